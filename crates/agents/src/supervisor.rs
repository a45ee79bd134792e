//! Watching one worker run.

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant, SystemTime},
};

use jiff::{SignedDuration, Timestamp};
use vined_config::WorkerConfig;
use vined_store::Denial;
use vined_sys::{Channel, Ending, Exit, Log, Observer, Result};

use crate::{
    Usage,
    account::{Account, on_one_line},
    event::Event,
    lines::Lines,
    stream::Stream,
};

/// For an agent that does not tell the size of its context, which is then judged by the size of its stream.
const BYTES_PER_TOKEN: u64 = 4;
/// An agent may print all of a tool's output, but gives its model only about so many bytes of it.
const LONGEST_ANSWER: usize = 40_000;
/// A worker whose context is full is stopped between two steps, unless the one in hand takes longer than this.
const LAST_STEP: Duration = Duration::from_secs(3);
const LONGEST_REASON: usize = 300;

pub struct Supervisor {
    workspace: PathBuf,
    stall: Option<Duration>,
    rotate_at: Option<u64>,
    stdout: Lines,
    stderr: Lines,
    reading: Reading,
    last_sign_of_life: Instant,
    full_since: Option<Instant>,
    /// Why it was ended.
    ended_with: Option<WorkerOutcome>,
}

struct Reading {
    log: Log,
    stream: Stream,
    account: Account,
    /// Of the prompt and the events.
    bytes: u64,
    is_between_steps: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum WorkerOutcome {
    Succeeded,
    /// It completes "the worker …".
    Failed(String),
    RateLimited {
        message: String,
        resets_at: Option<Timestamp>,
    },
    ContextFull,
}

impl Supervisor {
    pub fn new(
        log: &Path,
        workspace: &Path,
        settings: &WorkerConfig,
        prompt: &str,
    ) -> Result<Supervisor> {
        Ok(Supervisor {
            workspace: workspace.into(),
            stall: settings.stall,
            rotate_at: settings.rotate_at,
            stdout: Lines::default(),
            stderr: Lines::default(),
            reading: Reading {
                log: Log::create(log)?,
                stream: Stream::default(),
                account: Account::default(),
                bytes: prompt.len() as u64,
                is_between_steps: false,
            },
            last_sign_of_life: Instant::now(),
            full_since: None,
            ended_with: None,
        })
    }

    /// For the process that has just ended. Another may follow it, to go on with the conversation, and is left to finish.
    pub fn conclude(&mut self, exit: Exit) -> WorkerOutcome {
        let ended_with = self.ended_with.take();
        self.conclude_with(ended_with, exit)
    }

    pub(crate) fn conclude_with(
        &mut self,
        ended_with: Option<WorkerOutcome>,
        exit: Exit,
    ) -> WorkerOutcome {
        self.stdout
            .finish(|lines| self.reading.take_in_stdout(lines));
        self.stderr.finish(|lines| self.reading.log.add(lines));
        self.rotate_at = None;
        self.last_sign_of_life = Instant::now();

        let account = &self.reading.account;
        let said = account
            .failure
            .as_ref()
            .map(|message| on_one_line(message, LONGEST_REASON));
        let outcome = match (ended_with, &said, exit) {
            (Some(outcome), ..) => outcome,
            (None, Some(_), Exit::Code(_)) => self.failure(),
            (None, ..) if exit.is_success() => WorkerOutcome::Succeeded,
            (None, ..) => WorkerOutcome::Failed(exit.to_string()),
        };
        let has_got_over_it = outcome == WorkerOutcome::Succeeded && account.has_finished;
        match account.limit {
            Some(limit) if !has_got_over_it => WorkerOutcome::RateLimited {
                message: said.unwrap_or("a rate limit was reached".into()),
                resets_at: limit.resets_at,
            },
            _ => outcome,
        }
    }

    pub fn usage(&self) -> Usage {
        self.reading.account.usage()
    }

    /// Whether its model has answered at all, which costs something.
    pub fn was_answered(&self) -> bool {
        self.reading.account.was_answered
    }

    /// Empty if its stream had none.
    pub fn last_message(&self) -> &str {
        self.reading.account.last_message.trim()
    }

    pub(crate) fn account(&mut self) -> &mut Account {
        &mut self.reading.account
    }

