//! What has been done in a worktree, by the log that git keeps of its head.

use std::{collections::HashSet, fs};

use super::run::Runner;
use crate::{
    BranchName, CommitId, Result, Workspace,
    write::{
        LeftTip, UngatedTrunkMove,
        reflog_entries::{Entry, parse, switched_away_from},
    },
};

/// The claim's own branch, the other commits made here that the head was switched away from, and what was stashed.
pub(super) fn left_tips(
    git: &Runner<'_>,
    workspace: &Workspace,
    branch: &BranchName,
) -> Result<Vec<LeftTip>> {
    let mut tips = Vec::new();
    let named = |name: &BranchName, commit| LeftTip {
        commit,
        way_back: format!("git merge {name}"),
        way_to_drop: Some(format!("git branch -D {name}")),
    };
    let repository = git.tools.repository;
    tips.extend(
        repository
            .git_ref(&branch.to_ref())?
            .map(|commit| named(branch, commit)),
    );
    for (commit, name) in switched_away_from(&read(workspace)?) {
        match repository.git_ref(&name.to_ref())? {
            Some(tip) if tip == commit && name != git.tools.trunk => {
                tips.push(named(&name, commit))
            }
            Some(_) => {}
            None if CommitId::parse(name.as_str()).is_some() => tips.push(LeftTip {
                commit,
                way_back: format!("git merge {}", commit.short()),
                way_to_drop: None,
            }),
            // Its branch was deleted, on purpose.
            None => {}
        }
    }
    // All worktrees share one stash, whose entries name the branch that they were made on.
    let stash =
        fs::read_to_string(workspace.common_dir.join("logs/refs/stash")).unwrap_or_default();
    let newest_first = parse(&stash).into_iter().rev().enumerate();
    let stashed =
        newest_first.filter(|(_, entry)| entry.message.contains(&format!("n {branch}: ")));
    for (number, entry) in stashed {
        // A third parent holds the untracked files.
        let untracked = git.objects.commit(entry.commit)?.parents.get(2).copied();
        let commits = [entry.commit].into_iter().chain(untracked);
        tips.extend(commits.map(|commit| LeftTip {
            commit,
            way_back: format!("git stash pop 'stash@{{{number}}}'"),
            way_to_drop: Some(format!("git stash drop 'stash@{{{number}}}'")),
        }));
    }
    Ok(tips)
}

/// The commits that were made here on no branch, and that only this worktree's log still knows.
pub(super) fn unreachable_tips(git: &Runner<'_>, workspace: &Workspace) -> Result<Vec<CommitId>> {
    let mut unreachable = Vec::new();
    for (commit, name) in switched_away_from(&read(workspace)?) {
        let was_detached = CommitId::parse(name.as_str()).is_some();
        let beyond_refs = [
            "rev-list",
            "--max-count=1",
            &commit.to_string(),
            "--not",
            "HEAD",
            "--branches",
            "--tags",
        ];
        if was_detached
            && git.objects.has_commit(commit)
            && !workspace.git().args(beyond_refs).text()?.is_empty()
        {
            unreachable.push(commit);
        }
    }
    Ok(unreachable)
}

/// The trunk was moved through a worktree if it has gained a commit that was made there, or is checked out there.
pub(super) fn ungated_move(
    git: &Runner<'_>,
    workspaces: &[Workspace],
    seen: CommitId,
    now: CommitId,
) -> Result<Option<UngatedTrunkMove>> {
    let gained = git.objects.commits_beyond(&[seen], now)?;
    let is_rewound = git.objects.fork_point(seen, now)? != Some(seen);
    for (number, workspace) in workspaces.iter().enumerate() {
        let entries = read(workspace)?;
        let made: HashSet<_> = entries
            .iter()
            .filter(|entry| entry.is_creation())
            .map(|entry| entry.commit)
            .collect();
        let has_rewound = is_rewound && git.branch(workspace)?.as_ref() == Some(&git.tools.trunk);
        if has_rewound || gained.iter().any(|commit| made.contains(&commit.id)) {
            let is_all_theirs = gained
                .iter()
                .all(|commit| made.contains(&commit.id) || commit.parents.len() > 1);
            return Ok(Some(UngatedTrunkMove {
                workspace: number,
                before: is_all_theirs.then_some(seen),
            }));
        }
    }
    Ok(None)
}

/// Oldest first.
fn read(workspace: &Workspace) -> Result<Vec<Entry>> {
    if let Ok(log) = fs::read(workspace.metadata_dir().join("logs/HEAD")) {
        return Ok(parse(&String::from_utf8_lossy(&log)));
    }
    // A reftable has to be read by git, which is asked for the lines that the file would have.
    let show = [
        "reflog",
        "show",
        "--no-show-signature",
        "--format=- %H -%x09%gs",
        "HEAD",
        "--",
    ];
    let mut entries = parse(&String::from_utf8_lossy(
        &workspace.git().args(show).output()?.stdout,
    ));
    entries.reverse();
    Ok(entries)
}
