//! Building a batch, gating it, and landing as much of it as has passed.

use vined_work::{Result, StepError, gate::Passed, trunk::Attempt};

use super::{Batch, Driver, Task};
use crate::{
    Activity, LandOutcome, Landed,
    entry::Source,
    machine::Event,
    stack::{Builder, Stack},
};

impl Driver<'_> {
    pub(super) fn build(&mut self, tasks: Vec<Task>) -> Result<Event<Task>> {
        self.tell(Activity::Building(tasks.len()));
        let mut builder = Builder::new(self.lander, self.selection.approver.get(), &self.trunk)?;
        let mut stacked = Vec::new();
        let mut set_aside = Vec::new();
        let mut put_off = Vec::new();
        for task in tasks {
            self.project.cancellation().check()?;
            let Some(entry) = self.reload(task)? else {
                continue;
            };
            if builder.is_closed() {
                put_off.push(task);
                continue;
            }
            let is_lost =
                matches!(&entry.source, Source::Own(claim) if self.synced.check(claim).is_err());
            match (!is_lost).then(|| builder.add(&entry)) {
                Some(Ok(())) => stacked.push(task),
                Some(Err(StepError::Failed(error))) if !error.is_about_one_task() => {
                    return Err(error);
                }
                _ => set_aside.push(task),
            }
        }
        self.batch = match builder.seal() {
            // Tried alone, each task lands or is held with the reason.
            Err(error) if error.is_index_locked() => {
                set_aside.append(&mut stacked);
                set_aside.sort_unstable();
                None
            }
            sealed => Some(Batch {
                tasks: stacked.clone(),
                stack: sealed?,
                passed: None,
            }),
        };
        Ok(Event::Built {
            stacked,
            set_aside,
            put_off,
        })
    }

    pub(super) fn gate_batch(&mut self, count: usize) -> Result<Event<Task>> {
        match self.certify(count) {
            Ok(()) => Ok(Event::Passed),
            Err(_) if self.is_trunk_rewritten() => Ok(Event::Blocked),
            Err(StepError::Rejected(rejection)) if rejection.is_failed_test() => Ok(Event::Failed),
            Err(cause) => {
                let why = self.as_rejection(cause)?;
                self.project.warn(&format!(
                    "the tasks land one by one, since the queue's workspace is of no use: {}",
                    why.reason()
                ));
                Ok(Event::Blocked)
            }
        }
    }

    pub(super) fn certify(&mut self, count: usize) -> Result<(), StepError> {
        let Some(mut batch) = self.batch.take() else {
            return Ok(());
        };
        let Stack {
            entries,
            commits,
            trunk,
            ..
        } = &batch.stack;
        let commit = commits[count - 1];
        let tasks: Vec<_> = entries[..count]
            .iter()
            .map(|entry| entry.task.clone())
            .collect();
        let certified = match Passed::for_lack_of_gates(
            self.project.home().context().commits()?,
            commit,
            trunk.tip,
        )? {
            Some(passed) => Ok(passed),
            None => self.workspace()?.certify(&tasks, commit, trunk),
        };
        let outcome = certified.map(|passed| batch.passed = Some(passed));
        self.batch = Some(batch);
        outcome
    }

    pub(super) fn land_batch(&mut self, count: usize) -> Result<Event<Task>> {
        match self.move_trunk(count) {
            Err(StepError::Rejected(_)) => Ok(Event::Blocked),
            Err(StepError::Failed(error)) => Err(error),
            Ok(event) => Ok(event),
        }
    }

    pub(super) fn move_trunk(&mut self, count: usize) -> Result<Event<Task>, StepError> {
        let Some(Batch {
            tasks,
            stack,
            passed: Some(passed),
        }) = self.batch.take()
        else {
            return Ok(Event::Blocked);
        };
        let withdrawn = stack.withdrawn(self.project, self.selection.request, count)?;
        if !withdrawn.is_empty() {
            return Ok(Event::Withdrawn(
                withdrawn.into_iter().map(|place| tasks[place]).collect(),
            ));
        }
        if stack.land(self.lander, count, &passed)? == Attempt::TrunkMoved {
            return Ok(Event::TrunkMoved);
        }
        let approvals = stack.approvals.iter().take(count).flatten();
        self.landing.approvals.extend(approvals.cloned());
        let context = self.project.home().context();
        for (entry, &commit) in stack.entries.iter().zip(&stack.commits).take(count) {
            let landed = Landed::new(
                context.objects()?,
                &entry.task,
                &entry.to_claim().owner,
                commit,
            )?;
            self.record(entry, LandOutcome::Landed(landed));
        }
        Ok(Event::Landed)
    }
}
