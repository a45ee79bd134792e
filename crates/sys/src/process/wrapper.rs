//! Running a process through another program, such as a sandbox.

use std::{
    any::Any,
    env,
    ffi::{OsStr, OsString},
    path::PathBuf,
    process::Command,
    sync::Arc,
};

use super::Process;

pub struct Wrapper {
    pub program: PathBuf,
    /// The process's own command follows them.
    pub arguments: Vec<OsString>,
    /// Whether it stays as the leader of the process group, and would end at once on a signal that is meant to let
    /// the process wind up.
    pub is_spared_signals: bool,
    /// It is dropped when the process has ended.
    pub resources: Arc<dyn Any + Send + Sync>,
}

impl Process {
    /// Of the variables that it would inherit, it gets only those that it `keeps`.
    pub fn wrapped_in(self, wrapper: Wrapper, keeps: impl Fn(&OsStr) -> bool) -> Process {
        let mut command = Command::new(wrapper.program);
        command
            .args(wrapper.arguments)
            .arg(self.program())
            .args(self.arguments());
        for (name, _) in env::vars_os().filter(|(name, _)| !keeps(name)) {
            command.env_remove(name);
        }
        Process {
            command: self.with_its_settings(command),
            is_leader_spared: wrapper.is_spared_signals,
            resources: Some(wrapper.resources),
            ..self
        }
    }

    /// Another program, with the same folder and variables.
    pub fn for_program(&self, program: impl AsRef<OsStr>) -> Process {
        Process {
            command: self.with_its_settings(Command::new(program)),
            register: self.register.clone(),
            ..Process::new("", self.folder())
        }
    }

    pub(super) fn with_its_settings(&self, mut command: Command) -> Command {
        command.current_dir(self.folder());
        for (key, value) in self.command.get_envs() {
            match value {
                Some(value) => command.env(key, value),
                None => command.env_remove(key),
            };
        }
        command
    }
}
