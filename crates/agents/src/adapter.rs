//! All that differs from one coding agent to the next.

use agent_client_protocol_schema::v1::ToolKind;
use serde_json::Value;
use vined_config::Protocol;
use vined_sys::Ending;

use crate::{acp_events, event::Event};

/// What a preset's command depends on.
pub(crate) struct Launch<'a> {
    /// The path of this program.
    pub(crate) vine: &'a str,
    /// Whether it runs in vine's sandbox, where it may run any command.
    pub(crate) is_confined: bool,
}

/// What an agent needs in the sandbox. A path starts with `~` or with a variable, as in `$CODEX_HOME`.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    /// The folders that it writes. Its login is there, so they are hidden from all else.
    pub folders: &'static [&'static str],
    /// The same for files.
    pub files: &'static [&'static str],
    /// Names in those folders that stay read-only, since they could have it run a command when the user next starts it.
    pub settings: &'static [&'static str],
    /// A name that ends in `*` stands for all that start with the rest.
    pub variables: &'static [&'static str],
}

/// What it leaves out is as for any agent that speaks the Agent Client Protocol.
///
/// The formats change often. So a field that is missing or has another type counts as absent, and an unknown event is skipped.
pub(crate) trait Adapter: Sync {
    /// As receipts have it.
    fn name(&self) -> &'static str;

    /// Those of its headless command. It may edit its workspace and use vine's tools, and its safeguards stay on.
    fn arguments(&self, launch: &Launch<'_>) -> Vec<String>;

    /// The variables that its command needs. Those that the user has set keep their values.
    fn variables(&self, _launch: &Launch<'_>) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    fn needs(&self) -> Needs;

    /// The arguments with which it tells, by its exit code and at no cost, whether it is signed in.
    fn login_status(&self) -> Option<&'static [&'static str]> {
        None
    }

    fn protocol(&self) -> Protocol {
        Protocol::Acp
    }

    /// For an agent that does not tell the kinds of its tools: each by the first word of its calls' titles.
    fn kinds_of_tools(&self) -> &'static [(&'static str, ToolKind)] {
        &[]
    }

    /// Whether no other agent prints such a line.
    fn is_its_own(&self, event: &Value) -> bool {
        acp_events::name_in_greeting(event).is_some_and(|name| name.starts_with(self.name()))
    }

    fn events(&self, event: &Value) -> Vec<Event> {
        acp_events::events(event)
    }

    /// The arguments that make the same command go on with a conversation, if that takes a new process.
    fn resuming(&self, _session: &str) -> Vec<String> {
        Vec::new()
    }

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

pub(crate) fn words(text: &str) -> Vec<String> {
    text.split(' ').map(String::from).collect()
}
