//! The command, the instructions and the limits for one role.

use std::{
    ffi::OsString,
    path::{Path, PathBuf},
};

use vined_config::{Agent, Permission, Protocol, WorkerCommand, WorkerConfig, Workers};
use vined_sys::{Exit, Process, Result, find_program};

use crate::{
    Supervisor, Usage, WorkerOutcome,
    acp::{Conversation, Rules},
    adapter::{Adapter, Launch, Needs},
    adapters, prompts, server,
};

pub struct Worker {
    program: PathBuf,
    arguments: Vec<OsString>,
    variables: Vec<(&'static str, String)>,
    preset: Option<Agent>,
    protocol: Protocol,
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
        is_confined: bool,
    ) -> Result<Option<Worker>> {
        let own = role.and_then(|role| workers.roles.get(role));
        let mut settings =
            own.map_or_else(|| workers.general.clone(), |own| own.or(&workers.general));
        if is_confined {
            settings.allow.get_or_insert(vec![
                Permission::Execute,
                Permission::Fetch,
                Permission::Other,
            ]);
        }
        let launch = Launch {
            vine: &server::program(),
            is_confined,
        };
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
                let words = [agent.to_string()]
                    .into_iter()
                    .chain(adapters::of(*agent).arguments(&launch));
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
        let adapter = preset.map(adapters::of);
        let configured = settings.protocol.filter(|_| command.is_empty());
        Ok(Some(Worker {
            variables: adapter
                .map(|adapter| adapter.variables(&launch))
                .unwrap_or_default(),
            protocol: adapter
                .map(Adapter::protocol)
                .or(configured)
                .unwrap_or(Protocol::Stdin),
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

    /// The worker of the role `fallback`, standing in for this one. The task keeps its instructions and its budgets.
    pub fn replaced_by(&self, fallback: Worker) -> Worker {
        let settings = WorkerConfig {
            require_changes: self.settings.require_changes,
            budget: self.settings.budget,
            budget_tokens: self.settings.budget_tokens,
            ..fallback.settings
        };
        let further = fallback
            .prompts
            .into_iter()
            .filter(|prompt| !self.prompts.contains(prompt));
        Worker {
            prompts: self.prompts.iter().cloned().chain(further).collect(),
            settings,
            ..fallback
        }
    }

    /// Workers with the same one share a rate limit. Another model of the same agent may have a limit of its own.
    pub fn command_line(&self) -> Vec<OsString> {
        let program = self.program.clone().into_os_string();
        [program]
            .into_iter()
            .chain(self.arguments.clone())
            .collect()
    }

    /// What a worker on a task is told.
    pub fn prompt_for_task(&self, brief: &str) -> String {
        let has_vines_tools = self.preset.is_some() || self.protocol == Protocol::Acp;
        self.instructed(brief, has_vines_tools.then_some(prompts::UNATTENDED))
    }

    /// The same for a request that says itself how to go about it.
    pub fn prompt_for(&self, request: &str) -> String {
        self.instructed(request, None)
    }

    /// `allowance` is what is left of its budget.
    pub fn process(&self, folder: &Path, allowance: Option<f64>) -> Process {
        let limit = self
            .preset
            .zip(allowance)
            .and_then(|(agent, dollars)| adapters::of(agent).spending_at_most(dollars));
        let process = Process::new(&self.program, folder)
            .args(&self.arguments)
            .args(limit);
        self.variables
            .iter()
            .fold(process, |process, (name, ours)| {
                let value = process.variable(name).unwrap_or(ours.into());
                process.env(name, value)
            })
    }

    /// Runs a [`process`](Worker::process) of its own. `new_notes` is asked only if it can take those while it works.
    pub fn run(
        &self,
        process: Process,
        prompt: &str,
        supervisor: &mut Supervisor,
        new_notes: &mut dyn FnMut() -> Option<String>,
    ) -> Result<WorkerOutcome> {
        let prompt = self
            .adapter()
            .map_or(prompt.into(), |adapter| adapter.verbatim(prompt));
        match self.protocol {
            Protocol::Stdin => {
                let exit = process.input(prompt).observe(supervisor)?;
                Ok(supervisor.conclude(exit))
            }
            Protocol::Acp => {
                let rules = self.rules(process.folder());
                Conversation::hold(process, rules, Some(prompt), supervisor, new_notes)
            }
        }
    }

    /// Asks the conversation of `usage` for a handover note. A script around an agent cannot be given that agent's
    /// flags, and learns of the conversation from a variable. `None` if it has been asked already, in its own process.
    pub fn asking_for_handover(
        &self,
        folder: &Path,
        usage: &Usage,
        allowance: Option<f64>,
    ) -> Option<(Process, &'static str)> {
        if self.protocol == Protocol::Acp {
            return None;
        }
        let process = self.process(folder, allowance);
        let process = match usage.adapter().zip(usage.session.as_deref()) {
            Some((adapter, session))
                if self.adapter().map(Adapter::name) == Some(adapter.name()) =>
            {
                process.args(adapter.resuming(session))
            }
            Some((_, session)) => process.env("VINE_RESUME", session),
            None => process,
        };
        Some((process, prompts::HANDOVER))
    }

    pub fn needs(&self) -> Needs {
        self.adapter().map(Adapter::needs).unwrap_or_default()
    }

    /// A process that shows whether it could work, at no cost. `None` if it has no such way.
    pub fn trial(&self, folder: &Path) -> Option<Process> {
        match self.protocol {
            Protocol::Acp => Some(self.process(folder, None)),
            Protocol::Stdin => {
                Some(Process::new(&self.program, folder).args(self.adapter()?.login_status()?))
            }
        }
    }

    /// Runs its [`trial`](Worker::trial).
    pub fn try_out(&self, process: Process, supervisor: &mut Supervisor) -> Result<WorkerOutcome> {
        if self.protocol == Protocol::Acp {
            let rules = self.rules(process.folder());
            return Conversation::hold(process, rules, None, supervisor, &mut || None);
        }
        Ok(match process.observe(supervisor)? {
            Exit::Code(0) => WorkerOutcome::Succeeded,
            Exit::Code(1) => WorkerOutcome::Failed("says that it is not signed in; start it by hand and sign in, unless its model needs no login".into()),
            exit => WorkerOutcome::Failed(exit.to_string()),
        })
    }

    pub fn program(&self) -> &Path {
        &self.program
    }

    /// Its agent's name, if that is known never to tell a cost.
    pub fn unpriced_agent(&self) -> Option<&'static str> {
        let adapter = self.adapter()?;
        (adapter.tells_cost() == Some(false)).then(|| adapter.name())
    }

    fn rules(&self, workspace: &Path) -> Rules {
        Rules {
            workspace: workspace.into(),
            allowed: self.settings.allow.clone().unwrap_or_default(),
            kinds: self.adapter().map_or(&[], Adapter::kinds_of_tools),
        }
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
