//! The user's own branches in git.

use std::collections::HashMap;

use super::{
    replay::{Replayed, replay},
    run::Runner,
    trunk,
};
use crate::{
    BranchName, CommitId, Error, Objects, Program, RefName, Result,
    write::{
        Advance, BranchPush, Branches, LocalBranch, PushRefusal, RefUpdate, Remote, Rename,
        Restack, Stuck, Tools, TrunkBlocked,
    },
};

pub(in crate::write) struct GitBranches<'a> {
    git: Runner<'a>,
    remote: Remote<'a>,
}

impl<'a> GitBranches<'a> {
    pub(in crate::write) fn new(
        tools: Tools<'a>,
        objects: Objects<'a>,
        remote: Remote<'a>,
    ) -> GitBranches<'a> {
        GitBranches {
            git: Runner::new(tools, objects),
            remote,
        }
    }

    fn asking(&self) -> Program {
        self.git.tools.home.git()
    }

    fn changing(&self) -> Program {
        self.git.changing(self.git.tools.home)
    }

    fn tip(&self, name: &RefName) -> Result<Option<CommitId>> {
        self.git.tools.repository.git_ref(name)
    }

    /// Moves a branch as a landing moves the trunk: with its checkout, and never over an edit or an ignored file.
    fn move_branch(
        &self,
        name: &BranchName,
        from: CommitId,
        to: CommitId,
    ) -> Result<Option<Stuck>> {
        let tools = Tools {
            trunk: name.clone(),
            ..self.git.tools.clone()
        };
        let git = Runner::new(tools, self.git.tools.repository.objects()?);
        let advance = Advance {
            from: Some(from),
            to,
            is_shared: false,
            task_workspaces: &[],
        };
        let stuck = |blocked| {
            let (why, way_out) = match blocked {
                TrunkBlocked::Checkout { folder, cause } => (
                    format!("it is checked out in {}, where {cause}", folder.display()),
                    "commit, stash or finish that",
                ),
                TrunkBlocked::Locked { file } => (
                    format!("another git command holds {}", file.display()),
                    "finish that command, or remove the file if none is running",
                ),
                TrunkBlocked::TrunkMoved | TrunkBlocked::Unpushable { .. } => (
                    "it has moved just now".into(),
                    "commit, stash or finish that",
                ),
            };
            Stuck {
                branch: name.clone(),
                why,
                way_out: way_out.into(),
            }
        };
        Ok(trunk::advance(&git, &advance)?.map(stuck))
    }
}

/// A copy of a branch has the original's reflog too, so only the renames that lead to a branch's own name count.
fn renames_in(reflogs: &str) -> Vec<Rename> {
    fn parse(line: &str) -> Option<[&str; 3]> {
        let (entry, names) = line.split_once(" Branch: renamed ")?;
        let (from, to) = names.split_once(" to ")?;
        let (branch, _) = entry.split_once("@{")?;
        Some([branch, from, to].map(|name| name.strip_prefix("refs/heads/").unwrap_or(name)))
    }
    let mut oldest_names = HashMap::new();
    let mut renames = Vec::new();
    for [branch, from, to] in reflogs.lines().filter_map(parse) {
        let oldest = oldest_names.entry(branch).or_insert(branch);
        if *oldest == to {
            *oldest = from;
            renames.push(Rename {
                from: BranchName::new(from),
                to: BranchName::new(branch),
            });
        }
    }
    renames
}

