//! The queue's decisions. This reads and writes nothing: it says what to do next, and is told how that went.

use std::collections::BTreeSet;

/// How often a task may fail in a batch and then pass alone, before batches are given up for this landing.
/// The gates then most likely need something that only a task's own workspace has.
const MOST_FALSE_ALARMS: usize = 2;
/// How often in a row to start over for a trunk that others keep moving.
const MOST_LOST_RACES: usize = 8;

/// One landing of the tasks `T`, whose order is their age.
pub struct Queue<T> {
    waiting: BTreeSet<T>,
    /// Those of `waiting` that are to be tried on their own.
    set_aside: BTreeSet<T>,
    /// The task that the last bisection ended at.
    suspect: Option<T>,
    /// While the trunk is red, the tasks that have not repaired it.
    waiting_for_green: Vec<T>,
    batch_size: usize,
    step: Step<T>,
    false_alarms: usize,
    lost_races: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action<T> {
    /// Build one commit for each, on top of the last. The answer is [`Event::Built`].
    Build(Vec<T>),
    /// Run the gates on the first so many of the stack. The answer is `Passed`, `Failed` or `Blocked`.
    Gate { count: usize, of: usize },
    /// Move the trunk over the first so many of the stack, which have passed.
    /// The answer is `Landed`, `TrunkMoved`, `Withdrawn` or `Blocked`.
    Land(usize),
    /// Gate one task and land it. The answer is `Landed`, `Failed`, `Settled` or `TrunkMoved`.
    TryAlone { task: T, is_suspect: bool },
    /// Run the gates on the trunk alone. The answer is `Passed` or `Failed`.
    GateTrunk,
    /// Hold the task for the gate that it has just failed. The answer is `Settled`.
    Blame(T),
    /// The trunk keeps moving. All that has not landed stays queued.
    GiveUp,
    /// These tasks stay queued, since the trunk is red.
    Finish { waiting_for_green: Vec<T> },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event<T> {
    /// A task that is in none of the lists is no longer queued.
    Built {
        stacked: Vec<T>,
        set_aside: Vec<T>,
        put_off: Vec<T>,
    },
    Passed,
    Failed,
    Landed,
    /// Someone else has moved the trunk first.
    TrunkMoved,
    /// These tasks of the stack have changed while it was gated.
    Withdrawn(Vec<T>),
    /// The batch cannot be gated or cannot land, for a cause that may lie in any one of its tasks.
    Blocked,
    /// The task has left the queue without landing.
    Settled,
}

enum Step<T> {
    Idle,
    Building,
    /// The first `good` of the stack have passed, and the first `bad` have failed.
    Gating {
        stack: Vec<T>,
        good: usize,
        bad: Option<usize>,
    },
    /// If there is more in the stack than `count`, the next task is the suspect.
    Landing {
        stack: Vec<T>,
        count: usize,
    },
    Trying(T),
    GatingTrunk(T),
    Blaming(T),
}

impl<T: Clone + Ord> Queue<T> {
    pub fn new(tasks: impl IntoIterator<Item = T>, batch_size: usize) -> Queue<T> {
        Queue {
            waiting: tasks.into_iter().collect(),
            set_aside: BTreeSet::new(),
            suspect: None,
            waiting_for_green: Vec::new(),
            batch_size,
            step: Step::Idle,
            false_alarms: 0,
            lost_races: 0,
        }
    }

    pub fn is_trunk_red(&self) -> bool {
        !self.waiting_for_green.is_empty()
    }

    /// Whether none is in hand and more are to come, so that this is the moment to look at the trunk again.
    pub fn is_between_tasks(&self) -> bool {
        matches!(self.step, Step::Idle) && (!self.waiting.is_empty() || self.is_trunk_red())
    }

    pub fn add(&mut self, task: T) {
        self.waiting.insert(task);
    }

    /// The trunk is another than it was, and may be green.
    pub fn notice_new_trunk(&mut self) {
        self.waiting.extend(self.waiting_for_green.drain(..));
    }

    /// Each action is to be answered with one [`Event`], until the queue finishes or gives up.
    pub fn next_action(&mut self) -> Action<T> {
        match &self.step {
            Step::Idle | Step::Building => self.begin(),
            Step::Gating { stack, good, bad } => Action::Gate {
                count: next_to_gate(stack.len(), *good, *bad),
                of: stack.len(),
            },
            Step::Landing { count, .. } => Action::Land(*count),
            Step::Trying(task) => Action::TryAlone {
                task: task.clone(),
                is_suspect: self.suspect.as_ref() == Some(task),
            },
            Step::GatingTrunk(_) => Action::GateTrunk,
            Step::Blaming(task) => Action::Blame(task.clone()),
        }
    }

    pub fn handle(&mut self, event: Event<T>) {
        match event {
            Event::Landed => self.lost_races = 0,
            Event::TrunkMoved => self.lost_races += 1,
            _ => {}
        }
        if matches!(event, Event::Landed | Event::TrunkMoved) {
            self.notice_new_trunk();
        }
        self.step = match (std::mem::replace(&mut self.step, Step::Idle), event) {
            (
                Step::Building,
                Event::Built {
                    stacked,
                    set_aside,
                    put_off,
                },
            ) => {
                self.waiting.extend(put_off);
                self.put_aside(set_aside);
                self.gate(stacked)
            }
            (Step::Gating { stack, good, bad }, event @ (Event::Passed | Event::Failed)) => {
                let gated = next_to_gate(stack.len(), good, bad);
                match event {
                    Event::Passed => self.bisect(stack, gated, bad),
                    _ => self.bisect(stack, good, Some(gated)),
                }
            }
            (Step::Landing { mut stack, count }, Event::Landed) => {
                self.suspect_first(stack.split_off(count))
            }
            (Step::Gating { stack, .. } | Step::Landing { stack, .. }, event) => {
                self.waiting.extend(stack.iter().cloned());
                match event {
                    Event::Blocked => self.put_aside(stack),
                    Event::Withdrawn(changed) => self.put_aside(changed),
                    _ => {}
                }
                Step::Idle
            }
            (Step::Trying(task), event) => self.tried(task, &event),
            (Step::GatingTrunk(task), Event::Passed) => Step::Blaming(task),
            (Step::GatingTrunk(task), _) => self.wait_for_green(task),
            (Step::Idle | Step::Building | Step::Blaming(_), _) => Step::Idle,
        };
    }

    fn begin(&mut self) -> Action<T> {
        if self.lost_races >= MOST_LOST_RACES {
            return Action::GiveUp;
        }
        // A repair is most likely what was queued last.
        let first = if self.is_trunk_red() {
            self.waiting.last()
        } else {
            self.waiting.first()
        };
        let Some(first) = first.cloned() else {
            let waiting_for_green = std::mem::take(&mut self.waiting_for_green);
            return Action::Finish { waiting_for_green };
        };
        let batch: Vec<_> = self
            .waiting
            .difference(&self.set_aside)
            .take(self.batch_size)
            .cloned()
            .collect();
        if self.is_trunk_red() || self.set_aside.remove(&first) || batch.len() < 2 {
            self.waiting.remove(&first);
            self.step = Step::Trying(first);
            return self.next_action();
        }
        for task in &batch {
            self.waiting.remove(task);
        }
        self.step = Step::Building;
        Action::Build(batch)
    }

    fn gate(&mut self, stack: Vec<T>) -> Step<T> {
        if stack.len() < 2 {
            self.put_aside(stack);
            return Step::Idle;
        }
        Step::Gating {
            stack,
            good: 0,
            bad: None,
        }
    }

    fn bisect(&mut self, stack: Vec<T>, good: usize, bad: Option<usize>) -> Step<T> {
        match bad {
            Some(bad) if good + 1 < bad => Step::Gating {
                stack,
                good,
                bad: Some(bad),
            },
            _ if good == 0 => self.suspect_first(stack),
            _ => Step::Landing { stack, count: good },
        }
    }

    fn suspect_first(&mut self, rest: Vec<T>) -> Step<T> {
        self.suspect = rest.first().cloned();
        self.set_aside.extend(self.suspect.clone());
        self.waiting.extend(rest);
        Step::Idle
    }

    fn tried(&mut self, task: T, event: &Event<T>) -> Step<T> {
        let was_suspect = self.suspect.take_if(|suspect| *suspect == task).is_some();
        match event {
            Event::Failed if self.is_trunk_red() => return self.wait_for_green(task),
            Event::Failed => return Step::GatingTrunk(task),
            Event::TrunkMoved => self.put_aside(vec![task]),
            Event::Landed if was_suspect => self.false_alarms += 1,
            _ => {}
        }
        if self.false_alarms >= MOST_FALSE_ALARMS {
            self.batch_size = 1;
        }
        Step::Idle
    }

    fn wait_for_green(&mut self, task: T) -> Step<T> {
        self.waiting_for_green.push(task);
        Step::Idle
    }

    fn put_aside(&mut self, tasks: Vec<T>) {
        self.waiting.extend(tasks.iter().cloned());
        self.set_aside.extend(tasks);
    }
}

fn next_to_gate(length: usize, good: usize, bad: Option<usize>) -> usize {
    bad.map_or(length, |bad| good.midpoint(bad))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, Default, PartialEq)]
    struct Night {
        landed: Vec<u32>,
        blamed: Vec<u32>,
        waiting: Vec<u32>,
        gate_runs: usize,
    }

