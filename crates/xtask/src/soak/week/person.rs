//! What the steps in git and in jj have in common.

use super::{
    checks::{self, Subscriber},
    model::Model,
};
use crate::{common::Result, sandbox::Place, workload::Dice};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Vcs {
    Git,
    Jj,
}

pub(super) struct Person<'a> {
    main: Place<'a>,
    vcs: Vcs,
    /// The folder that commands run in, beside `main`.
    pub(super) folder: String,
    pub(super) model: Model,
    pub(super) dice: Dice,
    subscriber: Subscriber,
    log: &'a mut Vec<String>,
    pub(super) check_count: usize,
}

impl Vcs {
    pub(super) fn program(self) -> &'static str {
        match self {
            Vcs::Git => "git",
            Vcs::Jj => "jj",
        }
    }
}

impl<'a> Person<'a> {
    pub(super) fn new(
        main: Place<'a>,
        vcs: Vcs,
        dice: Dice,
        log: &'a mut Vec<String>,
    ) -> Result<Person<'a>> {
        Ok(Person {
            subscriber: Subscriber::new(&main)?,
            main,
            vcs,
            folder: "main".into(),
            model: Model::default(),
            dice,
            log,
            check_count: 0,
        })
    }

    pub(super) fn sh(&mut self, script: &str) -> Result<String> {
        self.log.push(format!("{}$ {script}", self.folder));
        self.place().sh(script)
    }

    /// From now on, this is the current task of the folder.
    pub(super) fn expect_current(&mut self, task: Option<&str>) {
        self.model
            .current
            .insert(self.folder.clone(), task.map(Into::into));
    }

    /// One of the lines, or `None` if it is time to begin another.
    pub(super) fn choose_line(&mut self) -> Option<usize> {
        let count = self.model.lines.len();
        let is_time = self.dice.below(count * 3 + 1) == 0;
        (!is_time).then(|| self.dice.below(count))
    }

    pub(super) fn edit_status(&mut self, task: &str, from: &str, to: &str) -> Result<()> {
        let script = format!(
            r"sed '/^\[{task}\]/s/({from})/({to})/' plan.vine >../saved; mv ../saved plan.vine"
        );
        self.sh(&script).map(drop)
    }

    pub(super) fn check(&mut self) -> Result<()> {
        self.check_count += 1;
        let subjects = self.main.sh(match self.vcs {
            Vcs::Git => "git log --branches --format=%s",
            Vcs::Jj => {
                r#"jj log --ignore-working-copy -r 'all()' -GT 'description.first_line() ++ "\n"'"#
            }
        })?;
        checks::claims(&self.main, &self.model)?;
        checks::links(&self.main, &self.model, &subjects)?;
        checks::daemon_agrees(&self.place())?;
        checks::index_equals_rebuilt(&self.main)?;
        self.subscriber.check(&self.main, &self.model)
    }

    fn place(&self) -> Place<'a> {
        self.main.at("..").at(&self.folder)
    }
}
