//! Comparing vine's answers with the model, and with each other.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::Debug,
};

use serde_json::Value;

use super::model::Model;
use crate::{
    common::Result,
    sandbox::{Place, Running},
};

const QUERIES: [&str; 4] = ["next", "status", "claims", "log --all"];

/// Someone who has listened to `vine watch` from the start.
pub(super) struct Subscriber {
    watcher: Running,
    seq: u64,
    /// The last status that was told of each task in each workspace.
    told: BTreeMap<(String, String), Value>,
    claimed: Vec<String>,
}

fn same<T: PartialEq + Debug>(what: &str, found: T, expected: T) -> Result<()> {
    match found == expected {
        true => Ok(()),
        false => Err(format!("{what} is\n{found:?}\nand should be\n{expected:?}").into()),
    }
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().into()
}

/// Each commit has just its own task. `subjects` are those of all the commits that there are.
pub(super) fn links(main: &Place<'_>, model: &Model, subjects: &str) -> Result<()> {
    for task in &model.begun {
        let answer = main.json(&format!("show {task}"))?;
        let is_its_work = |commit: &&Value| items(&commit["via"]).any(|via| via != "status");
        let commits = items(&answer["commits"]).filter(is_its_work);
        let mut found: BTreeSet<_> = commits.map(|commit| text(&commit["subject"])).collect();
        // That is jj's `@`, until it gets a message.
        found.remove("");
        let is_expected = |subject: &&str| model.task_of.get(*subject) == Some(task);
        let expected = subjects.lines().filter(is_expected).map(Into::into);
        same(&format!("the work on {task}"), found, expected.collect())?;
        same("`incomplete`", &answer["incomplete"], &Value::Bool(false))?;
    }
    Ok(())
}

/// No claim has ended by accident. `--reap` puts on record any that vine takes for finished.
pub(super) fn claims(main: &Place<'_>, model: &Model) -> Result<()> {
    let answer = main.json("claims --reap")?;
    let found = items(&answer["claims"]).map(|claim| text(&claim["id"]));
    same("the list of claims", found.collect(), model.claimed())?;
    for (folder, expected) in &model.current {
        let place = main.at("..").at(folder);
        for command in ["vine current", "vine current --no-daemon"] {
            let found = place.sh(&format!("{command} || true"))?;
            let expected = expected.clone().unwrap_or_default();
            same(&format!("`{command}` in {folder}"), found, expected)?;
        }
    }
    Ok(())
}

pub(super) fn daemon_agrees(place: &Place<'_>) -> Result<()> {
    for query in QUERIES {
        let alone = place.json(&format!("{query} --no-daemon"))?;
        same(
            &format!("the daemon's `{query}`"),
            place.json(query)?,
            alone,
        )?;
    }
    Ok(())
}

/// A process without the daemon answers from `index.db`, and one in a copy that lacks vine's files from the commits.
pub(super) fn index_equals_rebuilt(main: &Place<'_>) -> Result<()> {
    main.sh("rm -rf ../copy; mkdir ../copy; tar -c --exclude=vine --exclude=worktrees . | tar -x -C ../copy")?;
    let history = |place: &Place<'_>| -> Result<Vec<Value>> {
        let answer = place.json("log --all --no-daemon")?;
        let committed = items(&answer["changes"]).filter(|change| !change["commit"].is_null());
        Ok(committed.cloned().collect())
    };
    let copy = main.at("../copy");
    same("the indexed history", history(main)?, history(&copy)?)?;
    // What is kept about branches is checked likewise, for the tasks that no claim hides.
    let ready: Vec<_> = items(&main.json("next")?["ready_to_start"])
        .map(|task| task["id"].clone())
        .collect();
    let unmerged = |place: &Place<'_>| -> Result<Vec<Value>> {
        let answer = place.json("next --no-daemon")?;
        let known = items(&answer["unmerged"]).filter(|task| ready.contains(&task["id"]));
        Ok(known.cloned().collect())
    };
    same("`unmerged`", unmerged(main)?, unmerged(&copy)?)
}

impl Subscriber {
    pub(super) fn new(main: &Place<'_>) -> Result<Subscriber> {
        let (watcher, seq) = subscribe(main)?;
        Ok(Subscriber {
            watcher,
            seq,
            told: BTreeMap::new(),
            claimed: Vec::new(),
        })
    }

    /// It has heard each change once: each starts where the last one ended, and together they give the plans on disk.
    pub(super) fn check(&mut self, main: &Place<'_>, model: &Model) -> Result<()> {
        let (_, newest) = subscribe(main)?;
        while self.seq < newest {
            let event = self.watcher.json()?;
            self.seq += 1;
            same("an event's `seq`", event["seq"].as_u64(), Some(self.seq))?;
            self.hear(&event)?;
        }
        same("the list of `claimed` events", &self.claimed, &model.begun)?;
        for folder in model.current.keys() {
            let place = main.at("..").at(folder);
            let workspace = place.root.canonicalize()?.display().to_string();
            for task in items(&place.json("list")?["tasks"]) {
                let key = (workspace.clone(), text(&task["id"]));
                // A workspace that is added later starts as its commit has the plan.
                let first = (folder == "main").then(|| Value::from("notstarted"));
                if let Some(told) = self.told.get(&key).cloned().or(first) {
                    same(
                        &format!("what was last told of {key:?}"),
                        &told,
                        &task["status"],
                    )?;
                }
            }
        }
        Ok(())
    }

    fn hear(&mut self, event: &Value) -> Result<()> {
        let key = (text(&event["workspace"]), text(&event["id"]));
        match event["kind"].as_str() {
            Some("claimed") => self.claimed.push(key.1),
            Some("status") => {
                if let Some(last) = self.told.insert(key, event["to"].clone()) {
                    same(&format!("the start of {event}"), &event["from"], &last)?;
                }
            }
            Some("added" | "removed" | "edited" | "problem") => {
                return Err(format!("nothing like this has happened: {event}").into());
            }
            _ => {}
        }
        Ok(())
    }
}

/// Returns a subscriber, and the number of the last event before it.
fn subscribe(main: &Place<'_>) -> Result<(Running, u64)> {
    let mut watcher = main.spawn("vine watch --json")?;
    let seq = watcher.json()?["seq"].as_u64().ok_or("no seq")?;
    Ok((watcher, seq))
}