    /// For a denial of vine's own, which the agent's stream does not have.
    pub(crate) fn note_denial(&mut self, denial: &Denial) {
        let line = format!("denied: {}\n", on_one_line(&denial.call, LONGEST_REASON));
        self.reading.log.add(line.as_bytes());
        self.reading.account.note_denial(denial);
    }

    /// In the words of its stream.
    pub(crate) fn failure(&self) -> WorkerOutcome {
        let said = self
            .reading
            .account
            .failure
            .as_deref()
            .unwrap_or("it gave no reason");
        WorkerOutcome::Failed(format!("failed: {}", on_one_line(said, LONGEST_REASON)))
    }

    pub(crate) fn stall(&mut self) -> Option<WorkerOutcome> {
        let limit = self.stall.filter(|&limit| self.has_stalled(limit))?;
        let limit = SignedDuration::try_from(limit).unwrap_or_default();
        Some(WorkerOutcome::Failed(format!(
            "stalled, with no output and no change to a file for {limit:#}"
        )))
    }

    fn has_stalled(&mut self, limit: Duration) -> bool {
        // A walk through the workspace is worth its cost only once the output has been silent for long enough.
        if self.last_sign_of_life.elapsed() < limit {
            return false;
        }
        let changed_at = time_since_a_change(&self.workspace, limit)
            .and_then(|ago| Instant::now().checked_sub(ago));
        self.last_sign_of_life = changed_at.unwrap_or(self.last_sign_of_life);
        changed_at.is_none()
    }

    pub(crate) fn is_full(&mut self) -> bool {
        let Some(limit) = self.rotate_at else {
            return false;
        };
        let Reading {
            account,
            stream,
            bytes,
            is_between_steps,
            ..
        } = &self.reading;
        let context = account.context.unwrap_or(bytes / BYTES_PER_TOKEN);
        if stream.adapter.is_none() || account.has_finished || context < limit {
            self.full_since = None;
            return false;
        }
        *is_between_steps || self.full_since.get_or_insert_with(Instant::now).elapsed() >= LAST_STEP
    }
}

impl Observer for Supervisor {
    fn take_in(&mut self, channel: Channel, bytes: &[u8]) {
        self.last_sign_of_life = Instant::now();
        match channel {
            Channel::Stdout => self
                .stdout
                .feed(bytes, |lines| self.reading.take_in_stdout(lines)),
            Channel::Stderr => self.stderr.feed(bytes, |lines| self.reading.log.add(lines)),
        }
    }

    fn wants_it_ended(&mut self) -> bool {
        self.ended_with = self
            .stall()
            .or_else(|| self.is_full().then_some(WorkerOutcome::ContextFull));
        self.ended_with.is_some()
    }

    fn how_to_end_it(&mut self) -> Ending {
        match (self.reading.stream.adapter, &self.ended_with) {
            (Some(adapter), Some(WorkerOutcome::ContextFull)) => adapter.ending_for_handover(),
            // An agent then saves its conversation, and tells what that has used.
            (Some(_), _) => Ending::Interrupt,
            (None, _) => Ending::Terminate,
        }
    }
}

impl Reading {
    fn take_in_stdout(&mut self, lines: &[u8]) {
        self.log.add(lines);
        if memchr::memchr(b'{', lines).is_none() {
            return;
        }
        for line in lines.split(|&byte| byte == b'\n') {
            let Some((events, agent)) = self.stream.read(line).zip(self.stream.adapter) else {
                continue;
            };
            self.bytes += line.len().min(LONGEST_ANSWER) as u64;
            for event in events {
                // The figures of a step may come after its answer.
                if !matches!(event, Event::Context(_) | Event::Cost(_) | Event::Used(_)) {
                    self.is_between_steps = event == Event::ToolAnswered;
                }
                self.account.take_in(agent, event);
            }
        }
    }
}

/// Since any change that is more recent than `within`. Ignored files count, since a silent build writes those.
fn time_since_a_change(workspace: &Path, within: Duration) -> Option<Duration> {
    let mut walk = ignore::WalkBuilder::new(workspace);
    walk.standard_filters(false)
        .filter_entry(|entry| entry.file_name() != ".git" && entry.file_name() != ".jj");
    let age = |entry: ignore::DirEntry| {
        SystemTime::now()
            .duration_since(entry.metadata().ok()?.modified().ok()?)
            .ok()
    };
    walk.build()
        .flatten()
        .filter_map(age)
        .find(|&age| age < within)
}
