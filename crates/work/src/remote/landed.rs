//! Finding out whether shared work has landed, whoever landed it and however long ago.

use std::collections::{HashMap, HashSet};

use vined_store::SharedWork;
use vined_vcs::{CommitId, Objects};

use crate::{Result, messages::WORK_TRAILER};

/// For each of `works` that is on the trunk, by its own commit, the commit that it landed as.
pub(super) fn landed_commits(
    objects: &Objects<'_>,
    works: &[SharedWork],
    trunk: CommitId,
) -> Result<HashMap<CommitId, CommitId>> {
    let mut landed = HashMap::new();
    let mut searched = HashSet::new();
    for work in works.iter().filter(|work| objects.has_commit(work.base)) {
        if !searched.insert(work.base) {
            continue;
        }
        for commit in objects.commits_beyond(&[work.base], trunk)? {
            searched.insert(commit.id);
            let source =
                |line: &str| CommitId::parse(line.strip_prefix(WORK_TRAILER)?.strip_prefix(": ")?);
            landed.extend(
                commit
                    .message
                    .lines()
                    .filter_map(source)
                    .map(|work| (work, commit.id)),
            );
        }
    }
    Ok(landed)
}
