//! Finishing a claim that has no workspace of its own.

use vined_edit::Operation;
use vined_engine::{ClaimReader, Config, Gate, Stage};
use vined_store::Receipt;

use super::{Finished, Finishing};
use crate::{Error, Result, StepError, claim::closing::close};

impl Finishing<'_> {
    pub(super) fn review_in_place(mut self) -> Result<Finished, StepError> {
        let project = self.project;
        self.require_current()?;
        let gates = self.gates_in_place()?;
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
        let (task, status) = self.read_task()?;
        self.run_gates(&gates, found.as_ref())?;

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
            ..self.finished(&gates, receipt.files, base)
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
    fn gates_in_place(&self) -> Result<Vec<Gate>> {
        let context = self.place.client.context();
        let committed = match context.checkout()?.bases.first() {
            Some(&head) => context.commits()?.config_at(head).unwrap_or_default(),
            None => Config::default(),
        };
        match self.project.trunk.current() {
            Err(Error::Engine(vined_engine::Error::NoTrunk { name: None, .. })) => {}
            trunk => return self.gates_of(&trunk?),
        }
        Config::read(&self.place.workspace.root)?.with_all_its_gates::<vined_engine::Error>()?;
        let mut gates = committed.gates_on(Stage::Done);
        let mut on_disk = self.project.settings.without_trunk.gates_on(Stage::Done);
        on_disk.retain(|gate| !gates.contains(gate));
        gates.extend(on_disk);
        Ok(gates)
    }
}
