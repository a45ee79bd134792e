//! Goose, with `acp`.

use agent_client_protocol_schema::v1::ToolKind;
use serde_json::Value;

use crate::{
    acp_events,
    adapter::{Adapter, Launch, Needs, words},
    event::Event,
};

pub(super) struct Goose;

impl Adapter for Goose {
    fn name(&self) -> &'static str {
        "goose"
    }

    fn needs(&self) -> Needs {
        Needs {
            folders: &[
                "~/.config/goose",
                "~/.local/share/goose",
                "~/.local/state/goose",
            ],
            files: &[],
            settings: &["config.yaml"],
            variables: &[
                "GOOSE_*",
                "ANTHROPIC_*",
                "OPENAI_*",
                "OPENROUTER_*",
                "GEMINI_*",
                "OLLAMA_*",
            ],
        }
    }

    fn arguments(&self, _: &Launch<'_>) -> Vec<String> {
        words("acp --with-builtin developer")
    }

    fn events(&self, event: &Value) -> Vec<Event> {
        acp_events::events_with_errors(event, "Ran into this error: ")
    }

    fn kinds_of_tools(&self) -> &'static [(&'static str, ToolKind)] {
        &[
            ("write", ToolKind::Edit),
            ("edit", ToolKind::Edit),
            ("shell", ToolKind::Execute),
            ("tree", ToolKind::Read),
            ("analyze", ToolKind::Read),
            ("todo", ToolKind::Think),
        ]
    }

    /// Left to itself, it runs any command unasked.
    fn variables(&self, _: &Launch<'_>) -> Vec<(&'static str, String)> {
        vec![("GOOSE_MODE", "approve".into())]
    }
}