impl Branches for GitBranches<'_> {
    fn list(&self) -> Result<Vec<LocalBranch>> {
        let format = "--format=%(objectname) %(refname:lstrip=2) %(upstream:remotename) %(upstream:remoteref)";
        let listing = self
            .asking()
            .args(["for-each-ref", format, "refs/heads/"])
            .text()?;
        let branch = |line: &str| {
            let [tip, name, remote, upstream] = line.split(' ').collect::<Vec<_>>()[..] else {
                return None;
            };
            let name = BranchName::new(name);
            // A branch that was started from `origin/main` has that as its upstream, and has not been pushed.
            let has_upstream = remote == self.remote.name && upstream == name.to_ref().as_str();
            let is_fetched = matches!(self.tip(&self.remote.tracking_ref(&name)), Ok(Some(_)));
            Some(LocalBranch {
                name,
                tip: CommitId::parse(tip)?,
                is_tracked: has_upstream || is_fetched,
                is_conflicted: false,
            })
        };
        Ok(listing.lines().filter_map(branch).collect())
    }

    fn renames(&self) -> Result<Vec<Rename>> {
        let listing = self
            .asking()
            .args(["log", "--walk-reflogs", "--branches", "--no-show-signature"])
            .args([
                "--grep-reflog=^Branch: renamed ",
                "--basic-regexp",
                "--format=%gD %gs",
                "--",
            ])
            .output()?;
        Ok(renames_in(&String::from_utf8_lossy(&listing.stdout)))
    }

    fn commits(&self, revision: &str) -> Result<Vec<CommitId>> {
        let tools = &self.git.tools;
        if !revision.contains("..") {
            return Ok(Vec::from_iter(
                tools.repository.resolve(tools.home, revision)?,
            ));
        }
        let output = self
            .asking()
            .args(["rev-list", "--end-of-options", revision, "--"])
            .output()?;
        if !output.succeeded() {
            return Err(Error::UnknownRevision {
                revision: revision.into(),
                reason: output.complaint(),
            });
        }
        Ok(String::from_utf8_lossy(&output.stdout)
            .lines()
            .filter_map(CommitId::parse)
            .collect())
    }

    fn current(&self) -> Result<(CommitId, Option<BranchName>)> {
        let home = self.git.tools.home;
        Ok((self.git.head(home)?, self.git.branch(home)?))
    }

    fn former_tips(&self, name: &BranchName) -> Result<Vec<CommitId>> {
        let reflog = self
            .asking()
            .args(["rev-list", "--walk-reflogs", name.to_ref().as_str(), "--"])
            .output()?;
        Ok(String::from_utf8_lossy(&reflog.stdout)
            .lines()
            .filter_map(CommitId::parse)
            .collect())
    }

    fn user_email(&self) -> Option<String> {
        let identity = self
            .asking()
            .args(["var", "GIT_AUTHOR_IDENT"])
            .text()
            .ok()?;
        Some(identity.split(['<', '>']).nth(1)?.into())
    }

    fn name_for(&self, commit: CommitId) -> Result<BranchName> {
        Ok(BranchName::new(format!("push-{:.12}", commit.to_string())))
    }

    fn create(&self, name: &BranchName, commit: CommitId) -> Result<()> {
        self.changing()
            .args([
                "branch",
                "--no-track",
                "--",
                name.as_str(),
                &commit.to_string(),
            ])
            .run()
    }

    fn push(&self, pushes: &[BranchPush<'_>]) -> Result<Vec<PushRefusal>> {
        let update = |push: &BranchPush<'_>| RefUpdate {
            name: push.name.to_ref(),
            old: push.from,
            new: Some(push.to),
        };
        let refusals = self
            .remote
            .push_branches(&pushes.iter().map(update).collect::<Vec<_>>())?;
        // This is how `git pull` finds the branch, and how vine knows that it was pushed once the forge has deleted it.
        for push in pushes.iter().filter(|push| push.from.is_none()) {
            let name = push.name;
            if refusals.iter().all(|refusal| refusal.name != name.to_ref()) {
                self.changing()
                    .args(["config", &format!("branch.{name}.remote"), self.remote.name])
                    .run()?;
                self.changing()
                    .args([
                        "config",
                        &format!("branch.{name}.merge"),
                        name.to_ref().as_str(),
                    ])
                    .run()?;
            }
        }
        Ok(refusals)
    }

    fn catch_up(&self, remote: &Remote<'_>, name: &BranchName) -> Result<Option<Stuck>> {
        remote.fetch_branch(name)?;
        match self
            .tip(&name.to_ref())?
            .zip(self.tip(&remote.tracking_ref(name))?)
        {
            Some((from, to)) if self.git.objects.fork_point(from, to)? == Some(from) => {
                self.move_branch(name, from, to)
            }
            _ => Ok(None),
        }
    }

    /// A branch that is stuck stays as it is, and so do those above it.
    fn restack(&self, restack: &Restack<'_>) -> Result<Vec<Stuck>> {
        let mut new_tips = HashMap::new();
        let mut stuck = Vec::new();
        for branch in restack.branches {
            let moved = branch
                .parents
                .iter()
                .map(|(parent, fork)| Some((*fork, *new_tips.get(parent)?)));
            let Some(moved) = moved.collect::<Option<HashMap<_, _>>>() else {
                continue;
            };
            let blocked = match replay(&self.git, restack, branch.tip, moved)? {
                Replayed::Onto(tip) => {
                    let blocked = self.move_branch(&branch.name, branch.tip, tip)?;
                    new_tips.extend(blocked.is_none().then_some((&branch.name, tip)));
                    blocked
                }
                Replayed::Conflict { files, onto, from } => Some(Stuck {
                    branch: branch.name.clone(),
                    why: format!("it conflicts with the trunk in {}", files.join(", ")),
                    way_out: format!(
                        "resolve that with `git rebase --onto {} {} {}`",
                        onto.short(),
                        from.short(),
                        branch.name
                    ),
                }),
            };
            stuck.extend(blocked);
        }
        Ok(stuck)
    }

    fn untrack(&self, name: &BranchName) -> Result<()> {
        let unset = ["branch", "--unset-upstream", "--", name.as_str()];
        // It fails for a branch that has no upstream, which is just as well.
        self.changing().args(unset).output().map(drop)
    }

    fn remove(&self, name: &BranchName, trunk: CommitId) -> Result<()> {
        if self.git.branch(self.git.tools.home)?.as_ref() == Some(name) {
            let switch = || {
                self.changing()
                    .args(["switch", "--quiet", "--no-overwrite-ignore"])
            };
            // Another worktree may have the trunk.
            if switch()
                .args(["--no-guess", "--", self.git.tools.trunk.as_str()])
                .run()
                .is_err()
            {
                switch().args(["--detach", &trunk.to_string()]).run()?;
            }
        }
        self.changing()
            .args([
                "branch",
                "--quiet",
                "--delete",
                "--force",
                "--",
                name.as_str(),
            ])
            .run()
    }
}
