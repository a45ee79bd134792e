//! How pull requests look, and what is done to them.

use jiff::Timestamp;
use vined_engine::count;
use vined_forge::{Checks, PullState, planner::Action};
use vined_stacks::{Outcome, PullReport, PullsReport, Step};
use vined_vcs::BranchName;

use super::{BAD, BOLD, Cell, DIM, GOOD, ID, PLAIN, Ui, WARN, cell, rows};

impl Ui {
    pub(crate) fn submitted(&mut self, report: &PullsReport, is_dry_run: bool) {
        let steps = report.actions.as_deref().unwrap_or_default();
        if is_dry_run {
            self.section(
                "It would",
                steps
                    .iter()
                    .map(|step| vec![cell(describe(step), PLAIN)])
                    .collect(),
            );
        } else {
            self.table(&report.pulls.iter().map(outcome_row).collect());
        }
        if steps.is_empty() && (is_dry_run || report.pulls.is_empty()) {
            self.hint("there is nothing to do");
        }
    }

    pub(crate) fn pulls(&mut self, report: &PullsReport) {
        for pull in &report.pulls {
            let number = pull
                .number
                .map_or(String::new(), |number| format!("#{number} "));
            self.gap();
            self.fitted_line([
                cell(number, ID),
                cell(&pull.title, BOLD).shrinking(),
                cell("  ", PLAIN),
                state(pull),
            ]);
            self.line([cell(format!("  {}", facts(pull).join(", ")), PLAIN)]);
            self.line([cell(
                format!("  {}", pull.url.as_deref().unwrap_or_default()),
                DIM,
            )]);
        }
        if report.pulls.is_empty() {
            self.hint("there is no pull request; `vine submit` opens one");
        }
    }
}

fn outcome_row(pull: &PullReport) -> Vec<Cell> {
    let outcome = match (pull.state, pull.action) {
        (PullState::Merged | PullState::Closed, _) => state(pull),
        (_, Some(Outcome::Unchanged)) => cell("unchanged", DIM),
        (_, action) => cell(rows::json_name(&action), GOOD),
    };
    let waiting = pull
        .waits_for
        .as_ref()
        .map(|awaited| format!("waits for {awaited}"));
    vec![
        outcome,
        cell(format!("{} → {}", pull.branch, pull.base), ID),
        cell(waiting.as_ref().unwrap_or(&pull.title), PLAIN).shrinking(),
        cell(pull.url.as_deref().unwrap_or_default(), DIM),
    ]
}

fn state(pull: &PullReport) -> Cell {
    let has_failed = pull
        .standing
        .as_ref()
        .is_some_and(|standing| standing.checks == Checks::Failed);
    match (pull.state, &pull.waits_for) {
        (PullState::Merged, _) => cell("merged", GOOD),
        (PullState::Closed, _) => cell("closed", BAD),
        (PullState::Open, Some(awaited)) => cell(
            format!("waits for {awaited}"),
            if has_failed { BAD } else { WARN },
        ),
        (PullState::Open, None) => cell("ready", GOOD),
    }
}

fn facts(pull: &PullReport) -> Vec<String> {
    let mut facts = Vec::from_iter(pull.task.clone());
    facts.push(format!("{} → {}", pull.branch, pull.base));
    if let Some(standing) = &pull.standing
        && pull.state == PullState::Open
    {
        facts.push(match standing.checks {
            Checks::None => "no checks".into(),
            checks => format!("checks {}", rows::json_name(&checks)),
        });
        facts.push(count(standing.approvals, "approval"));
        facts.push(count(standing.open_threads, "open thread"));
    }
    let age = pull.created_at.map(|created| {
        Timestamp::now()
            .duration_since(created)
            .as_secs_f64()
            .max(0.0)
    });
    facts.extend(age.map(|age| format!("{} old", rows::duration(age))));
    facts
}

fn describe(step: &Step) -> String {
    match step {
        Step::Create { branch } => format!("make the branch {branch}"),
        Step::Follow { branch } => format!("move {branch} to where the remote has it"),
        Step::Rebase { branch } => format!("rebase {branch}, and push it if it has a pull request"),
        Step::Merge { branch, .. } => format!("merge {branch}, and go on with those above it"),
        Step::Remove { branch } => format!("remove {branch}"),
        Step::Planned(Action::Retarget { branch, base, .. }) => {
            format!("base {branch} on {base}, so that the push does not mark it as merged")
        }
        Step::Planned(Action::Push { branches }) => {
            format!(
                "push {}",
                branches
                    .iter()
                    .map(BranchName::as_str)
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        }
        Step::Planned(Action::Open {
            branch,
            base,
            title,
            draft,
        }) => {
            format!(
                "open {} for {branch} → {base}: {title}",
                if *draft { "a draft" } else { "a pull request" }
            )
        }
        Step::Planned(Action::Update {
            branch,
            base,
            changes,
        }) => format!("update {branch} → {base}: {}", changes.join(", ")),
    }
}
