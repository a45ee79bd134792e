//! The lines that agents print, as events that are the same for all of them.
//!
//! The formats change often. So a field that is missing or has another type counts as absent, and an unknown event is skipped.

mod claude;
mod codex;
mod gemini;

use jiff::Timestamp;
use serde_json::Value;
use vined_config::Agent;
use vined_store::Tokens;

/// No figure that is larger can be right, and no sum of smaller ones overflows.
const LARGEST_COUNT: u64 = 1 << 40;

#[derive(Debug, PartialEq)]
pub(crate) enum Event {
    Started {
        session: Option<String>,
        model: Option<String>,
    },
    /// A whole message.
    Said(String),
    /// The next piece of a message.
    Saying(String),
    /// What it is doing, in a few words.
    ToolCalled(String),
    ToolAnswered,
    /// The tokens that the conversation has now.
    Context(u64),
    /// Something that it tries to get over.
    Warning(String),
    Failed(String),
    RateLimited {
        resets_at: Option<Timestamp>,
    },
    /// The figures are for the whole conversation so far.
    Finished {
        cost: Option<f64>,
        tokens: Option<Tokens>,
        model: Option<String>,
    },
}

#[derive(Default)]
pub(crate) struct Stream {
    /// By the last line that only one agent prints.
    pub(crate) agent: Option<Agent>,
}

impl Stream {
    /// `None` if the line is no event of any agent.
    pub(crate) fn read(&mut self, line: &[u8]) -> Option<Vec<Event>> {
        if !line.starts_with(b"{") {
            return None;
        }
        let event: Value = serde_json::from_slice(line).ok()?;
        let kind = event["type"].as_str()?;
        let signs = [
            (Agent::Claude, claude::is_its_own(kind, &event)),
            (Agent::Codex, codex::is_its_own(kind)),
            (Agent::Gemini, gemini::is_its_own(kind, &event)),
        ];
        self.agent = signs
            .into_iter()
            .find_map(|(agent, is_it)| is_it.then_some(agent))
            .or(self.agent);
        Some(match self.agent? {
            Agent::Claude => claude::events(kind, &event),
            Agent::Codex => codex::events(kind, &event),
            Agent::Gemini => gemini::events(kind, &event),
        })
    }
}

fn text(value: &Value) -> Option<String> {
    value
        .as_str()
        .filter(|text| !text.trim().is_empty())
        .map(Into::into)
}

fn count(value: &Value) -> u64 {
    value
        .as_u64()
        .filter(|&count| count <= LARGEST_COUNT)
        .unwrap_or(0)
}

/// The tool's name, with the argument that says most about the call.
fn tool_called(name: &Value, arguments: &Value) -> Event {
    let telling = [
        "command",
        "file_path",
        "path",
        "pattern",
        "query",
        "url",
        "description",
        "action",
        "file",
    ];
    let subject = telling.iter().find_map(|&key| text(&arguments[key]));
    let words: Vec<_> = text(name).into_iter().chain(subject).collect();
    Event::ToolCalled(words.join(" "))
}

/// For an agent that tells of a rate limit only in the words of its error.
fn failure(message: String, signs_of_a_limit: &[&str]) -> Vec<Event> {
    let lowercase = message.to_lowercase();
    let mut words = lowercase.split(|it: char| !it.is_alphanumeric());
    let is_limit = signs_of_a_limit.iter().any(|sign| lowercase.contains(sign))
        || words.any(|word| word == "429");
    // Google tells of a model that the account may never use as of a spent quota.
    let is_lasting = lowercase.contains("limit: 0,") || lowercase.contains("limit: 0\n");
    let limit = (is_limit && !is_lasting).then(|| Event::RateLimited {
        resets_at: crate::reset_time::find(&lowercase, &jiff::ZonedDateTime::now()),
    });
    limit.into_iter().chain([Event::Failed(message)]).collect()
}
