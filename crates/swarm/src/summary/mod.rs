//! `vine report`: what needs a person, and what has happened since they last looked.
//!
//! What has landed comes from the trunk alone. `needs` adds what only claims and the last run can tell.

mod needs;

use std::collections::HashSet;

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use vined_engine::{LandedTask, Since, Task, TaskRef, TrunkRange, changed_plans, parse_date};
use vined_format::PlanSet;
use vined_store::ClaimedTask;
use vined_vcs::CommitId;
use vined_work::{Error, Project, Result};

pub use self::needs::{Need, NeedKind};
use crate::{
    control::{RunStatus, run_status},
    record::RunRecord,
    spending::cost_of,
};

/// For a clone that has had no run.
const USUAL_PERIOD: SignedDuration = SignedDuration::from_hours(24);

#[derive(Debug, Serialize)]
pub struct Summary {
    pub since: Timestamp,
    /// The trunk's commit that it goes up to.
    pub commit: CommitId,
    /// This clone's run, if one has been at work since then.
    pub run: Option<RunStatus>,
    /// In US dollars: that of what has landed, and of this clone's other tries.
    pub cost: f64,
    pub blocked: Vec<Need>,
    pub waiting: Vec<Need>,
    pub landed: Vec<LandedTask>,
    pub new_tasks: Vec<Task>,
    pub decisions: Vec<Decision>,
}

#[derive(Debug, Serialize)]
pub struct Decision {
    #[serde(flatten)]
    pub task: TaskRef,
    pub decision: String,
}

/// `since` is a duration, a time or a revision. It defaults to the start of the last run.
pub fn summarize(project: &Project, since: Option<&str>) -> Result<Summary> {
    // This fetches, so it comes before the look at the trunk.
    let (blocked, mut waiting) = needs::find(project)?;
    let trunk = project.trunk().current()?;
    let context = project.home().context();
    let commits = context.commits()?;
    let record = RunRecord::read(project)?;
    let (since, start) = match (since, &record) {
        (Some(text), _) => read_since(project, text)?,
        (None, Some(record)) => {
            let time = record.totals.started_at;
            let start = record
                .trunk
                .filter(|&start| commits.objects.has_commit(start));
            (time, start.map_or(Since::Time(time), Since::Commit))
        }
        (None, None) => {
            let time = Timestamp::now() - USUAL_PERIOD;
            (time, Since::Time(time))
        }
    };
    let range = TrunkRange::new(commits, trunk.tip, start)?;
    if range.is_cut_off() {
        project.warn("this clone is shallow, so older landings are missing; `git fetch --unshallow` brings them");
    }
    let landed = range.landed()?;

    let run = record.is_some().then(|| run_status(project)).transpose()?;
    let run = run.filter(|run| run.ended_at.is_none_or(|end| end >= since));
    if let (Some(_), Some(end)) = (&run, record.and_then(|record| record.end)) {
        waiting.extend(needs::left_by_run(project, &range.after.set, end)?);
    }
    waiting.extend(run.iter().flat_map(needs::left_by_killed_run));
    let (before, after) = (&range.before.set, &range.after.set);
    let (new_tasks, mut decisions) = news_between(before, after);
    decisions.retain(|one| {
        blocked
            .iter()
            .all(|need| (&need.task, &need.reason) != (&one.task, &one.decision))
    });
    Ok(Summary {
        since,
        commit: trunk.tip,
        run,
        cost: total_cost(project, &landed, since)?,
        blocked,
        waiting,
        landed,
        new_tasks,
        decisions,
    })
}

fn read_since(project: &Project, text: &str) -> Result<(Timestamp, Since)> {
    if let Ok(time) = parse_date(text) {
        return Ok((time, Since::Time(time)));
    }
    let context = project.caller().context();
    let commit = context.resolve(text).ok().flatten();
    let commit = commit.ok_or_else(|| Error::BadSince { text: text.into() })?;
    let committed = context.objects()?.commit(commit)?.committed;
    Ok((
        Timestamp::from_second(committed).unwrap_or_default(),
        Since::Commit(commit),
    ))
}

fn total_cost(project: &Project, landed: &[LandedTask], since: Timestamp) -> Result<f64> {
    let priced = || landed.iter().filter(|task| task.worker.cost.is_some());
    // A commit that finishes several tasks has cost that only once.
    let mut counted = HashSet::new();
    let once = priced().filter(|task| counted.insert(task.commit));
    let of_landed: f64 = once.filter_map(|task| task.worker.cost).sum();

    let mut receipts = project.store().receipts_with_cost_since(since)?;
    receipts.retain(|receipt| {
        !priced().any(|task| {
            task.task.id == receipt.id
                && task.task.file == receipt.file
                && receipt.time.as_second() <= task.time.as_second()
        })
    });
    Ok(cost_of(&receipts) + of_landed)
}

fn news_between(before: &PlanSet, after: &PlanSet) -> (Vec<Task>, Vec<Decision>) {
    let mut new_tasks = Vec::new();
    let mut decisions = Vec::new();
    for id in changed_plans(after, before).flat_map(|plan| after.node_ids(plan)) {
        let node = after.node(id);
        let earlier =
            ClaimedTask::counterpart(after, id, before).map(|earlier| before.node(earlier));
        if earlier.is_none() && node.status().is_some() {
            new_tasks.push(Task::of(after, id));
        }
        let mut made: Vec<_> = node.decisions().collect();

        made.retain(|decision| {
            earlier.is_none_or(|earlier| earlier.decisions().all(|old| old != *decision))
        });
        decisions.extend(made.into_iter().map(|decision| Decision {
            task: TaskRef::of(after, id),
            decision: decision.into(),
        }));
    }
    (new_tasks, decisions)
}
