//! The scheduler's rules for outages and for waiting, one at a time.

use std::time::Duration;

use vined_swarm::{Action, End, Event, RoundSummary, Scheduler, Settings};

#[derive(Debug, Default, PartialEq)]
struct Story {
    landed: Vec<u32>,
    blocked: Vec<u32>,
    tries: usize,
    has_outage: bool,
}

/// Runs independent tasks with one job and no retries, for at most an hour. `works` says whether a worker succeeds.
fn run(tasks: u32, watch: bool, works: impl Fn(u32, Duration) -> bool) -> Story {
    let mut scheduler = Scheduler::new(settings(watch));
    let mut story = Story::default();
    let mut now = Duration::ZERO;
    while now < Duration::from_secs(3600) {
        let events = match scheduler.next_action(now) {
            Action::Round { slots } => {
                let is_open =
                    |task: &u32| !story.landed.contains(task) && !story.blocked.contains(task);
                let free =
                    (0..tasks).filter(|task| is_open(task) && scheduler.may_claim(task, now));
                vec![Event::Round {
                    won: free.zip(slots).collect(),
                    summary: RoundSummary::default(),
                }]
            }
            Action::Try(task, _) if works(task, now) => {
                story.landed.push(task);
                vec![
                    Event::WorkerSucceeded(task),
                    Event::Over(task, End::Settled),
                ]
            }
            Action::Try(task, _) => {
                story.tries += 1;
                vec![Event::Failed {
                    task,
                    has_changed_nothing: true,
                }]
            }
            Action::Block(task, _) => {
                story.blocked.push(task);
                vec![Event::Over(task, End::Settled)]
            }
            Action::Release(task) => vec![Event::Over(task, End::Left)],
            Action::Wait(until) => {
                now = until;
                Vec::new()
            }
            Action::Land | Action::Finish => break,
        };
        events
            .into_iter()
            .for_each(|event| scheduler.handle(event, now));
    }
    Story {
        has_outage: scheduler.has_outage(),
        ..story
    }
}

fn settings(watch: bool) -> Settings {
    Settings {
        jobs: 1,
        retries: 0,
        watch,
        has_remote: true,
        lease: Duration::from_secs(1800),
    }
}

#[test]
fn three_tasks_that_fail_at_once_end_the_run_and_none_is_blocked() {
    assert_eq!(
        run(9, false, |_, _| false),
        Story {
            tries: 3,
            has_outage: true,
            ..Story::default()
        }
    );
}

#[test]
fn fewer_are_blocked_once_another_succeeds_or_the_run_ends() {
    let story = run(5, false, |task, _| task == 2);
    assert_eq!(story.landed, [2]);
    assert_eq!(story.blocked, [0, 1, 3, 4]);
    assert!(!story.has_outage);
}

#[test]
fn a_watching_run_probes_ever_more_rarely_and_goes_on_when_the_outage_ends() {
    for tasks in [1, 9] {
        let story = run(tasks, true, |_, now| now > Duration::from_secs(1000));
        assert_eq!(story.landed.len() as u32, tasks);
        assert!(story.blocked.is_empty());
        assert!((5..20).contains(&story.tries), "{} tries", story.tries);
    }
}

#[test]
fn tasks_that_keep_failing_while_others_succeed_are_blocked_in_the_end() {
    let story = run(9, true, |task, _| task >= 3);
    assert_eq!(story.landed.len(), 6);
    assert_eq!(story.blocked, [0, 1, 2]);
}

#[test]
fn an_idle_run_waits_for_another_and_backs_off() {
    let mut scheduler = Scheduler::<u32>::new(settings(false));
    let mut now = Duration::ZERO;
    let mut rounds = 0;
    loop {
        match scheduler.next_action(now) {
            Action::Round { .. } => {
                rounds += 1;
                let summary = RoundSummary {
                    // It holds nothing for a moment, between two of its tasks.
                    is_another_run_at_work: now < Duration::from_secs(600) && rounds != 3,
                    ..RoundSummary::default()
                };
                scheduler.handle(
                    Event::Round {
                        won: Vec::new(),
                        summary,
                    },
                    now,
                );
            }
            Action::Wait(until) => now = until,
            action => break assert_eq!(action, Action::Finish),
        }
    }
    assert!(
        (600..=660).contains(&now.as_secs()) && rounds < 50,
        "{rounds} rounds until {now:?}"
    );
}

#[test]
fn a_rate_limit_holds_up_every_try_for_ever_longer_and_uses_no_retry() {
    let mut scheduler = Scheduler::new(Settings {
        has_remote: false,
        ..settings(false)
    });
    let mut now = Duration::ZERO;
    let mut tried_at = Vec::new();
    while tried_at.len() < 5 {
        let event = match scheduler.next_action(now) {
            Action::Round { slots } => Event::Round {
                won: [0].into_iter().zip(slots).collect(),
                summary: RoundSummary::default(),
            },
            Action::Try(task, _) => {
                tried_at.push(now.as_secs());
                let wait = (tried_at.len() == 4).then_some(Duration::from_secs(5000));
                Event::RateLimited { task, wait }
            }
            Action::Wait(until) => {
                now = until;
                continue;
            }
            _ => panic!("it has given the task up"),
        };
        scheduler.handle(event, now);
    }
    assert_eq!(tried_at, [0, 2, 6, 14, 5014]);
}
