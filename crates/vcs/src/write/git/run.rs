//! The ways in which `git` is run, and the few steps that all the others need.

use std::{cell::OnceCell, env};

use vined_sys::Lock;

use crate::{
    BranchName, CommitId, Error, Objects, Program, Result, Workspace,
    write::{Tools, bare_git},
};

/// With `core.ignoreStat`, git would mark every file that it writes as unchanged for good.
const OVERRIDES: [&str; 4] = [
    "-c",
    "maintenance.auto=false",
    "-c",
    "core.ignoreStat=false",
];

pub(super) const NO_HOOKS: [&str; 2] = ["-c", "core.hooksPath=/dev/null"];

pub(super) struct Runner<'a> {
    pub(super) tools: Tools<'a>,
    pub(super) objects: Objects<'a>,
    has_hook_settings: OnceCell<bool>,
}

impl<'a> Runner<'a> {
    pub(super) fn new(tools: Tools<'a>, objects: Objects<'a>) -> Runner<'a> {
        Runner {
            tools,
            objects,
            has_hook_settings: OnceCell::new(),
        }
    }

    /// For a command that changes `workspace`.
    pub(super) fn changing(&self, workspace: &Workspace) -> Program {
        self.changing_under(workspace, self.tools.lock)
    }

    /// The same, for a command that is to hold another lock than the caller's.
    pub(super) fn changing_under(&self, workspace: &Workspace, lock: &Lock) -> Program {
        let git = workspace.git().args(OVERRIDES).uninterrupted(lock);
        git.env_remove(&self.tools.hook_limits.withheld)
    }

    /// For a command that writes the files of `workspace`.
    pub(super) fn checking_out(&self, workspace: &Workspace) -> Program {
        self.checking_out_under(workspace, self.tools.lock)
    }

    /// Git LFS, a submodule or a partial clone may fetch meanwhile, with a credential helper that needs a withheld
    /// variable. So while one is set, this keeps the variable and runs no hook.
    pub(super) fn checking_out_under(&self, workspace: &Workspace, lock: &Lock) -> Program {
        let git = workspace.git().args(OVERRIDES).uninterrupted(lock);
        let mut withheld = self.tools.hook_limits.withheld.iter();
        if withheld.any(|name| env::var_os(name).is_some()) {
            git.args(NO_HOOKS)
        } else {
            git
        }
    }

    /// For a command that changes the repository alone.
    pub(super) fn changing_refs(&self) -> Program {
        let git = bare_git(self.tools.home).uninterrupted(self.tools.lock);
        git.env_remove(&self.tools.hook_limits.withheld)
    }

    /// For a command that makes a commit, and so may wait for a signer.
    pub(super) fn committing(&self, git: Program) -> Program {
        git.may_prompt()
            .timeout(self.tools.timeout)
            .cancelled_by(self.tools.cancellation)
    }

    /// False only if the hook certainly does not exist, which saves all the steps around running it.
    pub(super) fn may_have_hook(&self, workspace: &Workspace, name: &str) -> bool {
        let is_set_here = || {
            let settings = ["config", "--get-regexp", r"^(core\.hookspath|hook\..*)$"];
            workspace
                .git_with_hooks()
                .args(settings)
                .output()
                .map_or(true, |output| output.succeeded())
        };
        let may_be_set =
            || self.may_have_setting("core.hookspath") || self.may_have_setting("hook.");
        workspace.common_dir.join("hooks").join(name).exists()
            || *self
                .has_hook_settings
                .get_or_init(|| may_be_set() && is_set_here())
    }

    /// For a workspace of vine's own, before a worker's commit is checked out there.
    pub(super) fn mark_if_confined(&self, workspace: &Workspace) -> Result<()> {
        if self.tools.hook_limits.active_sandbox().is_some() {
            crate::confinement::mark_as_vines(workspace, self.tools.home)?;
        }
        Ok(())
    }

    /// False only if no commit is signed, in any worktree.
    pub(super) fn may_sign(&self) -> bool {
        self.may_have_setting("commit.gpgsign")
    }

    /// One question answers this for all worktrees, until the configuration changes.
    fn may_have_setting(&self, prefix: &str) -> bool {
        /// With these, any setting may differ from one worktree to the next, or change in a file that is not watched.
        const INDIRECT: [&str; 2] = ["include", "extensions.worktreeconfig"];
        const NAMES: &str =
            r"^(core\.hookspath|hook\..*|commit\.gpgsign|include.*|extensions\.worktreeconfig)$";
        let settings = self.tools.repository.settings();
        let names = settings.unusual_names.get_or_init(|| {
            let list = self
                .tools
                .home
                .git()
                .args(["config", "--name-only", "--get-regexp", NAMES]);
            match list.output() {
                Ok(output) => String::from_utf8_lossy(&output.stdout).into_owned(),
                Err(_) => INDIRECT[0].into(),
            }
        });
        let is_indirect = |name: &str| INDIRECT.iter().any(|start| name.starts_with(start));
        names
            .lines()
            .any(|name| name.starts_with(prefix) || is_indirect(name))
    }

    pub(super) fn head(&self, workspace: &Workspace) -> Result<CommitId> {
        let head = self.tools.repository.git_head(workspace)?;
        head.ok_or_else(|| Error::NoCommit(workspace.root.clone()))
    }

    pub(super) fn branch(&self, workspace: &Workspace) -> Result<Option<BranchName>> {
        self.tools.repository.git_branch(workspace)
    }

    /// Detaches a task's workspace if it has checked out the trunk, so that nothing done there moves the trunk.
    /// Every step that moves the head of a task's workspace begins with this.
    pub(super) fn leave_trunk(&self, workspace: &Workspace) -> Result<()> {
        if self.branch(workspace)?.as_ref() != Some(&self.tools.trunk) {
            return Ok(());
        }
        let head = self.head(workspace)?.to_string();
        let detach = [
            "update-ref",
            "-m",
            "vine: leave the trunk",
            "--no-deref",
            "HEAD",
            &head,
        ];
        self.changing(workspace).args(detach).run()
    }
}
