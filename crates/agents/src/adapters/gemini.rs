//! Gemini CLI, with `--output-format stream-json`. It names no price, and tells of tokens only at the end.

use serde_json::Value;
use vined_config::Protocol;
use vined_store::Tokens;
use vined_sys::Ending;

use crate::{
    adapter::{Adapter, Launch, Needs, words},
    event::{Event, count, failure, kind_of, text, tool_called},
};

const SIGNS_OF_A_LIMIT: [&str; 5] = [
    "quota",
    "rate limit",
    "resource_exhausted",
    "capacity",
    "high demand",
];

pub(super) struct Gemini;

impl Adapter for Gemini {
    fn name(&self) -> &'static str {
        "gemini"
    }

    fn needs(&self) -> Needs {
        Needs {
            folders: &["~/.gemini"],
            files: &[],
            settings: &[
                "settings.json",
                "trustedFolders.json",
                "GEMINI.md",
                "extensions",
                "policies",
                "commands",
            ],
            variables: &[
                "GEMINI_*",
                "GOOGLE_API_KEY",
                "GOOGLE_GEMINI_*",
                "GOOGLE_GENAI_*",
                "GOOGLE_CLOUD_PROJECT",
                "GOOGLE_CLOUD_LOCATION",
            ],
        }
    }

    /// It takes servers only from its settings, where `vine init --agents` puts ours.
    fn arguments(&self, launch: &Launch<'_>) -> Vec<String> {
        let mode = if launch.is_confined {
            "yolo"
        } else {
            "auto_edit"
        };
        words(&format!(
            "--output-format stream-json --approval-mode {mode}"
        ))
    }

    fn protocol(&self) -> Protocol {
        Protocol::Stdin
    }

    fn resuming(&self, session: &str) -> Vec<String> {
        vec!["--resume".into(), session.into()]
    }

    /// It takes each `@word` for a file to look for, and puts its path there.
    fn verbatim(&self, prompt: &str) -> String {
        if !prompt.contains('@') {
            return prompt.into();
        }
        let escaped = prompt.replace('@', "\\@");
        format!(
            "{escaped}\nEach at sign above has a backslash before it, which is no part of the text. Write none.\n"
        )
    }

    fn tells_cost(&self) -> Option<bool> {
        Some(false)
    }

    fn counts_whole_conversations(&self) -> bool {
        false
    }

    /// On any signal that it can catch, it takes its whole turn back, and no conversation is left to ask for a note.
    fn ending_for_handover(&self) -> Ending {
        Ending::Kill
    }

    fn is_its_own(&self, event: &Value) -> bool {
        let kind = kind_of(event);
        match kind {
            "init" => event["session_id"].is_string() && event["model"].is_string(),
            "result" => event["status"].is_string() && event["stats"].is_object(),
            _ => false,
        }
    }

    fn events(&self, event: &Value) -> Vec<Event> {
        let kind = kind_of(event);
        match kind {
            "init" => vec![Event::Started {
                session: text(&event["session_id"]),
                model: text(&event["model"]),
            }],
            "message" if event["role"] == "assistant" => {
                let said = if event["delta"] == true {
                    Event::Saying
                } else {
                    Event::Said
                };
                Vec::from_iter(
                    event["content"]
                        .as_str()
                        .map(|content| said(content.into())),
                )
            }
            "tool_use" => vec![tool_called(&event["tool_name"], &event["parameters"])],
            "tool_result" => vec![Event::ToolAnswered],
            "error" => match text(&event["message"]) {
                // It calls a loop that it has broken off a warning, and the result a success.
                Some(message)
                    if event["severity"] == "error" || message.contains("stopping execution") =>
                {
                    failure(message, &SIGNS_OF_A_LIMIT)
                }
                message => Vec::from_iter(message.map(Event::Warning)),
            },
            "result" => result(event),
            _ => Vec::new(),
        }
    }
}

fn result(event: &Value) -> Vec<Event> {
    let stats = &event["stats"];
    let message = text(&event["error"]["message"]).unwrap_or("it gave no reason".into());
    let mut events = if event["status"] == "error" {
        failure(message, &SIGNS_OF_A_LIMIT)
    } else {
        Vec::new()
    };
    // The model of `init` may be `auto`.
    let models = stats["models"].as_object().into_iter().flatten();
    let busiest = models.max_by_key(|(_, used)| count(&used["total_tokens"]));
    events.push(Event::Finished {
        cost: None,
        tokens: stats.is_object().then(|| Tokens {
            input: count(&stats["input_tokens"]),
            cached: count(&stats["cached"]),
            output: count(&stats["output_tokens"]),
        }),
        model: busiest.map(|(name, _)| name.clone()),
    });
    events
}
