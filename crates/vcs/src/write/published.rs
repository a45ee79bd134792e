//! Which commits others may have already, so that they must not be rewritten.

use super::Remote;
use crate::{BranchName, CommitId, Repository, Result, Vcs, Workspace};

/// The remotes that can have branches with no remote-tracking branch here, as in a bare or a single-branch clone.
pub fn partly_tracked_remotes(workspace: &Workspace) -> Result<Vec<String>> {
    if workspace.vcs() == Vcs::Jj {
        return Ok(Vec::new());
    }
    let mut remotes = Vec::new();
    for name in workspace.git().arg("remote").text()?.lines() {
        let setting = ["config", "--get-all", &format!("remote.{name}.fetch")];
        let refspecs = workspace.git().args(setting).text().unwrap_or_default();
        if !refspecs.contains("refs/heads/*:refs/remotes/") {
            remotes.push(name.into());
        }
    }
    Ok(remotes)
}

/// One of `commits` that is pushed or tagged, or that jj is set to treat as immutable. It asks each of `remotes`.
pub fn first_published(
    repository: &Repository,
    workspace: &Workspace,
    commits: &[CommitId],
    remotes: &[Remote<'_>],
) -> Result<Option<CommitId>> {
    let mut revisions: Vec<_> = commits.iter().map(CommitId::to_string).collect();
    if workspace.vcs() == Vcs::Jj {
        let ours = revisions.join(" | ");
        let revset = format!("({ours}) & (immutable() | ::remote_bookmarks())");
        return Ok(repository.revset(workspace, &revset)?.pop());
    }
    for remote in remotes {
        let tips = tips_of(repository, remote)?;
        revisions.extend(tips.iter().map(|tip| format!("^{tip}")));
    }
    let list = ["rev-list", "--ignore-missing", "--stdin"];
    let git = workspace.git().offline().args(list);
    let git = git.args(["--not", "--remotes", "--tags"]);
    let unpublished = git.input(revisions.join("\n") + "\n").text()?;
    let is_published = |id: &CommitId| !unpublished.contains(&id.to_string());
    Ok(commits.iter().copied().filter(is_published).min())
}

/// A branch of ours may have moved on there, and only its new commits tell which of ours it has.
fn tips_of(repository: &Repository, remote: &Remote<'_>) -> Result<Vec<CommitId>> {
    let branches = remote.branches()?;
    let objects = repository.objects()?;
    let mut moved: Vec<&BranchName> = Vec::new();
    for (name, &tip) in &branches {
        if !objects.has_commit(tip) && repository.git_ref(&name.to_ref())?.is_some() {
            moved.push(name);
        }
    }
    remote.fetch_commits(&moved)?;
    Ok(branches.into_values().collect())
}
