//! Whether anything would be lost with a workspace. This reads and writes nothing.

use std::marker::PhantomData;

use vined_engine::some_of;
use vined_vcs::BranchName;

use crate::{Result, locks::UpkeepLock};
/// What one look at a claim's workspace and branch has found, besides the work on record.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub(crate) has_no_record: bool,
    /// The files that differ from the work on record.
    pub(crate) changed_files: Vec<String>,
    /// Their commits are in no commit of this repository.
    pub(crate) nested_repositories: Vec<String>,
    /// Descriptions of what a status does not show.
    pub(crate) hidden_work: Vec<String>,
    /// The claim's branch, if it has commits that neither the workspace nor the record has.
    pub(crate) stray_branch: Option<BranchName>,
    /// Why the look could not be finished.
    pub(crate) failure: Option<String>,
}

/// The proof that a workspace held nothing unlanded a moment ago. It cannot be stored, and ends with the lock under
/// which the look was taken.
#[must_use]
pub(crate) struct Clean<'lock>(PhantomData<&'lock UpkeepLock>);

impl Findings {
    /// Describes the first thing that would be lost.
    pub(crate) fn unlanded(&self) -> Option<String> {
        if let Some(failure) = &self.failure {
            Some(format!("whatever it holds, since {failure}"))
        } else if self.has_no_record {
            Some("all of it, since nothing is on record".into())
        } else if !self.changed_files.is_empty() {
            Some(some_of(&self.changed_files))
        } else if let Some(folder) = self.nested_repositories.first() {
            Some(format!("the repository in {folder}"))
        } else if let Some(hidden) = self.hidden_work.first() {
            Some(hidden.clone())
        } else {
            let branch = self.stray_branch.as_ref()?;
            Some(format!("the commits on {branch}"))
        }
    }

    /// Fails with a description of what would be lost.
    pub(crate) fn into_clean(self, _lock: &UpkeepLock) -> Result<Clean<'_>, String> {
        self.unlanded().map_or(Ok(Clean(PhantomData)), Err)
    }
}

#[test]
fn a_workspace_is_clean_only_if_a_whole_look_has_found_nothing() {
    let nothing = Findings::default;
    let one = |name: &str| vec![name.to_owned()];
    for (findings, expected) in [
        (nothing(), None),
        (
            Findings {
                has_no_record: true,
                ..nothing()
            },
            Some("all of it, since nothing is on record"),
        ),
        (
            Findings {
                changed_files: one("late.txt"),
                ..nothing()
            },
            Some("late.txt"),
        ),
        (
            Findings {
                nested_repositories: one("lib"),
                ..nothing()
            },
            Some("the repository in lib"),
        ),
        (
            Findings {
                hidden_work: one("a stash"),
                ..nothing()
            },
            Some("a stash"),
        ),
        (
            Findings {
                stray_branch: Some(BranchName::new("vine/a")),
                ..nothing()
            },
            Some("the commits on vine/a"),
        ),
        (
            Findings {
                failure: Some("git failed".into()),
                ..nothing()
            },
            Some("whatever it holds, since git failed"),
        ),
    ] {
        assert_eq!(findings.unlanded().as_deref(), expected, "{findings:?}");
    }
}
