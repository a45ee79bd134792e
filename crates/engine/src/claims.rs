//! Reading claims. Nothing here changes one.

use std::sync::Arc;

use jiff::Timestamp;
use vined_format::{NodeId, PlanSet};
use vined_store::{
    Address, ClaimRecord, ClaimedTask, InPlace, Note, Phase, Receipt, RemoteClaim, RemotePhase,
    Site,
};
use vined_vcs::{ChangeId, Checkout, Layout, Vcs, Workspace};

use crate::{
    Claim, ClaimState, Engine, LeftBehind, Result, TaskRef,
    disk::Check,
    in_place::{InPlaceClaim, View},
    live_claims::{FinishedOnBranches, LiveClaims},
};

/// Reads the claims, receipts and notes of one repository. Where there is no `state.db` yet, there are none.
#[derive(Clone, Copy)]
pub struct ClaimReader<'e>(&'e Engine);

impl<'e> ClaimReader<'e> {
    /// It sees every change to a plan that was made before this call.
    pub fn new(engine: &'e Engine) -> ClaimReader<'e> {
        engine.disk.sync();
        ClaimReader(engine)
    }

    /// For a caller that has just caught up with the watcher.
    pub(crate) fn caught_up(engine: &'e Engine) -> ClaimReader<'e> {
        ClaimReader(engine)
    }

    /// The claims that were made in this repository and still hold, oldest first.
    pub fn live(self) -> Result<Vec<ClaimRecord>> {
        let mut claims = self.live_claims()?.own.clone();
        claims.retain(|claim| !self.is_finished(claim));
        Ok(claims)
    }

    /// The claims in place whose task an edit or a new commit has finished. They hold no more, though they have yet
    /// to be ended.
    pub fn finished(self) -> Result<Vec<ClaimRecord>> {
        Ok(self
            .live_claims()?
            .own
            .iter()
            .filter(|claim| self.is_finished(claim))
            .cloned()
            .collect())
    }

    /// As far as the last fetch has shown.
    pub fn has_run_in_another_clone(self) -> Result<bool> {
        let now = Timestamp::now();
        let claims = self.live_claims()?;
        Ok(claims.remote.iter().any(|claim| claim.has_live_run(now)))
    }

    /// The active claims in place in `workspace` on any of `tasks`, as that has them on disk.
    pub fn in_place_on(self, workspace: &Workspace, tasks: &[TaskRef]) -> Result<Vec<ClaimRecord>> {
        let mut claims = self.live_claims()?.own.clone();
        claims.retain(|claim| claim.in_place().is_some() && claim.workspace == workspace.root);
        claims.retain(|claim| matches!(claim.phase(), Phase::Active { .. }));
        claims.retain(|claim| {
            let plans = &self.0.snapshot(workspace, Check::Events).set;
            let id = claim.task().locate(plans);
            id.is_some_and(|id| tasks.contains(&TaskRef::of(plans, id)))
        });
        Ok(claims)
    }

    /// Where the work of a claim in `workspace` is, unless the claim is current there.
    pub fn left_behind(
        self,
        claim: &ClaimRecord,
        workspace: &Workspace,
    ) -> Result<Option<LeftBehind>> {
        match InPlaceClaim::new(self.0, workspace, claim) {
            Some(claim) => claim.left_behind(),
            None => Ok(None),
        }
    }

    /// What a new claim in place has to remember. One that remembers less holds all the same, and goes by commit times.
    pub fn site_for(self, task: &ClaimedTask, workspace: &Workspace) -> InPlace {
        let site = View::of(self.0, workspace).and_then(|view| view.site_for(task));
        InPlace {
            is_main_workspace: workspace.common_dir.starts_with(&workspace.root),
            ..site.unwrap_or_default()
        }
    }

    /// The jj changes of a claim in place, to be put on record when it ends. jj may drop the operations that tell of them.
    pub fn changes_under(self, claim: &ClaimRecord) -> Result<Vec<ChangeId>> {
        let Some(workspace) = Workspace::at(&claim.workspace)? else {
            return Ok(Vec::new());
        };
        if workspace.vcs() != Vcs::Jj {
            return Ok(Vec::new());
        }
        View::of(self.0, &workspace)?.change_ids_under(claim)
    }

    /// Every claim in place that has been made here.
    pub(crate) fn all_in_place(self) -> Result<Vec<ClaimRecord>> {
        self.read(vined_store::State::claims_in_place)
    }

    pub(crate) fn finished_on_branches(self) -> Result<Arc<FinishedOnBranches>> {
        let cache = &self.live_claims()?.finished;
        if let Some(finished) = cache.get() {
            return Ok(Arc::clone(finished));
        }
        let mut claims = self.read(vined_store::State::claims_finished_on_branches)?;
        claims.sort_by_key(|claim| claim.in_place().and_then(|site| site.ended_at));
        let finished = claims.iter().filter_map(|claim| {
            let branch = claim.in_place()?.finished_on.clone()?;
            Some((branch, claim.task().clone()))
        });
        Ok(Arc::clone(
            cache.get_or_init(|| Arc::new(finished.collect())),
        ))
    }

    /// Every claim that has been made here on a task, whatever its plan was called then.
    pub fn on_task(self, set: &PlanSet, id: NodeId) -> Result<Vec<ClaimRecord>> {
        let mut claims = self.read(|state| state.claims_on(set.node(id).id()))?;
        let mut is_same_task = foldhash::HashMap::default();
        claims.retain(|claim| {
            let task = claim.task();
            *is_same_task
                .entry((task.file.clone(), task.name.clone()))
                .or_insert_with(|| task.locate(set) == Some(id))
        });
        Ok(claims)
    }

    /// Oldest first: all of them, or those for tasks with this id.
    pub(crate) fn receipts(self, id: Option<&str>) -> Result<Vec<Receipt>> {
        self.read(|state| state.receipts(id))
    }

    /// The receipts of a task, whatever its plan was called then.
    pub(crate) fn receipts_on(self, set: &PlanSet, id: NodeId) -> Result<Vec<Receipt>> {
        let task = TaskRef::of(set, id);
        let claims: foldhash::HashSet<_> = self
            .on_task(set, id)?
            .iter()
            .map(ClaimRecord::number)
            .collect();
        let mut receipts = self.receipts(Some(&task.id))?;
        receipts.retain(|receipt| receipt.file == task.file || claims.contains(&receipt.claim));
        Ok(receipts)
    }

    /// The notes on a task, whatever its plan was called then.
    pub fn notes_on(self, set: &PlanSet, id: NodeId) -> Result<Vec<Note>> {
        let mut notes = self.read(|state| state.notes_on(&ClaimedTask::of(set, id)))?;
        notes.retain(
            |note| matches!(&note.address, Address::Task(task) if task.locate(set) == Some(id)),
        );
        Ok(notes)
    }

    /// The notes to `reader`, and those of others on the tasks that they have here, each with whether they have read it.
    pub fn notes_for(self, reader: &str) -> Result<Vec<(Note, bool)>> {
        self.read(|state| {
            let mut notes = state.notes_to(reader)?;
            for claim in state.live_claims()?.iter().filter(|claim| claim.terms.owner == reader) {
                let is_on_it = |note: &Note| matches!(&note.address, Address::Task(task) if task.file == claim.task().file && task.id == claim.task().id);
                let on_id = state.notes_on(claim.task())?.into_iter();
                notes.extend(on_id.filter(|note| is_on_it(note) && note.from != reader));
            }
            notes.sort_by_key(|note| note.time);
            let with_mark = |note: Note| state.has_read(reader, &note).map(|is_read| (note, is_read));
            notes.into_iter().map(with_mark).collect()
        })
    }

    pub(crate) fn live_claims(self) -> Result<Arc<LiveClaims>> {
        let Some(state) = self.0.existing_state()? else {
            return Ok(Arc::default());
        };
        let edition = state.edition()?;
        let mut last = self.0.live_claims.0.lock();
        if let Some(live_claims) = last
            .as_ref()
            .filter(|live_claims| live_claims.edition == edition)
        {
            return Ok(Arc::clone(live_claims));
        }
        let own = state.live_claims()?;
        let mut remote = Vec::new();
        for claim in state.remote_claims()? {
            if state
                .claims_on(&claim.id)?
                .iter()
                .all(|own| own.terms.token != claim.token)
            {
                remote.push(claim);
            }
        }
        Ok(Arc::clone(last.insert(Arc::new(LiveClaims {
            edition,
            own,
            remote,
            finished: Default::default(),
        }))))
    }

    fn read<T>(
        self,
        read: impl FnOnce(&vined_store::State) -> vined_store::Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        match self.0.existing_state()? {
            Some(state) => Ok(read(&state)?),
            None => Ok(Vec::new()),
        }
    }

    /// Where that cannot be told, the claim holds.
    pub(crate) fn is_finished(self, claim: &ClaimRecord) -> bool {
        if claim.in_place().is_none() {
            return false;
        }
        let Ok(Some(workspace)) = Workspace::at(&claim.workspace) else {
            return false;
        };
        let claim = InPlaceClaim::new(self.0, &workspace, claim);
        claim.is_some_and(|claim| claim.is_finished().unwrap_or(false))
    }
}

/// The checkout that a claim's workspace has probably become, if it is no longer where it was.
pub fn moved_workspace<'l>(claim: &ClaimRecord, layout: &'l Layout) -> Option<&'l Checkout> {
    layout.checkouts.iter().find(|checkout| match &claim.site {
        Site::InPlace(site) if site.is_main_workspace => checkout.is_main,
        Site::Own(branch) if checkout.branch.as_ref() == Some(&branch.name) => true,
        Site::InPlace(_) | Site::Own(_) => {
            claim.workspace.ends_with(&checkout.name)
                || checkout.workspace.root.file_name() == claim.workspace.file_name()
        }
    })
}

impl From<RemoteClaim> for Claim {
    fn from(claim: RemoteClaim) -> Claim {
        let state = match claim.phase {
            RemotePhase::Queued => ClaimState::Done,
            RemotePhase::Held => ClaimState::Held,
            RemotePhase::Conflicted => ClaimState::Conflicted,
            _ if claim.is_stale() => ClaimState::Stale,
            _ => ClaimState::Active,
        };
        Claim {
            expires_at: claim.lease_end(),
            file: claim.file,
            id: claim.id,
            name: claim.name,
            owner: claim.owner,
            workspace: claim.workspace,
            branch: claim.branch,
            state,
            claimed_at: claim.claimed_at,
            reason: claim.reason,
            cause: None,
            touches: claim.touches,
            remote: true,
            pull_request: claim.pull_request,
        }
    }
}

impl From<&ClaimRecord> for Claim {
    fn from(record: &ClaimRecord) -> Claim {
        Claim {
            reason: record.phase().reason().map(Into::into),
            cause: record.phase().cause().map(Into::into),
            remote: false,
            ..RemoteClaim::from(record).into()
        }
    }
}
