//! One clone with its `vine run --watch`. Only its claims outlast a crash.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use jiff::{SignedDuration, Timestamp};
use vined_store::{
    ClaimRecord, ClaimedTask, Leaving, Phase, RemoteClaim, RemotePhase, Resume, SharedWork, Site,
    TaskBranch, Terms,
};
use vined_swarm::{Action, Candidate, End, Event, RoundSummary, Scheduler, Settings, choose};
use vined_sys::Token;
use vined_vcs::BranchName;
use vined_work::remote::{Clock, Decision, Found, TurnWatch, decide, is_obsolete};

use crate::{
    landing::{Landing, LandingStep},
    person::Person,
    remote::{Task, Version},
    world::{MINUTE, SECOND, World},
};

pub(crate) const LEASE: Duration = Duration::from_secs(10 * 60);

pub(crate) struct Machine {
    pub(crate) number: usize,
    pub(crate) name: String,
    /// Counts its crashes.
    pub(crate) life: usize,
    pub(crate) is_gone: bool,
    pub(crate) tasks_worked: usize,
    pub(crate) claims: BTreeMap<Task, ClaimRecord>,
    /// Those whose refs may still be there.
    ended: Vec<(Task, ClaimRecord)>,
    skew: SignedDuration,
    pub(crate) run: Run,
}

pub(crate) struct Run {
    started: Duration,
    scheduler: Scheduler<Task>,
    pub(crate) person: Person,
    turns: TurnWatch,
    pub(crate) landing: Option<Landing>,
    is_in_round: bool,
    alarm: Option<Duration>,
    last_seen: (Version, Version),
    next_sweep: Duration,
}

pub(crate) enum Happening {
    Start,
    Crash,
    Direct,
    Alarm(Duration),
    Push(Box<Round>),
    WorkerEnded(Task, Token),
    GatesEnded(Task, Token),
    Landing(LandingStep),
}

/// A compare-and-swap of a task's ref.
type Change = (Task, Version, Option<RemoteClaim>);

pub(crate) struct Round {
    changes: Vec<Change>,
    new: Vec<(Task, usize)>,
    lost: Vec<Task>,
    summary: RoundSummary,
}

impl Run {
    fn new(world: &World) -> Run {
        let settings = Settings {
            jobs: world.fleet.jobs,
            retries: 20,
            watch: true,
            has_remote: true,
            lease: LEASE,
        };
        Run {
            started: world.now,
            scheduler: Scheduler::new(settings),
            person: Person::new(settings.jobs),
            turns: TurnWatch::default(),
            landing: None,
            is_in_round: false,
            alarm: None,
            last_seen: (0, 0),
            next_sweep: world.now,
        }
    }
}

impl Machine {
    pub(crate) fn new(number: usize, world: &mut World) -> Machine {
        let machine = Machine {
            number,
            name: format!("clone{number}"),
            life: 0,
            is_gone: false,
            tasks_worked: 0,
            claims: BTreeMap::new(),
            ended: Vec::new(),
            skew: SignedDuration::from_secs(world.below(240) as i64 - 120),
            run: Run::new(world),
        };
        let delay = world.between(Duration::ZERO, SECOND);
        world.after(delay, &machine, Happening::Start);
        machine
    }

    pub(crate) fn wall(&self, world: &World) -> Timestamp {
        Timestamp::from_second(1_000_000).unwrap() + world.now + self.skew
    }

    pub(crate) fn handle(&mut self, event: Event<Task>, world: &World) {
        self.run
            .scheduler
            .handle(event, world.now - self.run.started);
    }

    pub(crate) fn change<E: std::fmt::Debug>(
        &mut self,
        task: Task,
        transition: impl FnOnce(ClaimRecord) -> Result<ClaimRecord, E>,
    ) {
        let claim = transition(self.claims.remove(&task).unwrap()).unwrap();
        match claim.phase().is_live() {
            true => _ = self.claims.insert(task, claim),
            false => self.ended.push((task, claim)),
        }
    }

    pub(crate) fn live_through(&mut self, happening: Happening, world: &mut World) {
        let holds = |task: &Task, token: &Token| {
            self.claims
                .get(task)
                .is_some_and(|claim| claim.terms.token == *token)
        };
        match happening {
            Happening::Start => self.start(world),
            Happening::Crash => return self.crash(world),
            Happening::Direct => self.direct(world),
            Happening::Alarm(at) if self.run.alarm == Some(at) => self.run.alarm = None,
            Happening::Push(round) => self.push(*round, world),
            Happening::WorkerEnded(task, ref token) if holds(&task, token) => {
                self.end_worker(task, token.clone(), world)
            }
            Happening::GatesEnded(task, ref token) if holds(&task, token) => {
                self.queue(task, world)
            }
            Happening::Landing(step) => self.go_on_landing(step, world),
            Happening::Alarm(_) | Happening::WorkerEnded(..) | Happening::GatesEnded(..) => return,
        }
        self.act(world);
    }

