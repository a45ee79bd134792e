//! What has been done in a workspace, by the operations that jj has recorded for it.

use std::collections::{HashMap, HashSet};

use super::run::{Runner, bookmark};
use crate::{
    BranchName, CommitId, Result, Workspace,
    jj_files::working_copy::workspace_name,
    write::{LeftTip, UngatedTrunkMove},
};

/// How far back to look for the operation that moved the trunk. The trunk is looked at after every worker.
const OPERATIONS_SEARCHED: usize = 1000;
/// How many operations go in one revset, which has to fit in an argument.
const OPERATIONS_AT_ONCE: usize = 100;

/// The claim's bookmark, and the heads that were written in its workspace and that no workspace is on any more.
pub(super) fn left_tips(
    jj: &Runner<'_>,
    workspace: &str,
    branch: &BranchName,
) -> Result<Vec<LeftTip>> {
    let own = bookmark(branch);
    let elsewhere = format!(
        "::(working_copies() | remote_bookmarks() | {})",
        bookmark(&jj.tools.trunk)
    );
    let candidates = jj.log(
        &format!("(visible_heads() | {own}) ~ {elsewhere}"),
        &format!(r#"commit_id ++ " " ++ change_id ++ " " ++ self.contained_in('{own}::') ++ "\n""#),
    )?;
    let candidates: Vec<Vec<_>> = candidates
        .lines()
        .map(|line| line.split(' ').collect())
        .collect();
    if candidates.is_empty() {
        return Ok(Vec::new());
    }
    let versions = jj
        .aside()
        .args(["evolog", "--no-graph", "--revisions", &format!("visible_heads() ~ {elsewhere}")])
        .arg(r#"--template=commit.change_id() ++ " " ++ if(operation, operation.workspace_name()) ++ "\n""#)
        .text()?;
    let written_here: HashSet<_> = versions
        .lines()
        .filter_map(|line| line.strip_suffix(&format!(" {workspace}@")))
        .collect();
    let left = candidates.iter().filter_map(|fields| {
        let [commit, change, is_above_bookmark] = fields[..] else {
            return None;
        };
        let is_ours = is_above_bookmark == "true" || written_here.contains(change);
        if !is_ours {
            return None;
        }
        let commit = CommitId::parse(commit)?;
        Some(LeftTip {
            commit,
            way_back: format!("jj new @ {}", commit.short()),
            way_to_drop: Some(format!("jj abandon {}", commit.short())),
        })
    });
    Ok(left.collect())
}

/// The trunk was moved through a workspace if one of that workspace's operations changed its bookmark.
pub(super) fn ungated_move(
    jj: &Runner<'_>,
    workspaces: &[Workspace],
    now: Option<CommitId>,
) -> Result<Option<UngatedTrunkMove>> {
    let operations = operations_by_workspace(jj)?;
    for (number, workspace) in workspaces.iter().enumerate() {
        let name = format!("{}@", workspace_name(&workspace.root)?.unwrap_or_default());
        let mut moves = Vec::new();
        for chunk in operations
            .get(&name)
            .into_iter()
            .flat_map(|ids| ids.chunks(OPERATIONS_AT_ONCE))
        {
            find_moves(jj, chunk, &mut moves)?;
        }
        if let Some((newest, oldest)) = moves.first().zip(moves.last()) {
            let is_latest_move = trunk_at(jj, newest)? == now;
            let before = trunk_at(jj, &format!("{oldest}-"))?;
            let before = if is_latest_move { before } else { None };
            return Ok(Some(UngatedTrunkMove {
                workspace: number,
                before,
            }));
        }
    }
    Ok(None)
}

/// Newest first. A fetch moves the trunk too, but only to what has landed elsewhere.
fn operations_by_workspace(jj: &Runner<'_>) -> Result<HashMap<String, Vec<String>>> {
    let template = r#"--template=if(parents.len() == 1 && !description.starts_with("fetch from"),
        id.short(32) ++ " " ++ workspace_name ++ "\n")"#;
    let limit = format!("--limit={OPERATIONS_SEARCHED}");
    let listing = jj
        .aside()
        .args(["operation", "log", "--no-graph", &limit, template])
        .text()?;
    let mut operations = HashMap::<_, Vec<_>>::new();
    for (id, workspace) in listing.lines().filter_map(|line| line.split_once(' ')) {
        operations
            .entry(workspace.to_owned())
            .or_default()
            .push(id.to_owned());
    }
    Ok(operations)
}

/// Adds those of `operations` that changed the trunk. One question rules out many at once.
fn find_moves<'o>(
    jj: &Runner<'_>,
    operations: &'o [String],
    moves: &mut Vec<&'o str>,
) -> Result<()> {
    let trunk = bookmark(&jj.tools.trunk);
    let difference = |id: &String| {
        let after = format!("at_operation({id}, {trunk})");
        let before = format!("at_operation({id}-, {trunk})");
        format!("({after} ~ {before}) | ({before} ~ {after})")
    };
    let differences: Vec<_> = operations.iter().map(difference).collect();
    if jj.log(&differences.join(" | "), "commit_id")?.is_empty() {
        return Ok(());
    }
    if let [only] = operations {
        moves.push(only);
        return Ok(());
    }
    let (newer, older) = operations.split_at(operations.len() / 2);
    find_moves(jj, newer, moves)?;
    find_moves(jj, older, moves)
}

fn trunk_at(jj: &Runner<'_>, operation: &str) -> Result<Option<CommitId>> {
    let revset = format!("at_operation({operation}, {})", bookmark(&jj.tools.trunk));
    Ok(CommitId::parse(&jj.log(&revset, "commit_id")?))
}
