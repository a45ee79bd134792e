//! The names that the journal knows workspaces by.
//!
//! A path would not do: a workspace may be moved, and another may take its place. So the main workspace has a fixed
//! key, and any other has the time at which it was made, and the name that git or jj has for it.

use std::{borrow::Cow, path::Path, time::UNIX_EPOCH};

use vined_vcs::{AbsentWorkspace, Checkout};

const MAIN: &str = "main";

/// `None` while the workspace is being made or removed, or if it has moved since it was found.
pub(super) fn key_of(checkout: &Checkout) -> Option<String> {
    let workspace = &checkout.workspace;
    if workspace.holds_repository() {
        return Some(MAIN.into());
    }
    let time = workspace.made_at()?.duration_since(UNIX_EPOCH).ok()?;
    Some(format!("{}/{}", time.as_nanos(), name_of(checkout)?))
}

fn name_of(checkout: &Checkout) -> Option<Cow<'_, str>> {
    match &checkout.workspace.git_dir {
        Some(git_dir) => Some(git_dir.file_name()?.to_string_lossy()),
        None => Some(checkout.name.as_str().into()),
    }
}

/// Whether a key that no workspace in sight has may yet be that of one which comes back.
pub(super) fn may_come_back(key: &str, absent: &[AbsentWorkspace], keyless: &[&Checkout]) -> bool {
    let name = key.split_once('/').map(|(_, name)| name);
    let is_its = |absent: &AbsentWorkspace| {
        absent.name.as_deref() == name || absent.root.as_deref() == Some(Path::new(key))
    };
    let has_its_name = |checkout: &&Checkout| name_of(checkout).as_deref() == name;
    key == MAIN || absent.iter().any(is_its) || keyless.iter().any(has_its_name)
}

/// Whether the workspace at `root` had the key `old` before it got `key`. jj can rename a workspace, and an earlier
/// release went by the root.
pub(super) fn is_former_key(old: &str, key: &str, root: &str) -> bool {
    let is_renamed = match (old.split_once('/'), key.split_once('/')) {
        (Some((then, _)), Some((now, _))) => then == now,
        _ => false,
    };
    old == root || is_renamed
}

#[test]
fn a_key_is_handed_on_only_to_the_same_workspace() {
    for (old, key, expected) in [
        ("/src/shop", "main", true),
        ("/src/shop", "17/fix", true),
        ("17/try", "17/fix", true),
        ("16/fix", "17/fix", false),
        ("/src/other", "17/fix", false),
        ("17/fix", "main", false),
    ] {
        assert_eq!(
            is_former_key(old, key, "/src/shop"),
            expected,
            "{old} to {key}"
        );
    }
}
