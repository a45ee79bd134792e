//! The commits that a worker has made with git in a jj workspace, and then left by checking out another.
//!
//! jj has never seen them, and only the workspace's own git repository has their objects.

use std::{fs, path::Path};

use super::run::Runner;
use crate::{
    CommitId, Program, Result, Workspace, is_plan_name,
    write::{
        LeftTip, bare_git,
        reflog_entries::{Entry, parse, switched_away_from},
    },
};

/// Copies them to the real repository, where they can be read like any other commit.
pub(super) fn left_tips(jj: &Runner<'_>, root: &Path) -> Result<Vec<LeftTip>> {
    let log = fs::read(root.join(Workspace::GIT_VIEW).join("logs/HEAD")).unwrap_or_default();
    let entries = parse(&String::from_utf8_lossy(&log));
    let mut tips = Vec::new();
    for (commit, _) in switched_away_from(&entries) {
        let made_it = |entry: &Entry| entry.commit == commit && entry.is_creation();
        if let Some(number) = entries.iter().rev().position(made_it)
            && !is_taken_up(&entries, commit)
        {
            copy_objects(jj, root, commit)?;
            tips.push(LeftTip {
                commit,
                way_back: format!("git merge {}", commit.short()),
                way_to_drop: Some(format!("git reflog delete 'HEAD@{{{number}}}'")),
            });
        }
    }
    Ok(tips)
}

/// Whether `tip` has changed a file, other than a plan, that is not the same in `head`.
pub(super) fn has_other_work(jj: &Runner<'_>, tip: CommitId, head: CommitId) -> Result<bool> {
    let Some(base) = jj.objects.fork_point(tip, head)? else {
        return Ok(true);
    };
    let differences = jj.objects.changed_files(tip, head)?;
    let changes = jj.objects.changed_files(base, tip)?;
    Ok(changes.iter().any(|file| {
        !is_plan_name(file.name().as_bytes())
            && differences.iter().any(|other| other.path == file.path)
    }))
}

/// Whether the head has come back to `commit`, and has not been switched away from it again.
fn is_taken_up(entries: &[Entry], commit: CommitId) -> bool {
    let since = entries.iter().rev();
    let next = since.take_while(|entry| entry.commit != commit).last();
    next.is_none_or(|entry| !entry.message.starts_with("checkout: "))
}

fn copy_objects(jj: &Runner<'_>, root: &Path, commit: CommitId) -> Result<()> {
    // The real repository may have the commit from a copy that was cut short, so this is done every time.
    let pack = Program::git(root)
        .args(["--git-dir", Workspace::GIT_VIEW])
        .args(["pack-objects", "--revs", "--local", "--stdout", "--quiet"])
        .input(format!("{commit}\n"))
        .bytes()?;
    bare_git(jj.tools.home)
        .args(["unpack-objects", "-q"])
        .input(pack)
        .run()
}
