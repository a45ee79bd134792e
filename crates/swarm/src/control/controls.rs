//! The run's side: taking in requests, and ending the workers that are no longer wanted.
//!
//! This has a thread of its own, since a round may wait long for the remote.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use jiff::Timestamp;
use parking_lot::Mutex;
use vined_engine::TaskRef;
use vined_store::{ClaimNumber, ClaimRecord};
use vined_sys::{Cancellation, Token};
use vined_work::{Project, Result, claim::released_by};

use super::requests::{RequestFile, Requests};
use crate::{
    Directions, Options, Progress,
    record::RecordFile,
    spending::{Spent, is_spent},
};

const POLL_FOR_REQUESTS: Duration = Duration::from_millis(50);
const POLL_FOR_RELEASES: Duration = Duration::from_millis(250);

pub(crate) struct Controls {
    file: RequestFile,
    until: Option<Timestamp>,
    requests: Mutex<Requests>,
    in_hand: Mutex<BTreeMap<TaskRef, Followed>>,
}

#[derive(Clone)]
struct Followed {
    claim: ClaimNumber,
    token: Token,
    cancellation: Cancellation,
}

/// Why no more workers are started.
#[derive(Clone, Copy, PartialEq, Eq, strum::Display)]
pub(crate) enum Limit {
    #[strum(to_string = "its budget is spent")]
    Budget,
    #[strum(to_string = "its time is up")]
    Time,
}

impl Controls {
    /// It completes "since …".
    pub(crate) const STOPPED: &str = "it was told to stop";

    pub(crate) fn open(
        project: &Project,
        options: &Options,
        started_at: Timestamp,
    ) -> Result<Controls> {
        let requests = Requests {
            run: started_at,
            count: 0,
            directions: Directions::at_start(options.jobs),
            budget: options.budget,
            budget_tokens: options.budget_tokens,
            is_interrupted: false,
        };
        let file = RequestFile::of(project)?;
        file.create(&requests)?;
        Ok(Controls {
            file,
            until: options.until,
            requests: Mutex::new(requests),
            in_hand: Mutex::default(),
        })
    }

    pub(crate) fn directions(&self) -> Directions<TaskRef> {
        self.requests.lock().directions.clone()
    }

    pub(crate) fn has_budget(&self) -> bool {
        self.requests.lock().budget.is_some()
    }

    pub(crate) fn has_budget_in_tokens(&self) -> bool {
        self.requests.lock().budget_tokens.is_some()
    }

    pub(crate) fn limit_reached(&self, spent: Spent) -> Option<Limit> {
        let Requests {
            budget,
            budget_tokens,
            ..
        } = *self.requests.lock();
        if budget.is_some_and(|budget| is_spent(budget, spent.cost))
            || budget_tokens.is_some_and(|budget| spent.tokens >= budget)
        {
            return Some(Limit::Budget);
        }
        self.is_time_up().then_some(Limit::Time)
    }

    /// For a job that is about to start a worker, and may have begun long before.
    pub(crate) fn defers_workers(&self) -> bool {
        self.requests.lock().directions.is_paused || self.is_time_up()
    }

    /// `cancellation` ends all that is done for the claim.
    pub(crate) fn follow(&self, claim: &ClaimRecord, cancellation: &Cancellation) {
        let followed = Followed {
            claim: claim.number(),
            token: claim.terms.token.clone(),
            cancellation: cancellation.clone(),
        };
        self.in_hand.lock().insert(claim.task().into(), followed);
    }

    pub(crate) fn forget(&self, task: &TaskRef) {
        self.in_hand.lock().remove(task);
    }

    pub(crate) fn claim_with(&self, token: &Token) -> Option<ClaimNumber> {
        let in_hand = self.in_hand.lock();
        let followed = in_hand.values().find(|followed| followed.token == *token);
        followed.map(|followed| followed.claim)
    }

    /// Returns once `end` is cancelled.
    pub(crate) fn watch(
        &self,
        project: &Project,
        record: &RecordFile,
        tell: &dyn Fn(Progress),
        end: &Cancellation,
    ) {
        let mut looked_at = Instant::now();
        while end.sleep(POLL_FOR_REQUESTS).is_ok() {
            let known = self.requests.lock().clone();
            if let Some(requests) = self
                .file
                .read()
                .filter(|requests| requests.count > known.count)
            {
                for news in describe(&known, &requests) {
                    tell(Progress::Directed(news));
                }
                self.take_in(requests, record);
            }
            if looked_at.elapsed() >= POLL_FOR_RELEASES {
                self.end_released(project);
                looked_at = Instant::now();
            }
        }
    }

    fn take_in(&self, requests: Requests, record: &RecordFile) {
        self.requests.lock().clone_from(&requests);
        let directions = &requests.directions;
        for (task, followed) in self.in_hand.lock().iter() {
            if directions.stopped.contains(task) {
                followed.cancellation.cancel();
            }
        }
        if requests.is_interrupted {
            Cancellation::interrupt().cancel();
        }
        record.update(|record| {
            record.request = requests.count;
            record.jobs = directions.jobs;
            record.totals.budget = requests.budget;
            record.totals.budget_tokens = requests.budget_tokens;
            record.is_paused = directions.is_paused;
            record.stopped = directions.stopped.iter().cloned().collect();
            if directions.is_stopping {
                record.draining = Some(Controls::STOPPED.into());
            }
        });
    }

    /// A worker that has released its own claim is left to finish, since an agent tells its cost last of all.
    fn end_released(&self, project: &Project) {
        let in_hand: Vec<_> = self.in_hand.lock().values().cloned().collect();
        for followed in in_hand {
            // The job meets the same trouble with the store, and tells of it.
            let by = project
                .store()
                .get(followed.claim)
                .and_then(|claim| released_by(project, &claim));
            if let Ok(Some(_)) = by {
                followed.cancellation.cancel();
            }
        }
    }

    fn is_time_up(&self) -> bool {
        self.until.is_some_and(|until| until <= Timestamp::now())
    }
}

impl Drop for Controls {
    fn drop(&mut self) {
        // A file that stays is for a run that has ended, and no other reads it.
        let _ = self.file.remove();
    }
}

fn describe(old: &Requests, new: &Requests) -> Vec<String> {
    let (before, now) = (&old.directions, &new.directions);
    let budget = new.budget.filter(|_| new.budget != old.budget);
    let tokens = new
        .budget_tokens
        .filter(|_| new.budget_tokens != old.budget_tokens);
    let news = [
        (now.is_paused && !before.is_paused).then(|| "paused: no worker starts".into()),
        (before.is_paused && !now.is_paused).then(|| "resumed".into()),
        (now.is_stopping && !before.is_stopping).then(|| "told to stop".into()),
        (now.jobs != before.jobs).then(|| format!("jobs set to {}", now.jobs)),
        budget.map(|budget| format!("budget set to ${budget:.2}")),
        tokens.map(|tokens| format!("budget set to {tokens} tokens")),
    ];
    let stopped = now.stopped.difference(&before.stopped);
    let resumed = before.stopped.difference(&now.stopped);
    news.into_iter()
        .flatten()
        .chain(stopped.map(|task| format!("{task}  told to stop")))
        .chain(resumed.map(|task| format!("{task}  resumed")))
        .collect()
}
