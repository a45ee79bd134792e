//! Making commits.

use std::{fs, path::PathBuf};

use vined_sys::sharing;

use super::{
    run::{NO_HOOKS, Runner},
    status,
};
use crate::{
    Commit, CommitId, Program, Result, Workspace,
    write::{
        Built, Layer, Plans, Squash,
        merging::{Merged, NewCommit, merge, tree_of},
    },
};

/// A place to run git in. Its configuration may depend on the worktree, and on the branch that is checked out there.
enum Place {
    Workspace(Workspace),
    /// A git directory of our own whose head is the trunk, for when no worktree has that.
    OnTrunk(PathBuf),
}

pub(super) fn all(git: &Runner<'_>, workspace: &Workspace, message: &str) -> Result<CommitId> {
    git.leave_trunk(workspace)?;
    status::stage_all(git, workspace)?;
    let output = git_for_commit(git, workspace)
        // Our messages are in UTF-8, whatever the user's own are.
        .args(["-c", "i18n.commitEncoding=UTF-8"])
        .args([
            "commit",
            "--quiet",
            "--no-verify",
            "--cleanup=whitespace",
            "--message",
            message,
        ])
        .output()?;
    if !output.succeeded() {
        // It also fails when there is nothing to commit.
        let found = status::inspect(git, workspace)?;
        if !found.dirty.is_empty() || found.is_merging {
            return Err(output.failure());
        }
    }
    git.head(workspace)
}

/// `--no-verify` still runs the prepare-commit-msg and post-commit hooks. With nobody there to answer, those must not
/// get the terminal, which a signer may need to be unlocked.
fn git_for_commit(git: &Runner<'_>, workspace: &Workspace) -> Program {
    let program = git.changing(workspace);
    if !git.tools.hook_limits.is_unattended {
        git.committing(program)
    } else if Place::Workspace(workspace.clone()).signs(git) {
        git.committing(program).args(NO_HOOKS)
    } else {
        let limited = program.timeout(git.tools.timeout);
        limited.cancelled_by(git.tools.cancellation)
    }
}

pub(super) fn build(
    git: &Runner<'_>,
    workspace: &Workspace,
    parents: &[CommitId],
    plans: &Plans,
    message: &str,
) -> Result<Built> {
    let Merged { tree, conflicts } = merge(workspace.git(), &git.objects, parents, plans)?;
    let new = NewCommit {
        tree,
        parents,
        message,
        author: None,
    };
    let commit = write(git, &[Place::Workspace(workspace.clone())], &new)?;
    Ok(Built { commit, conflicts })
}

pub(super) fn squash(
    git: &Runner<'_>,
    workspace: &Workspace,
    squash: &Squash<'_>,
) -> Result<CommitId> {
    let mut tree = tree_of(&git.objects, squash.result)?;
    if !squash.left_out.is_empty() {
        let removals = squash
            .left_out
            .iter()
            .map(|path| (path.as_os_str().as_encoded_bytes(), None));
        tree = git.objects.write_tree(tree, removals)?;
    }
    let mut places = places_of_trunk(git)?;
    places.push(Place::Workspace(workspace.clone()));
    write(
        git,
        &places,
        &NewCommit {
            tree,
            parents: squash.parents,
            message: squash.message,
            author: squash.author,
        },
    )
}

pub(super) fn plans(
    git: &Runner<'_>,
    parent: CommitId,
    plans: &Plans,
    message: &str,
) -> Result<CommitId> {
    let Merged { tree, .. } = merge(git.tools.home.git(), &git.objects, &[parent], plans)?;
    write(
        git,
        &places_of_trunk(git)?,
        &NewCommit {
            tree,
            parents: &[parent],
            message,
            author: None,
        },
    )
}

pub(super) fn stack(git: &Runner<'_>, layer: &Layer<'_>) -> Result<Built> {
    let sides = [layer.work, layer.parent];
    let Merged { tree, conflicts } =
        merge(git.tools.home.git(), &git.objects, &sides, layer.plans)?;
    let new = NewCommit {
        tree,
        parents: &[layer.parent],
        message: layer.message,
        author: layer.author,
    };
    let commit = write(git, &places_of_trunk(git)?, &new)?;
    Ok(Built { commit, conflicts })
}

/// A commit of the user's own, made anew with the date of the `original`.
pub(super) fn copy(git: &Runner<'_>, original: &Commit, new: &NewCommit<'_>) -> Result<CommitId> {
    let place = Place::Workspace(git.tools.home.clone());
    let date = git.objects.author_date(original.id)?;
    let dated = git
        .committing(place.git(git))
        .env("GIT_AUTHOR_DATE", format!("@{date}"));
    new.write(dated, place.signs(git))
}

/// Commits in the first of `places` where the user's own commit would be signed, or else unsigned in the first.
fn write(git: &Runner<'_>, places: &[Place], new: &NewCommit<'_>) -> Result<CommitId> {
    let signing = places.iter().find(|place| place.signs(git));
    let place = signing.unwrap_or(&places[0]);
    new.write(git.committing(place.git(git)), signing.is_some())
}

/// Where the user would make a commit on the trunk, and then where they usually work.
fn places_of_trunk(git: &Runner<'_>) -> Result<Vec<Place>> {
    let home = git.tools.home;
    if git.branch(home)?.as_ref() == Some(&git.tools.trunk) {
        return Ok(vec![Place::Workspace(home.clone())]);
    }
    if !git.may_sign() {
        return Ok(vec![Place::Workspace(home.clone())]);
    }
    let layout = git.tools.repository.layout(None)?;
    let on_trunk = layout
        .checkouts
        .iter()
        .find(|checkout| checkout.branch.as_ref() == Some(&git.tools.trunk));
    let first = match on_trunk {
        Some(checkout) => Some(Place::Workspace(checkout.workspace.clone())),
        None => git_dir_on_trunk(git),
    };
    Ok(first
        .into_iter()
        .chain([Place::Workspace(home.clone())])
        .collect())
}

fn git_dir_on_trunk(git: &Runner<'_>) -> Option<Place> {
    let folder = git.tools.home.state_dir().join("on-trunk");
    sharing::create_folder(&folder).ok()?;
    let head = format!("ref: {}\n", git.tools.trunk.to_ref());
    for (name, content) in [("HEAD", head.as_str()), ("commondir", "../..\n")] {
        fs::write(folder.join(name), content).ok()?;
        sharing::share(&folder.join(name));
    }
    Some(Place::OnTrunk(folder))
}

impl Place {
    /// Unlike `git commit`, `git commit-tree` does not look at `commit.gpgSign` itself.
    fn signs(&self, git: &Runner<'_>) -> bool {
        let setting = || {
            self.git(git)
                .args(["config", "--type=bool", "commit.gpgSign"])
                .text()
        };
        git.may_sign() && setting().is_ok_and(|value| value == "true")
    }

    fn git(&self, git: &Runner<'_>) -> Program {
        match self {
            Place::Workspace(workspace) => workspace.git(),
            Place::OnTrunk(git_dir) => Program::git(&git.tools.home.root)
                .arg("--git-dir")
                .arg(git_dir),
        }
    }
}
