//! The tables `[worker]` and `[role.NAME]`.

use std::{collections::BTreeMap, fmt, time::Duration};

use serde::{
    Deserialize, Deserializer,
    de::{self, Error as _, value::SeqAccessDeserializer},
};

use super::values;

#[derive(Clone, Debug, Default)]
pub struct Workers {
    pub general: WorkerConfig,
    pub roles: BTreeMap<String, WorkerConfig>,
}

/// What a role leaves out comes from `[worker]`.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
pub struct WorkerConfig {
    pub run: Option<WorkerCommand>,
    /// Further arguments for `run`.
    pub args: Option<Vec<String>>,
    /// What a list of arguments speaks. A preset knows that itself.
    pub protocol: Option<Protocol>,
    /// What an agent that speaks ACP is granted, besides work on the files of its workspace.
    pub allow: Option<Vec<Permission>>,
    pub prompt: Option<String>,
    pub require_changes: Option<bool>,
    /// How long it may go with no output and no change to a file.
    #[serde(deserialize_with = "some_duration")]
    pub stall: Option<Duration>,
    /// The tokens of context at which it hands over to a fresh one.
    #[serde(deserialize_with = "some_tokens")]
    pub rotate_at: Option<u64>,
    /// In US dollars, for all tries of one task.
    #[serde(deserialize_with = "some_dollars")]
    pub budget: Option<f64>,
    /// The same in tokens, in and out.
    #[serde(deserialize_with = "some_tokens")]
    pub budget_tokens: Option<u64>,
    /// The roles whose workers take a task over while this one is rate limited, in this order.
    pub fallback: Option<Vec<String>>,
    /// How many tasks the workers of one task may add without approval.
    pub max_new_tasks: Option<u16>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum WorkerCommand {
    Preset(Agent),
    /// The program comes first.
    Arguments(Vec<String>),
}

/// A coding agent that has a preset, and whose stream is understood. It prints as the name of its program.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString, strum::VariantArray,
)]
#[strum(serialize_all = "lowercase")]
pub enum Agent {
    Claude,
    Codex,
    Gemini,
    Opencode,
    Qwen,
    Copilot,
    Goose,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Protocol {
    /// The prompt goes to stdin, which then ends.
    Stdin,
    Acp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Permission {
    Execute,
    Fetch,
    /// Any other tool, and files outside the workspace.
    Other,
}

impl Agent {
    /// The names of all, for a message.
    pub fn listed() -> String {
        let names = <Agent as strum::VariantArray>::VARIANTS.iter();
        Vec::from_iter(names.map(Agent::to_string)).join(", ")
    }
}

impl Workers {
    pub fn max_new_tasks(&self, role: Option<&str>) -> usize {
        let own = role.and_then(|role| self.roles.get(role)?.max_new_tasks);
        own.or(self.general.max_new_tasks).map_or(10, usize::from)
    }
}

impl WorkerConfig {
    pub fn or(&self, general: &WorkerConfig) -> WorkerConfig {
        // Arguments that were meant for one program would be wrong for another.
        let same_program = (self.run.is_none() || self.run == general.run).then_some(general);
        WorkerConfig {
            run: self.run.clone().or(general.run.clone()),
            args: self.args.clone().or_else(|| same_program?.args.clone()),
            protocol: self.protocol.or_else(|| same_program?.protocol),
            allow: self.allow.clone().or(general.allow.clone()),
            prompt: self.prompt.clone().or(general.prompt.clone()),
            require_changes: self.require_changes.or(general.require_changes),
            stall: self.stall.or(general.stall),
            rotate_at: self.rotate_at.or(general.rotate_at),
            budget: self.budget.or(general.budget),
            budget_tokens: self.budget_tokens.or(general.budget_tokens),
            fallback: self.fallback.clone().or(general.fallback.clone()),
            max_new_tasks: self.max_new_tasks.or(general.max_new_tasks),
        }
    }
}

impl<'de> Deserialize<'de> for WorkerCommand {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<WorkerCommand, D::Error> {
        deserializer.deserialize_any(CommandVisitor)
    }
}

struct CommandVisitor;

impl<'de> de::Visitor<'de> for CommandVisitor {
    type Value = WorkerCommand;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a preset or a list of arguments")
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<WorkerCommand, E> {
        let unknown = |_| {
            E::custom(format!(
                "`{name}` is none of the presets ({}), and any other command is a list of arguments",
                Agent::listed()
            ))
        };
        name.parse().map(WorkerCommand::Preset).map_err(unknown)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<WorkerCommand, A::Error> {
        let arguments = Vec::<String>::deserialize(SeqAccessDeserializer::new(items))?;
        match arguments.first() {
            Some(program) if !program.is_empty() => Ok(WorkerCommand::Arguments(arguments)),
            _ => Err(A::Error::custom("the list names no program")),
        }
    }
}

fn some_duration<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Duration>, D::Error> {
    values::duration(deserializer).map(Some)
}

fn some_tokens<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    std::num::NonZeroUsize::deserialize(deserializer).map(|tokens| Some(tokens.get() as u64))
}

fn some_dollars<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    match f64::deserialize(deserializer)? {
        dollars if dollars.is_finite() && dollars > 0.0 => Ok(Some(dollars)),
        _ => Err(D::Error::custom("it has to be above 0")),
    }
}
