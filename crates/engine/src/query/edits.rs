//! What an edit needs to know of the workspace, before and after.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};
use vined_format::{Draft, Status};

use super::{Query, taken::retain_free};
use crate::{Context, Error, Result, Snapshot, Task, TaskName, TaskRef, snapshot::newly_ready};

/// Which plan a TASK is in, even if that plan is broken.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Locate {
    pub task: String,
    /// Of several nodes with that id, takes the one that is a ref.
    pub prefers_ref: bool,
}

impl Query for Locate {
    const METHOD: &'static str = "locate";
    type Answer = TaskRef;

    fn run(&self, context: &Context<'_>) -> Result<TaskRef> {
        let name = TaskName::parse(&self.task);
        let selection = context.select(name.file, None)?;
        let set = selection.set();
        let mut refs = selection
            .plans()
            .filter_map(|plan| set.lookup(set.path(plan), name.id))
            .filter(|&id| self.prefers_ref && set.node(id).uri().is_some());
        let found = match (refs.next(), refs.next()) {
            (Some(only), None) => Ok(only),
            _ => selection.find(name.id),
        };
        match found {
            Ok(id) => Ok(TaskRef::of(selection.set(), id)),
            Err(error) => selection.usable().and(Err(error)),
        }
    }
}

/// The free tasks that would not be ready if a task still had the status `from`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MadeReady {
    pub file: String,
    pub id: String,
    pub from: Status,
    /// The other tasks of that plan whose status the same edit has changed, each with the status that it had.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub others: BTreeMap<String, Status>,
    /// The plan as the edit left it, so that the process which made the edit need not parse it again.
    #[serde(skip)]
    pub written: Option<Arc<vined_format::Plan>>,
}

impl Query for MadeReady {
    const METHOD: &'static str = "made_ready";
    type Answer = Vec<Task>;

    fn run(&self, context: &Context<'_>) -> Result<Vec<Task>> {
        self.written
            .iter()
            .for_each(|plan| context.plans().offer(plan));
        let selection = context.select(Some(&self.file), None)?.usable()?;
        let now = &selection.snapshot;
        let edited = selection.plans().start;
        let undone = Draft::of(now.set.plan(edited)).and_then(|mut draft| {
            draft.set_status(&self.id, self.from)?;
            for (id, &status) in &self.others {
                draft.set_status(id, status)?;
            }
            draft.finish()
        });
        let undone = Arc::new(undone.map_err(|cause| Error::refused(&self.file, &cause))?);
        let mut contents: BTreeMap<_, _> = now
            .contents()
            .map(|(path, content)| (path.to_owned(), content))
            .collect();
        contents
            .entry(now.set.path(edited).into())
            .and_modify(|content| content.plan = undone);
        let before = Snapshot::new(contents, Arc::default());
        let mut ready = Task::list(&now.set, newly_ready(&before, now, |path| path));
        retain_free(context, &mut ready)?;
        Ok(ready)
    }
}
