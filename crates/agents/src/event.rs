//! What all agents tell of, and the readers of fields that their adapters share.

use jiff::Timestamp;
use serde_json::Value;
use vined_store::{Denial, Tokens};

/// No figure that is larger can be right, and no sum of smaller ones overflows.
const LARGEST_COUNT: u64 = 1 << 40;
/// In US dollars.
const LARGEST_COST: f64 = 1e9;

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
    /// What the conversation has cost so far.
    Cost(f64),
    /// By one request to the model.
    Used(Tokens),
    Denied(Denial),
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

pub(crate) fn kind_of(event: &Value) -> &str {
    event["type"].as_str().unwrap_or_default()
}

pub(crate) fn text(value: &Value) -> Option<String> {
    value
        .as_str()
        .filter(|text| !text.trim().is_empty())
        .map(Into::into)
}

pub(crate) fn count(value: &Value) -> u64 {
    value
        .as_u64()
        .filter(|&count| count <= LARGEST_COUNT)
        .unwrap_or(0)
}

pub(crate) fn dollars(value: &Value) -> Option<f64> {
    value
        .as_f64()
        .filter(|cost| (0.0..LARGEST_COST).contains(cost))
}

pub(crate) fn tool_called(name: &Value, arguments: &Value) -> Event {
    Event::ToolCalled(describe_call(name, arguments))
}

/// The tool's name, with the argument that says most about the call.
pub(crate) fn describe_call(name: &Value, arguments: &Value) -> String {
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
    words.join(" ")
}

/// For an agent that tells of a rate limit only in the words of its error.
pub(crate) fn failure(message: String, signs_of_a_limit: &[&str]) -> Vec<Event> {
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
