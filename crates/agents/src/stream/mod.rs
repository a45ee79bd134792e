//! The lines that agents print, as events that are the same for all of them.
//!
//! The formats change often. So a field that is missing or has another type counts as absent, and an unknown event is skipped.

mod claude;
mod codex;
mod event;
mod gemini;

use serde_json::Value;
use vined_config::Agent;

pub(crate) use self::event::Event;

#[derive(Default)]
pub(crate) struct Stream {
    /// By the last line that only one agent prints.
    pub(crate) agent: Option<Agent>,
}

impl Stream {
    /// `None` if the line is no event of any agent.
    pub(crate) fn read(&mut self, line: &[u8]) -> Option<Vec<Event>> {
        if !line.starts_with(b"{") {
            return None;
        }
        let event: Value = serde_json::from_slice(line).ok()?;
        let kind = event["type"].as_str()?;
        let signs = [
            (Agent::Claude, claude::is_its_own(kind, &event)),
            (Agent::Codex, codex::is_its_own(kind)),
            (Agent::Gemini, gemini::is_its_own(kind, &event)),
        ];
        self.agent = signs
            .into_iter()
            .find_map(|(agent, is_it)| is_it.then_some(agent))
            .or(self.agent);
        Some(match self.agent? {
            Agent::Claude => claude::events(kind, &event),
            Agent::Codex => codex::events(kind, &event),
            Agent::Gemini => gemini::events(kind, &event),
        })
    }
}
