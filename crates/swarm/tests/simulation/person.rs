//! Someone who directs a run, and what that run then has to keep to.

use vined_swarm::{Directions, Event};

use crate::{
    machine::{Happening, Machine},
    remote::Task,
    world::{MINUTE, SECOND, World},
};

pub(crate) struct Person {
    directions: Directions<Task>,
}

impl Person {
    pub(crate) fn new(jobs: usize) -> Person {
        Person {
            directions: Directions::at_start(jobs),
        }
    }

    pub(crate) fn check_round(&self, slots: &[usize], with_slot: usize) {
        let Directions {
            jobs,
            is_paused,
            is_stopping,
            ..
        } = self.directions;
        let room = if is_paused || is_stopping {
            0
        } else {
            jobs.saturating_sub(with_slot)
        };
        assert!(
            slots.len() <= room,
            "{slots:?} beside {with_slot}, with {:?}",
            self.directions
        );
    }

    pub(crate) fn check_start(&self, task: Task, is_first_try: bool) {
        assert!(!self.directions.is_paused, "{task} starts during a pause");
        assert!(
            !self.directions.stopped.contains(&task),
            "{task} starts though it is stopped"
        );
        assert!(
            !(self.directions.is_stopping && is_first_try),
            "{task} starts after a stop"
        );
    }

    pub(crate) fn check_end(&self) {
        assert!(self.directions.is_stopping, "the run has ended by itself");
    }
}

impl Machine {
    pub(crate) fn await_person(&self, world: &mut World) {
        if world.fleet.is_directed {
            let delay = world.between(SECOND, 6 * MINUTE);
            world.after(delay, self, Happening::Direct);
        }
    }

    pub(crate) fn direct(&mut self, world: &mut World) {
        let directions = &mut self.run.person.directions;
        let some_task = self
            .claims
            .keys()
            .nth(world.below(self.claims.len().max(1)))
            .copied();
        let mut stopped = None;
        match world.below(8) {
            0 => {
                directions.is_paused = true;
                world.night.pauses += 1;
            }
            1 => directions.is_stopping = true,
            2 => stopped = some_task,
            3 | 4 => {
                let jobs = 1 + world.below(2 * world.fleet.jobs);
                world.night.lowered_jobs += usize::from(jobs < directions.jobs);
                directions.jobs = jobs;
            }
            _ => {
                directions.is_paused = false;
                directions.stopped.clear();
            }
        }
        directions.stopped.extend(stopped);
        let directions = directions.clone();
        self.handle(Event::Directed(directions), world);
        if let Some(task) = stopped {
            world.night.stopped_tasks += 1;
            self.end_worker_at_once(task, world);
        }
        self.await_person(world);
    }
}
