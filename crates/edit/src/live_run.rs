//! Whether a run is at work that does not see an edit, since it goes by the trunk.

use vined_client::Client;
use vined_engine::{ClaimReader, Fetched};
use vined_sys::Lock;

pub(crate) const WARNING: &str = "a run is at work, and does not see this edit until it is on the trunk; `vine land --plans` puts it there";

pub(crate) fn misses_edits_of(client: &Client) -> bool {
    let Ok(workspace) = client.workspace() else {
        return false;
    };
    // An edit in a task's workspace lands with the task.
    if workspace.claim_mark().exists() {
        return false;
    }
    let is_in_another_clone = || {
        let reader = client.engine().map(ClaimReader::new);
        reader
            .and_then(ClaimReader::has_run_in_another_clone)
            .unwrap_or(false)
    };
    Lock::is_held(&workspace.run_lock())
        || (Fetched::Claims.time(workspace).is_some() && is_in_another_clone())
}
