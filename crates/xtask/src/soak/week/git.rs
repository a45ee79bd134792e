//! The person's steps in git. Each begins and ends with nothing uncommitted.

use super::{
    model::{Line, Phase},
    person::Person,
};
use crate::common::Result;

pub(super) const SET_UP: &str =
    "git init -q; vine --no-daemon init; git add -A; git commit -qm Start";

pub(super) fn take_a_step(person: &mut Person<'_>) -> Result<()> {
    let Some(at) = person.choose_line() else {
        return begin(person);
    };
    let line = person.model.lines[at].clone();
    switch_to(person, &line)?;
    let task = current_task(&line);
    match (person.dice.below(11), line.phase) {
        (0, _) => hotfix(person).map(drop),
        (1, _) => stash(person, &line),
        (2, _) => commit(person, task, "--amend").map(drop),
        (3, _) => rebase(person, &line),
        (4, _) => squash(person, task),
        (5, _) => cherry_pick(person, &line),
        (6, _) => look_back(person, &line),
        (7 | 8, Phase::Claimed) => finish(person, at),
        (7..=9, Phase::Done | Phase::FinishedInEditor) => merge(person, at),
        _ => commit(person, task, "").map(drop),
    }
}

fn current_task(line: &Line) -> Option<&str> {
    (line.phase != Phase::FinishedInEditor).then_some(&line.task)
}

fn switch_to(person: &mut Person<'_>, line: &Line) -> Result<()> {
    person.folder.clone_from(&line.folder);
    person.expect_current(current_task(line));
    person.sh(&format!("git switch -q {}", line.task)).map(drop)
}

fn switch_to_trunk(person: &mut Person<'_>) -> Result<()> {
    person.folder = "main".into();
    person.expect_current(None);
    person.sh("git switch -q main").map(drop)
}

/// Commits a new file and all else, and returns the subject.
fn commit(person: &mut Person<'_>, task: Option<&str>, flags: &str) -> Result<String> {
    let subject = person.model.next_subject(task);
    person.sh(&format!(
        "echo {subject} >{subject}; git add -A; git commit -q {flags} -m {subject}"
    ))?;
    Ok(subject)
}

fn begin(person: &mut Person<'_>) -> Result<()> {
    let task = person.model.next_task();
    switch_to_trunk(person)?;
    if person.dice.below(4) == 0 {
        person.sh(&format!("git worktree add -q ../{task}"))?;
        person.folder.clone_from(&task);
    } else {
        person.sh(&format!("git switch -qc {task}"))?;
    }
    if person.dice.below(2) == 0 {
        // From now on, the branch has an old commit in which the task is finished.
        person.sh(&format!("vine status {task} reviewing"))?;
        commit(person, None, "")?;
        person.sh(&format!("vine status {task} notstarted"))?;
    }
    person.sh(&format!("vine claim {task}"))?;
    person.expect_current(Some(&task));
    let line = Line {
        task,
        folder: person.folder.clone(),
        phase: Phase::Claimed,
        commits: Vec::new(),
    };
    person.model.lines.push(line.clone());
    match person.dice.below(2) {
        0 => stash(person, &line),
        _ => commit(person, Some(&line.task), "").map(drop),
    }
}

fn hotfix(person: &mut Person<'_>) -> Result<String> {
    switch_to_trunk(person)?;
    commit(person, None, "")
}

fn stash(person: &mut Person<'_>, line: &Line) -> Result<()> {
    person.sh("echo more >>draft; git stash -qu")?;
    person.check()?;
    hotfix(person)?;
    person.check()?;
    switch_to(person, line)?;
    person.sh("git stash pop -q; rm draft")?;
    commit(person, current_task(line), "").map(drop)
}

fn rebase(person: &mut Person<'_>, line: &Line) -> Result<()> {
    hotfix(person)?;
    switch_to(person, line)?;
    person
        .sh("git rebase -q --exec 'vine claims --reap' main")
        .map(drop)
}

fn squash(person: &mut Person<'_>, task: Option<&str>) -> Result<()> {
    person.sh("git reset -q --soft $(git merge-base main HEAD)")?;
    commit(person, task, "").map(drop)
}

/// A copy has the task of its original, whichever branch it goes to.
fn cherry_pick(person: &mut Person<'_>, line: &Line) -> Result<()> {
    if person.dice.below(2) == 0 {
        commit(person, current_task(line), "")?;
        switch_to_trunk(person)?;
        return person
            .sh(&format!("git cherry-pick {}", line.task))
            .map(drop);
    }
    hotfix(person)?;
    switch_to(person, line)?;
    person.sh("git cherry-pick main").map(drop)
}

/// The first commit of the branch may be one that had finished the task before it was claimed.
fn look_back(person: &mut Person<'_>, line: &Line) -> Result<()> {
    person.sh("git switch -q --detach $(git rev-list main..HEAD | tail -n 1)")?;
    let is_started = person.sh(&format!(
        r"grep -c '^\[{}\].*(started)' plan.vine || true",
        line.task
    ))? == "1";
    person.expect_current((is_started && line.phase == Phase::Claimed).then_some(&line.task));
    person.check()?;
    switch_to(person, line)
}

fn finish(person: &mut Person<'_>, at: usize) -> Result<()> {
    let task = person.model.lines[at].task.clone();
    person.model.lines[at].phase = if person.dice.below(3) == 0 {
        person.edit_status(&task, "started", "reviewing")?;
        Phase::FinishedInEditor
    } else {
        person.sh("vine done")?;
        Phase::Done
    };
    let line = person.model.lines[at].clone();
    person.expect_current(current_task(&line));
    commit(person, current_task(&line), "").map(drop)
}

fn merge(person: &mut Person<'_>, at: usize) -> Result<()> {
    let Line { task, folder, .. } = person.model.lines.remove(at);
    switch_to_trunk(person)?;
    let how = ["--squash", "--no-ff --no-commit"][person.dice.below(2)];
    person.sh(&format!("git merge -q {how} {task}"))?;
    commit(person, None, "")?;
    if folder != "main" {
        person.sh(&format!("git worktree remove ../{folder}"))?;
        person.model.current.remove(&folder);
    }
    person.sh(&format!("git branch -qD {task}")).map(drop)
}
