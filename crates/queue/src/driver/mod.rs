//! Doing what the queue decides, and telling it how that went.

mod batches;
mod singles;

use std::{collections::BTreeMap, time::Instant};

use vined_engine::{Stage, Trunk};
use vined_work::{
    Error, LockedClaim, Project, Rejection, Result, StepError,
    gate::Passed,
    landing::{Lander, QueueWorkspace},
    remote::Synced,
};

use crate::{
    Activity, LandOutcome, Landing,
    entry::{Entry, Source},
    holding::settle_if_possible,
    machine::{Action, Event, Queue},
    selection::Selection,
    stack::Stack,
};

/// A task, by its place in the driver's list.
type Task = usize;

pub(crate) struct Driver<'a> {
    project: &'a Project,
    lander: &'a Lander<'a>,
    selection: &'a Selection<'a>,
    landing: &'a mut Landing,
    entries: Vec<Entry>,
    trunk: Trunk,
    synced: Synced,
    batch: Option<Batch>,
    /// The gate that the last task to be tried alone has failed, and when that try began.
    failure: Option<(Rejection, Instant)>,
    why_red: Option<Rejection>,
    /// The tasks that are tried again once the trunk has changed.
    waiting: Vec<(Task, Rejection)>,
}

struct Batch {
    tasks: Vec<Task>,
    stack: Stack,
    /// For the longest start of the stack that has passed.
    passed: Option<Passed>,
}

impl<'a> Driver<'a> {
    pub(crate) fn run(
        lander: &'a Lander<'a>,
        selection: &'a Selection<'a>,
        landing: &'a mut Landing,
    ) -> Result<()> {
        let project = lander.project();
        let synced = project.team().sync()?;
        let trunk = project.trunk().to_land_on()?;
        let mut queue = Queue::new([], project.trunk().policy_at(&trunk)?.batch.get());
        let mut driver = Driver {
            project,
            lander,
            selection,
            landing,
            entries: Vec::new(),
            trunk,
            synced,
            batch: None,
            failure: None,
            why_red: None,
            waiting: Vec::new(),
        };
        driver.take_in_arrivals(&mut queue)?;
        let driven = driver.drive(&mut queue);
        let dropped = lander.backend()?.drop_stack();
        driven.and(dropped.map_err(Error::from))
    }

    fn drive(&mut self, queue: &mut Queue<Task>) -> Result<()> {
        loop {
            self.project.cancellation().check()?;
            let event = match queue.next_action() {
                Action::Build(tasks) => self.build(tasks)?,
                Action::Gate { count, of } => {
                    self.tell(Activity::Gating { count, of });
                    self.gate_batch(count)?
                }
                Action::Land(count) => self.land_batch(count)?,
                Action::TryAlone { task, is_suspect } => self.try_alone(task, is_suspect)?,
                Action::GateTrunk => self.gate_trunk()?,
                Action::Blame(task) => self.blame(task)?,
                Action::GiveUp => {
                    return Err(Error::TrunkKeepsMoving {
                        trunk: self.trunk.name.clone(),
                    });
                }
                Action::Finish { waiting_for_green } => {
                    self.leave_waiting(waiting_for_green);
                    return Ok(());
                }
            };
            if event == Event::Landed {
                self.waiting.drain(..).for_each(|(task, _)| queue.add(task));
            }
            queue.handle(event);
            if queue.is_between_tasks() {
                self.look_again(queue)?;
            }
        }
    }

    fn look_again(&mut self, queue: &mut Queue<Task>) -> Result<()> {
        self.synced = self.project.team().sync()?;
        let trunk = self.project.trunk().to_land_on()?;
        self.project.trunk().policy_at(&trunk)?;
        if trunk.tip != self.trunk.tip {
            queue.notice_new_trunk();
        }
        self.trunk = trunk;
        // Otherwise a turn ends with what it began with, so that other clones get theirs. But a repair must not wait
        // until every task has been tried on the red trunk.
        if queue.is_trunk_red() {
            self.take_in_arrivals(queue)?;
        }
        Ok(())
    }

    /// Whether the trunk has dropped the commit that this step began with. In jj that changes every workspace which
    /// stands on it, so a failure of the step says nothing about a task.
    fn is_trunk_rewritten(&self) -> bool {
        let has_dropped_tip = || -> Result<bool> {
            let context = self.project.home().context();
            let now = context.branches()?.branch(&self.trunk.name)?;
            match self.trunk.local.zip(now) {
                Some((before, now)) => Ok(!context.commits()?.is_ancestor(before, now)?),
                None => Ok(false),
            }
        };
        has_dropped_tip().unwrap_or(false)
    }

    fn take_in_arrivals(&mut self, queue: &mut Queue<Task>) -> Result<()> {
        for entry in self.selection.due(self.synced.others.iter())?.entries {
            if !self
                .entries
                .iter()
                .any(|known| known.is_of_same_claim(&entry))
            {
                queue.add(self.entries.len());
                self.entries.push(entry);
            }
        }
        Ok(())
    }

    /// Reads a task anew, and settles what an earlier landing has left half done. `None` if it is no longer due.
    fn reload(&mut self, task: Task) -> Result<Option<Entry>> {
        let known = &self.entries[task];
        let now = match &known.source {
            Source::Own(claim) => {
                let claim = self.project.store().get(claim.number())?;
                if claim.phase().step().is_some() {
                    let mut claim = LockedClaim::wait_for(self.project, claim.number())?;
                    settle_if_possible(self.lander, &mut claim, &self.trunk)?;
                    Entry::own(&claim)
                } else {
                    Entry::own(&claim)
                }
            }
            Source::Remote(_) => self
                .synced
                .others
                .iter()
                .filter_map(Entry::remote)
                .find(|now| now.is_of_same_claim(known)),
        };
        let now = now.filter(|entry| entry.is_due(self.selection.trigger) && !entry.is_split());
        Ok(now.inspect(|entry| self.entries[task] = entry.clone()))
    }

    fn gate_trunk(&mut self) -> Result<Event<Task>> {
        self.tell(Activity::GatingTrunk);
        self.why_red = self
            .lander
            .red_trunk(&self.trunk, Stage::Land, Instant::now())?;
        Ok(if self.why_red.is_some() {
            Event::Failed
        } else {
            Event::Passed
        })
    }

    fn leave_waiting(&mut self, on_red_trunk: Vec<Task>) {
        let red = self
            .why_red
            .iter()
            .flat_map(|why| on_red_trunk.iter().map(move |&task| (task, why)));
        let others = self.waiting.iter().map(|(task, why)| (*task, why));
        let waiting: BTreeMap<_, _> = red.chain(others).collect();
        for (task, why) in waiting {
            let entry = &self.entries[task];
            let outcome = LandOutcome::waiting(entry.to_claim(), why);
            self.landing
                .outcomes
                .push((entry.entry_id.clone(), outcome));
        }
    }

    /// Fails with an error that would stop any other task too.
    fn as_rejection(&self, cause: StepError) -> Result<Rejection> {
        self.project.cancellation().check()?;
        match cause {
            StepError::Rejected(rejection) => Ok(rejection),
            StepError::Failed(error) => Rejection::from_error(error),
        }
    }

    fn workspace(&self) -> Result<QueueWorkspace<'a>> {
        QueueWorkspace::open(self.lander, &self.trunk)
    }

    fn record(&mut self, entry: &Entry, outcome: LandOutcome) {
        self.landing
            .outcomes
            .push((entry.entry_id.clone(), outcome));
    }

    fn tell(&self, activity: Activity) {
        (self.selection.request.on_activity)(activity);
    }
}
