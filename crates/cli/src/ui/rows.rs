//! How tasks, changes and claims look, wherever they are shown.

use anstyle::{AnsiColor, Style};
use jiff::{Timestamp, tz::TimeZone};
use vined_edit::Edited;
use vined_engine::{AsOf, Behind, Change, Claim, ClaimState, Problem, Task, count};
use vined_format::{ChangeKind, Progress, Status};
use vined_vcs::ChangeId;

use vined_work::{Project, landing::TrunkUpdate, verify::BrokenTask};

use super::{BAD, Cell, DIM, GOOD, ID, PLAIN, Table, Ui, WARN, cell};

pub(crate) fn status_style(status: Status) -> Style {
    match status {
        Status::Planning => AnsiColor::Magenta.on_default(),
        Status::NotStarted => PLAIN,
        Status::Started => WARN,
        Status::Reviewing => AnsiColor::Blue.on_default(),
        Status::Complete => GOOD,
        Status::Blocked => BAD,
    }
}

pub(crate) fn status(task: &Task) -> Cell {
    task.status.map_or_else(
        || cell(task.kind.as_str(), DIM),
        |status| cell(status.as_str(), status_style(status)),
    )
}

pub(crate) fn place(task: &Task) -> Cell {
    cell(format!("{}:{}", task.file, task.line), DIM)
}

/// Id, name, `note` and place.
pub(crate) fn task(task: &Task, note: Cell) -> Vec<Cell> {
    vec![
        cell(&task.id, ID),
        cell(&task.name, PLAIN).shrinking(),
        note,
        place(task),
    ]
}

pub(crate) fn tasks<'a>(list: impl IntoIterator<Item = &'a Task>) -> Table {
    list.into_iter().map(|one| task(one, status(one))).collect()
}

/// The name by which an enum's variant appears in JSON.
pub(crate) fn json_name(value: &impl serde::Serialize) -> String {
    serde_json::to_value(value)
        .ok()
        .and_then(|name| name.as_str().map(String::from))
        .unwrap_or_default()
}