    /// `passes` gets the tasks that a tree has, and whether it is in a task's own workspace.
    fn land(tasks: u32, batch: usize, passes: impl Fn(&[u32], bool) -> bool) -> Night {
        let mut queue = Queue::new(0..tasks, batch);
        let mut night = Night::default();
        let mut stack = Vec::new();
        loop {
            let mut gate = |more: &[u32], is_own| {
                night.gate_runs += 1;
                let has_passed = passes(&[&night.landed, more].concat(), is_own);
                if has_passed {
                    Event::Passed
                } else {
                    Event::Failed
                }
            };
            let event = match queue.next_action() {
                Action::Build(tasks) => {
                    stack.clone_from(&tasks);
                    Event::Built {
                        stacked: tasks,
                        set_aside: Vec::new(),
                        put_off: Vec::new(),
                    }
                }
                Action::Gate { count, .. } => gate(&stack[..count], false),
                Action::GateTrunk => gate(&[], false),
                Action::Land(count) => {
                    night.landed.extend(&stack[..count]);
                    assert!(passes(&night.landed, false));
                    Event::Landed
                }
                Action::TryAlone { task, .. } if gate(&[task], true) == Event::Passed => {
                    night.landed.push(task);
                    Event::Landed
                }
                Action::TryAlone { .. } => Event::Failed,
                Action::Blame(task) => {
                    night.blamed.push(task);
                    Event::Settled
                }
                Action::GiveUp => panic!("nobody moves the trunk"),
                Action::Finish { waiting_for_green } => {
                    return Night {
                        waiting: waiting_for_green,
                        ..night
                    };
                }
            };
            queue.handle(event);
        }
    }

