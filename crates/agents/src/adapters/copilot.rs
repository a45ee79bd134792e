//! GitHub Copilot CLI, with `--acp`.

use serde_json::json;

use super::{Adapter, Launch, words};
use crate::server;

pub(super) struct Copilot;

impl Adapter for Copilot {
    fn name(&self) -> &'static str {
        "copilot"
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
