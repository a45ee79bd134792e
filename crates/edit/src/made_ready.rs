//! The tasks that an edit has made ready.

use std::{collections::BTreeMap, sync::Arc};

use vined_client::Mode;
use vined_engine::{Task, query::MadeReady};
use vined_format::{Change, ChangeKind, Status};

use crate::target::{Edited, Target};

/// If they cannot be found, there is a warning, and the edit stands all the same.
pub(crate) fn made_ready(target: &Target<'_>, edited: &Edited) -> Vec<Task> {
    let changes = edited.changes.iter().map(|change| &change.what);
    let changes: Vec<&Change> = changes
        .filter(|change| change.kind == ChangeKind::Status)
        .collect();
    let may_free = |change: &&Change| change.from.zip(change.to).is_some_and(may_make_ready);
    if !changes.iter().any(may_free) {
        return Vec::new();
    }
    let old_status = |change: &&Change| Some((change.id.clone(), change.from?));
    let mut others: BTreeMap<_, _> = changes.iter().filter_map(old_status).collect();
    let Some((id, from)) = others.pop_first() else {
        return Vec::new();
    };
    let query = MadeReady {
        file: target.path().to_string_lossy().into(),
        id,
        from,
        others,
        written: Some(Arc::clone(&edited.plan)),
    };
    let answer = target.client.with_mode(Mode::IfRunning).ask(&query);
    answer.unwrap_or_else(|error| {
        let warning = format!("cannot tell what this made ready: {error}");
        target.client.listener().warn(&warning);
        Vec::new()
    })
}

fn may_make_ready((from, to): (Status, Status)) -> bool {
    (to.is_satisfied() && !from.is_satisfied()) || (to.is_pending() && !from.is_pending())
}
