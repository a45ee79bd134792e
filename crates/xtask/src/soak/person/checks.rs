//! Comparing the repository with the model. The first difference is the error.

use serde_json::Value;

use super::{
    checkout::{Checkout, Vcs, patiently},
    model::{IGNORED_FILE, Model, ROOT, status},
};
use crate::Result;

/// The receipts that hold something against a task or its worker.
const BLAME: [&str; 4] = ["retried", "worker-failed", "gate-failed", "conflicted"];
/// What vine says of a worker that it takes to have moved the trunk.
const ACCUSATION: &str = "past the gates";

/// What holds after each of the person's steps.
pub(super) fn checkout(checkout: &Checkout<'_>, model: &Model) -> Result<()> {
    for file in &model.files {
        same(&file.path, &checkout.read(&file.path)?, &file.on_disk)?;
    }
    same(IGNORED_FILE, &checkout.read(IGNORED_FILE)?, IGNORED_FILE)?;
    patiently(|| plan(&checkout.read("plan.vine")?, model))
}

/// The tasks that the run may finish, and that have yet to land or still have a workspace.
pub(super) fn open_tasks(checkout: &Checkout<'_>, model: &Model) -> Result<Vec<String>> {
    let text = patiently(|| {
        let text = checkout.read("plan.vine")?;
        plan(&text, model).map(|()| text)
    })?;
    let mut workspaces = Vec::new();
    for entry in checkout.place.root.join("../repo-tasks").read_dir()? {
        workspaces.push(format!("{}-", entry?.file_name().display()));
    }
    let unblocked = model.tasks.iter().filter(|task| !task.is_blocked);
    let mut expected: Vec<_> = unblocked.map(|task| (&*task.id, &*task.name)).collect();
    if expected.len() == model.tasks.len() {
        expected.push((ROOT, ROOT));
    }
    let mut open = Vec::new();
    for (id, name) in expected {
        let prefix = format!("plan-{name}-");
        if !matches!(status(&text, id), Some("reviewing" | "complete")) {
            open.push(id.to_owned());
        } else if workspaces.iter().any(|folder| folder.starts_with(&prefix)) {
            open.push(format!("the workspace of {id}"));
        }
    }
    Ok(open)
}

/// What holds once the run is over.
pub(super) fn all(checkout: &Checkout<'_>, model: &Model) -> Result<()> {
    self::checkout(checkout, model)?;
    history(checkout, model)?;
    let answer = checkout.place.json("receipts")?;
    let receipts = answer["receipts"].as_array().ok_or("no receipts")?;
    no_blame(checkout, model, receipts)?;
    landings(checkout, model, receipts)
}

fn plan(text: &str, model: &Model) -> Result<()> {
    if text.contains("<<<<<<<") {
        return Err("the person's plan has a conflict".into());
    }
    if let Some(note) = model.notes.iter().find(|note| !text.contains(*note)) {
        return Err(format!("the plan has lost the line {note:?}").into());
    }
    for task in &model.tasks {
        let found = status(text, &task.id).ok_or(format!("the plan has lost {}", task.id))?;
        if (found == "blocked") != task.is_blocked {
            return Err(format!("{} is {found}, which is not the person's doing", task.id).into());
        }
    }
    Ok(())
}

