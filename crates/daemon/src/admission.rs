//! Whether the daemon is the right process to answer a request.

use std::{path::Path, sync::atomic::Ordering};

use vined_client::{
    Fault,
    protocol::{self, Caller},
};
use vined_vcs::{Vcs, Workspace};

use crate::shared::Server;

impl Server {
    /// A caller that is turned away answers in its own process, or starts another daemon.
    pub(crate) fn admit(
        &self,
        method: &str,
        cwd: Option<&Path>,
        caller: Option<&Caller>,
    ) -> Result<(), Fault> {
        if !self.is_daemon {
            return Ok(());
        }
        let is_outdated = caller.is_some_and(|caller| caller.build > self.build);
        // No event tells that a folder above the repository was moved.
        let has_moved = !self.paths.state_dir.exists();
        if is_outdated || has_moved {
            self.is_stopping.store(true, Ordering::Relaxed);
            return Err(Fault::Replaced);
        }
        match self.other_environment(method, cwd, caller) {
            Some(variable) => Err(Fault::OtherEnvironment { variable }),
            None => Ok(()),
        }
    }

    /// The variable, if any, by which the caller would get another answer to `method` in its own process.
    pub(crate) fn other_environment(
        &self,
        method: &str,
        cwd: Option<&Path>,
        caller: Option<&Caller>,
    ) -> Option<String> {
        let theirs = caller?.environment.as_ref()?;
        if *theirs == self.environment {
            return None;
        }
        let workspace = cwd.and_then(|cwd| Workspace::discover(cwd).ok()?);
        let uses_jj = self.engine.repository.uses_jj()
            || workspace.is_some_and(|workspace| workspace.vcs() == Vcs::Jj);
        match method {
            protocol::SYNC => None,
            // There is one journal for everyone, so another process takes it over only if it sees more.
            protocol::WATCH => self.environment.shortfall(theirs, uses_jj),
            _ => self.environment.difference(theirs, uses_jj),
        }
    }
}
