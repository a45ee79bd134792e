//! Codex, with `exec --json`. It names no model and no price, and tells of tokens only at the end.

use serde_json::{Value, json};
use vined_config::Protocol;
use vined_store::Tokens;

use crate::{
    adapter::{Adapter, Launch, Needs, words},
    event::{Event, count, failure, kind_of, text, tool_called},
    server,
};

const SIGNS_OF_A_LIMIT: [&str; 5] = [
    "usage limit",
    "rate limit",
    "too many requests",
    "at capacity",
    "high demand",
];

pub(super) struct Codex;

impl Adapter for Codex {
    fn name(&self) -> &'static str {
        "codex"
    }

    fn needs(&self) -> Needs {
        Needs {
            folders: &["~/.codex", "$CODEX_HOME"],
            files: &[],
            settings: &[
                "config.toml",
                "hooks.json",
                "AGENTS.md",
                "rules",
                "skills",
                "packages",
            ],
            variables: &["OPENAI_*", "CODEX_*"],
        }
    }

    fn arguments(&self, launch: &Launch<'_>) -> Vec<String> {
        // JSON's strings and arrays are TOML's too. Codex would give up on the gates of `done` after a minute.
        let server = format!(
            r#"mcp_servers.vine={{command={},args={},env_vars={},default_tools_approval_mode="approve",tool_timeout_sec=3600}}"#,
            json!(launch.vine),
            json!(server::ARGUMENTS),
            json!(server::VARIABLES),
        );
        // Its own sandbox cannot be set up inside another.
        let sandbox = if launch.is_confined {
            "danger-full-access"
        } else {
            "workspace-write"
        };
        // A jj workspace is no git checkout. `--config` is deprecated, and still the only way to name a server for one run.
        [
            words(&format!(
                "exec --json --skip-git-repo-check --sandbox {sandbox} --config"
            )),
            vec![server],
        ]
        .concat()
    }

    fn login_status(&self) -> Option<&'static [&'static str]> {
        Some(&["login", "status"])
    }

    fn protocol(&self) -> Protocol {
        Protocol::Stdin
    }

    fn resuming(&self, session: &str) -> Vec<String> {
        vec!["resume".into(), session.into(), "-".into()]
    }

    fn tells_cost(&self) -> Option<bool> {
        Some(false)
    }

    fn is_its_own(&self, event: &Value) -> bool {
        let kind = kind_of(event);
        matches!(
            kind,
            "thread.started" | "turn.started" | "turn.completed" | "turn.failed"
        )
    }

    fn events(&self, event: &Value) -> Vec<Event> {
        let kind = kind_of(event);
        let item = &event["item"];
        let usage = &event["usage"];
        match (kind, item["type"].as_str()) {
            ("thread.started", _) => vec![Event::Started {
                session: text(&event["thread_id"]),
                model: None,
            }],
            ("item.completed", Some("agent_message")) => {
                Vec::from_iter(text(&item["text"]).map(Event::Said))
            }
            ("item.completed", Some("error")) => {
                Vec::from_iter(text(&item["message"]).map(Event::Warning))
            }
            ("item.started", _) => Vec::from_iter(call_of(item)),
            ("item.completed", _) => Vec::from_iter(call_of(item).map(|_| Event::ToolAnswered)),
            ("error", _) => Vec::from_iter(text(&event["message"]).map(Event::Warning)),
            ("turn.failed", _) => {
                let message =
                    text(&event["error"]["message"]).unwrap_or("it gave no reason".into());
                failure(message, &SIGNS_OF_A_LIMIT)
            }
            ("turn.completed", _) => {
                let tokens = usage.is_object().then(|| Tokens {
                    input: count(&usage["input_tokens"]),
                    cached: count(&usage["cached_input_tokens"]),
                    output: count(&usage["output_tokens"]),
                });
                vec![Event::Finished {
                    cost: None,
                    tokens,
                    model: None,
                }]
            }
            _ => Vec::new(),
        }
    }
}

fn call_of(item: &Value) -> Option<Event> {
    Some(match item["type"].as_str()? {
        "command_execution" => tool_called(&json!("Run"), item),
        "file_change" => tool_called(&json!("Edit"), &item["changes"][0]),
        "web_search" => tool_called(&json!("Search"), item),
        "mcp_tool_call" => tool_called(&item["tool"], &item["arguments"]),
        _ => return None,
    })
}