    #[test]
    fn good_tasks_share_one_run_for_each_batch() {
        let night = land(250, 100, |_, _| true);
        assert_eq!(night.landed, Vec::from_iter(0..250));
        assert_eq!(night.gate_runs, 3);
        assert_eq!(land(5, 1, |_, _| true).gate_runs, 5);
    }

    #[test]
    fn any_one_bad_task_is_found_in_logarithmic_time_and_the_rest_land_in_order() {
        for bad in 0..64 {
            let night = land(64, 100, |tree, _| !tree.contains(&bad));
            assert_eq!(night.blamed, [bad]);
            assert_eq!(
                night.landed,
                (0..64).filter(|&task| task != bad).collect::<Vec<_>>()
            );
            assert!(night.gate_runs <= 10, "{night:?}");
        }
    }

    #[test]
    fn of_two_that_pass_only_apart_the_younger_is_blamed() {
        assert_eq!(
            land(20, 100, |tree, _| !(tree.contains(&3)
                && tree.contains(&11)))
            .blamed,
            [11]
        );
    }

    #[test]
    fn a_red_trunk_blames_nobody() {
        let night = land(5, 100, |_, _| false);
        assert_eq!(night.landed.len(), 0);
        assert_eq!(night.blamed.len(), 0);
        assert_eq!(night.waiting.len(), 5);
    }

    #[test]
    fn a_repair_lands_wherever_it_and_a_bad_task_are_in_the_queue() {
        for (repair, bad) in (0..6).flat_map(|repair| (0..6).map(move |bad| (repair, bad))) {
            if repair != bad {
                let night = land(6, 100, |tree, _| {
                    tree.contains(&repair) && !tree.contains(&bad)
                });
                assert_eq!(night.landed.len(), 5, "repair {repair}");
                assert_eq!(night.blamed, [bad], "repair {repair}");
            }
        }
    }

    #[test]
    fn gates_that_pass_only_in_own_workspaces_soon_stop_the_batching() {
        let night = land(64, 100, |_, is_own| is_own);
        assert_eq!(night.landed.len(), 64);
        assert!(night.gate_runs <= 64 + 14, "{night:?}");
    }

    #[test]
    fn lost_races_end_the_landing_and_blame_nobody() {
        let mut queue = Queue::new([1], 100);
        for _ in 0..MOST_LOST_RACES {
            assert!(matches!(
                queue.next_action(),
                Action::TryAlone { task: 1, .. }
            ));
            queue.handle(Event::TrunkMoved);
        }
        assert_eq!(queue.next_action(), Action::GiveUp);
    }
}
