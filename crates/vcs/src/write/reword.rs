//! Adding a trailer to commits. Their files stay as they are, so no workspace changes on disk.

use std::fs;

use foldhash::HashMap;

use super::merging::tree_of;
use crate::{
    BranchName, Commit, CommitId, Objects, Repository, Result, Vcs, Workspace, ids::parse_commit,
    with_trailer,
};

/// Commits of the caller's repository, and the line that their messages are to get.
pub struct Rewording<'a> {
    pub repository: &'a Repository,
    pub workspace: &'a Workspace,
    pub commits: &'a [CommitId],
    pub trailer: &'a str,
}

/// Has jj record the files on disk, after which the id of `@` holds until they change again.
pub fn snapshot(workspace: &Workspace) -> Result<()> {
    match workspace.vcs() {
        Vcs::Git => Ok(()),
        Vcs::Jj => workspace.jj().args(["util", "snapshot"]).run(),
    }
}

impl Rewording<'_> {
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

    fn in_jj(&self) -> Result<HashMap<CommitId, CommitId>> {
        let objects = self.repository.objects()?;
        let ids: Vec<_> = self.commits.iter().map(CommitId::to_string).collect();
        // Children come first, so that the commits which are still to come keep their ids.
        let ids = self.repository.revset(self.workspace, &ids.join(" | "))?;
        for &id in &ids {
            let message = with_trailer(&objects.commit(id)?.message, self.trailer);
            let describe = ["describe", "--stdin", &id.to_string()];
            self.workspace.jj().args(describe).input(message).run()?;
        }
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
                let changes = has_new_parent || self.commits.contains(&commit.id);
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
        self.copy_notes(&rewritten);
        Ok(rewritten)
    }

    /// Git does this after a rebase, as `notes.rewriteRef` says. The old commits keep their notes if it fails.
    fn copy_notes(&self, rewritten: &HashMap<CommitId, CommitId>) {
        let pairs = rewritten.iter().map(|(old, new)| format!("{old} {new}\n"));
        let copy = ["notes", "copy", "--for-rewrite=rebase"];
        let git = self.workspace.git().args(copy);
        let _ = git.input(pairs.collect::<String>()).run();
    }

    /// The parents of the commits, less those that are rewritten too.
    fn untouched_parents(&self, objects: &Objects<'_>) -> Result<Vec<CommitId>> {
        let mut untouched = Vec::new();
        for &id in self.commits {
            for parent in objects.commit(id)?.parents {
                let mut is_rewritten = self.commits.contains(&parent);
                for &other in self.commits {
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
        let containing = self.commits.iter().map(|id| format!("--contains={id}"));
        let list = ["for-each-ref", "--format=%(objectname) %(refname:lstrip=2)"];
        let git = self.workspace.git().args(list).args(containing);
        let in_use = self.refs_being_rebased();
        let mut refs = Vec::new();
        for line in git.arg("refs/heads").text()?.lines() {
            if let Some((tip, name)) = line.split_once(' ')
                && may_move(&BranchName::new(name))
            {
                refs.push((format!("refs/heads/{name}"), parse_commit(tip)?));
            }
        }
        refs.retain(|(name, _)| !in_use.lines().any(|line| line == name));
        if self.repository.git_branch(self.workspace)?.is_none() {
            let head = self.repository.git_head(self.workspace)?;
            refs.extend(head.map(|head| ("HEAD".into(), head)));
        }
        Ok(refs)
    }

    /// The refs that a rebase in any worktree will set, each on a line. It could not finish if one of them had moved.
    fn refs_being_rebased(&self) -> String {
        const LISTS: [&str; 3] = [
            "rebase-merge/head-name",
            "rebase-merge/update-refs",
            "rebase-apply/head-name",
        ];
        let common_dir = self.repository.common_dir();
        let worktrees = fs::read_dir(common_dir.join("worktrees"));
        let worktrees = worktrees.into_iter().flatten().flatten();
        let git_dirs = worktrees.map(|entry| entry.path());
        git_dirs
            .chain([common_dir.to_owned()])
            .flat_map(|git_dir| LISTS.map(|list| git_dir.join(list)))
            .filter_map(|list| fs::read_to_string(list).ok())
            .collect()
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
        let original = self.in_utf8(commit.id)?;
        let mut fields = original.splitn(4, '\n');
        let mut git = self.workspace.git();
        for variable in ["GIT_AUTHOR_NAME", "GIT_AUTHOR_EMAIL", "GIT_AUTHOR_DATE"] {
            git = git.env(variable, fields.next().unwrap_or_default());
        }
        git = git.args(["-c", "i18n.commitEncoding=UTF-8", "commit-tree"]);
        for parent in &commit.parents {
            let parent = rewritten.get(parent).unwrap_or(parent);
            git = git.arg("-p").arg(parent.to_string());
        }
        if is_signing || commit.is_signed {
            git = git.arg("--gpg-sign").may_prompt();
        }
        let mut message = fields.next().unwrap_or_default().to_owned();
        if self.commits.contains(&commit.id) {
            message = with_trailer(&message, self.trailer);
        }
        git.arg(tree_of(objects, commit.id)?.to_string())
            .input(message)
            .id()
    }

    /// The author's name, address and date, each on a line, and then the message. Git knows more encodings than we do.
    fn in_utf8(&self, id: CommitId) -> Result<String> {
        let log = ["log", "-1", "--no-show-signature", "--encoding=UTF-8"];
        let format = ["--date=raw", "--pretty=format:%an%n%ae%n@%ad%n%B"];
        let git = self.workspace.git().offline().args(log).args(format);
        let bytes = git.arg(id.to_string()).arg("--").bytes()?;
        // Git too takes what is not UTF-8 for Latin-1.
        let as_latin_1 = |bytes: &[u8]| bytes.iter().copied().map(char::from).collect();
        Ok(String::from_utf8(bytes).unwrap_or_else(|error| as_latin_1(error.as_bytes())))
    }
}
