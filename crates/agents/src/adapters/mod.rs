//! All that differs from one coding agent to the next. Each has a file here, and a line in [`of`].

mod claude;
mod codex;
mod gemini;

use serde_json::Value;
use strum::VariantArray;
use vined_config::Agent;
use vined_sys::Ending;

use crate::event::Event;

/// What a preset's command depends on.
pub(crate) struct Launch<'a> {
    /// The path of this program.
    pub(crate) vine: &'a str,
}

/// The formats change often. So a field that is missing or has another type counts as absent, and an unknown event is skipped.
pub(crate) trait Adapter: Sync {
    /// As receipts have it.
    fn name(&self) -> &'static str;

    /// Those of its headless command. It may edit its workspace and use vine's tools, and its safeguards stay on.
    fn arguments(&self, launch: &Launch<'_>) -> Vec<String>;

    /// Whether no other agent prints such a line.
    fn is_its_own(&self, event: &Value) -> bool;

    fn events(&self, event: &Value) -> Vec<Event>;

    /// The arguments that make the same command go on with a conversation.
    fn resuming(&self, session: &str) -> Vec<String>;

    /// The argument that makes it stop by itself once it has spent so much.
    fn spending_at_most(&self, _dollars: f64) -> Option<String> {
        None
    }

    /// A prompt that reaches the model as it is.
    fn verbatim(&self, prompt: &str) -> String {
        prompt.into()
    }

    /// `None` if that depends on its model.
    fn tells_cost(&self) -> Option<bool> {
        None
    }

    /// Whether its figures cover what came before a conversation was resumed.
    fn counts_whole_conversations(&self) -> bool {
        true
    }

    /// How to end it so that its conversation can be resumed.
    fn ending_for_handover(&self) -> Ending {
        Ending::Interrupt
    }
}

pub(crate) fn of(agent: Agent) -> &'static dyn Adapter {
    match agent {
        Agent::Claude => &claude::Claude,
        Agent::Codex => &codex::Codex,
        Agent::Gemini => &gemini::Gemini,
    }
}

pub(crate) fn all() -> impl Iterator<Item = &'static dyn Adapter> {
    Agent::VARIANTS.iter().copied().map(of)
}

pub(crate) fn named(name: &str) -> Option<&'static dyn Adapter> {
    all().find(|adapter| adapter.name() == name)
}

fn words(text: &str) -> Vec<String> {
    text.split(' ').map(String::from).collect()
}
