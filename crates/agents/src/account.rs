//! What the events of a worker add up to.

use jiff::Timestamp;
use vined_config::Protocol;
use vined_store::{Denial, Receipt, Tokens};

use crate::{adapter::Adapter, adapters, event::Event};

/// For what an agent has last said, which may become a handover note.
const LONGEST_MESSAGE: usize = 8000;
const LONGEST_NAME: usize = 200;
const MOST_DENIALS: usize = 10;

/// What a worker has used. Only one whose stream was understood has an `agent`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Usage {
    pub agent: Option<String>,
    pub session: Option<String>,
    pub model: Option<String>,
    /// In US dollars.
    pub cost: Option<f64>,
    pub tokens: Option<Tokens>,
    pub denials: Vec<Denial>,
}

#[derive(Default)]
pub(crate) struct Account {
    /// That of the conversation in hand.
    current: Usage,
    /// That of those before it, since a script may run several.
    earlier: Usage,
    /// `None` unless the agent tells.
    pub(crate) context: Option<u64>,
    pub(crate) last_message: String,
    is_in_a_message: bool,
    pub(crate) failure: Option<String>,
    pub(crate) limit: Option<Limit>,
    pub(crate) has_finished: bool,
    pub(crate) was_answered: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Limit {
    pub(crate) resets_at: Option<Timestamp>,
}

impl Account {
    pub(crate) fn take_in(&mut self, agent: &dyn Adapter, event: Event) {
        self.current.agent = Some(agent.name().into());
        let was_in_a_message =
            std::mem::replace(&mut self.is_in_a_message, matches!(event, Event::Saying(_)));
        self.was_answered |= matches!(
            event,
            Event::Said(_) | Event::Saying(_) | Event::ToolCalled(_)
        );
        // What looked like an error was a piece of a message, or has been got over.
        if agent.protocol() == Protocol::Acp
            && matches!(event, Event::Saying(_) | Event::ToolCalled(_))
        {
            self.failure = None;
        }
        match event {
            Event::Started { session, model } => self.start(agent, session, model),
            Event::Said(text) => self.last_message = start_of(&text, LONGEST_MESSAGE).into(),
            Event::Saying(piece) => {
                if !was_in_a_message {
                    self.last_message.clear();
                }
                let room = LONGEST_MESSAGE - self.last_message.len();
                self.last_message.push_str(start_of(&piece, room));
            }
            // It has got over the limit by itself.
            Event::ToolCalled(_) => self.limit = None,
            Event::ToolAnswered | Event::Warning(_) => {}
            Event::Context(tokens) => self.context = Some(tokens),
            Event::Cost(dollars) => self.current.cost = Some(dollars),
            Event::Used(tokens) => {
                self.current.tokens = Some(self.current.tokens.unwrap_or_default().plus(tokens))
            }
            Event::Denied(denial) => self.note_denial(&denial),
            Event::Failed(message) => self.failure = Some(message),
            Event::RateLimited { resets_at } => {
                let resets_at = resets_at.or(self.limit.and_then(|limit| limit.resets_at));
                self.limit = Some(Limit { resets_at });
            }
            Event::Finished {
                cost,
                tokens,
                model,
            } => {
                // A count that has gone down has begun anew.
                if cost
                    .zip(self.current.cost)
                    .is_some_and(|(now, before)| now < before)
                {
                    self.settle();
                }
                self.current.cost = cost.or(self.current.cost);
                self.current.tokens = tokens.or(self.current.tokens);
                self.current.model = model.as_deref().map(name).or(self.current.model.take());
                self.has_finished = true;
            }
        }
    }

    pub(crate) fn note_denial(&mut self, denial: &Denial) {
        let denial = Denial {
            call: name(&denial.call),
            setting: name(&denial.setting),
        };
        let known = &mut self.current.denials;
        if known.len() < MOST_DENIALS && !known.contains(&denial) {
            known.push(denial);
        }
    }

    /// For another prompt in the same conversation.
    pub(crate) fn begin_turn(&mut self) {
        self.context = None;
        self.is_in_a_message = false;
        self.failure = None;
        self.limit = None;
        self.has_finished = false;
    }

    pub(crate) fn usage(&self) -> Usage {
        Usage {
            cost: self
                .earlier
                .cost
                .into_iter()
                .chain(self.current.cost)
                .reduce(|one, other| one + other),
            tokens: self
                .earlier
                .tokens
                .into_iter()
                .chain(self.current.tokens)
                .reduce(Tokens::plus),
            ..self.current.clone()
        }
    }

    fn start(&mut self, agent: &dyn Adapter, session: Option<String>, model: Option<String>) {
        // It may become an argument, and must not pass for a flag.
        let is_id = |id: &String| {
            id.len() <= LONGEST_NAME
                && !id.starts_with('-')
                && id.chars().all(|it| it.is_ascii_graphic())
        };
        let session = session.filter(is_id);
        if session != self.current.session || !agent.counts_whole_conversations() {
            self.settle();
        }
        self.current.session = session;
        self.current.model = model.as_deref().map(name);
        *self = Account {
            current: std::mem::take(&mut self.current),
            earlier: std::mem::take(&mut self.earlier),
            last_message: std::mem::take(&mut self.last_message),
            was_answered: self.was_answered,
            ..Account::default()
        };
    }

    fn settle(&mut self) {
        self.earlier = self.usage();
        self.current.cost = None;
        self.current.tokens = None;
    }
}

impl Usage {
    /// Without what `receipts` have of the same conversation, which a worker may resume in each try. Figures that
    /// have not grown are a new count, unless the worker `was_turned_away` before it could add to them.
    pub fn less(mut self, receipts: &[Receipt], was_turned_away: bool) -> Usage {
        if self.session.is_none()
            || !self
                .adapter()
                .is_some_and(Adapter::counts_whole_conversations)
        {
            return self;
        }
        let same = || {
            receipts
                .iter()
                .filter(|receipt| receipt.session == self.session)
        };
        let cost: f64 = same().filter_map(|receipt| receipt.cost).sum();
        let tokens = same()
            .filter_map(|receipt| receipt.tokens)
            .fold(Tokens::default(), Tokens::plus);
        self.cost = self.cost.map(|all| {
            if all > cost || was_turned_away {
                (all - cost).max(0.0)
            } else {
                all
            }
        });
        self.tokens = self.tokens.map(|all| {
            if all.input > tokens.input || was_turned_away {
                all.minus(tokens)
            } else {
                all
            }
        });
        self
    }

    pub fn on(self, receipt: Receipt) -> Receipt {
        Receipt {
            agent: self.agent,
            session: self.session,
            model: self.model,
            cost: self.cost,
            tokens: self.tokens,
            denials: self.denials,
            ..receipt
        }
    }

    /// Whether its agent is one that always tells its cost, unless it dies first.
    pub fn should_have_cost(&self) -> bool {
        self.adapter().and_then(Adapter::tells_cost) == Some(true)
    }

    pub(crate) fn adapter(&self) -> Option<&'static dyn Adapter> {
        adapters::named(self.agent.as_deref()?)
    }
}

fn name(text: &str) -> String {
    on_one_line(text, LONGEST_NAME)
}

/// For a worker's words that go into a receipt or a plan.
pub(crate) fn on_one_line(text: &str, longest: usize) -> String {
    let words = start_of(text, longest).split(|it: char| it.is_whitespace() || it.is_control());
    words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}

pub(crate) fn start_of(text: &str, longest: usize) -> &str {
    &text[..text.floor_char_boundary(longest)]
}
