//! Qwen Code, with `--acp`.

use serde_json::Value;

use crate::{
    acp_events,
    adapter::{Adapter, Launch, Needs, words},
    event::Event,
};

pub(super) struct Qwen;

impl Adapter for Qwen {
    fn name(&self) -> &'static str {
        "qwen"
    }

    fn needs(&self) -> Needs {
        Needs {
            folders: &["~/.qwen"],
            files: &[],
            settings: &["settings.json", "QWEN.md", "extensions", "commands"],
            variables: &["QWEN_*", "DASHSCOPE_*", "OPENAI_*"],
        }
    }

    fn arguments(&self, _: &Launch<'_>) -> Vec<String> {
        words("--acp --approval-mode default")
    }

    /// It tells the tokens of each request to its model, in a field of its own.
    fn events(&self, event: &Value) -> Vec<Event> {
        let used = acp_events::tokens(&event["params"]["update"]["_meta"]["usage"]);
        let figures = used
            .into_iter()
            .flat_map(|used| [Event::Used(used), Event::Context(used.input + used.output)]);
        acp_events::events(event)
            .into_iter()
            .chain(figures)
            .collect()
    }
}
