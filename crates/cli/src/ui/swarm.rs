//! The progress of `vine run`. A terminal gets a board that fits one screen, and anything else a line for each step.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Mutex,
    time::{Duration, Instant},
};

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use jiff::Timestamp;
use vined_engine::{TaskRef, some_of};
use vined_queue::Activity;
use vined_swarm::{Progress, Step};

use super::{harmless, stderr};

const TASKS_SHOWN: usize = 10;
const FAILURES_SHOWN: usize = 5;

pub(crate) struct Display {
    screen: MultiProgress,
    state: Mutex<(Board, Vec<ProgressBar>)>,
}

#[derive(Default)]
struct Board {
    in_hand: BTreeMap<TaskRef, (Step, Instant)>,
    landed: usize,
    blocked: usize,
    queue: Option<Activity>,
    awaited: Vec<TaskRef>,
    outage: Option<String>,
    paused_until: Option<Timestamp>,
    last_request: Option<String>,
    spent: vined_swarm::Spent,
    /// Newest last.
    failures: VecDeque<String>,
}

/// A line of the board. One that is about something under way has a clock, from that time.
type Line = (String, Option<Instant>);

impl Display {
    pub(crate) fn new() -> Display {
        let screen = MultiProgress::new();
        if screen.is_hidden() {
            stderr::begin_log();
        }
        Display {
            screen,
            state: Mutex::default(),
        }
    }

    pub(crate) fn show(&self, progress: Progress) {
        let Ok(mut state) = self.state.lock() else {
            return;
        };
        let (board, bars) = &mut *state;
        let news = board.take_in(progress);
        if self.screen.is_hidden() {
            news.iter().for_each(|news| stderr::log(news));
            return;
        }
        let lines = board.lines();
        for unused in bars.drain(lines.len().min(bars.len())..) {
            unused.finish_and_clear();
            self.screen.remove(&unused);
        }
        bars.resize_with(lines.len(), || self.screen.add(ProgressBar::new_spinner()));
        for (number, (bar, (text, since))) in bars.iter().zip(lines).enumerate() {
            let text = harmless(&text);
            if bar.message() != text {
                draw(bar, text, since, number == 0);
            }
        }
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        if let Ok((_, bars)) = self.state.get_mut() {
            bars.iter().for_each(ProgressBar::finish_and_clear);
        }
    }
}

fn draw(bar: &ProgressBar, text: String, since: Option<Instant>, is_first: bool) {
    let template = match since {
        _ if is_first => "{spinner:.yellow} {elapsed:>4} {wide_msg:.bold}",
        Some(_) => "  {elapsed:>4} {wide_msg}",
        None => "       {wide_msg}",
    };
    bar.set_style(
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner()),
    );
    if let Some(since) = since {
        bar.set_elapsed(since.elapsed());
    }
    bar.set_message(text);
    if is_first || since.is_some() {
        bar.enable_steady_tick(Duration::from_millis(250));
    }
}

impl Board {
    /// Returns what is new, as a line for a log.
    fn take_in(&mut self, progress: Progress) -> Option<String> {
        match progress {
            Progress::Task(task, step) => Some(self.take_in_step(task, step)),
            Progress::Queue(activity) => {
                self.queue = activity;
                self.queue.as_ref().map(Activity::to_string)
            }
            Progress::Awaiting(tasks) => {
                let was_waiting = !std::mem::replace(&mut self.awaited, tasks).is_empty();
                if was_waiting {
                    None
                } else {
                    self.describe_wait()
                }
            }
            Progress::Paused(length) => {
                self.paused_until = Timestamp::now().checked_add(length).ok();
                self.describe_pause()
            }
            Progress::Directed(news) => {
                self.last_request = Some(news.clone());
                Some(news)
            }
            Progress::Spent(spent) => {
                self.spent = spent;
                None
            }
            Progress::Outage(error) => {
                self.outage = error;
                Some(
                    self.describe_outage()
                        .unwrap_or("the outage is over".into()),
                )
            }
        }
    }

    fn take_in_step(&mut self, task: TaskRef, step: Step) -> String {
        let line = describe_step(&task, &step);
        if let Step::Failed(_) | Step::Stalled(_) | Step::Blocked(_) | Step::Left(_) = step {
            self.failures.push_back(line.clone());
            self.failures
                .drain(..self.failures.len().saturating_sub(FAILURES_SHOWN));
        }
        self.landed += usize::from(matches!(step, Step::Landed));
        self.blocked += usize::from(matches!(step, Step::Blocked(_)));
        match step.is_last() {
            true => self.in_hand.remove(&task),
            false => self.in_hand.insert(task, (step, Instant::now())),
        };
        line
    }

