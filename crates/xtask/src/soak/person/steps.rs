//! What the person does next. Each step changes the checkout and the model alike.

use std::{
    cell::Cell,
    thread::sleep,
    time::{Duration, Instant},
};

use super::{
    checkout::{Checkout, Vcs},
    model::{Branch, Model, ROOT, Stash, header, status},
};
use crate::{Result, workload::Dice};

/// A dependency on a task that does not exist.
const BROKEN_LINE: &str = "-> nowhere\n";

#[derive(Clone, Copy)]
enum Step {
    EditFile,
    Commit,
    PollStatus,
    Stash,
    Pop,
    VisitBranch,
    HalfTypeConfig,
    EditPlan,
    RenameTask,
    BlockTask,
    UnblockTask,
    BreakPlan,
    CommitWithEditor,
    Squash,
    Reword,
}

const IN_BOTH: [Step; 13] = [
    Step::EditFile,
    Step::EditFile,
    Step::Commit,
    Step::PollStatus,
    Step::Stash,
    Step::Pop,
    Step::VisitBranch,
    Step::HalfTypeConfig,
    Step::EditPlan,
    Step::RenameTask,
    Step::BlockTask,
    Step::UnblockTask,
    Step::BreakPlan,
];
const IN_GIT: [Step; 3] = [
    Step::CommitWithEditor,
    Step::CommitWithEditor,
    Step::PollStatus,
];
const IN_JJ: [Step; 4] = [Step::Squash, Step::Squash, Step::Reword, Step::EditPlan];

pub(super) struct Person<'s> {
    pub(super) checkout: Checkout<'s>,
    pub(super) model: Model,
    dice: Dice,
    started: Instant,
    log: Vec<String>,
}

