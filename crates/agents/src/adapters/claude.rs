//! Claude Code, with `--output-format stream-json`.

use jiff::Timestamp;
use serde_json::{Value, json};
use vined_config::Protocol;
use vined_store::{Denial, Tokens};

use crate::{
    adapter::{Adapter, Launch, Needs, words},
    event::{Event, count, describe_call, dollars, failure, kind_of, text, tool_called},
    server,
};

/// 529 says that the service is overloaded, which passes like a rate limit.
const STATUSES_OF_A_LIMIT: [u64; 2] = [429, 529];
const SIGNS_OF_A_LIMIT: [&str; 5] = [
    "rate limit",
    "rate_limit",
    "usage limit",
    "limit · resets",
    "overloaded",
];

pub(super) struct Claude;

impl Adapter for Claude {
    fn name(&self) -> &'static str {
        "claude"
    }

    fn needs(&self) -> Needs {
        Needs {
            folders: &["~/.claude", "$CLAUDE_CONFIG_DIR"],
            files: &["~/.claude.json"],
            settings: &[
                "settings.json",
                "CLAUDE.md",
                "hooks",
                "plugins",
                "skills",
                "agents",
                "commands",
                "local",
            ],
            variables: &["ANTHROPIC_*", "CLAUDE_*"],
        }
    }

    fn arguments(&self, launch: &Launch<'_>) -> Vec<String> {
        let vine = launch.vine;
        let servers =
            json!({"mcpServers": {server::NAME: {"command": vine, "args": server::ARGUMENTS}}});
        let flags = "--print --output-format stream-json --verbose --permission-mode acceptEdits --allowedTools mcp__vine";
        let commands = Vec::from_iter(launch.is_confined.then(|| "Bash".into()));
        // A shell runs this after each tool and before the end, which is how a note reaches the worker.
        let command = format!(
            r#"'{}' -C "$CLAUDE_PROJECT_DIR" hook agent-notes"#,
            vine.replace('\'', r"'\''")
        );
        let hook = json!([{"hooks": [{"type": "command", "command": command}]}]);
        let settings = json!({"hooks": {"PostToolUse": hook, "Stop": hook}});
        let own = [
            format!("--mcp-config={servers}"),
            format!("--settings={settings}"),
        ];
        [words(flags), commands, own.into()].concat()
    }

    fn login_status(&self) -> Option<&'static [&'static str]> {
        Some(&["auth", "status"])
    }

    fn protocol(&self) -> Protocol {
        Protocol::Stdin
    }

    fn resuming(&self, session: &str) -> Vec<String> {
        vec!["--resume".into(), session.into()]
    }

    fn spending_at_most(&self, dollars: f64) -> Option<String> {
        Some(format!("--max-budget-usd={:.4}", dollars.max(0.0001)))
    }

    fn tells_cost(&self) -> Option<bool> {
        Some(true)
    }

    fn is_its_own(&self, event: &Value) -> bool {
        let kind = kind_of(event);
        match kind {
            "system" => event["subtype"] == "init",
            "assistant" => event["message"].is_object(),
            "result" => {
                event["total_cost_usd"].is_number()
                    || (event["is_error"].is_boolean() && event["subtype"].is_string())
            }
            _ => kind == "rate_limit_event",
        }
    }

    fn events(&self, event: &Value) -> Vec<Event> {
        let kind = kind_of(event);
        // A subagent has a context of its own.
        let is_main = event["parent_tool_use_id"].is_null();
        let limit = &event["rate_limit_info"];
        match (kind, event["subtype"].as_str()) {
            ("system", Some("init")) => vec![Event::Started {
                session: text(&event["session_id"]),
                model: text(&event["model"]),
            }],
            ("system", Some("api_retry")) => vec![Event::Warning(format!(
                "A request has failed, and is made again: {}",
                text(&event["error"]).unwrap_or_default()
            ))],
            // The result repeats such a message.
            ("assistant", _) if event["is_api_error_message"] == true => Vec::new(),
            ("assistant", _) => message(&event["message"], is_main),
            ("user", _) if is_main => vec![Event::ToolAnswered],
            ("rate_limit_event", _) if !lets_it_go_on(limit) => {
                let resets_at = limit["resetsAt"]
                    .as_f64()
                    .and_then(|second| Timestamp::from_second(second.ceil() as i64).ok());
                vec![Event::RateLimited { resets_at }]
            }
            ("result", _) => result(event),
            _ => Vec::new(),
        }
    }
}

