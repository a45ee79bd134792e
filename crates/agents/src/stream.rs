//! The lines that agents print, as events that are the same for all of them.

use serde_json::Value;

use crate::{adapter::Adapter, adapters, event::Event};

#[derive(Default)]
pub(crate) struct Stream {
    /// By the last line that only one agent prints.
    pub(crate) adapter: Option<&'static dyn Adapter>,
}

impl Stream {
    /// `None` if the line is no event of any agent.
    pub(crate) fn read(&mut self, line: &[u8]) -> Option<Vec<Event>> {
        if !line.starts_with(b"{") {
            return None;
        }
        let event: Value = serde_json::from_slice(line).ok()?;
        event["type"].as_str().or(event["jsonrpc"].as_str())?;
        let its_own = adapters::all().find(|adapter| adapter.is_its_own(&event));
        self.adapter = its_own.or(self.adapter);
        Some(self.adapter?.events(&event))
    }
}
