//! An agent that speaks the Agent Client Protocol, and has no preset.

use serde_json::Value;

use crate::{
    acp_events::name_in_greeting,
    adapter::{Adapter, Launch, Needs},
};

pub(super) struct Unknown;

impl Adapter for Unknown {
    fn name(&self) -> &'static str {
        "acp"
    }

    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn arguments(&self, _: &Launch<'_>) -> Vec<String> {
        Vec::new()
    }

    fn is_its_own(&self, event: &Value) -> bool {
        name_in_greeting(event).is_some()
    }
}
