//! Tasks that are kept as jj changes, as both the import and the export see them.

mod description;

use std::collections::{HashMap, HashSet};

use vined_client::Client;
use vined_vcs::{Commit, CommitId, Vcs};

pub(crate) use self::description::{Description, Origin, flag_of, status_of};
use crate::{Error, Result};

pub(crate) const ALL_TASKS: &str = r#"description(regex:"^\\s*\\[task:")"#;

pub(crate) struct TaskChange {
    pub(crate) commit: Commit,
    pub(crate) description: Description,
    /// The nearest tasks among its ancestors.
    pub(crate) needs: Vec<CommitId>,
}

#[derive(Default)]
pub(crate) struct Found {
    /// Each comes after those that it needs.
    pub(crate) tasks: Vec<TaskChange>,
    /// How many changes of the revset are no tasks.
    pub(crate) plain_changes: usize,
    /// How many tasks among the ancestors are not in the revset.
    pub(crate) unchosen_tasks: usize,
}

pub(crate) fn require_jj(client: &Client) -> Result<()> {
    match client.workspace()?.vcs() {
        Vcs::Jj => Ok(()),
        _ => Err(Error::NoJjWorkspace),
    }
}

/// The tasks of a revset, or all of them.
pub(crate) fn find_tasks(client: &Client, revset: Option<&str>) -> Result<Found> {
    require_jj(client)?;
    let context = client.context();
    let repository = &context.engine()?.repository;
    let workspace = context.workspace()?;
    let chosen = revset.unwrap_or(ALL_TASKS);
    let wanted: HashSet<_> = repository.revset(workspace, chosen)?.into_iter().collect();
    let connected = format!("connected(({chosen}) | ({ALL_TASKS} & ::({chosen})))");

    let mut found = Found::default();
    // For each commit, the nearest tasks at or below it. A change that is left out passes its parents' on.
    let mut nearest = HashMap::<_, Vec<CommitId>>::new();
    for id in repository.revset(workspace, &connected)?.into_iter().rev() {
        let commit = context.objects()?.commit(id)?;
        let below = commit
            .parents
            .iter()
            .filter_map(|parent| nearest.get(parent));
        let mut needs: Vec<_> = below.flatten().copied().collect();
        needs.sort_unstable();
        needs.dedup();
        match Description::parse(&commit.message) {
            Some(description) if wanted.contains(&id) => {
                nearest.insert(id, vec![id]);
                found.tasks.push(TaskChange {
                    commit,
                    description,
                    needs,
                });
            }
            other => {
                nearest.insert(id, needs);
                found.plain_changes += usize::from(wanted.contains(&id));
                found.unchosen_tasks += usize::from(other.is_some());
            }
        }
    }
    Ok(found)
}
