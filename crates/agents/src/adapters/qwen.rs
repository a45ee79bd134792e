//! Qwen Code, with `--acp`.

use serde_json::Value;

use super::{Adapter, Launch, acp, words};
use crate::event::Event;

pub(super) struct Qwen;

impl Adapter for Qwen {
    fn name(&self) -> &'static str {
        "qwen"
    }

    fn arguments(&self, _: &Launch<'_>) -> Vec<String> {
        words("--acp --approval-mode default")
    }

    /// It tells the tokens of each request to its model, in a field of its own.
    fn events(&self, event: &Value) -> Vec<Event> {
        let used = acp::tokens(&event["params"]["update"]["_meta"]["usage"]);
        let figures = used
            .into_iter()
            .flat_map(|used| [Event::Used(used), Event::Context(used.input + used.output)]);
        acp::events(event).into_iter().chain(figures).collect()
    }
}
