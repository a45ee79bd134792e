//! How jj's commits came to be, as `jj evolog` tells it.

use serde::Deserialize;

use crate::{
    ChangeId, CommitId, Error, Repository, Result, Workspace,
    jj_files::working_copy::workspace_name,
};

/// Prints one [`Version`] a line.
const TEMPLATE: &str = r#"'{"commit":' ++ json(commit.commit_id())
    ++ ',"change":' ++ json(commit.change_id())
    ++ ',"is_hidden":' ++ json(commit.hidden())
    ++ ',"authored":' ++ commit.author().timestamp().format("%s")
    ++ ',"parents":' ++ json(commit.parents().map(|p| p.commit_id()))
    ++ ',"predecessors":' ++ json(predecessors.map(|p| p.commit_id()))
    ++ if(operation,
        ',"origin":{"is_snapshot":' ++ json(operation.snapshot())
        ++ ',"workspace":' ++ json(operation.workspace_name())
        ++ ',"milliseconds":' ++ operation.time().end().format("%s%3f") ++ '}')
    ++ "}\n""#;

/// One of the commits that a change has been.
#[derive(Clone, Debug, Deserialize)]
pub struct Version {
    pub commit: CommitId,
    pub change: ChangeId,
    pub is_hidden: bool,
    /// In seconds since the epoch.
    pub authored: i64,
    pub parents: Vec<CommitId>,
    /// What it was rewritten from. A squash has several, and both halves of a split have the same.
    pub predecessors: Vec<CommitId>,
    /// `None` if jj did not make it here, or no longer has the operation.
    #[serde(default)]
    pub origin: Option<Origin>,
}

/// The operation that made a commit.
#[derive(Clone, Debug, Deserialize)]
pub struct Origin {
    pub is_snapshot: bool,
    /// As a revset names its working copy, such as `default@` or `"two words"@`.
    workspace: String,
    /// Since the epoch.
    pub milliseconds: i64,
}

impl Workspace {
    /// The name by which jj's operations know it. `jj log` does not give that while there is only one workspace.
    pub fn jj_name(&self) -> Result<Option<String>> {
        workspace_name(&self.root)
    }
}

impl Origin {
    /// Whether the command ran in the workspace of this name.
    pub fn was_in(&self, workspace: &str) -> bool {
        let symbol = self.workspace.strip_suffix('@').unwrap_or(&self.workspace);
        let unquoted = serde_json::from_str::<String>(symbol);
        unquoted.as_deref().unwrap_or(symbol) == workspace
    }
}

impl Repository {
    /// The commits of a revset, and all that they were rewritten from.
    pub fn evolution(&self, workspace: &Workspace, revset: &str) -> Result<Vec<Version>> {
        let Some(jj) = self.jj.get() else {
            return Ok(Vec::new());
        };
        let lines = jj.evolog(&workspace.root, revset, TEMPLATE)?;
        let versions = serde_json::Deserializer::from_slice(&lines).into_iter();
        versions
            .collect::<Result<_, _>>()
            .map_err(Error::unreadable)
    }
}
