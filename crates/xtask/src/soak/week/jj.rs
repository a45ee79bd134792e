//! The person's steps in jj. Each begins and ends with an empty `@`.

use super::{
    model::{Line, Phase},
    person::Person,
};
use crate::common::Result;

pub(super) const SET_UP: &str =
    "jj git init --no-colocate; jj commit -m Start; jj bookmark create main -r @-";
pub(super) const SET_UP_COLOCATED: &str =
    "jj git init --colocate; jj commit -m Start; jj bookmark create main -r @-";

pub(super) fn take_a_step(person: &mut Person<'_>) -> Result<()> {
    let Some(at) = person.choose_line() else {
        return begin(person);
    };
    switch_to(person, at)?;
    let line = &person.model.lines[at];
    let has_several = line.commits.len() > 1;
    match (person.dice.below(10), line.phase) {
        (0, _) => hotfix(person),
        (1, _) => split(person, at),
        (2, _) if has_several => squash(person, at),
        (3, Phase::Claimed) => absorb(person, at),
        (4, _) => rebase(person, at),
        (5, _) if has_several => undo(person, at),
        (6 | 7, Phase::Claimed) => finish(person, at),
        (_, Phase::Claimed) => commit(person, at),
        (_, Phase::Done | Phase::FinishedInEditor) => merge(person, at),
    }
}

fn revset(subject: &str) -> String {
    format!("'subject(exact:{subject})'")
}

fn top(line: &Line) -> String {
    line.commits
        .last()
        .map_or("main".into(), |last| revset(last))
}

fn switch_to(person: &mut Person<'_>, at: usize) -> Result<()> {
    let line = person.model.lines[at].clone();
    person.folder.clone_from(&line.folder);
    person.expect_current((line.phase == Phase::Claimed).then_some(&line.task));
    person.sh(&format!("jj new {}", top(&line))).map(drop)
}

fn switch_to_trunk(person: &mut Person<'_>) -> Result<()> {
    person.folder = "main".into();
    person.expect_current(None);
    person.sh("jj new main").map(drop)
}

fn commit(person: &mut Person<'_>, at: usize) -> Result<()> {
    let task = person.model.lines[at].task.clone();
    let subject = person.model.next_subject(Some(&task));
    person.sh(&format!(
        "echo {subject} >{subject}; jj commit -m {subject}"
    ))?;
    person.model.lines[at].commits.push(subject);
    Ok(())
}

fn begin(person: &mut Person<'_>) -> Result<()> {
    let task = person.model.next_task();
    switch_to_trunk(person)?;
    if person.dice.below(4) == 0 {
        person.sh(&format!("jj workspace add -r main ../{task}"))?;
        person.folder.clone_from(&task);
    }
    person.sh(&format!("vine claim {task}"))?;
    person.expect_current(Some(&task));
    person.model.lines.push(Line {
        task,
        folder: person.folder.clone(),
        phase: Phase::Claimed,
        commits: Vec::new(),
    });
    commit(person, person.model.lines.len() - 1)
}

fn hotfix(person: &mut Person<'_>) -> Result<()> {
    switch_to_trunk(person)?;
    let subject = person.model.next_subject(None);
    let script =
        format!("echo {subject} >{subject}; jj commit -m {subject}; jj bookmark set main -r @-");
    person.sh(&script).map(drop)
}

/// The first half gets the change's own file, and so may come before the task is started.
fn split(person: &mut Person<'_>, at: usize) -> Result<()> {
    let line = person.model.lines[at].clone();
    let place = person.dice.below(line.commits.len());
    let whole = &line.commits[place];
    let half = person.model.next_subject(Some(&line.task));
    person.sh(&format!(
        "jj split -r {} -m {half} 'glob:w*'",
        revset(whole)
    ))?;
    person.model.lines[at].commits.insert(place, half);
    Ok(())
}

fn squash(person: &mut Person<'_>, at: usize) -> Result<()> {
    let place = 1 + person.dice.below(person.model.lines[at].commits.len() - 1);
    let gone = person.model.lines[at].commits.remove(place);
    person
        .sh(&format!("jj squash -u -r {}", revset(&gone)))
        .map(drop)
}

fn absorb(person: &mut Person<'_>, at: usize) -> Result<()> {
    commit(person, at)?;
    let file = person.model.lines[at]
        .commits
        .last()
        .cloned()
        .unwrap_or_default();
    commit(person, at)?;
    person
        .sh(&format!("echo absorbed >{file}; jj absorb"))
        .map(drop)
}

fn rebase(person: &mut Person<'_>, at: usize) -> Result<()> {
    hotfix(person)?;
    switch_to(person, at)?;
    person.sh("jj rebase -d main").map(drop)
}

fn undo(person: &mut Person<'_>, at: usize) -> Result<()> {
    let top = top(&person.model.lines[at]);
    // jj refuses to make the very same commit twice, as another squash within this second would.
    let committer = format!("undone{}", person.check_count);
    person.sh(&format!("JJ_USER={committer} jj squash -u -r {top}"))?;
    person.check()?;
    person.sh("jj undo").map(drop)
}

fn finish(person: &mut Person<'_>, at: usize) -> Result<()> {
    let task = person.model.lines[at].task.clone();
    person.model.lines[at].phase = if person.dice.below(3) == 0 {
        // A change that does nothing but finish the task is linked to it by that status alone.
        person.sh(&format!("echo last >{task}; jj status"))?;
        person.edit_status(&task, "started", "reviewing")?;
        Phase::FinishedInEditor
    } else {
        person.sh("vine done")?;
        Phase::Done
    };
    person.expect_current(None);
    commit(person, at)
}

fn merge(person: &mut Person<'_>, at: usize) -> Result<()> {
    person.model.lines.remove(at);
    person
        .sh("jj rebase -d main; jj bookmark set main -r @-")
        .map(drop)
}
