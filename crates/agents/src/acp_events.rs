//! What an agent that speaks the Agent Client Protocol tells of. [`crate::acp`] has our side of the conversation.

use serde_json::Value;
use vined_store::Tokens;

use crate::event::{Event, count, dollars, failure, text};

const AUTHENTICATION_REQUIRED: i64 = -32000;
const SIGNS_OF_A_LIMIT: [&str; 6] = [
    "rate limit",
    "rate_limit",
    "usage limit",
    "quota",
    "too many requests",
    "overloaded",
];

/// `None` unless it is the answer to `initialize`. That of an MCP server has its version as text.
pub(crate) fn name_in_greeting(message: &Value) -> Option<String> {
    let result = &message["result"];
    let name = || text(&result["agentInfo"]["name"]).unwrap_or_default();
    result["protocolVersion"]
        .is_u64()
        .then(|| name().to_lowercase())
}

pub(crate) fn events(message: &Value) -> Vec<Event> {
    let result = &message["result"];
    if message["method"] == "session/update" {
        update(&message["params"]["update"])
    } else if message["error"].is_object() {
        failure(describe_error(&message["error"]), &SIGNS_OF_A_LIMIT)
    } else if let Some(reason) = result["stopReason"].as_str() {
        end_of_turn(reason, &result["usage"])
    } else if let Some(session) = text(&result["sessionId"]) {
        vec![Event::Started {
            session: Some(session),
            model: model(result),
        }]
    } else {
        Vec::new()
    }
}

/// For an agent that ends its turn as usual after an error, which it tells as a message that has this `start`.
pub(crate) fn events_with_errors(message: &Value, start: &str) -> Vec<Event> {
    let read = |event| match event {
        Event::Saying(said) if said.starts_with(start) => {
            failure(said[start.len()..].into(), &SIGNS_OF_A_LIMIT)
        }
        event => vec![event],
    };
    events(message).into_iter().flat_map(read).collect()
}

fn update(update: &Value) -> Vec<Event> {
    let has_ended = update["status"] == "completed" || update["status"] == "failed";
    let answered = has_ended.then_some(Event::ToolAnswered);
    match update["sessionUpdate"].as_str() {
        Some("agent_message_chunk") => {
            let piece = update["content"]["text"]
                .as_str()
                .filter(|piece| !piece.is_empty());
            Vec::from_iter(piece.map(|piece| Event::Saying(piece.into())))
        }
        Some("tool_call") => {
            let called = Event::ToolCalled(text(&update["title"]).unwrap_or_default());
            [called].into_iter().chain(answered).collect()
        }
        Some("tool_call_update") => Vec::from_iter(answered),
        Some("usage_update") => {
            let cost = &update["cost"];
            // An agent that does not know its model's price tells of nothing spent.
            let cost = dollars(&cost["amount"])
                .filter(|&amount| cost["currency"] == "USD" && amount > 0.0);
            let context = Some(count(&update["used"]))
                .filter(|&used| used > 0)
                .map(Event::Context);
            context.into_iter().chain(cost.map(Event::Cost)).collect()
        }
        _ => Vec::new(),
    }
}

fn end_of_turn(reason: &str, usage: &Value) -> Vec<Event> {
    let failed = match reason {
        "end_turn" | "cancelled" => None,
        "refusal" => Some("its model has refused to go on".into()),
        other => Some(format!("it has stopped at `{other}`")),
    };
    let finished = Event::Finished {
        cost: None,
        tokens: tokens(usage),
        model: None,
    };
    failed
        .map(Event::Failed)
        .into_iter()
        .chain([finished])
        .collect()
}

pub(crate) fn tokens(usage: &Value) -> Option<Tokens> {
    usage.is_object().then(|| {
        let output = count(&usage["outputTokens"]);
        // Agents differ in whether the input covers the cache, and the total always does.
        let input = count(&usage["totalTokens"]).saturating_sub(output);
        Tokens {
            input: input.max(count(&usage["inputTokens"])),
            cached: count(&usage["cachedReadTokens"]),
            output,
        }
    })
}

fn model(session: &Value) -> Option<String> {
    // The id in this older field may be more than the model's name.
    let models = &session["models"];
    let mut available = models["availableModels"].as_array().into_iter().flatten();
    let named = available.find(|model| model["modelId"] == models["currentModelId"]);
    let mut options = session["configOptions"].as_array().into_iter().flatten();
    let chosen = options.find(|option| option["category"] == "model");
    named
        .and_then(|model| text(&model["name"]))
        .or_else(|| text(&chosen?["currentValue"]))
}

fn describe_error(error: &Value) -> String {
    let data = &error["data"];
    let details = [data, &data["details"], &data["message"]]
        .into_iter()
        .find_map(text);
    let way_out = (error["code"] == AUTHENTICATION_REQUIRED)
        .then(|| "start it by hand, and sign in".to_owned());
    let parts: Vec<_> = text(&error["message"])
        .into_iter()
        .chain(details)
        .chain(way_out)
        .collect();
    match parts.is_empty() {
        true => "it gave no reason".into(),
        false => parts.join("; "),
    }
}
