use vined_client::{Client, Mode};
use vined_engine::{
    count,
    query::{CheckedCommit, Validate, ValidateAnswer},
};

use crate::{
    error::Result,
    ui::{BAD, BOLD, GOOD, PLAIN, Ui, cell, rows},
};

#[derive(clap::Args)]
#[command(
    after_help = "The exit code is 1 if a plan is invalid, or a commit of the range has a fault.

Examples:
  vine validate
  vine validate --strict -r main
  vine validate --range main..HEAD"
)]
pub(crate) struct Args {
    /// Only these plans
    #[arg(value_name = "FILE")]
    files: Vec<String>,
    /// Check what is in git's index
    #[arg(long, conflicts_with = "revision")]
    staged: bool,
    /// Check this git revision or jj revset
    #[arg(long, short, visible_alias = "at", value_name = "REV")]
    revision: Option<String>,
    /// Check each commit of this git range or jj revset: its plans, its trailers, and the tasks that it finishes
    #[arg(long, conflicts_with_all = ["files", "staged", "revision"])]
    range: Option<String>,
    /// Make warnings errors
    #[arg(long)]
    strict: bool,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let Args {
        files,
        staged,
        revision,
        range,
        strict,
    } = args;
    let client = if staged {
        // Only this process may run git's filters.
        client.for_hook()?.with_mode(Mode::InProcess)
    } else if files.is_empty() {
        client.clone()
    } else {
        // Reading a few files is no slower than asking for them.
        client.with_mode(Mode::InProcess)
    };
    let is_stored = staged || revision.is_some();
    let answer = client.ask(&Validate {
        files,
        staged,
        revision,
        range,
        strict,
        index_file: vined_vcs::hook_environment::index_file(),
        run_filters: staged,
        changed: false,
    })?;
    ui.fail_if(!answer.valid);
    ui.result(&answer, |ui, answer| match &answer.commits {
        Some(commits) => show_range(ui, answer, commits),
        None => show(ui, answer, is_stored),
    })
}

fn show(ui: &mut Ui, answer: &ValidateAnswer, is_stored: bool) {
    ui.diagnostics(&answer.diagnostics);
    ui.more(answer.omitted);
    if let Some(warning) = answer.config_warning() {
        ui.warn(&warning);
    }
    let errors = answer
        .diagnostics
        .iter()
        .filter(|problem| problem.diagnostic.is_error())
        .count();
    let warnings = match answer.diagnostics.len() - errors {
        0 => String::new(),
        warnings => format!(", with {}", count(warnings, "warning")),
    };
    match (&answer.files[..], answer.valid) {
        ([], _) if is_stored => ui.hint("there is no plan to check, since none is tracked there"),
        ([], _) => ui.no_plans(),
        ([file], true) => ui.line([cell(format!("{file} is valid{warnings}"), GOOD)]),
        (files, true) => ui.line([cell(
            format!("{} are valid{warnings}", count(files.len(), "plan")),
            GOOD,
        )]),
        (_, false) => ui.line([cell(format!("{}{warnings}", count(errors, "error")), BAD)]),
    }
}

fn show_range(ui: &mut Ui, answer: &ValidateAnswer, commits: &[CheckedCommit]) {
    for commit in commits {
        if commit.diagnostics.is_empty() && commit.faults.is_empty() {
            continue;
        }
        ui.line([
            rows::short_id(&commit.commit, commit.change_id.as_ref()),
            cell(format!("  {}", commit.subject), BOLD),
        ]);
        for fault in &commit.faults {
            ui.line([
                cell("error", BAD),
                cell(format!(": {}", fault.message), PLAIN),
            ]);
            ui.say(format!("hint: {}", fault.hint));
            ui.say("");
        }
        ui.diagnostics(&commit.diagnostics);
    }
    ui.more(answer.omitted);
    let diagnostics = answer.diagnostics.iter();
    let warnings = diagnostics.filter(|it| !it.diagnostic.is_error()).count();
    let faults: usize = commits.iter().map(|commit| commit.faults.len()).sum();
    let errors = count(answer.diagnostics.len() - warnings + faults, "error");
    let warnings = match warnings {
        0 => String::new(),
        warnings => format!(", with {}", count(warnings, "warning")),
    };
    let checked = count(commits.len(), "commit");
    match (commits.len(), answer.valid) {
        (0, _) => ui.say("The range has no commits"),
        (1, true) => ui.line([cell(format!("{checked} is valid{warnings}"), GOOD)]),
        (_, true) => ui.line([cell(format!("{checked} are valid{warnings}"), GOOD)]),
        (_, false) => ui.line([cell(format!("{errors} in {checked}{warnings}"), BAD)]),
    }
}