/// The same event also tells of a limit that is only near, and of one that paid extra usage makes up for.
fn lets_it_go_on(limit: &Value) -> bool {
    let is_allowed = |key| {
        limit[key]
            .as_str()
            .is_some_and(|status: &str| status.starts_with("allowed"))
    };
    is_allowed("status") || is_allowed("overageStatus") || limit["isUsingOverage"] == true
}

fn message(message: &Value, is_main: bool) -> Vec<Event> {
    let block = |block: &Value| match block["type"].as_str()? {
        "text" if is_main => text(&block["text"]).map(Event::Said),
        "tool_use" => Some(tool_called(&block["name"], &block["input"])),
        _ => None,
    };
    let used = if is_main {
        tokens(&message["usage"])
    } else {
        None
    };
    let context = used.map(|used| Event::Context(used.input + used.output));
    let blocks = message["content"].as_array().into_iter().flatten();
    blocks.filter_map(block).chain(context).collect()
}

fn result(event: &Value) -> Vec<Event> {
    let subtype = text(&event["subtype"]);
    let has_failed = event["is_error"] == true
        || subtype
            .as_ref()
            .is_some_and(|subtype| subtype.starts_with("error"));
    let mut events = if has_failed {
        let message = text(&event["result"])
            .or(text(&event["errors"][0]))
            .or(subtype.filter(|it| it != "success"));
        let message = message.unwrap_or("it gave no reason".into());
        match event["api_error_status"].as_u64() {
            Some(status) if STATUSES_OF_A_LIMIT.contains(&status) => vec![
                Event::RateLimited { resets_at: None },
                Event::Failed(message),
            ],
            None if event["terminal_reason"] == "api_error" => failure(message, &SIGNS_OF_A_LIMIT),
            _ => vec![Event::Failed(message)],
        }
    } else {
        Vec::from_iter(text(&event["result"]).map(Event::Said))
    };
    let denials = event["permission_denials"].as_array().into_iter().flatten();
    events.extend(denials.filter_map(denial).map(Event::Denied));
    // Unlike `usage`, this covers the whole conversation, as the cost does.
    let models = || event["modelUsage"].as_object().into_iter().flatten();
    let sum = |key: &str| models().map(|(_, used)| count(&used[key])).sum::<u64>();
    let of_models = models().next().map(|_| Tokens {
        input: sum("inputTokens") + sum("cacheReadInputTokens") + sum("cacheCreationInputTokens"),
        cached: sum("cacheReadInputTokens"),
        output: sum("outputTokens"),
    });
    events.push(Event::Finished {
        cost: dollars(&event["total_cost_usd"]),
        tokens: of_models.or(tokens(&event["usage"])),
        model: None,
    });
    events
}

fn denial(call: &Value) -> Option<Denial> {
    let tool = text(&call["tool_name"])?;
    let command = call["tool_input"]["command"].as_str();
    let rule = match command.and_then(|command| command.split_whitespace().next()) {
        Some(program) => format!("{tool}({program}:*)"),
        None => tool,
    };
    Some(Denial {
        call: describe_call(&call["tool_name"], &call["tool_input"]),
        setting: format!(r#"args = ["--allowedTools", {}]"#, json!(rule)),
    })
}

fn tokens(usage: &Value) -> Option<Tokens> {
    let cached = count(&usage["cache_read_input_tokens"]);
    usage.is_object().then(|| Tokens {
        input: count(&usage["input_tokens"])
            + count(&usage["cache_creation_input_tokens"])
            + cached,
        cached,
        output: count(&usage["output_tokens"]),
    })
}