    fn start(&mut self, world: &mut World) {
        world.down.remove(&self.name);
        self.run = Run::new(world);
        for (task, claim) in self.claims.clone() {
            match claim.phase() {
                Phase::Opening { .. } => self.change(task, ClaimRecord::undo),
                phase => self
                    .run
                    .scheduler
                    .adopt(task, 0, phase.queued_work().is_some()),
            }
        }
        let uptime = world.between(MINUTE, 120 * MINUTE);
        world.after(uptime, self, Happening::Crash);
        self.await_person(world);
    }

    fn crash(&mut self, world: &mut World) {
        world.night.crashes += 1;
        world.down.insert(self.name.clone());
        self.life += 1;
        // Work that is not shared needs its own clone to come back.
        self.is_gone = world.fleet.shares_work && world.one_in(10);
        if !self.is_gone {
            let longest = if world.one_in(5) { 15 * MINUTE } else { MINUTE };
            let downtime = world.between(SECOND, longest);
            world.after(downtime, self, Happening::Start);
        }
    }

    fn act(&mut self, world: &mut World) {
        while !self.run.is_in_round {
            let now = world.now - self.run.started;
            match self.run.scheduler.next_action(now) {
                Action::Round { slots } => self.fetch(&slots, world),
                Action::Try(task, _) => self.start_worker(task, world),
                Action::Release(task) => self.release(task, world),
                Action::Land => self.go_on_landing(LandingStep::AskForTurn, world),
                Action::Wait(until) => {
                    if self.run.alarm.is_none_or(|alarm| until < alarm) {
                        self.run.alarm = Some(until);
                        world.after(until - now, self, Happening::Alarm(until));
                    }
                    return;
                }
                Action::Finish => return self.finish(world),
                action @ Action::Block(..) => panic!("{action:?}"),
            }
        }
    }

    /// Its person starts another a little later.
    fn finish(&mut self, world: &mut World) {
        self.run.person.check_end();
        assert!(
            self.run.landing.is_none(),
            "it has ended in the middle of a landing"
        );
        world.night.stopped_runs += 1;
        world.down.insert(self.name.clone());
        self.life += 1;
        world.after(MINUTE, self, Happening::Start);
    }

    /// The scheduler itself sees to a task that has no worker.
    pub(crate) fn end_worker_at_once(&mut self, task: Task, world: &mut World) {
        if let Phase::Active { .. } = self.claims[&task].phase() {
            self.change(task, |claim| {
                claim.release(Leaving::Kept { work: None }, None)
            });
            self.handle(Event::Over(task, End::Withdrawn), world);
        }
    }

    fn start_worker(&mut self, task: Task, world: &mut World) {
        let Some(claim) = self.claims.get(&task) else {
            return self.handle(Event::Over(task, End::Settled), world);
        };
        let is_first_try = matches!(claim.phase(), Phase::Opening { .. });
        self.run.person.check_start(task, is_first_try);
        let is_ours = world
            .remote
            .claim(task)
            .is_some_and(|theirs| theirs.token == claim.terms.token);
        assert!(
            !is_ours || !world.safe_since.contains_key(&task),
            "the queued work on {task} was lost"
        );
        let lease_end = self.wall(world) + LEASE;
        self.change(task, |claim| match claim.phase() {
            Phase::Opening { .. } => claim.activate(),
            _ => claim.retry(lease_end),
        });
        self.tasks_worked += 1;
        let duration = world.between(2 * MINUTE, 8 * MINUTE);
        world.after(
            duration,
            self,
            Happening::WorkerEnded(task, self.claims[&task].terms.token.clone()),
        );
    }

    fn end_worker(&mut self, task: Task, token: Token, world: &mut World) {
        if world.one_in(50) {
            let has_changed_nothing = world.one_in(4);
            return self.handle(
                Event::Failed {
                    task,
                    has_changed_nothing,
                },
                world,
            );
        }
        self.handle(Event::WorkerSucceeded(task), world);
        world.after(10 * SECOND, self, Happening::GatesEnded(task, token));
    }

    fn queue(&mut self, task: Task, world: &mut World) {
        let commit = world.new_commit();
        if world.one_in(200) {
            world.defective.insert(commit);
        }
        let now = self.wall(world);
        let shared = world.fleet.shares_work.then_some(SharedWork {
            commit,
            base: commit,
        });
        self.change(task, |mut claim| {
            claim.branch_mut().unwrap().shared_work = shared;
            claim.queue(commit, now)
        });
        self.handle(Event::Queued(task), world);
    }

