//! What keeps an answer about the present from being whole. Each gap is a warning, with its cause and its way out.

use vined_vcs::{AbsentWorkspace, Layout, UnknownTracking};

use crate::{Engine, Explain, Snapshot, some_of};

/// What is out of sight of the other workspaces and the branches.
pub(crate) fn of_layout(layout: &Layout, engine: &Engine) -> Vec<String> {
    let mut gaps = Vec::new();
    if let Some(failure) = &layout.failure {
        let cause = failure.explain();
        gaps.push(format!(
            "history and other workspaces are out of sight: {cause}"
        ));
    } else if layout.is_partial {
        gaps.push(
            "jj has concurrent operations, and only the newest is seen; any jj command merges them"
                .into(),
        );
    }
    let unclaimed = layout
        .absent
        .iter()
        .filter(|absent| absent.may_hold_work && !is_of_a_claim(absent, engine));
    gaps.extend(unclaimed.map(ToString::to_string));
    gaps
}

/// What is out of sight of the caller's own plans.
pub(crate) fn of_snapshot(snapshot: &Snapshot) -> Vec<String> {
    let mut gaps = snapshot.warnings.clone();
    let left_out: Vec<_> = snapshot.left_out().map(String::from).collect();
    if !left_out.is_empty() {
        gaps.push(format!(
            "the sparse checkout leaves out {}; add what you need to it, and list the rest under `exclude` in vine.toml",
            some_of(&left_out)
        ));
    }
    if let Some(UnknownTracking::Unreadable(cause)) = &snapshot.tracked.unknown {
        gaps.push(format!("cannot tell which plans are tracked: {cause}"));
    }
    gaps
}

/// The claim tells what such a workspace had in hand.
fn is_of_a_claim(absent: &AbsentWorkspace, engine: &Engine) -> bool {
    let (Some(root), Ok(Some(state))) = (&absent.root, engine.existing_state()) else {
        return false;
    };
    matches!(state.claim_of_workspace(root), Ok(Some(claim)) if claim.branch().is_some())
}
