//! Time, chance, and what has to hold.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    time::Duration,
};

use vined_vcs::CommitId;

use crate::{
    machine::{Happening, Machine},
    remote::{Remote, Task},
};

pub(crate) const SECOND: Duration = Duration::from_secs(1);
pub(crate) const MINUTE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
pub(crate) struct Fleet {
    pub(crate) clones: usize,
    pub(crate) jobs: usize,
    /// Each task needs two of the layer below.
    pub(crate) layers: usize,
    pub(crate) width: usize,
    pub(crate) shares_work: bool,
    /// Whether a person directs each run every few minutes.
    pub(crate) is_directed: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Night {
    pub(crate) minutes: u64,
    pub(crate) connections: u64,
    pub(crate) gate_runs: usize,
    pub(crate) crashes: usize,
    pub(crate) lost_replies: usize,
    pub(crate) bisections: usize,
    pub(crate) reaped: usize,
    pub(crate) pauses: usize,
    pub(crate) stopped_runs: usize,
    pub(crate) stopped_tasks: usize,
    pub(crate) lowered_jobs: usize,
    pub(crate) landed_for_the_dead: usize,
    /// From a task's being queued on the remote until it landed or was blamed.
    pub(crate) longest_wait_minutes: u64,
    pub(crate) fewest_tasks_of_a_survivor: usize,
}

pub(crate) struct World {
    pub(crate) fleet: Fleet,
    pub(crate) now: Duration,
    pub(crate) remote: Remote,
    pub(crate) night: Night,
    /// The works that fail the gates of any tree that has them.
    pub(crate) defective: HashSet<CommitId>,
    /// Since when each task's work has been safe on the remote, with nothing said against it.
    pub(crate) safe_since: HashMap<Task, Duration>,
    pub(crate) down: HashSet<String>,
    agenda: BTreeMap<(Duration, u64), (usize, usize, Happening)>,
    counter: u64,
    dice: u64,
}

impl World {
    pub(crate) fn below(&mut self, limit: usize) -> usize {
        self.dice = self
            .dice
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (self.dice >> 33) as usize % limit
    }

    pub(crate) fn one_in(&mut self, many: usize) -> bool {
        self.below(many) == 0
    }

    pub(crate) fn between(&mut self, shortest: Duration, longest: Duration) -> Duration {
        shortest
            + Duration::from_millis(self.below((longest - shortest).as_millis() as usize) as u64)
    }

    pub(crate) fn new_commit(&mut self) -> CommitId {
        self.counter += 1;
        CommitId::parse(&format!("{:040x}", self.counter)).unwrap()
    }

    /// It does not happen if the machine crashes first.
    pub(crate) fn after(&mut self, delay: Duration, machine: &Machine, happening: Happening) {
        self.counter += 1;
        self.agenda.insert(
            (self.now + delay, self.counter),
            (machine.number, machine.life, happening),
        );
    }

    pub(crate) fn end_wait(&mut self, task: Task) {
        let waited = self
            .safe_since
            .remove(&task)
            .map_or(0, |since| (self.now - since).as_secs() / 60);
        self.night.longest_wait_minutes = self.night.longest_wait_minutes.max(waited);
    }
}

pub(crate) fn simulate(fleet: Fleet) -> Night {
    let tasks = fleet.layers * fleet.width;
    let mut world = World {
        fleet,
        now: Duration::ZERO,
        remote: Remote::default(),
        night: Night::default(),
        defective: HashSet::new(),
        safe_since: HashMap::new(),
        down: HashSet::new(),
        agenda: BTreeMap::new(),
        counter: 0,
        dice: std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap()),
    };
    world.remote.needed_by = vec![Vec::new(); tasks];
    for task in 0..tasks {
        let below = task.checked_sub(fleet.width);
        let needs = below.map_or(Vec::new(), |below| {
            vec![
                below,
                below - below % fleet.width + world.below(fleet.width),
            ]
        });
        needs
            .iter()
            .for_each(|&needed| world.remote.needed_by[needed].push(task));
        world.remote.needs.push(needs);
        world.remote.update_free(task);
    }
    let mut machines: Vec<_> = (0..fleet.clones)
        .map(|number| Machine::new(number, &mut world))
        .collect();

    // It ends once the refs have been cleared away too.
    while world.remote.landed.len() < tasks || !world.remote.claims.is_empty() {
        let ((time, _), (number, life, happening)) = world.agenda.pop_first().unwrap();
        let landed = world.remote.landed.len();
        assert!(
            time < 24 * 60 * MINUTE,
            "stuck after {landed} tasks, with {:#?}",
            world.remote.claims
        );
        world.now = time;
        if machines[number].life == life {
            machines[number].live_through(happening, &mut world);
        }
    }
    let survivors = machines.iter().filter(|machine| !machine.is_gone);
    Night {
        minutes: world.now.as_secs() / 60,
        fewest_tasks_of_a_survivor: survivors.map(|machine| machine.tasks_worked).min().unwrap(),
        ..world.night
    }
}
