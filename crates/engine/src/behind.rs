//! Telling that a checkout lacks what the trunk has finished.

use std::fmt;

use serde::{Deserialize, Serialize};
use vined_format::PlanSet;
use vined_store::FileChange;
use vined_vcs::{BranchName, Checkout, Vcs};

use crate::{Trunk, count, is_finished, other_work::statuses};

/// Why a checkout's progress is less than the trunk's.
#[derive(Clone, Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Behind {
    pub trunk: BranchName,
    /// How many tasks the trunk has finished that the checkout has open, or lacks.
    pub tasks: usize,
    /// The command that brings the trunk in.
    pub catch_up: String,
}

impl Behind {
    /// `moves` are the trunk's, since the checkout has forked from it.
    pub(crate) fn count(here: &PlanSet, moves: &[FileChange]) -> usize {
        let finished = statuses(moves).filter(|(_, _, status)| status.is_satisfied());
        let is_finished_here = |file, id| {
            let found = here.lookup(file, id);
            found.is_some_and(|id| is_finished(here, here.behind_refs(id)))
        };
        finished
            .filter(|(file, id, _)| !is_finished_here(file, id))
            .count()
    }
}

impl fmt::Display for Behind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Behind {
            trunk,
            tasks,
            catch_up,
        } = self;
        let tasks = count(*tasks, "more task");
        write!(
            f,
            "This checkout is behind `{trunk}`, which has finished {tasks}; `{catch_up}` catches up."
        )
    }
}

/// `remote` is the one that the trunk is fetched from, if it is.
pub fn way_to_catch_up(checkout: &Checkout, trunk: &Trunk, remote: Option<&str>) -> String {
    let name = &trunk.name;
    let remote = remote.unwrap_or("origin");
    match (checkout.workspace.vcs(), trunk.local == Some(trunk.tip)) {
        (Vcs::Jj, true) => format!("jj rebase -d {name}"),
        (Vcs::Jj, false) => format!("jj rebase -d {name}@{remote}"),
        (Vcs::Git, true) => format!("git merge --autostash {name}"),
        (Vcs::Git, false) => format!("git merge --autostash {remote}/{name}"),
    }
}
