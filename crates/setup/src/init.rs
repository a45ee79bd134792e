//! All the set-up of a repository. Each step looks before it acts, so a second run changes nothing.

use std::path::Path;

use vined_client::Client;
use vined_format::{Draft, NewNode, Status};
use vined_sys::file;
use vined_vcs::{Vcs, Workspace};

use crate::{
    Error, Result, agents, fixtures,
    hooks::{self, Installation},
    lines::append_once,
};

/// Where `vine` is missing, as in some editors' environments, git's own merge marks both sides.
const MERGE_DRIVER: &str = "if command -v vine >/dev/null 2>&1; then vine merge %O %A %B --marker-size %L --path=%P; \
                            else git merge-file --marker-size=%L -L ours -L base -L theirs %A %O %B; fi";
const ATTRIBUTE: &str = "*.vine merge=vine";
/// jj throws away the result of a tool that fails without writing markers, hence `--allow-invalid`.
const JJ_TOOL: [(&str, &str); 3] = [
    ("program", r#""vine""#),
    (
        "merge-args",
        r#"["merge", "$base", "$left", "$right", "--output", "$output", "--marker-size", "$marker_length", "--diff3", "--allow-invalid"]"#,
    ),
    ("merge-conflict-exit-codes", "[1]"),
];

pub fn init(client: &Client, for_agents: bool) -> Result<Installation> {
    let workspace = client.workspace()?;
    let context = client.context();
    let set = &context.snapshot()?.set;
    let plans: Vec<&str> = set.indices().map(|plan| set.path(plan)).collect();
    let mut done = hooks::install(workspace)?;
    let mut step =
        |changed: bool, what: &str| done.changed.extend(changed.then(|| what.to_owned()));
    if workspace.git_dir.is_some() {
        step(
            set_merge_driver(workspace)?,
            "set git's merge driver for plans",
        );
    }
    if workspace.vcs() == Vcs::Jj {
        step(
            set_merge_tool(workspace)?,
            "set jj's merge tool: `jj resolve --tool vine`",
        );
    }
    if plans.is_empty() {
        step(create_first_plan(&workspace.root)?, "created plan.vine");
    }
    done.notes.extend(fixtures::advice(&plans));
    if for_agents {
        agents::set_up(workspace, &mut done)?;
    }
    Ok(done)
}

pub(crate) fn has_merge_driver(workspace: &Workspace) -> bool {
    workspace
        .git()
        .args(["config", "--get", "merge.vine.driver"])
        .text()
        .is_ok_and(|driver| driver.contains("vine merge"))
}

/// The attribute goes in `info/attributes`, where it holds on every branch, as the driver itself does.
pub(crate) fn set_merge_driver(workspace: &Workspace) -> Result<bool> {
    let is_new = !has_merge_driver(workspace);
    if is_new {
        workspace
            .git()
            .args([
                "config",
                "--local",
                "merge.vine.name",
                "VINE plans, task by task",
            ])
            .run()?;
        workspace
            .git()
            .args(["config", "--local", "merge.vine.driver", MERGE_DRIVER])
            .run()?;
    }
    let attributes = workspace.common_dir.join("info/attributes");
    let line = format!("{ATTRIBUTE}\n");
    let is_added =
        file::update::<Error>(&attributes, |old| Ok(append_once(old, ATTRIBUTE, &line)))?;
    Ok(is_added || is_new)
}

fn set_merge_tool(workspace: &Workspace) -> Result<bool> {
    let config = || workspace.jj().args(["--ignore-working-copy", "config"]);
    let mut changed = false;
    for (key, value) in JJ_TOOL.map(|(key, value)| (format!("merge-tools.vine.{key}"), value)) {
        if !config().args(["get", &key]).output()?.succeeded() {
            config().args(["set", "--repo", &key, value]).run()?;
            changed = true;
        }
    }
    Ok(changed)
}

fn create_first_plan(root: &Path) -> Result<bool> {
    let name = root.file_name().unwrap_or_default().to_string_lossy();
    let mut goal = NewNode::task("goal", "Say what this plan is for", Status::Planning);
    goal.description = "Add what it needs with `vine add \"a few words\"`, or by hand.".into();
    let plan = Draft::blank("1.2.0", Some(&name)).and_then(|blank| {
        let mut draft = Draft::of(&blank)?;
        draft.add(&goal).and_then(|()| draft.finish())
    });
    let plan = plan.map_err(|cause| vined_engine::Error::refused("plan.vine", &cause))?;
    Ok(file::create_new(
        &root.join("plan.vine"),
        &plan.to_bytes(),
        0o666,
    )?)
}
