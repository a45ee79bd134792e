//! Landing: queued work goes on the trunk in batches, behind the trunk's gates.
//!
//! - [`machine`] makes the decisions: what to gate, how to bisect, and whom to blame. It is pure.
//! - `driver` acts on them. A batch is a `stack` of commits, which is gated in the queue's own workspace.
//! - Whatever is out of the ordinary is set aside, and is landed as a `single` task, by way of the task's own workspace.
//! - Where the trunk is protected, each task goes through `pull_requests` instead.
//!
//! It moves the trunk only through `vined-work`, which asks for the proof that the gates have passed.

mod approval;
mod description;
mod driver;
mod entry;
mod holding;
pub mod machine;
mod pull_requests;
mod refresh;
mod report;
mod single;
mod stack;

use std::{env, fmt};

use vined_engine::{Claim, TaskRef, count};
use vined_store::{ClaimRecord, Phase};
use vined_work::{
    Error, Project, RUN_VARIABLE, Result,
    claim::{check_exists, finish_all, names},
    landing::Lander,
    recover,
    remote::{ClaimRef, WhenBusy},
};

use crate::approval::Approver;
use crate::{
    driver::Driver,
    entry::{Entry, Source, Trigger},
};
use std::cell::OnceCell;

pub use crate::{
    approval::Approval,
    entry::EntryId,
    refresh::take_in_trunk,
    report::{LandOutcome, Landed, Landing, LandingReport},
};

pub struct Request<'a> {
    /// With none, all that is queued.
    pub task: Option<&'a str>,
    /// The start of the id of the commit that has to be the task's queued work.
    pub commit: Option<&'a str>,
    pub when_busy: WhenBusy,
    pub passes_over: &'a dyn Fn(&EntryId) -> bool,
    pub on_activity: &'a dyn Fn(Activity),
}

/// What a landing is at, for a progress display.
#[derive(Clone, Debug)]
pub enum Activity {
    Building(usize),
    /// Fewer than all of the batch are gated while it is bisected.
    Gating {
        count: usize,
        of: usize,
    },
    Landing(TaskRef),
    GatingTrunk,
}

impl fmt::Display for Activity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
            Activity::Building(tasks) => {
                format!("queue: building a batch of {}", count(*tasks, "task"))
            }
            Activity::Gating { count: gated, of } if gated == of => {
                format!("queue: gating a batch of {}", count(*of, "task"))
            }
            Activity::Gating { count, of } => {
                format!("queue: bisecting a batch of {of}, at the first {count}")
            }
            Activity::Landing(task) => format!("queue: landing {task}"),
            Activity::GatingTrunk => "queue: gating the trunk alone".into(),
        };
        f.write_str(&text)
    }
}

/// Which of the queued tasks a request means.
struct Selection<'a> {
    project: &'a Project,
    request: &'a Request<'a>,
    trigger: Trigger,
    /// Set when a person's task is first found in the queue.
    approver: OnceCell<Approver>,
}

#[derive(Default)]
struct Due {
    entries: Vec<Entry>,
    awaiting_review: Vec<(EntryId, LandOutcome)>,
}

/// Lands TASK, or else all that is queued, oldest first. With `commit`, TASK lands only if that is its work.
pub fn land(project: &Project, task: Option<&str>, commit: Option<&str>) -> Result<LandingReport> {
    let request = Request {
        task,
        commit,
        when_busy: WhenBusy::Wait,
        passes_over: &|_| false,
        on_activity: &|_| {},
    };
    land_with(project, &request).map(LandingReport::from)
}

pub fn land_with(project: &Project, request: &Request<'_>) -> Result<Landing> {
    recover(project)?;
    let trigger = match request.task {
        None => Trigger::InOrder,
        Some(_) if env::var_os(RUN_VARIABLE).is_some() => Trigger::Named,
        Some(_) => Trigger::Approved,
    };
    let selection = Selection {
        project,
        request,
        trigger,
        approver: OnceCell::new(),
    };
    let own = selection.meant([].iter())?;
    let mut landing = Landing::default();
    let mut due = Due::default();
    let for_the_forge = selection.for_the_forge()?;
    let mut is_any_meant = !own.is_empty() || !for_the_forge.is_empty();
    let turn = Lander::in_turn(
        project,
        request.when_busy,
        |round| {
            if project.upstream().lands_by_pull_request() {
                return Ok(!for_the_forge.is_empty());
            }
            let others = || round.into_iter().flat_map(|round| round.others());
            is_any_meant |= !selection.meant(others())?.is_empty();
            due = selection.due(others())?;
            Ok(!due.entries.is_empty() || !for_the_forge.is_empty())
        },
        |lander| {
            pull_requests::land(lander, &selection, &for_the_forge, &mut landing)?;
            match project.upstream().lands_by_pull_request() {
                true => Ok(()),
                false => Driver::run(lander, &selection, &mut landing),
            }
        },
    );
    if let (Some(task), false, Ok(_)) = (request.task, is_any_meant, &turn) {
        check_exists(project.caller(), task)?;
        return Err(Error::NotQueued { task: task.into() });
    }
    landing.outcomes.append(&mut due.awaiting_review);
    let driven = turn.and_then(|driven| driven.unwrap_or(Ok(())));
    let wound_up = wind_up(&project.winding_up()?, &own, &mut landing);
    let ended = driven
        .and(wound_up)
        .and_then(|()| Ok(project.cancellation().check()?));
    landing.error = ended.err().or(landing.error);
    Ok(landing)
}

