//! OpenCode, with `acp`.

use serde_json::json;

use crate::adapter::{Adapter, Launch, Needs, words};

pub(super) struct OpenCode;

impl Adapter for OpenCode {
    fn name(&self) -> &'static str {
        "opencode"
    }

    fn needs(&self) -> Needs {
        Needs {
            folders: &[
                "~/.local/share/opencode",
                "~/.local/state/opencode",
                "~/.cache/opencode",
                "~/.config/opencode",
            ],
            files: &[],
            settings: &[
                "opencode.json",
                "opencode.jsonc",
                "AGENTS.md",
                "plugins",
                "plugin",
                "tools",
            ],
            variables: &[
                "OPENCODE_*",
                "ANTHROPIC_*",
                "OPENAI_*",
                "OPENROUTER_*",
                "GEMINI_*",
                "OLLAMA_*",
            ],
        }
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
