//! Where the work of a claim in place is, and whether it is finished.

use std::fmt;

use serde::{Deserialize, Serialize};
use vined_format::Status;
use vined_store::{ClaimRecord, ClaimedTask, InPlace, Phase};
use vined_vcs::{BranchName, CommitId, Tip, Vcs, Workspace};

use super::view::View;
use crate::{Engine, Result, disk::Check};

/// An active claim in place, and what its workspace has on disk.
pub(crate) struct InPlaceClaim<'a> {
    engine: &'a Engine,
    workspace: &'a Workspace,
    record: &'a ClaimRecord,
    site: &'a InPlace,
    status: Option<Status>,
}

/// Where a claimed task is `started`, while it is not in the claim's workspace.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LeftBehind {
    Branch {
        name: String,
        vcs: Vcs,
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
        let plans = &engine.snapshot(workspace, Check::Events).set;
        Some(InPlaceClaim {
            status: record.task().locate(plans).and_then(|id| plans.status(id)),
            engine,
            workspace,
            record,
            site,
        })
    }

    /// Whether an edit or a new commit has finished the task. A stash, a checkout or a rebase that passes through an
    /// old commit in which it was finished has not.
    pub(crate) fn is_finished(&self) -> Result<bool> {
        if self.status == Some(Status::Started) || self.workspace.is_mid_operation() {
            return Ok(false);
        }
        let view = View::of(self.engine, self.workspace)?;
        let mut heads = Vec::new();
        if self.status.is_some_and(Status::is_satisfied) {
            let Some(head) = view.checkout.head else {
                return Ok(true);
            };
            if view.status_at(head, self.task())? != self.status {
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
        Ok(false)
    }

    /// `None` if the claim is current in its workspace.
    pub(crate) fn left_behind(&self) -> Result<Option<LeftBehind>> {
        if self.status == Some(Status::Started) {
            return Ok(None);
        }
        let view = View::of(self.engine, self.workspace)?;
        let Some(tip) = self.started_tips(&view)?.into_iter().next() else {
            return self.stashed(&view);
        };
        let vcs = self.workspace.vcs();
        Ok(Some(match tip.name {
            Some(name) => LeftBehind::Branch { name, vcs },
            None => {
                let id = view.objects.commit(tip.commit)?.short_lasting_id();
                LeftBehind::Head { id, vcs }
            }
        }))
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
            finishing = Some(id);
            next = view.objects.commit(id)?.parents.first().copied();
        }
        Ok(finishing)
    }

    /// Commit times are whole seconds and can be set at will, so they decide only where the history does not.
    fn is_older_than_claim(&self, view: &View<'_>, commit: CommitId) -> Result<bool> {
        let is_there = |known: &&CommitId| view.objects.has_commit(**known);
        let known = self.site.start.iter().chain(&self.site.earlier_work);
        for &known in known.filter(is_there) {
            if view.commits().is_ancestor(commit, known)? {
                return Ok(true);
            }
        }
        for &start in self.site.start.iter().filter(is_there) {
            if view.commits().is_ancestor(start, commit)? {
                return Ok(false);
            }
        }
        let committed = view.objects.commit(commit)?.committed;
        Ok(committed < self.record.terms.claimed_at.as_second())
    }

    /// A stash that was made on this very branch leaves the claim current, as for a commit of part of the work.
    fn stashed(&self, view: &View<'_>) -> Result<Option<LeftBehind>> {
        for stash in self.workspace.stashes()? {
            if self.is_older_than_claim(view, stash.commit)?
                || view.status_at(stash.commit, self.task())? != Some(Status::Started)
            {
                continue;
            }
            let elsewhere = stash
                .branch
                .filter(|on| Some(on) != view.checkout.branch.as_ref());
            let name = stash.name;
            return Ok(elsewhere.map(|on| LeftBehind::Stash { name, on }));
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
            LeftBehind::Branch { name, .. } => write!(f, "on `{name}`"),
            LeftBehind::Head { id, .. } => write!(f, "in {id}"),
            LeftBehind::Stash { name, on } => write!(f, "in {name}, from `{on}`"),
        }
    }
}
