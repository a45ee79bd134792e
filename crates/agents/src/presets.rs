//! Each agent's headless command. It may edit its workspace and use vine's tools, and its safeguards stay on.

use serde_json::json;
use vined_config::Agent;

const SERVER_ARGUMENTS: [&str; 2] = ["mcp", "--compact"];
/// Codex gives a server only the variables that are named. These say who the worker is, and let git reach the remote.
const SERVER_VARIABLES: [&str; 7] = [
    "VINE_AGENT",
    "VINE_RUN",
    "VINE_SLOT",
    "VINE_NO_DAEMON",
    "XDG_RUNTIME_DIR",
    "XDG_CONFIG_HOME",
    "SSH_AUTH_SOCK",
];

/// `vine` is the path of this program. The prompt goes to stdin.
pub(crate) fn arguments(agent: Agent, vine: &str) -> Vec<String> {
    let words = |text: &str| text.split(' ').map(String::from).collect::<Vec<_>>();
    match agent {
        Agent::Claude => {
            let servers =
                json!({"mcpServers": {"vine": {"command": vine, "args": SERVER_ARGUMENTS}}});
            let flags = "--print --output-format stream-json --verbose --permission-mode acceptEdits --allowedTools mcp__vine";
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
            [words(flags), own.into()].concat()
        }
        Agent::Codex => {
            // JSON's strings and arrays are TOML's too. Codex would give up on the gates of `done` after a minute.
            let server = format!(
                r#"mcp_servers.vine={{command={},args={},env_vars={},default_tools_approval_mode="approve",tool_timeout_sec=3600}}"#,
                json!(vine),
                json!(SERVER_ARGUMENTS),
                json!(SERVER_VARIABLES),
            );
            [
                words("exec --json --sandbox workspace-write --config"),
                vec![server],
            ]
            .concat()
        }
        // It takes servers only from its settings, where `vine init --agents` puts ours.
        Agent::Gemini => words("--output-format stream-json --approval-mode auto_edit"),
    }
}

/// What makes the same command go on with a conversation.
pub(crate) fn resuming(agent: Agent, session: &str) -> Vec<&str> {
    match agent {
        Agent::Claude | Agent::Gemini => vec!["--resume", session],
        Agent::Codex => vec!["resume", session, "-"],
    }
}

/// What makes it stop by itself once it has spent so much. Only Claude Code knows what it spends.
pub(crate) fn spending_at_most(agent: Agent, dollars: f64) -> Option<String> {
    (agent == Agent::Claude).then(|| format!("--max-budget-usd={:.4}", dollars.max(0.0001)))
}

/// A prompt that reaches the model as it is. Gemini CLI takes each `@word` for a file to look for, and puts its path there.
pub(crate) fn verbatim(agent: Agent, prompt: &str) -> String {
    if agent != Agent::Gemini || !prompt.contains('@') {
        return prompt.into();
    }
    let escaped = prompt.replace('@', "\\@");
    format!(
        "{escaped}\nEach at sign above has a backslash before it, which is no part of the text. Write none.\n"
    )
}
