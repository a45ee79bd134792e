//! The coding agents that vine knows. Each has a file here, and a line in [`of`].

mod claude;
mod codex;
mod copilot;
mod gemini;
mod goose;
mod opencode;
mod qwen;
mod unknown;

use strum::VariantArray;
use vined_config::Agent;

use crate::adapter::{Adapter, Needs};

pub(crate) fn of(agent: Agent) -> &'static dyn Adapter {
    match agent {
        Agent::Claude => &claude::Claude,
        Agent::Codex => &codex::Codex,
        Agent::Gemini => &gemini::Gemini,
        Agent::Opencode => &opencode::OpenCode,
        Agent::Qwen => &qwen::Qwen,
        Agent::Copilot => &copilot::Copilot,
        Agent::Goose => &goose::Goose,
    }
}

pub(crate) fn all() -> impl Iterator<Item = &'static dyn Adapter> {
    let presets = Agent::VARIANTS.iter().copied().map(of);
    presets.chain([&unknown::Unknown as &dyn Adapter])
}

pub fn needs_of_all() -> impl Iterator<Item = Needs> {
    all().map(Adapter::needs)
}

pub(crate) fn named(name: &str) -> Option<&'static dyn Adapter> {
    all().find(|adapter| adapter.name() == name)
}