    fn lines(&self) -> Vec<Line> {
        let mut lines = vec![(self.totals(), None)];
        let notes = [
            self.last_request.clone(),
            self.describe_outage(),
            self.describe_pause(),
            self.describe_wait(),
            self.queue.as_ref().map(Activity::to_string),
        ];
        lines.extend(notes.into_iter().flatten().map(|note| (note, None)));

        // Those that have been at their step for longest are the ones to keep an eye on.
        let is_at_work = |step: &Step| {
            matches!(
                step,
                Step::SettingUp | Step::Working(_) | Step::Checking | Step::InReview
            )
        };
        let mut at_work: Vec<_> = self
            .in_hand
            .iter()
            .filter(|(_, (step, _))| is_at_work(step))
            .collect();
        at_work.sort_by_key(|(_, (_, since))| *since);
        let shown = at_work.iter().take(TASKS_SHOWN);
        lines.extend(shown.map(|(task, (step, since))| (describe_step(task, step), Some(*since))));
        if at_work.len() > TASKS_SHOWN {
            lines.push((format!("and {} more", at_work.len() - TASKS_SHOWN), None));
        }
        if !self.failures.is_empty() {
            lines.push(("Most recent failures:".into(), None));
        }
        lines.extend(
            self.failures
                .iter()
                .map(|failure| (format!("  {failure}"), None)),
        );
        lines
    }

    fn totals(&self) -> String {
        let at = |is_so: fn(&Step) -> bool| {
            self.in_hand
                .values()
                .filter(|(step, _)| is_so(step))
                .count()
        };
        let totals = [
            (at(|step| matches!(step, Step::SettingUp)), "setting up"),
            (at(|step| matches!(step, Step::Working(_))), "working"),
            (at(|step| matches!(step, Step::Checking)), "at the gates"),
            (at(|step| matches!(step, Step::InReview)), "in review"),
            (
                at(|step| matches!(step, Step::Queued | Step::Stalled(_))),
                "queued",
            ),
            (at(|step| matches!(step, Step::Failed(_))), "failed"),
            (self.blocked, "blocked"),
        ];
        let some = totals.iter().filter(|(number, _)| *number > 0);
        let words: String = some
            .map(|(number, what)| format!("{number} {what}, "))
            .collect();
        let cost = super::rows::total_cost(self.spent.cost, self.spent.has_unknown_cost);
        let cost = cost.map_or(String::new(), |cost| format!(", {cost}"));
        format!("{words}{} landed{cost}", self.landed)
    }

    fn describe_wait(&self) -> Option<String> {
        let tasks: Vec<_> = self.awaited.iter().map(ToString::to_string).collect();
        (!tasks.is_empty())
            .then(|| format!("waiting for other clones, which have {}", some_of(&tasks)))
    }

    fn describe_pause(&self) -> Option<String> {
        let end = self.paused_until.filter(|&end| end > Timestamp::now())?;
        let end = end.to_zoned_datetime(jiff::tz::TimeZone::system());
        Some(format!(
            "paused for a rate limit, until {}",
            end.strftime("%a %H:%M:%S")
        ))
    }

    fn describe_outage(&self) -> Option<String> {
        let error = self.outage.as_ref()?;
        Some(format!(
            "outage: workers fail before they change anything; {error}"
        ))
    }
}

fn describe_step(task: &TaskRef, step: &Step) -> String {
    format!("{task}  {step}")
}

#[test]
fn a_hundred_workers_fit_one_screen() {
    let mut board = Board::default();
    for number in 0..130 {
        let step = match number {
            ..100 => Step::Working(1),
            100..120 => Step::Failed("the worker exited with 1".into()),
            _ => Step::Landed,
        };
        board.take_in(Progress::Task(
            TaskRef::new("plan.vine", &format!("t{number}")),
            step,
        ));
    }
    board.take_in(Progress::Queue(Some(Activity::Gating { count: 4, of: 9 })));
    let lines: Vec<_> = board.lines().into_iter().map(|(text, _)| text).collect();
    assert_eq!(
        lines[..2],
        [
            "100 working, 20 failed, 10 landed",
            "queue: bisecting a batch of 9, at the first 4"
        ]
    );
    assert_eq!(
        lines.last().unwrap(),
        "  plan.vine#t119  failed: the worker exited with 1"
    );
    assert!(lines.len() <= 22);
}
