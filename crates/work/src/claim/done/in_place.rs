//! Finishing a claim that has no workspace of its own.

use vined_edit::Operation;
use vined_engine::{ClaimReader, Config};
use vined_format::Status;
use vined_store::Receipt;
use vined_vcs::{CommitId, write::Inspection};

use super::{Finished, Finishing};
use crate::{Error, Result, StepError, TeamPolicy, check::Proof, claim::closing::close};

impl Finishing<'_> {
    /// Also returns what the workspace holds, unless it has no commit yet.
    pub(super) fn judge_in_place(
        &self,
    ) -> Result<(TeamPolicy, Option<Inspection>, Proof), StepError> {
        let project = self.project;
        self.require_current()?;
        let policy = self.policy_in_place()?;
        self.place.swap().finish()?;
        // Before the first commit there is nothing to inspect, and nothing can be in conflict.
        let found = project
            .backends
            .open_at(&self.place.workspace, self.lock)?
            .inspect(&self.place.workspace)
            .ok();
        self.require_resolved(
            found
                .as_ref()
                .map_or(Vec::new(), |found| found.conflicts.clone()),
        )?;
        self.read_task()?;
        let proof = self.judge(&policy, found.as_ref(), self.base_in_place()?)?;
        Ok((policy, found, proof))
    }

    pub(super) fn review_in_place(mut self) -> Result<Finished, StepError> {
        let project = self.project;
        let (policy, found, proof) = self.judge_in_place()?;
        let (task, status) = self.read_task()?;
        let receipt = Receipt {
            commit: found.as_ref().map(|found| found.commit),
            clean: found.as_ref().map(|found| found.dirty.is_empty()),
            files: found.map_or(Vec::new(), |found| found.uncommitted),
            ..self.receipt()
        };
        let checkout = self.place.client.context().checkout()?.clone();
        let base = checkout.bases.first().copied();
        project.store.add_receipt(&receipt)?;
        project.store.amend(&mut self.claim, |claim| {
            if let Some(site) = claim.in_place_mut() {
                site.finished_on = checkout.branch;
            }
        })?;
        let finish = Operation::set_status(&task.id, status);
        let edited = self.place.plan(&task).apply(&[finish])?;
        // The edit has ended the claim, unless the task had that status already.
        vined_edit::end_claim(project.home.engine()?, &self.claim)?;
        project.home.announce(false);
        close(project, &self.claim)?;
        Ok(Finished {
            task: edited.task,
            ready: edited.ready,
            ..self.finished(&policy, proof, receipt.files, base)
        })
    }

    /// Otherwise the task would be finished here without its work.
    fn require_current(&self) -> Result<()> {
        let reader = ClaimReader::new(self.place.client.engine()?);
        match reader.left_behind(&self.claim, &self.place.workspace)? {
            Some(place) => Err(Error::WorkLeftBehind {
                task: self.claim.task().to_string(),
                place,
            }),
            None => Ok(()),
        }
    }

    /// A claim in place needs no trunk, unless one is named. Without one, it meets the gates of its own workspace,
    /// both as they are committed and as they are on disk.
    fn policy_in_place(&self) -> Result<TeamPolicy> {
        let context = self.place.client.context();
        let committed = match context.checkout()?.bases.first() {
            Some(&head) => context.commits()?.config_at(head).unwrap_or_default(),
            None => Config::default(),
        };
        match self.project.trunk.current() {
            Err(Error::Engine(vined_engine::Error::NoTrunk { name: None, .. })) => {}
            trunk => return self.policy_of(&trunk?),
        }
        Config::read(&self.place.workspace.root)?.with_all_its_gates::<vined_engine::Error>()?;
        let mut policy = TeamPolicy::of(&committed);
        let on_disk = &self.project.settings.without_trunk;
        let new_gates = on_disk
            .gates
            .iter()
            .filter(|gate| !committed.gates.contains(gate));
        policy.gates.extend(new_gates.cloned());
        if policy.check_runners.is_empty() {
            policy.check_runners.clone_from(&on_disk.check_runners);
        }
        Ok(policy)
    }

    /// The commit at which the task was claimed, or a newer one of the trunk that its branch has taken in since.
    fn base_in_place(&self) -> Result<Option<CommitId>> {
        let context = self.place.client.context();
        let commits = context.commits()?;
        let checkout = context.checkout()?;
        let start = self.claim.in_place().map_or(&[][..], |site| &site.start);
        let start = start
            .first()
            .filter(|&&start| commits.objects.has_commit(start));
        let Some(&start) = start.or(checkout.bases.first()) else {
            return Ok(None);
        };
        let trunk = context.trunk(&self.project.upstream)?;
        let Some((trunk, head)) = trunk.zip(checkout.head) else {
            return Ok(Some(start));
        };
        let fork = commits.fork_point(head, trunk.tip)?.unwrap_or(start);
        let plans = &commits.snapshot_at(Some(fork))?.set;
        let status = self
            .claim
            .task()
            .locate(plans)
            .and_then(|id| plans.status(id));
        let may_have_the_work =
            checkout.branch.as_ref() == Some(&trunk.name) || status == Some(Status::Started);
        let is_newer = !may_have_the_work && !commits.is_ancestor(fork, start)?;
        Ok(Some(if is_newer { fork } else { start }))
    }
}
