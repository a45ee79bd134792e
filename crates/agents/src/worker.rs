//! The command, the instructions and the limits for one role.

use std::{
    env,
    ffi::OsString,
    path::{Path, PathBuf},
};

use vined_config::{Agent, WorkerCommand, WorkerConfig, Workers};
use vined_sys::{Process, Result, find_program};

use crate::{
    Usage,
    adapters::{self, Adapter, Launch},
    prompts,
};

pub struct Worker {
    program: PathBuf,
    arguments: Vec<OsString>,
    preset: Option<Agent>,
    /// The role's own, or else the one that ships for it and the general one.
    prompts: Vec<String>,
    pub settings: WorkerConfig,
}

impl Worker {
    /// `command` overrides `run` and `args`, unless it is empty. `None` if there is neither.
    ///
    /// Workers start in their own workspaces, so a relative path to the program is made absolute, from `folder`.
    pub fn choose(
        workers: &Workers,
        role: Option<&str>,
        command: &[OsString],
        folder: &Path,
    ) -> Result<Option<Worker>> {
        let own = role.and_then(|role| workers.roles.get(role));
        let settings = own.map_or_else(|| workers.general.clone(), |own| own.or(&workers.general));
        let further = settings.args.iter().flatten().cloned();
        let (preset, words): (_, Vec<OsString>) = match &settings.run {
            _ if !command.is_empty() => (None, command.into()),
            Some(WorkerCommand::Arguments(words)) => (
                None,
                words
                    .iter()
                    .cloned()
                    .chain(further)
                    .map(Into::into)
                    .collect(),
            ),
            Some(WorkerCommand::Preset(agent)) => {
                let vine = env::current_exe().unwrap_or("vine".into());
                let words = [agent.to_string()]
                    .into_iter()
                    .chain(adapters::of(*agent).arguments(&Launch {
                        vine: &vine.to_string_lossy(),
                    }));
                (Some(*agent), words.chain(further).map(Into::into).collect())
            }
            None => (None, Vec::new()),
        };
        let Some((program, arguments)) = words.split_first() else {
            return Ok(None);
        };
        let has_own_prompt = own.is_some_and(|own| own.prompt.is_some());
        let shipped = if has_own_prompt {
            None
        } else {
            role.and_then(prompts::of_role)
        };
        Ok(Some(Worker {
            program: find_program(program, folder)?,
            arguments: arguments.into(),
            preset,
            prompts: shipped
                .map(String::from)
                .into_iter()
                .chain(settings.prompt.clone())
                .collect(),
            settings,
        }))
    }

    /// What a worker on a task gets on stdin.
    pub fn prompt_for_task(&self, brief: &str) -> String {
        self.instructed(brief, self.preset.map(|_| prompts::UNATTENDED))
    }

    /// The same for a request that says itself how to go about it.
    pub fn prompt_for(&self, request: &str) -> String {
        self.instructed(request, None)
    }

    /// `allowance` is what is left of its budget.
    pub fn process(&self, folder: &Path, prompt: &str, allowance: Option<f64>) -> Process {
        let limit = self
            .preset
            .zip(allowance)
            .and_then(|(agent, dollars)| adapters::of(agent).spending_at_most(dollars));
        Process::new(&self.program, folder)
            .args(&self.arguments)
            .args(limit)
            .input(
                self.adapter()
                    .map_or(prompt.into(), |adapter| adapter.verbatim(prompt)),
            )
    }

    /// Asks the conversation of `usage` for a handover note. A script around an agent cannot be given that agent's
    /// flags, and learns of the conversation from a variable.
    pub fn asking_for_handover(
        &self,
        folder: &Path,
        usage: &Usage,
        allowance: Option<f64>,
    ) -> Process {
        let process = self.process(folder, prompts::HANDOVER, allowance);

        match usage.adapter().zip(usage.session.as_deref()) {
            Some((adapter, session))
                if self.adapter().map(Adapter::name) == Some(adapter.name()) =>
            {
                process.args(adapter.resuming(session))
            }
            Some((_, session)) => process.env("VINE_RESUME", session),
            None => process,
        }
    }

    /// Its agent's name, if that is known never to tell a cost.
    pub fn unpriced_agent(&self) -> Option<&'static str> {
        let adapter = self.adapter()?;
        (adapter.tells_cost() == Some(false)).then(|| adapter.name())
    }

    /// For the agent that its program is, as far as the name tells.
    fn adapter(&self) -> Option<&'static dyn Adapter> {
        adapters::named(self.program.file_name()?.to_str()?)
    }

    fn instructed(&self, text: &str, first: Option<&str>) -> String {
        let all = first
            .into_iter()
            .chain(self.prompts.iter().map(|prompt| prompt.trim()));
        let instructions: Vec<_> = all.filter(|prompt| !prompt.is_empty()).collect();
        if instructions.is_empty() {
            return text.into();
        }
        format!("{text}\n## Instructions\n\n{}\n", instructions.join("\n\n"))
    }
}
