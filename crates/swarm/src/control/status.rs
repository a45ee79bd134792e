//! `vine run status`.

use jiff::{Timestamp, tz::TimeZone};
use serde::Serialize;
use vined_engine::{Claim, TaskRef};
use vined_store::{ClaimRecord, Phase};
use vined_work::{Error, Project, Result};

use crate::{record::RunRecord, spending::cost_of};

/// Of the run that is at work, or else of the last one.
#[derive(Debug, Serialize)]
pub struct RunStatus {
    pub state: RunState,
    /// It completes "since …". Null while it is simply running.
    pub reason: Option<String>,
    pub started_at: Timestamp,
    /// Of a run that was killed, this is when it was last heard of.
    pub ended_at: Option<Timestamp>,
    pub jobs: usize,
    pub until: Option<Timestamp>,
    /// In US dollars, as is the cost.
    pub budget: Option<f64>,
    pub cost: f64,
    pub has_unknown_cost: bool,
    /// In and out.
    pub tokens: u64,
    pub budget_tokens: Option<u64>,
    pub landed: usize,
    pub blocked: usize,
    pub workers: Vec<WorkerStatus>,
    /// This clone's finished work that has not landed.
    pub queue: Vec<Claim>,
    /// What a landing is doing.
    pub landing: Option<String>,
    /// The tasks that it leaves alone.
    pub stopped: Vec<TaskRef>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum RunState {
    Running,
    Paused,
    /// It would start a worker if it could.
    Waiting,
    /// It takes no more tasks, and ends after those in hand.
    Draining,
    Ended,
}

#[derive(Debug, Serialize)]
pub struct WorkerStatus {
    #[serde(flatten)]
    pub task: TaskRef,
    pub owner: String,
    pub step: String,
    /// Since its task was claimed.
    pub seconds: f64,
    /// Of the task's tries that have ended. An agent tells its cost only at its end.
    pub cost: f64,
}

/// Fails if there has never been a run.
pub fn run_status(project: &Project) -> Result<RunStatus> {
    // A run writes its end before it lets go of the lock, so in this order one that ends is not taken for killed.
    let is_running = project.locks().is_running();
    let record = RunRecord::read(project)?.ok_or(Error::NoRun {
        has_been_one: false,
    })?;
    let (state, reason) = state_of(&record, is_running);
    let mut claims = project.store().live()?;
    claims.retain(|claim| claim.branch().is_some());
    let is_in_hand =
        |claim: &ClaimRecord| matches!(claim.phase(), Phase::Opening { .. } | Phase::Active { .. });
    let (at_work, queued): (Vec<_>, Vec<_>) = claims.into_iter().partition(is_in_hand);

    let mut workers = Vec::new();
    for claim in at_work
        .iter()
        .filter(|claim| claim.terms.by_run && record.end.is_none())
    {
        let step = record.steps.get(&claim.task().to_string());
        workers.push(WorkerStatus {
            task: claim.task().into(),
            owner: claim.terms.owner.clone(),
            step: match state {
                RunState::Ended => "its run was killed, and its worker may still be at work".into(),
                _ => step.cloned().unwrap_or("claimed".into()),
            },
            seconds: Timestamp::now()
                .duration_since(claim.terms.claimed_at)
                .as_secs_f64(),
            cost: cost_of(&project.store().receipts_since_landing(claim.task())?),
        });
    }
    let ended_at = match (state, &record.end) {
        (RunState::Ended, Some(end)) => Some(end.time),
        (RunState::Ended, None) => RunRecord::written_at(project),
        _ => None,
    };
    let totals = record.totals;
    Ok(RunStatus {
        state,
        reason,
        started_at: totals.started_at,
        ended_at,
        jobs: record.jobs,
        until: record.until,
        budget: totals.budget,
        cost: totals.cost,
        has_unknown_cost: totals.has_unknown_cost,
        tokens: totals.tokens,
        budget_tokens: totals.budget_tokens,
        landed: totals.landed,
        blocked: totals.blocked,
        workers,
        queue: queued.iter().map(Claim::from).collect(),
        landing: totals.queue.filter(|_| state != RunState::Ended),
        stopped: record.stopped,
    })
}

/// Fails unless a run is at work.
pub(super) fn live_record(project: &Project) -> Result<RunRecord> {
    match (project.locks().is_running(), RunRecord::read(project)?) {
        (true, Some(record)) if record.end.is_none() => Ok(record),
        (_, record) => Err(Error::NoRun {
            has_been_one: record.is_some(),
        }),
    }
}

fn state_of(record: &RunRecord, is_running: bool) -> (RunState, Option<String>) {
    let totals = &record.totals;
    let (state, reason) = if let Some(end) = &record.end {
        (RunState::Ended, end.reason.clone())
    } else if !is_running && record.trunk.is_none() {
        // An earlier release has kept no end on record.
        return (RunState::Ended, None);
    } else if !is_running {
        (
            RunState::Ended,
            "it was killed; the next run ends its workers and takes over their tasks".into(),
        )
    } else if let Some(reason) = &record.draining {
        (RunState::Draining, reason.clone())
    } else if record.is_paused {
        (RunState::Paused, "it was told to pause".into())
    } else if let Some(end) = totals.paused_until.filter(|&end| end > Timestamp::now()) {
        let end = end.to_zoned_datetime(TimeZone::system());
        (
            RunState::Waiting,
            format!("a rate limit holds until {}", end.strftime("%a %H:%M:%S")),
        )
    } else if let Some(error) = &totals.outage {
        (
            RunState::Waiting,
            format!("workers fail before they change anything: {error}"),
        )
    } else if let Some(reason) = &record.waiting {
        (RunState::Waiting, reason.clone())
    } else {
        return (RunState::Running, None);
    };
    (state, Some(reason))
}
