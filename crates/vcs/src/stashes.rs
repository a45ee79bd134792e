//! What `git stash` has put aside.

use crate::{BranchName, CommitId, Result, Vcs, Workspace};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stash {
    /// As git's commands take it, such as `stash@{0}`.
    pub name: String,
    /// It has the files as they were on disk.
    pub commit: CommitId,
    /// Where it was made, unless `HEAD` was detached.
    pub branch: Option<BranchName>,
}

impl Workspace {
    /// Newest first.
    pub fn stashes(&self) -> Result<Vec<Stash>> {
        // Most repositories have none, and are spared the process.
        let places = ["logs/refs/stash", "reftable"];
        let may_have_some = places.iter().any(|at| self.common_dir.join(at).exists());
        if self.vcs() != Vcs::Git || !may_have_some {
            return Ok(Vec::new());
        }
        let list = ["stash", "list", "--no-show-signature", "--format=%H %gs"];
        let lines = self.git().offline().args(list).text()?;
        Ok(lines.lines().enumerate().filter_map(parse).collect())
    }
}

fn parse((place, line): (usize, &str)) -> Option<Stash> {
    let (commit, subject) = line.split_once(' ')?;
    let rest = subject.strip_prefix("WIP on ");
    let rest = rest.or_else(|| subject.strip_prefix("On "));
    let branch = rest.and_then(|rest| rest.split_once(':'));
    Some(Stash {
        name: format!("stash@{{{place}}}"),
        commit: CommitId::parse(commit)?,
        branch: branch
            .filter(|(name, _)| *name != "(no branch)")
            .map(|(name, _)| BranchName::new(name)),
    })
}

#[test]
fn a_stash_names_the_branch_that_it_was_made_on() {
    for (subject, branch) in [
        ("WIP on feature/pay: 1234567 Fix: it", Some("feature/pay")),
        ("On main: half done", Some("main")),
        ("WIP on (no branch): 1234567 Fix", None),
        ("autostash", None),
    ] {
        let stash = parse((1, &format!("{} {subject}", "a".repeat(40)))).unwrap();
        assert_eq!(stash.name, "stash@{1}");
        assert_eq!(stash.branch, branch.map(BranchName::new), "{subject}");
    }
}
