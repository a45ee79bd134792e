//! GitHub Copilot CLI, with `--acp`.

use serde_json::{Value, json};

use crate::{
    acp_events,
    adapter::{Adapter, Launch, Needs, words},
    event::Event,
    server,
};

pub(super) struct Copilot;

impl Adapter for Copilot {
    fn name(&self) -> &'static str {
        "copilot"
    }

    fn needs(&self) -> Needs {
        Needs {
            folders: &["~/.copilot", "~/.cache/copilot", "$COPILOT_HOME"],
            files: &[],
            settings: &["settings.json", "mcp-config.json", "hooks", "agents"],
            variables: &["COPILOT_*"],
        }
    }

    fn events(&self, event: &Value) -> Vec<Event> {
        acp_events::events_with_errors(event, "Error: ")
    }

    /// It starts no server that the protocol names.
    fn arguments(&self, launch: &Launch<'_>) -> Vec<String> {
        let server = json!({"command": launch.vine, "args": server::ARGUMENTS, "tools": ["*"], "timeout": 3_600_000});
        let servers = json!({"mcpServers": {server::NAME: server}});
        [
            words("--acp --allow-tool=vine --additional-mcp-config"),
            vec![servers.to_string()],
        ]
        .concat()
    }
}
