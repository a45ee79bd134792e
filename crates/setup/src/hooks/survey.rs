//! What git would really run, directly or through a hook manager, and what to do about the rest.

use std::path::{Path, PathBuf};

use vined_engine::name_of;
use vined_vcs::Workspace;

use super::{
    GIT_HOOKS,
    folder::{Folder, folder},
    lefthook, pre_commit,
    scripts::{LFS_HOOKS, SET_ASIDE, calls_us, is_executable, lfs_call, mentions},
};
use crate::Result;

pub(crate) struct Survey<'a> {
    workspace: &'a Workspace,
    pub(super) folder: Folder,
    /// The hooks in which lefthook is to call vine, if lefthook is configured.
    lefthook: Option<Vec<&'static str>>,
    framework: pre_commit::Config,
}

impl<'a> Survey<'a> {
    pub(crate) fn of(workspace: &'a Workspace) -> Result<Survey<'a>> {
        Ok(Survey {
            workspace,
            folder: folder(workspace)?,
            lefthook: lefthook::configured_hooks(&workspace.root),
            framework: pre_commit::Config::read(&workspace.root),
        })
    }

    /// Whether the pre-commit framework is to call us, and so owns the hook scripts.
    pub(super) fn is_left_to_framework(&self) -> bool {
        self.framework.lists_us()
    }

    /// Whether the script for `hook` hands over to a manager that then calls vine.
    pub(super) fn is_delegated(&self, hook: &str) -> bool {
        let script = self.folder.path.join(hook);
        let by_lefthook = lefthook::is_called_by(&script) && self.lefthook_names(hook);
        let by_framework = pre_commit::is_called_by(&script) && self.framework.runs(hook);
        let by_chain = self
            .chained_scripts(hook)
            .any(|chained| calls_us(&chained, hook));
        by_lefthook || by_framework || by_chain
    }

    /// Which hooks do not run, and the way out. `None` if all do.
    pub(crate) fn shortfall(&self) -> Option<String> {
        let is_expected =
            |hook: &&str| !self.is_left_to_framework() || pre_commit::id_for(hook).is_some();
        let missing: Vec<_> = GIT_HOOKS
            .into_iter()
            .filter(is_expected)
            .filter(|hook| !self.runs(hook))
            .collect();
        if missing.is_empty() {
            return None;
        }
        let mut remedies = Vec::new();
        for remedy in missing.iter().map(|hook| self.remedy(hook)) {
            if !remedies.contains(&remedy) {
                remedies.push(remedy);
            }
        }
        Some(format!(
            "not all are installed (missing: {}); {}",
            missing.join(", "),
            remedies.join("; ")
        ))
    }

    /// Whether lefthook may one day write over a hook that it would not call vine from.
    pub(super) fn may_lose_hooks_to_lefthook(&self) -> bool {
        self.lefthook
            .as_ref()
            .is_some_and(|hooks| hooks.len() < GIT_HOOKS.len())
    }

    /// How to chain Git LFS, if the repository uses it and a hook of ours is in its place.
    pub(crate) fn lfs_advice(&self) -> Option<String> {
        let addition = |hook| {
            let script = name_of(&self.workspace.root, &self.folder.path.join(hook));
            format!("`{}` to {script}", lfs_call(hook))
        };
        let additions: Vec<_> = LFS_HOOKS
            .into_iter()
            .filter(|hook| self.keeps_lfs_out(hook))
            .map(addition)
            .collect();
        (!additions.is_empty() && self.uses_lfs()).then(|| {
            format!("Git LFS is in use, and `git lfs install` does not replace a hook that is there; add the line {}", additions.join(", and "))
        })
    }

    fn runs(&self, hook: &str) -> bool {
        let is_direct = calls_us(&self.folder.path.join(hook), hook);
        self.folder.is_reached(hook) && (is_direct || self.is_delegated(hook))
    }

    fn remedy(&self, hook: &str) -> String {
        let is_in_husky = calls_us(&self.workspace.root.join(".husky").join(hook), hook);
        if is_in_husky || (self.folder.is_huskys && !self.folder.is_reached(hook)) {
            "husky is not installed here, so run `npx husky`".into()
        } else if self.framework.runs(hook) {
            let types: String = GIT_HOOKS
                .iter()
                .filter(|hook| self.framework.runs(hook))
                .map(|hook| format!(" -t {hook}"))
                .collect();
            format!("run `pre-commit install{types}`")
        } else if let Some(id) = pre_commit::id_for(hook)
            && self.is_left_to_framework()
        {
            format!("list `{id}` in .pre-commit-config.yaml, with the stage {hook}")
        } else if self.lefthook_names(hook) {
            "run `lefthook install`".into()
        } else if self
            .lefthook
            .as_ref()
            .is_some_and(|hooks| !hooks.is_empty())
        {
            "give each hook a command `run: vine hook NAME {0}` in lefthook's configuration".into()
        } else {
            "`vine hooks install` does that, or says how".into()
        }
    }

    fn lefthook_names(&self, hook: &str) -> bool {
        self.lefthook
            .as_ref()
            .is_some_and(|hooks| hooks.contains(&hook))
    }

    /// The earlier hooks that the script for `hook` has displaced and still calls.
    fn chained_scripts(&self, hook: &str) -> impl Iterator<Item = PathBuf> {
        let script = self.folder.path.join(hook);
        let legacy =
            pre_commit::is_called_by(&script).then(|| script.with_extension(pre_commit::LEGACY));
        let set_aside = mentions(&script, SET_ASIDE).then(|| script.with_extension(SET_ASIDE));
        legacy
            .into_iter()
            .chain(set_aside)
            .filter(|path| is_executable(path))
    }

    fn keeps_lfs_out(&self, hook: &str) -> bool {
        let script = self.folder.path.join(hook);
        // Lefthook calls the hooks of Git LFS by itself.
        let is_chained = calls_lfs(&script, hook)
            || lefthook::is_called_by(&script)
            || self
                .chained_scripts(hook)
                .any(|chained| calls_lfs(&chained, hook));
        self.runs(hook) && !is_chained
    }

    fn uses_lfs(&self) -> bool {
        // An attributes file in any folder can give a file to LFS, and git knows them all.
        let has_files = || {
            let files = self
                .workspace
                .git()
                .args(["ls-files", ":(top,attr:filter=lfs)"])
                .text();
            files.is_ok_and(|files| !files.is_empty())
        };
        calls_lfs(&self.folder.path.join("pre-push"), "pre-push")
            || mentions(&self.workspace.root.join(".gitattributes"), "filter=lfs")
            || has_files()
    }
}

fn calls_lfs(script: &Path, hook: &str) -> bool {
    mentions(script, &format!("lfs {hook}"))
}
