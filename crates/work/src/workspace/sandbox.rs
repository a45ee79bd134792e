//! Whether the project asks for a sandbox, and putting a process into it.

use std::{path::Path, sync::Arc};

use vined_client::Client;
use vined_engine::{Explain, SandboxConfig, Upstream};
use vined_sandbox::{Job, Purpose};
use vined_sys::Process;
use vined_vcs::{Workspace, write::HookSandbox};

use crate::{LocalSettings, Result};

#[derive(Clone)]
pub struct Sandbox {
    pub(crate) home: Client,
    pub(crate) upstream: Arc<Upstream>,
    pub(crate) settings: Arc<LocalSettings>,
}

impl Sandbox {
    pub fn is_on(&self) -> bool {
        self.config().is_some()
    }

    /// Fails if one is asked for and cannot be set up.
    pub fn check(&self) -> Result<()> {
        match self.config() {
            Some(config) => Ok(vined_sandbox::check(&config, self.home.workspace()?)?),
            None => Ok(()),
        }
    }

    /// If a command's `output` tells of a write that the sandbox has refused, this says so.
    pub fn explain_refusal(&self, output: &str) -> Option<String> {
        vined_sandbox::explain_refusal(output).filter(|_| self.is_on())
    }

    pub(crate) fn confine(&self, process: Process, purpose: Purpose) -> Result<Process> {
        let Some(config) = self.config() else {
            return Ok(process);
        };
        let client = self.home.at(process.folder())?;
        let job = Job {
            workspace: client.workspace()?,
            home: self.home.workspace()?,
            purpose,
        };
        Ok(vined_sandbox::confine(&config, &job, process)?)
    }

    /// The trunk's, which a task cannot loosen. The user's own counts too, so that it holds before it is committed.
    fn config(&self) -> Option<SandboxConfig> {
        let context = self.home.context();
        let on_trunk = || {
            let trunk = context.trunk(&self.upstream).ok()??;
            context.commits().ok()?.config_at(trunk.tip).ok()?.sandbox
        };
        on_trunk().or_else(|| self.settings.sandbox.clone())
    }
}

impl HookSandbox for Sandbox {
    fn is_on(&self) -> bool {
        Sandbox::is_on(self)
    }

    fn explain_refusal(&self, output: &str) -> Option<String> {
        Sandbox::explain_refusal(self, output)
    }

    fn confine(&self, hook: Process, _: &Workspace, git_dir: &Path) -> Result<Process, String> {
        Sandbox::confine(self, hook, Purpose::Hook(git_dir.into()))
            .map_err(|error| error.explain().on_one_line())
    }
}
