//! Leading a running agent through its turns: the brief, then any notes, and a handover if its context is full.

use std::time::{Duration, Instant};

use vined_sys::{Channel, Ending, Exit, Feed, Observer, Process, Result};

use super::{Client, Phase, Rules};
use crate::{Supervisor, WorkerOutcome, lines::Lines, prompts, server};

/// For all but a turn. An agent's first start may install its plugins.
const TIME_TO_ANSWER: Duration = Duration::from_secs(120);
const TIME_FOR_A_HANDOVER: Duration = Duration::from_secs(5 * 60);
const POLL_FOR_NOTES: Duration = Duration::from_millis(250);

pub(crate) struct Conversation<'a> {
    supervisor: &'a mut Supervisor,
    new_notes: &'a mut dyn FnMut() -> Option<String>,
    client: Client,
    lines: Lines,
    /// `None` once it has been told to end.
    feed: Option<Feed>,
    next_prompt: Option<String>,
    /// When it was last sent something that it has to answer.
    asked_at: Instant,
    polled_at: Instant,
    is_handing_over: bool,
    /// How its last turn has ended, whatever the process does afterwards.
    end: Option<WorkerOutcome>,
}

impl<'a> Conversation<'a> {
    /// With no `prompt`, it only opens a session, which costs nothing.
    pub(crate) fn hold(
        process: Process,
        rules: Rules,
        prompt: Option<String>,
        supervisor: &'a mut Supervisor,
        new_notes: &'a mut dyn FnMut() -> Option<String>,
    ) -> Result<WorkerOutcome> {
        let with_value = |name| Some((name, process.variable(name)?.into_string().ok()?));
        let variables = server::VARIABLES
            .into_iter()
            .filter_map(with_value)
            .collect();
        let (process, feed) = process.with_feed()?;
        let mut conversation = Conversation {
            supervisor,
            new_notes,
            client: Client::new(rules, &server::program(), variables),
            lines: Lines::default(),
            feed: Some(feed),
            next_prompt: prompt,
            asked_at: Instant::now(),
            polled_at: Instant::now(),
            is_handing_over: false,
            end: None,
        };
        conversation.flush();
        let exit = process.observe(&mut conversation)?;
        Ok(conversation.conclude(exit))
    }

    fn conclude(self, exit: Exit) -> WorkerOutcome {
        let (ended_with, exit) = match (self.end, exit) {
            _ if self.is_handing_over => (Some(WorkerOutcome::ContextFull), exit),
            (Some(WorkerOutcome::Succeeded), _) => (None, Exit::Code(0)),
            (Some(end), _) => (Some(end), exit),
            (None, Exit::TimedOut(_)) => (None, exit),
            (None, _) => (
                Some(WorkerOutcome::Failed(format!(
                    "{exit} before it had finished its turn"
                ))),
                exit,
            ),
        };
        self.supervisor.conclude_with(ended_with, exit)
    }

    fn advance(&mut self) {
        if self.feed.is_none() {
            return;
        }
        let failed = |how: &str| Some(WorkerOutcome::Failed(how.into()));
        let is_late = self.asked_at.elapsed() > TIME_TO_ANSWER;
        let end = match self.client.phase() {
            Phase::Initializing if is_late => {
                failed("did not answer `initialize`; does it speak the Agent Client Protocol?")
            }
            Phase::OpeningSession if is_late => failed("did not answer `session/new`"),
            Phase::Cancelling if is_late => failed("did not answer `session/cancel`"),
            Phase::Initializing | Phase::OpeningSession | Phase::Cancelling => {
                self.supervisor.stall()
            }
            Phase::Broken(how) => failed(how),
            Phase::Stopped => Some(self.supervisor.failure()),
            Phase::Ready
                if self.next_prompt.is_none() && self.supervisor.account().failure.is_some() =>
            {
                Some(self.supervisor.failure())
            }
            Phase::Ready => self.begin_turn(),
            Phase::Working if self.is_handing_over => (self.asked_at.elapsed()
                > TIME_FOR_A_HANDOVER)
                .then_some(WorkerOutcome::ContextFull),
            Phase::Working => {
                self.interrupt_if_due();
                self.supervisor.stall()
            }
        };
        self.end = self.end.take().or(end);
        self.flush();
    }

    /// Returns how it has ended, if there is nothing more to say.
    fn begin_turn(&mut self) -> Option<WorkerOutcome> {
        let notes = || (!self.is_handing_over).then(&mut self.new_notes)?;
        let Some(prompt) = self.next_prompt.take().or_else(notes) else {
            return Some(WorkerOutcome::Succeeded);
        };
        self.supervisor.account().begin_turn();
        self.client.prompt(&prompt);
        self.asked_at = Instant::now();
        None
    }

    /// The protocol takes no prompt during a turn.
    fn interrupt_if_due(&mut self) {
        if self.supervisor.is_full() {
            self.is_handing_over = true;
            self.next_prompt = Some(prompts::HANDOVER.into());
        } else if self.client.is_between_calls() && self.polled_at.elapsed() >= POLL_FOR_NOTES {
            self.polled_at = Instant::now();
            self.next_prompt =
                (self.new_notes)().map(|notes| format!("{notes}\n{}", prompts::GO_ON));
        }
        if self.next_prompt.is_some() {
            self.client.cancel();
            self.asked_at = Instant::now();
        }
    }

    fn flush(&mut self) {
        for denial in self.client.take_denials() {
            self.supervisor.note_denial(&denial);
        }
        let bytes = self.client.take_outgoing();
        if let Some(feed) = &self.feed
            && !bytes.is_empty()
            && !feed.send(bytes)
        {
            self.end = Some(WorkerOutcome::Failed(
                "does not read what it is sent".into(),
            ));
        }
    }
}

impl Observer for Conversation<'_> {
    fn take_in(&mut self, channel: Channel, bytes: &[u8]) {
        self.supervisor.take_in(channel, bytes);
        if channel == Channel::Stdout {
            self.lines.feed(bytes, |lines| {
                lines
                    .split(|&byte| byte == b'\n')
                    .for_each(|line| self.client.receive(line));
            });
            if self.end.is_none() {
                self.advance();
            }
            self.flush();
        }
    }

    fn wants_it_ended(&mut self) -> bool {
        if self.end.is_none() {
            self.advance();
        }
        self.end.is_some()
    }

    fn how_to_end_it(&mut self) -> Ending {
        self.client.cancel();
        self.flush();
        self.feed = None;
        Ending::Told
    }
}
