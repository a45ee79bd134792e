//! The lines of a reflog, and what they tell of the commits that were made.

use std::collections::HashSet;

use crate::{BranchName, CommitId};

pub(super) struct Entry {
    pub(super) commit: CommitId,
    pub(super) message: String,
}

impl Entry {
    /// Whether the commit was made by this step, and not merely gone to.
    pub(super) fn is_creation(&self) -> bool {
        const STEPS_OF_A_REBASE: [&str; 6] = [
            "(pick)",
            "(reword)",
            "(edit)",
            "(squash)",
            "(fixup)",
            "(continue)",
        ];
        let (action, rest) = self.message.split_once(": ").unwrap_or((&self.message, ""));
        let command = action.split(' ').next().unwrap_or_default();
        let makes_commits = ["commit", "cherry-pick", "revert", "am"].contains(&command);
        let is_rebased = STEPS_OF_A_REBASE.iter().any(|step| action.ends_with(step));
        ((makes_commits || is_rebased) && rest != "fast-forward")
            || rest.starts_with("Merge made by")
    }
}

/// Each commit made here at which the head was switched elsewhere, with the branch that it was on, or else its id.
pub(super) fn switched_away_from(entries: &[Entry]) -> Vec<(CommitId, BranchName)> {
    let made: HashSet<_> = entries
        .iter()
        .filter(|entry| entry.is_creation())
        .map(|entry| entry.commit)
        .collect();
    let switch = |pair: &[Entry]| {
        let name = pair[1]
            .message
            .strip_prefix("checkout: moving from ")?
            .split(' ')
            .next()?;
        made.contains(&pair[0].commit)
            .then(|| (pair[0].commit, BranchName::new(name)))
    };
    entries.windows(2).filter_map(switch).collect()
}

pub(super) fn parse(log: &str) -> Vec<Entry> {
    let entry = |line: &str| {
        let (fields, message) = line.split_once('\t').unwrap_or((line, ""));
        let commit = CommitId::parse(fields.split(' ').nth(1)?)?;
        Some(Entry {
            commit,
            message: message.into(),
        })
    };
    log.lines().filter_map(entry).collect()
}

#[test]
fn a_commit_that_was_only_gone_to_was_not_made_here() {
    let commit = CommitId::parse(&"a".repeat(40)).unwrap();
    let is_creation = |message: &str| {
        Entry {
            commit,
            message: message.into(),
        }
        .is_creation()
    };
    for made in [
        "commit: Add",
        "commit (amend): Add",
        "pull --rebase (pick): Add",
        "merge main: Merge made by ort.",
    ] {
        assert!(is_creation(made), "{made}");
    }
    for gone_to in [
        "",
        "merge main: Fast-forward",
        "reset: moving to main",
        "rebase (start): checkout main",
    ] {
        assert!(!is_creation(gone_to), "{gone_to}");
    }
}