/// The person's commits, stashes and branches.
fn history(checkout: &Checkout<'_>, model: &Model) -> Result<()> {
    let is_git = checkout.vcs == Vcs::Git;
    let show = |revision: &str, path: &str, expected: &str| {
        let found = checkout.run(&if is_git {
            format!("git show '{revision}:{path}'")
        } else {
            format!("jj file show -r '{revision}' {path}")
        })?;
        same(
            &format!("{path} in {revision}"),
            &found,
            expected.trim_end(),
        )
    };
    for file in &model.files {
        show("main", &file.path, &file.on_trunk)?;
    }
    for (depth, stash) in model.stashes.iter().rev().enumerate() {
        let revision = if is_git {
            format!("stash@{{{depth}}}")
        } else {
            format!("subject(exact:{})", stash.name)
        };
        show(&revision, &model.files[stash.file].path, &stash.text)?;
    }
    for branch in &model.branches {
        let name = &branch.name;
        let tip = checkout.run(&if is_git {
            format!("git rev-parse {name}")
        } else {
            format!("jj log --no-graph -r {name} -T change_id")
        })?;
        same(&format!("the tip of {name}"), &tip, &branch.tip)?;
        show(name, name, name)?;
    }

    let changed = checkout.run(if is_git {
        "git status --porcelain | cut -c 4-"
    } else {
        "jj diff --name-only --from main"
    })?;
    let mut strays = changed.lines().filter(|path| !path.starts_with("mine/"));
    if let Some(path) = strays.find(|&path| path != "plan.vine") {
        return Err(format!("the checkout differs from the trunk in {path}").into());
    }
    if is_git {
        let count = checkout.run("git stash list")?.lines().count();
        return same(
            "the number of stashes",
            &count.to_string(),
            &model.stashes.len().to_string(),
        );
    }
    let list = |revset| {
        checkout.run(&format!(
            "jj log --no-graph -r '{revset}' -T builtin_log_oneline"
        ))
    };
    same("the list of divergent changes", &list("divergent()")?, "")?;
    same(
        "the list of the person's conflicts",
        &list("conflicts() & ::@")?,
        "",
    )
}

fn no_blame(checkout: &Checkout<'_>, model: &Model, receipts: &[Value]) -> Result<()> {
    let is_blame = |receipt: &&Value| {
        receipt["file"] == "plan.vine" && BLAME.iter().any(|&kind| receipt["kind"] == kind)
    };
    if let Some(receipt) = receipts.iter().find(is_blame) {
        return Err(format!("a task was blamed: {receipt}").into());
    }
    let log = checkout.read("../run.log")?;
    if let Some(line) = log.lines().find(|line| line.contains(ACCUSATION)) {
        return Err(format!("a worker was accused: {line}").into());
    }
    let workers = checkout.read("../workers")?;
    for task in &model.tasks {
        // A block gives the task back, and its next claim has a worker of its own.
        let count = workers.lines().filter(|&name| name == task.name).count();
        if count > 1 + task.times_blocked {
            return Err(format!("{} had {count} workers", task.id).into());
        }
    }
    Ok(())
}

/// Each task has landed once. Each landed commit has only its task's work, and passes the gate in a fresh clone.
fn landings(checkout: &Checkout<'_>, model: &Model, receipts: &[Value]) -> Result<()> {
    // A clone from a path has all objects, and so also the commits that the person has since rewritten.
    let git_dir = checkout.git_dir();
    checkout
        .place
        .sh(&format!("git clone -q --no-checkout {git_dir} ../fresh"))?;
    let fresh = checkout.place.at("../fresh");
    let mut landed = Vec::new();
    for receipt in receipts
        .iter()
        .filter(|receipt| receipt["kind"] == "landed")
    {
        let commit = receipt["commit"].as_str().ok_or("no commit")?;
        let id = receipt["id"].as_str().ok_or("no id")?;
        let name = id.split_once('-').map_or(id, |(name, _)| name);
        let changed = fresh.sh(&format!(
            "git checkout -q {commit}; sh gate; git diff --name-only HEAD^ HEAD"
        ))?;
        same(
            &format!("what {id} changed"),
            &changed,
            &format!("plan.vine\nwork/{name}"),
        )?;
        landed.push(name);
    }
    for task in &model.tasks {
        let count = landed.iter().filter(|&&name| name == task.name).count();
        if count != usize::from(!task.is_blocked) {
            return Err(format!("{} has landed {count} times", task.id).into());
        }
        if !task.is_blocked {
            let path = format!("work/{}", task.name);
            same(&path, checkout.read(&path)?.trim_end(), &task.name)?;
        }
    }
    Ok(())
}

fn same(what: &str, found: &str, expected: &str) -> Result<()> {
    if found == expected {
        Ok(())
    } else {
        Err(format!("{what} is {found:?}, and should be {expected:?}").into())
    }
}
