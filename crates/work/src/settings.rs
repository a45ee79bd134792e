//! `vine.toml` as work reads it. Each key has one source, and a type of its own for that source.
//!
//! [`TeamPolicy`] says how work is judged, and comes from the trunk, so that a task cannot loosen it. [`LocalSettings`]
//! come from the user's own workspace. The [`Upstream`] says where work goes.

use std::{num::NonZeroUsize, time::Duration};

use vined_client::Client;
use vined_engine::{Commits, Config, Gate, Stage, SubjectTemplate, Trunk, Upstream, Workers};
use vined_vcs::{CommitId, Namespace};

use crate::Result;

/// What a commit of the trunk asks of all work.
#[derive(Clone, Debug)]
pub struct TeamPolicy {
    pub gates: Vec<Gate>,
    pub workspace: vined_engine::WorkspaceSetup,
    /// How many tasks may share one run of the gates.
    pub batch: NonZeroUsize,
    pub workers: Workers,
    pub(crate) share_work: bool,
    pub(crate) namespace: Namespace,
}

/// What is up to each clone.
#[derive(Debug)]
pub struct LocalSettings {
    pub lease: Duration,
    /// How long git and jj may wait for the remote or for a signer.
    pub timeout: Duration,
    pub subject: SubjectTemplate,
    pub(crate) trailer: String,
    /// Where tasks' workspaces go.
    pub(crate) workspaces: String,
    /// What the user's own file would ask of work. It counts only where there is no trunk to ask.
    pub without_trunk: TeamPolicy,
    pub warnings: Vec<String>,
}

impl TeamPolicy {
    pub(crate) fn at(commits: Commits<'_>, trunk: CommitId) -> Result<TeamPolicy> {
        Ok(TeamPolicy::of(&commits.config_at(trunk)?))
    }

    /// Also fails if gates were meant and would not run. That the trunk's file is broken is no task's fault.
    pub(crate) fn checked(commits: Commits<'_>, trunk: &Trunk) -> Result<TeamPolicy> {
        match commits
            .config_at(trunk.tip)
            .and_then(Config::with_all_its_gates)
        {
            Err(vined_engine::Error::Config(cause)) => {
                let trunk = trunk.name.clone();
                Err(vined_engine::Error::TrunkConfig { trunk, cause }.into())
            }
            config => Ok(TeamPolicy::of(&config?)),
        }
    }

    pub fn gates_on(&self, stage: Stage) -> Vec<Gate> {
        let gates = self.gates.iter().filter(|gate| gate.on.contains(&stage));
        gates.cloned().collect()
    }

    fn of(config: &Config) -> TeamPolicy {
        TeamPolicy {
            gates: config.gates.clone(),
            workspace: config.workspace.clone(),
            batch: config.land.batch,
            workers: config.workers(),
            share_work: config.claims.share_work,
            namespace: config.claims.namespace.clone(),
        }
    }
}

impl LocalSettings {
    fn of(config: Config) -> LocalSettings {
        LocalSettings {
            without_trunk: TeamPolicy::of(&config),
            lease: config.claims.lease,
            timeout: config.claims.timeout,
            subject: config.commit.subject,
            trailer: config.trailer,
            workspaces: config.claims.workspaces,
            warnings: config.warnings,
        }
    }
}

/// `home` is the user's own workspace.
pub(crate) fn read_settings(home: &Client) -> Result<(LocalSettings, Upstream)> {
    let config = Config::read(&home.workspace()?.root)?;
    let upstream = config.upstream();
    Ok((LocalSettings::of(config), upstream))
}