impl Selection<'_> {
    fn meant<'r>(&self, others: impl Iterator<Item = &'r ClaimRef>) -> Result<Vec<Entry>> {
        let mut entries = Entry::all(self.project, others)?;
        entries.retain(|entry| !(self.request.passes_over)(&entry.entry_id));
        if let Some(task) = self.request.task {
            entries.retain(|entry| entry.is_named(self.project, task));
            if entries.len() > 1 {
                check_exists(self.project.caller(), task)?;
            }
            if let (Some(entry), None) = (entries.first(), self.approver.get()) {
                let approver = Approver::of(self.project, entry, self.request.commit)?;
                if self.trigger == Trigger::Approved {
                    self.approver.get_or_init(|| approver);
                }
            }
        }
        Ok(entries)
    }

    /// The claims that go through pull requests, oldest first. A block that is on its way as one goes on as one.
    fn for_the_forge(&self) -> Result<Vec<ClaimRecord>> {
        let project = self.project;
        let is_meant = |claim: &ClaimRecord| {
            let has_a_way = project.upstream().lands_by_pull_request()
                || matches!(claim.phase(), Phase::Blocking { .. });
            has_a_way
                && EntryId::of(claim).is_some_and(|entry_id| !(self.request.passes_over)(&entry_id))
                && self
                    .request
                    .task
                    .is_none_or(|task| names(project.caller(), task, claim))
        };
        let mut claims = project.store().live()?;
        claims.retain(is_meant);
        Ok(claims)
    }

    fn due<'r>(&self, others: impl Iterator<Item = &'r ClaimRef>) -> Result<Due> {
        let project = self.project;
        let context = project.home().context();
        let trunk = context.trunk(project.upstream())?;
        let mut due = Due::default();
        for entry in self
            .meant(others)?
            .into_iter()
            .filter(|entry| entry.is_due(self.trigger))
        {
            // One that was cut short while it landed may be on the trunk already. If its plans cannot be read here,
            // its own turn says so.
            let is_half_landed =
                matches!(&entry.source, Source::Own(claim) if claim.phase().step().is_some());
            let is_approved = self
                .approver
                .get()
                .is_some_and(|approver| approver.covers(&entry));
            let awaited_review = |trunk| {
                approval::awaited_review(context.commits().ok()?, &entry, entry.work, trunk).ok()?
            };
            let review = if is_half_landed || is_approved {
                None
            } else {
                trunk.as_ref().and_then(awaited_review)
            };
            match review {
                Some(claim) => due
                    .awaiting_review
                    .push((entry.entry_id, LandOutcome::AwaitsReview(claim))),
                None => due.entries.push(entry),
            }
        }
        Ok(due)
    }
}

/// Adds what has become of this clone's other tasks, which may be the doing of another clone, and clears up.
fn wind_up(project: &Project, own: &[Entry], landing: &mut Landing) -> Result<()> {
    let mut has_landed_elsewhere = false;
    for entry in own {
        let Source::Own(claim) = &entry.source else {
            continue;
        };
        if landing
            .outcomes
            .iter()
            .all(|(entry_id, _)| entry_id.token() != entry.entry_id.token())
        {
            let outcome = outcome_of(project, &project.store().get(claim.number())?)?;
            has_landed_elsewhere |= matches!(outcome, Some(LandOutcome::Landed(_)));
            landing
                .outcomes
                .extend(outcome.map(|outcome| (entry.entry_id.clone(), outcome)));
        }
    }
    // A run clears up after its own tasks, side by side, and its next landing should not wait for that.
    let is_runs = |entry: &Entry| project.is_run() && entry.is_unattended_work();
    if !own.iter().all(is_runs) || !project.is_run() {
        finish_all(project)?;
    }
    if has_landed_elsewhere {
        follow_remote(project)?;
    }
    let Some(lander) = Lander::try_take(project)? else {
        return Ok(());
    };
    // A landing that was killed may have left either.
    lander.backend()?.drop_stack()?;
    lander.finish_checkout()
}

/// Moves the local trunk, and the user's checkout of it, to what other clones have landed.
pub fn follow_remote(project: &Project) -> Result<()> {
    Lander::wait_for(project)?.catch_up(&project.trunk().to_land_on()?)
}

fn outcome_of(project: &Project, claim: &ClaimRecord) -> Result<Option<LandOutcome>> {
    Ok(match claim.phase() {
        Phase::Held { .. } | Phase::Conflicted { .. } => {
            Some(LandOutcome::Stopped(Claim::from(claim)))
        }
        _ => Landed::of(project, claim)?.map(LandOutcome::Landed),
    })
}
