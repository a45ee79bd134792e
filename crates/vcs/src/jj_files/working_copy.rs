//! `.jj/working_copy/`, which each workspace has for itself. Every function takes the workspace's root.

use std::path::{Path, PathBuf};

use prost::Message;

use super::message::{read, unknown_form};
use crate::{ObjectId, Result};

/// What the files on disk were last checked out from or recorded as.
pub(crate) struct TreeState {
    /// One tree, or the sides of a conflict.
    pub(crate) terms: Vec<ObjectId>,
    /// `None` for a whole checkout.
    sparse_prefixes: Option<Vec<String>>,
}

#[derive(Message)]
struct StoredTreeState {
    #[prost(message, optional, tag = "3")]
    sparse: Option<StoredPatterns>,
    #[prost(bytes = "vec", repeated, tag = "5")]
    tree_ids: Vec<Vec<u8>>,
}

#[derive(Message)]
struct StoredPatterns {
    #[prost(string, repeated, tag = "1")]
    prefixes: Vec<String>,
}

#[derive(Message)]
struct StoredCheckout {
    #[prost(bytes = "vec", tag = "2")]
    operation_id: Vec<u8>,
    #[prost(string, tag = "3")]
    workspace_name: String,
}

impl TreeState {
    pub(crate) fn path(root: &Path) -> PathBuf {
        root.join(".jj/working_copy/tree_state")
    }

    /// `None` before the first checkout.
    pub(crate) fn read(root: &Path) -> Result<Option<TreeState>> {
        let path = TreeState::path(root);
        let Some(stored) = read::<StoredTreeState>(&path)? else {
            return Ok(None);
        };
        let ids = stored.tree_ids.iter();
        let terms: Option<Vec<_>> = ids.map(|id| ObjectId::try_from(&id[..]).ok()).collect();
        match terms {
            Some(terms) if !terms.is_empty() => Ok(Some(TreeState {
                terms,
                sparse_prefixes: stored.sparse.map(|sparse| sparse.prefixes),
            })),
            _ => Err(unknown_form(&path, "it names no tree")),
        }
    }

    /// Whether the sparse patterns take in a path from the root.
    pub(crate) fn includes(&self, path: impl AsRef<Path>) -> bool {
        let is_above = |prefix: &String| path.as_ref().starts_with(prefix);
        let prefixes = self.sparse_prefixes.as_ref();
        prefixes.is_none_or(|prefixes| prefixes.iter().any(is_above))
    }

    pub(crate) fn is_sparse(&self) -> bool {
        !self.includes("")
    }
}

/// The name that a workspace has for itself, which holds even if jj has lost track of where it is.
pub(crate) fn workspace_name(root: &Path) -> Result<Option<String>> {
    Ok(read_checkout(root)?.map(|checkout| checkout.workspace_name))
}

/// The id of the operation at which the files were last checked out or recorded.
pub(crate) fn last_operation(root: &Path) -> Result<Option<String>> {
    let hex = |id: &[u8]| id.iter().map(|byte| format!("{byte:02x}")).collect();
    Ok(read_checkout(root)?.map(|checkout| hex(&checkout.operation_id)))
}

/// It is there while jj reads or writes the workspace's files.
pub(crate) fn lock_file(root: &Path) -> PathBuf {
    root.join(".jj/working_copy/working_copy.lock")
}

/// It is written when the workspace is made, and never again.
pub(crate) fn first_file(root: &Path) -> PathBuf {
    root.join(".jj/working_copy/type")
}

fn read_checkout(root: &Path) -> Result<Option<StoredCheckout>> {
    let path = root.join(".jj/working_copy/checkout");
    match read::<StoredCheckout>(&path)? {
        Some(checkout) if checkout.operation_id.is_empty() => {
            Err(unknown_form(&path, "it names no operation"))
        }
        checkout => Ok(checkout),
    }
}
