//! Where the work of a claim in place is, and whether it is finished.

use std::{fmt, sync::Arc};

use serde::{Deserialize, Serialize};
use vined_format::Status;
use vined_store::{ClaimRecord, ClaimedTask, InPlace, Phase};
use vined_vcs::{BranchName, Cause, Commit, CommitId, Provenance, Stash, Tip, Vcs, Workspace};

use super::{unfinished::Unfinished, view::View};
use crate::{Engine, Result, Snapshot, disk::Check};

/// An active claim in place, and what its workspace has on disk.
pub(crate) struct InPlaceClaim<'a> {
    engine: &'a Engine,
    workspace: &'a Workspace,
    record: &'a ClaimRecord,
    site: &'a InPlace,
    on_disk: Arc<Snapshot>,
    status: Option<Status>,
}

/// Where a claimed task is `started`, while it is not in the claim's workspace.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LeftBehind {
    Branch {
        name: String,
        vcs: Vcs,
    },
    /// One of git's, such as `origin/payments`, that has no local branch.
    RemoteBranch {
        name: String,
    },
    /// A jj change, or in git a detached head.
    Head {
        id: String,
        vcs: Vcs,
    },
    Stash {
        name: String,
        on: BranchName,
    },
}

impl<'a> InPlaceClaim<'a> {
    /// `None` for any other claim.
    pub(crate) fn new(
        engine: &'a Engine,
        workspace: &'a Workspace,
        record: &'a ClaimRecord,
    ) -> Option<InPlaceClaim<'a>> {
        let site = record.in_place()?;
        if !matches!(record.phase(), Phase::Active { .. }) {
            return None;
        }
        let on_disk = engine.snapshot(workspace, Check::Events);
        let plans = &on_disk.set;
        Some(InPlaceClaim {
            status: record.task().locate(plans).and_then(|id| plans.status(id)),
            on_disk,
            engine,
            workspace,
            record,
            site,
        })
    }

    /// Whether an edit or a new commit has finished the task. A stash, a checkout or a rebase that passes through an
    /// old commit in which it was finished has not.
    pub(crate) fn is_finished(&self) -> Result<bool> {
        if self.status == Some(Status::Started)
            || self.is_still_unfinished()
            || self.workspace.is_mid_operation()
        {
            return Ok(false);
        }
        let view = View::of(self.engine, self.workspace)?;
        let mut heads = Vec::new();
        if self.status.is_some_and(Status::is_satisfied) {
            let Some(head) = view.checkout.head else {
                return Ok(true);
            };
            if view.status_at(head, self.task())? != self.status && self.is_edited(&view) {
                return Ok(true);
            }
            heads.push(head);
        }
        // The user may have left the branch before any command has seen it finished there.
        let finishing = self.other_tips(&view, Status::is_satisfied)?.into_iter();
        heads.extend(finishing.filter(|tip| !tip.is_remote).map(|tip| tip.commit));
        for head in heads {
            if let Some(commit) = self.new_finishing_commit(&view, head)?
                && !self.is_started_after(&view, commit)?
            {
                return Ok(true);
            }
        }
        // Whether a finished task on disk is an edit can become clear with time alone.
        if !self.status.is_some_and(Status::is_satisfied) {
            let unfinished = Unfinished::by(&view.layout, &self.on_disk);
            self.engine
                .unfinished
                .insert(self.record.number(), unfinished);
        }
        Ok(false)
    }

    fn is_still_unfinished(&self) -> bool {
        let Some(last) = self.engine.unfinished.get(&self.record.number()) else {
            return false;
        };
        let layout = self.engine.layout(Some(self.workspace));
        layout.is_ok_and(|layout| last.holds_for(&layout, &self.on_disk))
    }

    /// `None` if the claim is current in its workspace.
    pub(crate) fn left_behind(&self) -> Result<Option<LeftBehind>> {
        if self.status == Some(Status::Started) {
            return Ok(None);
        }
        let view = View::of(self.engine, self.workspace)?;
        let tips = self.started_tips(&view)?;
        if let Some(tip) = tips.iter().find(|tip| !tip.is_remote) {
            return self.place_of(&view, tip).map(Some);
        }
        if let Some(stash) = self.stash(&view)? {
            // A stash that was made on this very branch leaves the claim current, as for a commit of part of the work.
            let here = view.checkout.branch.as_ref();
            let elsewhere = stash.branch.filter(|on| Some(on) != here);
            let name = stash.name;
            return Ok(elsewhere.map(|on| LeftBehind::Stash { name, on }));
        }
        for tip in &tips {
            if self.is_only_on_remote(&view, tip)? {
                return self.place_of(&view, tip).map(Some);
            }
        }
        Ok(None)
    }

    fn place_of(&self, view: &View<'_>, tip: &Tip) -> Result<LeftBehind> {
        let vcs = self.workspace.vcs();
        Ok(match tip.name.clone() {
            Some(name) if tip.is_remote && vcs == Vcs::Git => LeftBehind::RemoteBranch { name },
            Some(name) => LeftBehind::Branch { name, vcs },
            None => {
                let id = view.objects.commit(tip.commit)?.short_lasting_id();
                LeftBehind::Head { id, vcs }
            }
        })
    }

    /// A remote's branch is not this claim's if it had begun the task before, and is out of date if there is a local one.
    fn is_only_on_remote(&self, view: &View<'_>, tip: &Tip) -> Result<bool> {
        for earlier in view.existing(&self.site.earlier_work) {
            if view.commits().is_ancestor(earlier, tip.commit)? {
                return Ok(false);
            }
        }
        let name = tip.name.as_deref().unwrap_or_default();
        let local_name = match self.workspace.vcs() {
            Vcs::Git => name.split_once('/').map(|(_, branch)| branch),
            Vcs::Jj => name.rsplit_once('@').map(|(bookmark, _)| bookmark),
        };
        let is_local = |other: &Tip| !other.is_remote && other.name.as_deref() == local_name;
        Ok(!view.layout.tips()?.iter().any(is_local))
    }

    /// A checkout writes the files before it moves the head, so for a moment they differ from it as after an edit.
    fn is_edited(&self, view: &View<'_>) -> bool {
        let plans = &self.on_disk.set;
        let provenance = Provenance::new(&self.engine.repository, &view.objects, &view.checkout);
        self.task().locate(plans).is_some_and(|id| {
            let bytes = plans.plan(id.plan).to_bytes();
            provenance.of_content(plans.path(id.plan), &bytes) == Some(Cause::Edit)
        })
    }

    fn task(&self) -> &ClaimedTask {
        self.record.task()
    }

    /// The tips outside the workspace's history at which the task has such a status.
    fn other_tips(&self, view: &View<'_>, is_wanted: fn(Status) -> bool) -> Result<Vec<Tip>> {
        let mut candidates = Vec::new();
        if let Some(trunk) = &view.trunk {
            candidates.extend(trunk.local.map(|commit| Tip {
                name: Some(trunk.name.to_string()),
                is_remote: false,
                commit,
            }));
        }
        for branch in view.branches()?.iter() {
            let mut begun = branch.begun().iter();
            if begun.any(|(task, status)| task.id == self.task().id && is_wanted(*status)) {
                candidates.push(branch.tip.clone());
            }
        }
        let mut tips = Vec::new();
        for tip in candidates {
            let status = view.status_at(tip.commit, self.task())?;
            if status.is_some_and(is_wanted) && !view.includes(tip.commit)? {
                tips.push(tip);
            }
        }
        Ok(tips)
    }

    fn started_tips(&self, view: &View<'_>) -> Result<Vec<Tip>> {
        let mut tips = self.other_tips(view, |status| status == Status::Started)?;
        tips.retain(|tip| !self.site.earlier_work.contains(&tip.commit));
        Ok(tips)
    }

    /// A rebase makes new commits of old ones, among them one that had finished the task before it was taken up again.
    fn is_started_after(&self, view: &View<'_>, commit: CommitId) -> Result<bool> {
        for tip in self.started_tips(view)? {
            if view.commits().is_ancestor(commit, tip.commit)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The commit from which on the task is finished in the line of `head`, unless that is older than the claim.
    fn new_finishing_commit(&self, view: &View<'_>, head: CommitId) -> Result<Option<CommitId>> {
        let mut finishing = None;
        let mut next = Some(head);
        while let Some(id) = next {
            let status = view.status_at(id, self.task())?;
            if !status.is_some_and(Status::is_satisfied) {
                break;
            }
            if self.is_older_than_claim(view, id)? {
                return Ok(None);
            }
            let commit = view.objects.commit(id)?;
            next = commit.parents.first().copied();
            finishing = Some(commit);
        }
        match finishing {
            Some(commit) if !self.is_copy_of_older(view, &commit)? => Ok(Some(commit.id)),
            _ => Ok(None),
        }
    }

    /// Whether `commit` is a rebased or reworded one, in which the task was finished before the claim.
    fn is_copy_of_older(&self, view: &View<'_>, commit: &Commit) -> Result<bool> {
        let claimed_at = self.record.terms.claimed_at.as_second();
        if commit.authored > claimed_at {
            return Ok(false);
        }
        let is_same = |other: &Commit| match (&commit.change_id, &other.change_id) {
            (Some(one), Some(other)) => one == other,
            // The second of the claim itself can also have new commits.
            _ if commit.authored == claimed_at && commit.subject() != other.subject() => false,
            _ => commit.authored == other.authored && commit.author == other.author,
        };
        for tip in self.known_at_claim(view) {
            let mut next = Some(tip);
            while let Some(older) = next.and_then(|id| view.objects.commit(id).ok())
                && older.committed >= commit.authored
            {
                let status = || view.status_at(older.id, self.task());
                if is_same(&older) && status()?.is_some_and(Status::is_satisfied) {
                    return Ok(true);
                }
                next = older.parents.first().copied();
            }
        }
        Ok(false)
    }

    fn known_at_claim(&self, view: &View<'_>) -> Vec<CommitId> {
        let start = view.existing(&self.site.start);
        start
            .chain(view.existing(&self.site.earlier_work))
            .collect()
    }

    /// Commit times are whole seconds and can be set at will, so they decide only where the history does not.
    fn is_older_than_claim(&self, view: &View<'_>, commit: CommitId) -> Result<bool> {
        for known in self.known_at_claim(view) {
            if view.commits().is_ancestor(commit, known)? {
                return Ok(true);
            }
        }
        for start in view.existing(&self.site.start) {
            if view.commits().is_ancestor(start, commit)? {
                return Ok(false);
            }
        }
        let committed = view.objects.commit(commit)?.committed;
        Ok(committed < self.record.terms.claimed_at.as_second())
    }

    /// The newest stash since the claim in which the task is `started`.
    fn stash(&self, view: &View<'_>) -> Result<Option<Stash>> {
        for stash in self.workspace.stashes()? {
            if self.is_older_than_claim(view, stash.commit)? {
                continue;
            }
            let untracked_files = view.objects.commit(stash.commit)?.parents.get(2).copied();
            for commit in [stash.commit].into_iter().chain(untracked_files) {
                if view.status_at(commit, self.task())? == Some(Status::Started) {
                    return Ok(Some(stash));
                }
            }
        }
        Ok(None)
    }
}

impl View<'_> {
    /// What a new claim on `task` has to remember of the workspace and the branches as they are now.
    pub(crate) fn site_for(&self, task: &ClaimedTask) -> Result<InPlace> {
        let checkout = &self.checkout;
        let mut start = checkout.bases.clone();
        start.extend(checkout.head.filter(|head| !checkout.bases.contains(head)));
        let mut earlier_work = Vec::new();
        for branch in self.branches()?.iter() {
            let has_begun_it = branch.begun().iter().any(|(other, _)| other.id == task.id);
            if has_begun_it && !start.contains(&branch.tip.commit) {
                earlier_work.push(branch.tip.commit);
            }
        }
        Ok(InPlace {
            start,
            earlier_work,
            jj_workspace: checkout.workspace.jj_name()?,
            ..InPlace::default()
        })
    }
}

impl LeftBehind {
    /// The command that brings the work back.
    pub fn way_back(&self) -> String {
        match self {
            LeftBehind::Branch {
                name,
                vcs: Vcs::Git,
            } => format!("git switch {name}"),
            LeftBehind::Branch { name, vcs: Vcs::Jj } => format!("jj new {name}"),
            LeftBehind::RemoteBranch { name } => format!("git switch --track {name}"),
            LeftBehind::Head { id, vcs: Vcs::Git } => format!("git switch --detach {id}"),
            LeftBehind::Head { id, vcs: Vcs::Jj } => format!("jj new {id}"),
            LeftBehind::Stash { name, on } => format!("git switch {on} && git stash pop {name}"),
        }
    }
}

/// It ends a sentence such as "its work is …".
impl fmt::Display for LeftBehind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            LeftBehind::Branch { name, .. } | LeftBehind::RemoteBranch { name } => {
                write!(f, "on `{name}`")
            }
            LeftBehind::Head { id, .. } => write!(f, "in {id}"),
            LeftBehind::Stash { name, on } => write!(f, "in {name}, from `{on}`"),
        }
    }
}