impl<'s> Person<'s> {
    pub(super) fn new(checkout: Checkout<'s>, dice: Dice) -> Person<'s> {
        Person {
            checkout,
            model: Model::new(),
            dice,
            started: Instant::now(),
            log: Vec::new(),
        }
    }

    /// A line for each step, with its time.
    pub(super) fn into_log(self) -> Vec<String> {
        self.log
    }

    pub(super) fn take_a_step(&mut self) -> Result<()> {
        sleep(self.some_time(1200));
        if self.model.is_plan_broken && self.dice.below(2) == 0 {
            return self.mend_plan();
        }
        let own: &[Step] = match self.checkout.vcs {
            Vcs::Git => &IN_GIT,
            Vcs::Jj { .. } => &IN_JJ,
        };
        let steps = [&IN_BOTH, own].concat();
        // Every step rolls the same dice, so that a seed gives the same steps however far the run has come.
        let step = steps[self.dice.below(steps.len())];
        let task = self.dice.below(self.model.tasks.len());
        let roll = self.dice.below(1000);
        let time = self.some_time(3000);
        match step {
            Step::EditFile => self.edit_file(roll).map(drop),
            Step::Commit => self.commit_files(),
            Step::PollStatus => {
                self.note("ask for the status again and again");
                self.checkout.poll_status()
            }
            Step::Stash => self.stash(roll),
            Step::Pop => self.pop(),
            Step::VisitBranch => self.visit_branch(time),
            Step::HalfTypeConfig => self.half_type_config(time),
            Step::EditPlan => self.add_note(task),
            Step::RenameTask => self.rename(task, roll),
            Step::BlockTask => self.block(task, roll),
            Step::UnblockTask => self.unblock_all_but(0),
            Step::BreakPlan => self.break_plan(roll),
            Step::CommitWithEditor => {
                self.note(format!(
                    "commit everything, with the editor open for {time:?}"
                ));
                self.model.commit_files();
                self.checkout.commit_with_editor(time)
            }
            Step::Squash => {
                self.edit_file(roll)?;
                self.note("squash everything into the trunk");
                self.model.commit_files();
                self.checkout.run_on_trunk("jj squash -u")
            }
            Step::Reword => self.reword(roll),
        }
    }

    /// Leaves nothing in the run's way, but for a blocked task in some rounds. Edits stay uncommitted.
    pub(super) fn tidy_up(&mut self) -> Result<()> {
        if self.model.is_plan_broken {
            self.mend_plan()?;
        }
        let left_blocked = self.dice.below(2);
        self.unblock_all_but(left_blocked)
    }

    /// Returns the file's number, unless every file is in a stash.
    fn edit_file(&mut self, roll: usize) -> Result<Option<usize>> {
        let free = self.model.unstashed_files();
        if free.is_empty() {
            return Ok(None);
        }
        let number = free[roll % free.len()];
        self.note(format!("edit {}", self.model.files[number].path));
        let file = &mut self.model.files[number];
        file.on_disk = format!("edit {}\n", self.log.len());
        self.checkout.place.write(&file.path, &file.on_disk)?;
        Ok(Some(number))
    }

    fn commit_files(&mut self) -> Result<()> {
        self.note("commit my files");
        self.model.commit_files();
        self.checkout.commit("mine", "Mine")
    }

    fn stash(&mut self, roll: usize) -> Result<()> {
        let Some(number) = self.edit_file(roll)? else {
            return Ok(());
        };
        let name = format!("stash{}", self.log.len());
        self.note(format!("stash that as {name}"));
        let file = &mut self.model.files[number];
        self.checkout.stash(&name, &file.path)?;
        let text = std::mem::replace(&mut file.on_disk, file.on_trunk.clone());
        self.model.stashes.push(Stash {
            name,
            file: number,
            text,
        });
        Ok(())
    }

    fn pop(&mut self) -> Result<()> {
        let Some(stash) = self.model.stashes.pop() else {
            return Ok(());
        };
        self.note(format!("pop {}", stash.name));
        self.model.files[stash.file].on_disk = stash.text;
        self.checkout.pop(&stash.name)
    }

    fn visit_branch(&mut self, time: Duration) -> Result<()> {
        let name = format!("side{}", self.log.len());
        self.note(format!(
            "commit everything, and work on {name} for {time:?}"
        ));
        self.model.commit_files();
        self.checkout.commit("mine plan.vine", "Before a branch")?;
        let tip = self.checkout.start_branch(&name)?;
        self.model.branches.push(Branch { name, tip });
        sleep(time);
        self.checkout.return_to_trunk()
    }

    fn half_type_config(&mut self, time: Duration) -> Result<()> {
        self.note(format!("leave vine.toml half typed for {time:?}"));
        let whole = self.checkout.read("vine.toml")?;
        self.checkout
            .place
            .write("vine.toml", format!("{whole}[[gate\n"))?;
        sleep(time);
        self.checkout.place.write("vine.toml", whole)
    }

    /// The note is next to the task's status, so that a merge by lines conflicts with the task's landing.
    fn add_note(&mut self, task: usize) -> Result<()> {
        let id = self.model.tasks[task].id.clone();
        self.note(format!("add a line to {id}, and do not commit it"));
        let note = format!("Note {} is mine.", self.log.len());
        self.checkout.edit_plan(|plan| match header(plan, &id) {
            Some(header) => plan.replace(header, &format!("{header}\n{note}")),
            None => plan.into(),
        })?;
        self.model.notes.push(note);
        Ok(())
    }

    fn rename(&mut self, task: usize, roll: usize) -> Result<()> {
        let new = format!("{}-{}", self.model.tasks[task].name, self.log.len());
        let old = std::mem::replace(&mut self.model.tasks[task].id, new.clone());
        self.change_trunks_plan(&format!("rename {old} to {new}"), roll, |plan| {
            plan.replace(&format!("[{old}]"), &format!("[{new}]"))
                .replace(&format!("-> {old}\n"), &format!("-> {new}\n"))
        })
    }

    fn block(&mut self, task: usize, roll: usize) -> Result<()> {
        let id = self.model.tasks[task].id.clone();
        let was_open = Cell::new(false);
        self.change_trunks_plan(&format!("block {id} if it is open"), roll, |plan| {
            was_open.set(status(plan, &id) == Some("notstarted"));
            with_status(plan, &id, "(notstarted)", "(blocked)")
        })?;
        if was_open.get() {
            self.model.tasks[task].is_blocked = true;
            self.model.tasks[task].times_blocked += 1;
        }
        Ok(())
    }

    fn unblock_all_but(&mut self, count: usize) -> Result<()> {
        let blocked = self.model.tasks.iter_mut().filter(|task| task.is_blocked);
        let mut ids = Vec::new();
        for task in blocked.skip(count) {
            task.is_blocked = false;
            ids.push(task.id.clone());
        }
        for id in ids {
            self.change_trunks_plan(&format!("unblock {id}"), 1, |plan| {
                with_status(plan, &id, "(blocked)", "(notstarted)")
            })?;
        }
        Ok(())
    }

    fn break_plan(&mut self, roll: usize) -> Result<()> {
        self.model.is_plan_broken = true;
        self.change_trunks_plan("break the plan", roll, |plan| match header(plan, ROOT) {
            Some(header) => {
                plan.replace(&format!("{header}\n"), &format!("{header}\n{BROKEN_LINE}"))
            }
            None => plan.into(),
        })
    }

    fn mend_plan(&mut self) -> Result<()> {
        self.model.is_plan_broken = false;
        self.change_trunks_plan("mend the plan", 1, |plan| plan.replace(BROKEN_LINE, ""))
    }

    /// In jj, one roll in three has the change squashed into the trunk's last commit.
    fn change_trunks_plan(
        &mut self,
        what: &str,
        roll: usize,
        edit: impl Fn(&str) -> String,
    ) -> Result<()> {
        let is_squashed = self.checkout.vcs != Vcs::Git && roll.is_multiple_of(3);
        let how = if is_squashed { "squash" } else { "commit" };
        self.note(format!("{what}, and {how} the plan"));
        self.checkout.edit_plan(edit)?;
        if is_squashed {
            self.checkout.run_on_trunk("jj squash -u plan.vine")
        } else {
            self.checkout.commit("plan.vine", what)
        }
    }

    fn reword(&mut self, roll: usize) -> Result<()> {
        let depth = 1 + roll % 3;
        self.note(format!(
            "reword the oldest of the trunk's last {depth} commits"
        ));
        self.checkout.run_on_trunk(&format!(
            "jj describe -m 'Reworded {}' 'roots(ancestors(main, {depth}) ~ root())'",
            self.log.len()
        ))
    }

    fn some_time(&mut self, most_milliseconds: usize) -> Duration {
        Duration::from_millis(self.dice.below(most_milliseconds) as u64)
    }

    fn note(&mut self, step: impl AsRef<str>) {
        let time = self.started.elapsed().as_secs_f64();
        self.log.push(format!("{time:6.1} s  {}", step.as_ref()));
    }
}

fn with_status(plan: &str, id: &str, old: &str, new: &str) -> String {
    match header(plan, id) {
        Some(header) => plan.replace(header, &header.replace(old, new)),
        None => plan.into(),
    }
}
