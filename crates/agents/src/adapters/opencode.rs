//! OpenCode, with `acp`.

use serde_json::json;

use super::{Adapter, Launch, words};

pub(super) struct OpenCode;

impl Adapter for OpenCode {
    fn name(&self) -> &'static str {
        "opencode"
    }

    fn arguments(&self, _: &Launch<'_>) -> Vec<String> {
        words("acp")
    }

    /// Left to itself, it runs any command unasked, and ends its turn at the first denial.
    fn variables(&self, _: &Launch<'_>) -> Vec<(&'static str, String)> {
        let settings = json!({
            "permission": {"bash": "ask", "webfetch": "ask"},
            "experimental": {"continue_loop_on_deny": true, "mcp_timeout": 3_600_000},
        });
        vec![("OPENCODE_CONFIG_CONTENT", settings.to_string())]
    }
}
