//! Goose, with `acp`.

use agent_client_protocol_schema::v1::ToolKind;

use super::{Adapter, Launch, words};

pub(super) struct Goose;

impl Adapter for Goose {
    fn name(&self) -> &'static str {
        "goose"
    }

    fn arguments(&self, _: &Launch<'_>) -> Vec<String> {
        words("acp --with-builtin developer")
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
