//! The remote as one fetch has shown it.

use std::{collections::HashMap, sync::Arc};

use jiff::Timestamp;
use vined_engine::{Config, Context, Snapshot, Trunk};
use vined_format::Status;
use vined_store::{ClaimRecord, ClaimedTask, RemoteClaim};
use vined_sys::{Lock, Token};
use vined_vcs::{CommitId, RefName};

use super::{
    decision::{Decision, Found, decide},
    landed::landed_commits,
    refs::{ClaimRef, Refs, claim_name, kept_name},
    team::{ClaimRemote, Team, fetch_beside_workspaces, unreachable},
};
use crate::Result;

pub(super) struct View<'t> {
    pub(super) context: Context<'t>,
    pub(super) trunk: Option<Trunk>,
    /// The plans of the remote's trunk.
    plans: Arc<Snapshot>,
    pub(super) refs: Refs,
    /// The claims made here that have a ref, by their tokens.
    pub(super) own: HashMap<Token, ClaimRecord>,
    /// By the commit of each shared work that has landed, the trunk's commit.
    landed: HashMap<CommitId, CommitId>,
}

impl<'t> View<'t> {
    pub(super) fn fetch(
        team: &'t Team,
        claim_remote: &ClaimRemote,
        lock: &Lock,
    ) -> Result<View<'t>> {
        let remote = team.backends.remote(&claim_remote.remote)?;
        let trunk_name = team.backends.trunk_name()?;
        let fetch = || remote.fetch(&trunk_name, &claim_remote.namespace);
        let fetched = fetch_beside_workspaces(&team.locks, fetch)?;
        let refs = Refs::parse(
            &claim_remote.namespace,
            fetched.map_err(unreachable(&remote))?,
        );

        let mut context = team.home.context();
        let mut trunk = context.trunk(&team.upstream)?;
        if let Some(found) = trunk.as_ref().filter(|trunk| trunk.local != trunk.remote) {
            remote
                .fill_in(found.tip, &["*.vine", Config::FILE])
                .map_err(unreachable(&remote))?;
            team.backends.open(lock)?.import_trunk()?;
            context = team.home.context();
            trunk = context.trunk(&team.upstream)?;
        }
        let live = [live_claims(team, claim_remote)?, team.store.unfinished()?].concat();
        let mut own = HashMap::new();
        for ClaimRef { claim, .. } in refs.claims.values() {
            let is_it = |record: &ClaimRecord| record.terms.token == claim.token;
            // One whose task has been renamed here is still on the remote under its old id.
            let made_here = match live.iter().find(|record| is_it(record)) {
                Some(record) => Some(record.clone()),
                None => team.store.on_id(&claim.id)?.into_iter().find(is_it),
            };
            own.extend(made_here.map(|record| (claim.token.clone(), record)));
        }
        let plans = context
            .commits()?
            .snapshot_at(trunk.as_ref().and_then(|trunk| trunk.remote))?;
        let mut view = View {
            context,
            plans,
            trunk,
            refs,
            own,
            landed: HashMap::new(),
        };
        view.landed = view.find_landed(&live)?;
        Ok(view)
    }

    /// Only work whose ref is gone or whose task is finished can have landed, which spares most searches.
    fn find_landed(&self, live: &[ClaimRecord]) -> Result<HashMap<CommitId, CommitId>> {
        let Some(trunk) = self.trunk.as_ref().and_then(|trunk| trunk.remote) else {
            return Ok(HashMap::new());
        };
        let without_ref = live
            .iter()
            .filter(|claim| !self.own.contains_key(&claim.terms.token));
        let mut works: Vec<_> = without_ref.filter_map(ClaimRecord::shared_work).collect();
        for ClaimRef { claim, .. } in self.refs.claims.values() {
            if claim.work.is_some() && self.is_finished(&claim.task()) != Some(false) {
                works.extend(claim.work);
            }
        }
        landed_commits(self.context.objects()?, &works, trunk)
    }

    pub(super) fn decide(
        &self,
        claim_remote: &ClaimRemote,
        claim: &ClaimRecord,
        is_new: bool,
    ) -> Decision {
        let name = self.name_of(claim_remote, claim);
        let is_left_over = |theirs: &RemoteClaim| {
            let has_ended_here = self
                .own
                .get(&theirs.token)
                .is_some_and(|own| !own.phase().is_live());
            theirs.token != claim.terms.token
                && (has_ended_here || self.landed_as(theirs).is_some())
        };
        let found = match self.refs.claims.get(&name) {
            Some(other) if is_left_over(&other.claim) => Found::Vacant,
            Some(other) => Found::Claim(&other.claim),
            None if self.refs.commits.contains_key(&name) => Found::Unreadable,
            None => Found::Vacant,
        };
        let landed_as = claim
            .shared_work()
            .and_then(|work| self.landed.get(&work.commit));
        decide(claim, is_new, found, landed_as.copied(), Timestamp::now())
    }

    /// A ref keeps its name when its task is renamed.
    pub(super) fn name_of(&self, claim_remote: &ClaimRemote, claim: &ClaimRecord) -> RefName {
        let published = self
            .refs
            .claims
            .values()
            .find(|other| other.claim.token == claim.terms.token);
        published.map_or_else(
            || claim_name(&claim_remote.namespace, claim.task()),
            |found| found.name.clone(),
        )
    }

    pub(super) fn foreign(&self) -> impl Iterator<Item = &ClaimRef> {
        self.refs
            .claims
            .values()
            .filter(|other| !self.own.contains_key(&other.claim.token))
    }

    pub(super) fn kept_for(
        &self,
        claim_remote: &ClaimRemote,
        task: &ClaimedTask,
    ) -> Option<ClaimRef> {
        self.refs
            .kept
            .get(&kept_name(&claim_remote.namespace, task))
            .cloned()
    }

    pub(super) fn landed_as(&self, claim: &RemoteClaim) -> Option<CommitId> {
        self.landed.get(&claim.work?.commit).copied()
    }

    /// By the remote's trunk. `None` if that has no such task.
    pub(super) fn is_finished(&self, task: &ClaimedTask) -> Option<bool> {
        let plans = &self.plans.set;
        let is_finished = |id| plans.status(id).is_some_and(Status::is_satisfied);
        task.locate(plans).map(is_finished)
    }
}

pub(super) fn live_claims(team: &Team, claim_remote: &ClaimRemote) -> Result<Vec<ClaimRecord>> {
    let mut claims = team.store.live()?;
    claims.retain(|claim| ClaimRemote::of(claim).as_ref() == Some(claim_remote));
    Ok(claims)
}
