//! Giving commits new messages. Their files stay as they are, so no workspace changes on disk.

use foldhash::HashMap;

use super::merging::tree_of;
use crate::{
    BranchName, Commit, CommitId, Objects, Repository, Result, Vcs, Workspace, ids::parse_commit,
};

/// Commits of the caller's repository, and the messages that they are to get.
pub struct Rewording<'a> {
    pub repository: &'a Repository,
    pub workspace: &'a Workspace,
    pub messages: HashMap<CommitId, String>,
}

/// Has jj record the files on disk, after which the id of `@` holds until they change again.
pub fn snapshot(workspace: &Workspace) -> Result<()> {
    match workspace.vcs() {
        Vcs::Git => Ok(()),
        Vcs::Jj => workspace.jj().args(["util", "snapshot"]).run(),
    }
}

impl Rewording<'_> {
    /// One of the commits that others may have: it is pushed or tagged, or jj is set to treat it as immutable.
    pub fn first_published(&self) -> Result<Option<CommitId>> {
        if self.workspace.vcs() == Vcs::Jj {
            let revset = format!("({}) & (immutable() | ::remote_bookmarks())", self.revset());
            return Ok(self.repository.revset(self.workspace, &revset)?.pop());
        }
        let ids = self.messages.keys().map(|id| format!("{id}\n"));
        let list = ["rev-list", "--stdin", "--not", "--remotes", "--tags"];
        let git = self.workspace.git().offline().args(list);
        let unpublished = git.input(ids.collect::<String>()).text()?;
        let is_published = |id: &CommitId| !unpublished.contains(&id.to_string());
        Ok(self.messages.keys().copied().filter(is_published).min())
    }

    /// Returns what each commit has become. Its descendants follow it, and so do the branches that `may_move`.
    /// In git, a commit that none of those has, nor `HEAD`, is left out.
    pub fn apply(
        &self,
        may_move: impl Fn(&BranchName) -> bool,
    ) -> Result<HashMap<CommitId, CommitId>> {
        match self.workspace.vcs() {
            Vcs::Git => self.in_git(may_move),
            Vcs::Jj => self.in_jj(),
        }
    }

    fn revset(&self) -> String {
        let ids: Vec<_> = self.messages.keys().map(CommitId::to_string).collect();
        ids.join(" | ")
    }

    fn in_jj(&self) -> Result<HashMap<CommitId, CommitId>> {
        // Children come first, so that the commits which are still to come keep their ids.
        let ids = self.repository.revset(self.workspace, &self.revset())?;
        for id in &ids {
            let describe = ["describe", "--stdin", &id.to_string()];
            let jj = self.workspace.jj().args(describe);
            jj.input(self.messages[id].clone()).run()?;
        }
        let objects = self.repository.objects()?;
        let mut rewritten = HashMap::default();
        for id in ids {
            let change = format!("latest(change_id({}))", objects.commit(id)?.lasting_id());
            let new = self.repository.revset(self.workspace, &change)?.pop();
            rewritten.extend(new.map(|new| (id, new)));
        }
        Ok(rewritten)
    }

    fn in_git(
        &self,
        may_move: impl Fn(&BranchName) -> bool,
    ) -> Result<HashMap<CommitId, CommitId>> {
        let objects = self.repository.objects()?;
        let bases = self.untouched_parents(&objects)?;
        let is_signing = self.is_signing();
        let mut rewritten = HashMap::default();
        let mut updates = String::new();
        for (name, tip) in self.refs_to_move(may_move)? {
            for commit in objects.commits_since(&bases, tip)? {
                let has_new_parent = commit.parents.iter().any(|id| rewritten.contains_key(id));
                let changes = has_new_parent || self.messages.contains_key(&commit.id);
                if changes && !rewritten.contains_key(&commit.id) {
                    let new = self.copy(&objects, &commit, &rewritten, is_signing)?;
                    rewritten.insert(commit.id, new);
                }
            }
            if let Some(new) = rewritten.get(&tip) {
                updates += &format!("update {name} {new} {tip}\n");
            }
        }
        // All refs move or none does, and none that someone has moved meanwhile.
        let update = ["update-ref", "-m", "vine link", "--stdin"];
        self.workspace.git().args(update).input(updates).run()?;
        Ok(rewritten)
    }

    /// The parents of the commits, less those that are rewritten too.
    fn untouched_parents(&self, objects: &Objects<'_>) -> Result<Vec<CommitId>> {
        let mut untouched = Vec::new();
        for &id in self.messages.keys() {
            for parent in objects.commit(id)?.parents {
                let mut is_rewritten = self.messages.contains_key(&parent);
                for &other in self.messages.keys() {
                    is_rewritten =
                        is_rewritten || objects.fork_point(other, parent)? == Some(other);
                }
                if !is_rewritten {
                    untouched.push(parent);
                }
            }
        }
        Ok(untouched)
    }

    /// The branches that have one of the commits, and a detached `HEAD`.
    fn refs_to_move(
        &self,
        may_move: impl Fn(&BranchName) -> bool,
    ) -> Result<Vec<(String, CommitId)>> {
        let containing = self.messages.keys().map(|id| format!("--contains={id}"));
        let list = ["for-each-ref", "--format=%(objectname) %(refname:lstrip=2)"];
        let git = self.workspace.git().args(list).args(containing);
        let mut refs = Vec::new();
        for line in git.arg("refs/heads").text()?.lines() {
            if let Some((tip, name)) = line.split_once(' ')
                && may_move(&BranchName::new(name))
            {
                refs.push((format!("refs/heads/{name}"), parse_commit(tip)?));
            }
        }
        if self.repository.git_branch(self.workspace)?.is_none() {
            let head = self.repository.git_head(self.workspace)?;
            refs.extend(head.map(|head| ("HEAD".into(), head)));
        }
        Ok(refs)
    }

    /// `git commit-tree` does not read this setting itself.
    fn is_signing(&self) -> bool {
        let setting = ["config", "--type=bool", "commit.gpgSign"];
        let value = self.workspace.git().args(setting).text();
        value.is_ok_and(|value| value == "true")
    }

    fn copy(
        &self,
        objects: &Objects<'_>,
        commit: &Commit,
        rewritten: &HashMap<CommitId, CommitId>,
        is_signing: bool,
    ) -> Result<CommitId> {
        let mut git = self
            .workspace
            .git()
            .env("GIT_AUTHOR_NAME", &commit.author.name)
            .env("GIT_AUTHOR_EMAIL", &commit.author.email)
            .env(
                "GIT_AUTHOR_DATE",
                format!("@{}", objects.author_date(commit.id)?),
            )
            // A message has been decoded when it was read, whatever its encoding was.
            .args(["-c", "i18n.commitEncoding=UTF-8", "commit-tree"]);
        for parent in &commit.parents {
            let parent = rewritten.get(parent).unwrap_or(parent);
            git = git.arg("-p").arg(parent.to_string());
        }
        if is_signing || commit.is_signed {
            git = git.arg("--gpg-sign").may_prompt();
        }
        let message = self.messages.get(&commit.id).unwrap_or(&commit.message);
        git.arg(tree_of(objects, commit.id)?.to_string())
            .input(message.clone())
            .id()
    }
}
