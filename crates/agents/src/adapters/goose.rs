//! Goose, with `acp`.

use agent_client_protocol_schema::v1::ToolKind;
use serde_json::Value;

use super::{Adapter, Launch, acp, words};
use crate::event::Event;

pub(super) struct Goose;

impl Adapter for Goose {
    fn name(&self) -> &'static str {
        "goose"
    }

    fn arguments(&self, _: &Launch<'_>) -> Vec<String> {
        words("acp --with-builtin developer")
    }

    fn events(&self, event: &Value) -> Vec<Event> {
        acp::events_with_errors(event, "Ran into this error: ")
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