    fn release(&mut self, task: Task, world: &mut World) {
        self.settle(world);
        world.safe_since.remove(&task);
        if self.claims.contains_key(&task) {
            self.change(task, |claim| match claim.phase() {
                Phase::Opening { .. } => claim.undo(),
                _ => claim.release(Leaving::Kept { work: None }, None),
            });
        }
        self.handle(Event::Over(task, End::Left), world);
    }

    pub(crate) fn decide(
        &self,
        task: Task,
        claim: &ClaimRecord,
        is_new: bool,
        world: &World,
    ) -> Decision {
        let found = world.remote.claim(task).map_or(Found::Vacant, Found::Claim);
        let landed_as = claim
            .shared_work()
            .and_then(|work| world.remote.landed_work.get(&work.commit));
        decide(claim, is_new, found, landed_as.copied(), self.wall(world))
    }

    pub(crate) fn may_land(&mut self, world: &World) -> bool {
        let wall = self.wall(world);
        let is_for_its_own_clone =
            |claim: &&RemoteClaim| claim.has_live_run(wall) && claim.queued_work().is_none();
        let queued = world
            .remote
            .queued
            .iter()
            .filter_map(|&(_, task)| world.remote.claim(task));
        let oldest = queued
            .take(200)
            .find(|claim| claim.owner == self.name || is_for_its_own_clone(claim));
        let is_older_work_waiting = oldest.is_some_and(|claim| claim.owner != self.name);
        let now = Clock {
            wall,
            steady: world.now,
        };
        self.run.turns.may_take(
            &self.name,
            world.remote.lander.1.as_ref(),
            is_older_work_waiting,
            now,
        )
    }

    fn fetch(&mut self, slots: &[usize], world: &mut World) {
        let tasks: BTreeSet<_> = self
            .claims
            .keys()
            .chain(self.ended.iter().map(|(task, _)| task))
            .collect();
        let with_slot = tasks
            .into_iter()
            .filter(|task| self.run.scheduler.has_slot(task));
        self.run.person.check_round(slots, with_slot.count());
        world.night.connections += 1;
        let wall = self.wall(world);
        if self
            .claims
            .values()
            .any(|claim| claim.phase().lease_end() < Some(wall + LEASE * 3 / 4))
        {
            for task in self.claims.keys().copied().collect::<Vec<_>>() {
                self.change(task, |claim| claim.renew(wall + LEASE));
            }
        }
        let (mut changes, abandoned) = self.sweep(world);
        let new: Vec<_> = self
            .choose(slots.len(), abandoned, world)
            .into_iter()
            .zip(slots.iter().copied())
            .collect();
        for &(task, _) in &new {
            self.open(task, wall);
        }
        let mut lost = Vec::new();
        let all: Vec<_> = self
            .ended
            .iter()
            .cloned()
            .chain(self.claims.clone())
            .collect();
        for (task, claim) in all {
            let version = world.remote.version(task);
            match self.decide(
                task,
                &claim,
                new.iter().any(|&(other, _)| other == task),
                world,
            ) {
                Decision::Publish(wanted) => changes.push((task, version, Some(*wanted))),
                Decision::Free => changes.push((task, version, None)),
                Decision::Landed(commit) => self.change(task, |claim| claim.land_elsewhere(commit)),
                Decision::Returned(reason) => {
                    self.change(task, |claim| claim.hold(reason, None, Resume::OwnLanding))
                }
                Decision::Lost => lost.push(task),
                Decision::Nothing
                    if !claim.phase().is_live() && !self.run.scheduler.is_queued(&task) =>
                {
                    self.ended.retain(|(_, other)| *other != claim)
                }
                Decision::Nothing => {}
            }
        }
        let seen = (world.remote.trunk, world.remote.last_version);
        let is_work_queued = self.due(world).next().is_some();
        let summary = RoundSummary {
            has_trunk_moved: seen.0 != self.run.last_seen.0,
            has_news: seen != self.run.last_seen,
            others_claims: world.remote.claims.len().saturating_sub(self.claims.len()),
            is_work_queued,
            may_land: self.may_land(world),
            ..RoundSummary::default()
        };
        self.run.last_seen = seen;
        self.run.is_in_round = true;
        // Now and then a machine hangs between its fetch and its push, for long enough that a whole task passes.
        let longest = if world.one_in(5000) {
            15 * MINUTE
        } else {
            SECOND
        };
        let latency = world.between(SECOND / 10, longest);
        world.after(
            latency,
            self,
            Happening::Push(Box::new(Round {
                changes,
                new,
                lost,
                summary,
            })),
        );
    }

