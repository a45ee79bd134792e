//! How a check has failed, and what its reader is to do about it.

use std::path::PathBuf;

use vined_engine::{Code, Report, some_of};
use vined_format::{Check, CheckFault};
use vined_sys::Exit;

#[derive(Debug)]
pub struct CheckFailure {
    /// The id of the task whose work was judged.
    pub id: String,
    /// Several only if they are that task's own, and have failed together.
    pub checks: Vec<Check>,
    /// The other task whose check it is.
    pub of_task: Option<String>,
    pub problem: CheckProblem,
}

#[derive(Debug)]
pub enum CheckProblem {
    Faulty(CheckFault),
    NoRunner,
    Missing,
    /// The trunk has it, and the work does not.
    Removed,
    /// It is a finished task's, and fails wherever this work has been built, even on the trunk's files.
    FailsOnlyBesideWork,
    Failed {
        exit: Exit,
        log: PathBuf,
        last_lines: String,
        /// The files that the work has changed, and that were as the trunk has them in that run.
        from_trunk: Vec<String>,
    },
}

impl CheckFailure {
    pub fn log(&self) -> Option<&PathBuf> {
        match &self.problem {
            CheckProblem::Failed { log, .. } => Some(log),
            _ => None,
        }
    }

    pub(super) fn describe(&self) -> Report {
        let names: Vec<_> = self.checks.iter().map(Check::to_string).collect();
        let subject = match (&self.of_task, names.len()) {
            (Some(task), _) => format!("the check {} of the finished task {task}", some_of(&names)),
            (None, 1) => format!("its check {}", some_of(&names)),
            (None, _) => format!("the run of its checks {}", some_of(&names)),
        };
        let first = self.checks.first();
        let path = first.map_or("", Check::path);
        let report =
            |cause: String, way_out: String| Report::new(Code::CheckFailed, cause, way_out);
        match &self.problem {
            CheckProblem::Faulty(fault) => report(
                format!("{subject} cannot pass, since it {fault}"),
                "correct it in the plan, which a person then has to approve".into(),
            ),
            CheckProblem::NoRunner => report(
                format!("{subject} cannot pass, since no `[[check]]` in the trunk's vine.toml has it among its `files`"),
                "correct its path in the plan, which a person then has to approve, or commit such a `[[check]]` to the trunk".into(),
            ),
            CheckProblem::Missing => report(
                match first.and_then(Check::test_name) {
                    Some(name) => format!("{subject} does not exist: there is no test `{name}` in {path}"),
                    None => format!("{subject} does not exist"),
                },
                "write that test, in a file that is not ignored, so that it passes with the work and fails without it".into(),
            ),
            CheckProblem::FailsOnlyBesideWork => report(
                format!("the check {} of a finished task fails with this work, and passes on the trunk", some_of(&names)),
                "run it in the task's workspace, and change the work so that it passes again; `vine done` misses this, since the failure stays in ignored files such as a build".into(),
            ),
            CheckProblem::Removed => report(
                format!("the work removes {subject}"),
                format!(
                    "put it back; if the test is meant to move, correct each `@check` in the plan that names {path}, and if it is meant to go, {}",
                    self.how_to_supersede(&[path.into()])
                ),
            ),
            CheckProblem::Failed { exit, log, last_lines, from_trunk } => {
                let output = format!("the whole output is in {}", log.display());
                let report = match (&from_trunk[..], &self.of_task) {
                    ([], None) => report(format!("{subject} {exit}"), format!("change the work so that it passes; {output}")),
                    ([], Some(_)) => report(
                        format!("{subject} {exit}, and passes without this work"),
                        format!(
                            "change the work so that it passes again; if this task is meant to change what that test expects, update the test and {}; {output}",
                            self.how_to_supersede(&[path.into()])
                        ),
                    ),
                    (files, _) => report(
                        format!("{subject} {exit} with the trunk's version of {}, which the work has changed", some_of(files)),
                        format!(
                            "change the work so that both versions pass; if this task is meant to change what that test expects, {}; {output}",
                            self.how_to_supersede(files)
                        ),
                    ),
                };
                report.quoting(last_lines)
            }
        }
    }

    fn how_to_supersede(&self, files: &[String]) -> String {
        let files = files.join(", ");
        format!(
            "add `@supersedes({files})` to the header of `{}` in the plan, which a person then has to approve",
            self.id
        )
    }
}

pub(super) fn describe_idle_checks(id: &str, checks: &[String]) -> Report {
    let (its_checks, pass) = match checks.len() {
        1 => ("its check", "passes"),
        _ => ("its checks", "pass"),
    };
    Report::new(
        Code::CheckProvesNothing,
        format!(
            "{its_checks} {} {pass} without the rest of the work too",
            some_of(checks)
        ),
        format!(
            "do the task, and have a test there assert what it adds, on the files and not on an earlier build of them; if the task changes no behaviour, add `@role(refactor)` or `@role(test)` \
             to the header of `{id}` in the plan, which a person then has to approve"
        ),
    )
}