pub(crate) fn what_changed(change: &vined_format::Change) -> Cell {
    match (change.kind, change.from, change.to) {
        (ChangeKind::Status, Some(from), Some(to)) => {
            cell(format!("{from} → {to}"), status_style(to))
        }
        (ChangeKind::Added, _, to) => cell(
            to.map_or("added".into(), |to| format!("added ({to})")),
            GOOD,
        ),
        (ChangeKind::Removed, ..) => cell("removed", BAD),
        _ => cell(
            format!(
                "edited {}",
                change
                    .fields
                    .iter()
                    .map(|field| json_name(field).replace("shortName", "name"))
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
            PLAIN,
        )
        .shrinking(),
    }
}

pub(crate) fn change(change: &Change) -> Vec<Cell> {
    vec![
        cell(format!("{}#{}", change.file, change.what.id), ID),
        what_changed(&change.what),
    ]
}

pub(crate) fn claim(claim: &Claim) -> Vec<Cell> {
    let style = match claim.state {
        ClaimState::Active | ClaimState::Done => GOOD,
        ClaimState::Stale | ClaimState::Held => WARN,
        ClaimState::Conflicted => BAD,
    };
    let place = if claim.remote {
        "in another clone"
    } else {
        &claim.workspace
    };
    let note = match (&claim.reason, &claim.pull_request) {
        (Some(reason), Some(pull)) if !reason.contains(&pull.url) => {
            format!("{}: {reason}", pull.url)
        }
        (Some(reason), _) => reason.clone(),
        (None, Some(pull)) if claim.state == ClaimState::Done => match &pull.waits_for {
            Some(awaited) => format!("{} waits for {awaited}", pull.url),
            None => pull.url.clone(),
        },
        (None, Some(pull)) => format!("{place}, for {}", pull.url),
        (None, None) => place.into(),
    };
    vec![
        cell(claim.task().to_string(), ID),
        cell(&claim.owner, PLAIN),
        cell(claim.state.as_str(), style),
        cell(note, DIM),
    ]
}

pub(crate) fn broken_tasks(tasks: &[BrokenTask]) -> Table {
    let mut rows = Vec::new();
    for broken in tasks {
        rows.push(vec![
            cell(broken.task.to_string(), ID),
            cell(broken.explanation(), PLAIN),
        ]);
        if let Some(log) = &broken.log {
            rows.push(vec![
                cell("", PLAIN),
                cell(format!("the output is in {}", log.display()), DIM),
            ]);
        }
    }
    rows.into_iter().collect()
}

pub(crate) fn problems(problems: &[Problem]) -> Table {
    let row = |Problem { file, diagnostic }: &Problem| {
        vec![
            cell(format!("{file}:{}", diagnostic.line), BAD),
            cell(&diagnostic.message, PLAIN).shrinking(),
        ]
    };
    problems.iter().map(row).collect()
}

/// A task in review counts as done.
pub(crate) fn progress(progress: &Progress) -> String {
    let done = progress.done();
    let total = progress.total;
    let percentage = progress.done_percentage();
    match progress.reviewing() {
        0 => format!("{done} of {total} complete ({percentage}%)"),
        reviewing => format!("{done} of {total} done ({percentage}%, {reviewing} in review)"),
    }
}

pub(crate) fn time(time: Timestamp) -> String {
    time.to_zoned_datetime(TimeZone::system())
        .strftime("%Y-%m-%d %H:%M")
        .to_string()
}

/// Without its day, if that is plain from the time alone.
pub(crate) fn recent_time(moment: Timestamp) -> String {
    if Timestamp::now().duration_since(moment).abs().as_hours() >= 20 {
        return time(moment);
    }
    let local = moment.to_zoned_datetime(TimeZone::system());
    local.strftime("%H:%M").to_string()
}

/// Empty if none is known.
pub(crate) fn cost(dollars: Option<f64>) -> String {
    let known = dollars.filter(|&dollars| dollars > 0.0);
    known.map_or(String::new(), |dollars| format!("${dollars:.2}"))
}

/// `None` if no worker has told of anything.
pub(crate) fn total_cost(dollars: f64, has_unknown_cost: bool) -> Option<String> {
    match (dollars > 0.0, has_unknown_cost) {
        (true, false) => Some(format!("${dollars:.2}")),
        (true, true) => Some(format!("at least ${dollars:.2}")),
        (false, true) => Some("an unknown amount".into()),
        (false, false) => None,
    }
}

/// In its two largest units.
pub(crate) fn duration(seconds: f64) -> String {
    let whole = seconds as u64;
    match whole {
        0..60 => format!("{seconds:.1}s"),
        60..3600 => format!("{}m {}s", whole / 60, whole % 60),
        3600..86400 => format!("{}h {}m", whole / 3600, whole % 3600 / 60),
        _ => format!("{}d {}h", whole / 86400, whole % 86400 / 3600),
    }
}

pub(crate) fn age(time: Timestamp) -> String {
    duration(Timestamp::now().duration_since(time).as_secs_f64().max(0.0))
}

/// A jj change id where there is one, since that is what stays.
pub(crate) fn short_id(commit: &impl ToString, change_id: Option<&ChangeId>) -> Cell {
    let id = change_id.map_or_else(|| commit.to_string(), ToString::to_string);
    cell(id.chars().take(8).collect::<String>(), WARN)
}

impl Ui {
    pub(crate) fn edited(&mut self, edited: &Edited) {
        self.edited_by(edited, None);
    }

    /// `caller` is who the user has said they are.
    pub(crate) fn edited_by(&mut self, edited: &Edited, caller: Option<&str>) {
        edited
            .created
            .iter()
            .for_each(|file| self.say(format!("Created {file}")));
        match edited.changes.is_empty() {
            true => self.say(format!("{} is already so", edited.file)),
            false => self.table(&edited.changes.iter().map(change).collect()),
        }
        self.now_ready(&edited.ready);
        for warning in edited.warnings(|owner| owner == vined_work::owner_name(caller)) {
            self.warn(&warning);
        }
    }

    /// `done` says what has happened, if it has.
    pub(crate) fn trunk_update(&mut self, update: &TrunkUpdate, done: &str) {
        match (update.landed, update.commit, &update.pull_request) {
            (true, Some(commit), _) => self.say(format!("{done}, in {}", commit.short())),
            (true, None, _) => self.say(done),
            (false, _, url) => {
                self.say(format!(
                    "Submitted as {}",
                    url.as_deref().unwrap_or("a pull request")
                ));
                self.hint("it takes effect once that is merged, which the same command does when the forge allows");
            }
        }
    }

    /// For an update that has opened a task.
    pub(crate) fn hint_at_run(&mut self, project: &Project, update: &TrunkUpdate) {
        if update.landed && !project.locks().is_running() {
            self.hint("no run is at work in this clone; `vine run` takes the task up");
        }
    }

    pub(crate) fn now_ready(&mut self, ready: &[Task]) {
        const SHOWN: usize = 10;
        self.section(
            "Now ready",
            ready
                .iter()
                .take(SHOWN)
                .map(|one| task(one, cell("", PLAIN)))
                .collect(),
        );
        self.more(ready.len().saturating_sub(SHOWN));
    }

    pub(crate) fn as_of(&mut self, as_of: Option<&AsOf>) {
        let Some(as_of) = as_of else { return };
        if let Some(remote) = &as_of.remote {
            let age = as_of
                .claims
                .map_or("have never been fetched".into(), |time| {
                    format!("are as of {} ago", age(time))
                });
            self.hint(&format!(
                "other clones' claims {age}; `vine claims --fetch` asks `{remote}`"
            ));
        }
        if let Some(time) = as_of.pull_requests {
            self.hint(&format!(
                "pull requests are as of {} ago; `vine land` asks the forge",
                age(time)
            ));
        }
    }

    pub(crate) fn behind(&mut self, behind: Option<&Behind>) {
        if let Some(behind) = behind {
            self.line([cell(behind.to_string(), WARN)]);
        }
    }

    pub(crate) fn unchecked(&mut self, tasks: usize) {
        if tasks > 0 {
            self.gap();
            self.say(format!(
                "Nothing will prove {} with no `@check`.",
                vined_engine::count(tasks, "open task")
            ));
        }
    }

    pub(crate) fn more(&mut self, omitted: usize) {
        if omitted > 0 {
            self.line([cell(format!("  … and {omitted} more"), DIM)]);
        }
    }

    pub(crate) fn no_plans(&mut self) {
        self.hint("this workspace has no `.vine` plan; `vine init` makes a first one");
    }

    pub(crate) fn broken_plans(&mut self, problems: &[Problem]) {
        let mut files: Vec<_> = problems.iter().map(|problem| &*problem.file).collect();
        files.dedup();
        if !files.is_empty() {
            self.warn(&format!(
                "left out {}: {}; `vine validate` shows why",
                count(files.len(), "broken plan"),
                files.join(", ")
            ));
        }
    }

    pub(crate) fn gaps(&mut self, gaps: &[String]) {
        gaps.iter()
            .for_each(|gap| self.warn(&format!("the history is incomplete: {gap}")));
    }
}