    /// Reaps and clears away others' refs, and finds the abandoned. A real round does so each time.
    fn sweep(&mut self, world: &mut World) -> (Vec<Change>, Vec<Task>) {
        let (mut changes, mut abandoned) = (Vec::new(), Vec::new());
        if world.now < self.run.next_sweep {
            return (changes, abandoned);
        }
        self.run.next_sweep = world.now + world.between(MINUTE, 10 * MINUTE);
        let wall = self.wall(world);
        for (&task, (version, other)) in world
            .remote
            .claims
            .iter()
            .filter(|(_, (_, other))| other.owner != self.name)
        {
            let has_landed = other
                .work
                .is_some_and(|work| world.remote.landed_work.contains_key(&work.commit));
            if is_obsolete(other, world.remote.landed.contains(&task), has_landed, wall)
                || other.is_stale_at(wall)
            {
                world.night.reaped += usize::from(other.is_stale_at(wall));
                changes.push((task, *version, None));
            } else if other.is_abandoned(wall) {
                abandoned.push(task);
            }
        }
        (changes, abandoned)
    }

    fn choose(&self, wanted: usize, abandoned: Vec<Task>, world: &World) -> Vec<Task> {
        if wanted == 0 {
            return Vec::new();
        }
        let now = world.now - self.run.started;
        let free = abandoned
            .into_iter()
            .chain(world.remote.free.iter().copied());
        let free = free.filter(|task| {
            self.run.scheduler.may_claim(task, now) && !self.claims.contains_key(task)
        });
        let candidate = |task| Candidate {
            task,
            urgency: task / world.fleet.width,
            touches: Vec::new(),
        };
        choose(free.map(candidate).collect(), wanted, Some(&self.name))
    }

    fn open(&mut self, task: Task, wall: Timestamp) {
        let terms = Terms {
            task: ClaimedTask {
                file: String::new(),
                id: task.to_string(),
                name: String::new(),
            },
            owner: self.name.clone(),
            token: Token::random().unwrap(),
            claimed_at: wall,
            touches: Vec::new(),
            remote: Some(String::new()),
            namespace: Default::default(),
            by_run: true,
        };
        let site = Site::Own(Box::new(TaskBranch::new(BranchName::new(""))));
        self.claims.insert(
            task,
            ClaimRecord::open(terms, Default::default(), site, wall + LEASE),
        );
    }

    fn push(
        &mut self,
        Round {
            changes,
            mut new,
            lost,
            mut summary,
        }: Round,
        world: &mut World,
    ) {
        self.run.is_in_round = false;
        world.night.connections += u64::from(!changes.is_empty());
        let has_failed = world.one_in(200);
        let is_delivered = !has_failed || world.one_in(2);
        world.night.lost_replies += usize::from(has_failed && is_delivered);
        let delivered = if is_delivered { changes } else { Vec::new() };
        for (task, old, claim) in delivered {
            let is_queued = claim
                .as_ref()
                .is_some_and(|claim| claim.phase == RemotePhase::Queued);
            if world.remote.swap(task, old, claim)
                && is_queued
                && !world.remote.landed.contains(&task)
            {
                world.safe_since.entry(task).or_insert(world.now);
            }
        }
        new.retain(|&(task, _)| {
            let has_ref = world
                .remote
                .claim(task)
                .is_some_and(|theirs| theirs.token == self.claims[&task].terms.token);
            // The push tells whether the trunk has moved, and a second fetch then shows what has landed.
            let is_won = !has_failed && has_ref && !world.remote.landed.contains(&task);
            if !is_won {
                self.change(task, ClaimRecord::undo);
                summary.has_lost_race = true;
            }
            is_won
        });
        if has_failed {
            return self.handle(Event::RoundFailed, world);
        }
        self.handle(Event::Round { won: new, summary }, world);
        self.look_at_queued(world);
        for task in lost {
            self.handle(Event::Lost(task), world);
            if self
                .claims
                .get(&task)
                .is_some_and(|claim| claim.phase().queued_work().is_none())
            {
                self.release(task, world);
            }
        }
    }

    pub(crate) fn look_at_queued(&mut self, world: &World) {
        let mut events = Vec::new();
        for &(task, _) in self
            .ended
            .iter()
            .filter(|(task, _)| !self.claims.contains_key(task))
        {
            events.push((task, Event::Over(task, End::Settled)));
        }
        for (&task, claim) in &self.claims {
            if let Phase::Held {
                until: Resume::Done,
                ..
            } = claim.phase()
            {
                events.push((
                    task,
                    Event::Failed {
                        task,
                        has_changed_nothing: false,
                    },
                ));
            }
        }
        for (task, event) in events {
            if self.run.scheduler.is_queued(&task) {
                self.handle(event, world);
            }
        }
    }
}
