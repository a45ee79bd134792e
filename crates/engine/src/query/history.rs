//! What the queries about history have in common.

use parking_lot::MutexGuard;
use serde::{Deserialize, Serialize};
use vined_store::FileChange;
use vined_vcs::CommitId;

use crate::{Context, Error, Result, Snapshot, TaskName, TaskRef, history::History};

/// How a commit is linked to a task.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Via {
    Trailer,
    Status,
    Claim,
    Subject,
}

/// The part of the plans that a log is about. Either may be open.
#[derive(Default)]
pub(super) struct Subject {
    pub(super) file: Option<String>,
    pub(super) id: Option<String>,
    /// What to say if the history has never heard of it either.
    pub(super) unknown: Option<Error>,
}

impl Subject {
    pub(super) fn task(task: &TaskRef) -> Subject {
        Subject {
            file: Some(task.file.clone()),
            id: Some(task.id.clone()),
            unknown: None,
        }
    }

    /// A task or plan that is gone from the workspace may still be in its history.
    pub(super) fn new(context: &Context<'_>, target: &str, at: Option<&str>) -> Result<Subject> {
        let name = TaskName::parse(target);
        let snapshot = context.select(None, at)?.snapshot;
        let in_workspace = |file: &str| {
            context
                .spellings(file)
                .find(|name| snapshot.set.find(name).is_some())
        };
        let in_history = |file: &str| context.spellings(file).find(|name| name.ends_with(".vine"));
        if target.ends_with(".vine") {
            let unknown = context.select(Some(target), at).err();
            return Ok(Subject {
                file: in_workspace(target).or_else(|| in_history(target)),
                id: None,
                unknown,
            });
        }
        let selection = context.select(name.file, at);
        match selection.and_then(|selection| {
            Ok(selection
                .set()
                .path(selection.find(name.id)?.plan)
                .to_owned())
        }) {
            Ok(file) => Ok(Subject {
                file: Some(file),
                id: Some(name.id.into()),
                unknown: None,
            }),
            Err(error @ Error::AmbiguousTask { .. }) => Err(error),
            Err(error) => Ok(match in_workspace(target) {
                Some(file) => Subject {
                    file: Some(file),
                    ..Subject::default()
                },
                None => {
                    let file = name
                        .file
                        .and_then(|file| in_workspace(file).or_else(|| in_history(file)));
                    Subject {
                        file,
                        id: Some(name.id.into()),
                        unknown: Some(error),
                    }
                }
            }),
        }
    }

    /// The changes among `files` that are about this. `file` is the plan's name at that time.
    pub(super) fn changes<'a>(
        &'a self,
        files: &'a [FileChange],
        file: Option<&'a str>,
        snapshot: &'a Snapshot,
    ) -> impl Iterator<Item = (&'a str, &'a vined_format::Change)> {
        let files = files.iter().filter(move |other| {
            file.map_or_else(
                || !snapshot.config.excludes(&other.file, false),
                |file| other.file == file,
            )
        });
        let changes =
            files.flat_map(|file| file.changes.iter().map(|change| (&*file.file, change)));
        changes.filter(|(_, change)| self.id.as_ref().is_none_or(|id| change.id == *id))
    }
}

/// The history, indexed as far as `tips`. The first call in a large repository takes a while.
pub(super) fn indexed_history<'e>(
    context: &Context<'e>,
    tips: &[CommitId],
) -> Result<MutexGuard<'e, History>> {
    let engine = context.engine()?;
    let listener = context.listener;
    engine
        .history
        .reach(engine.history_sources(), tips, &|done, total| {
            listener.progress(done, total)
        })
}

pub(super) fn all_tips(context: &Context<'_>) -> Result<Vec<CommitId>> {
    Ok(context
        .layout()?
        .tips()?
        .iter()
        .map(|tip| tip.commit)
        .collect())
}

/// Why the history may be short, apart from gaps in the commits themselves.
pub(super) fn layout_gaps(context: &Context<'_>) -> Result<Vec<String>> {
    let layout = context.whole_layout()?;
    let change_ids = context.engine()?.repository.change_ids_since();
    let concurrent =
        "jj has concurrent operations, and only the newest is seen; any jj command merges them";
    Ok(layout
        .failure
        .iter()
        .map(ToString::to_string)
        .chain(layout.is_partial.then(|| concurrent.into()))
        .chain(
            change_ids
                .err()
                .map(|cause| format!("change ids are missing: {cause}")),
        )
        .collect())
}
