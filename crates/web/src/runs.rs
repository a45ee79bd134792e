//! `vine run` from the page. It is a process of its own, so that it can be stopped while the page goes on.

use std::{env, num::NonZeroU16};

use serde::{Deserialize, de::IgnoredAny};
use vined_sys::{Cancellation, Channel, Ending, Observer, Process};

use crate::{Error, error::Result, site::Site};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Request {
    jobs: NonZeroU16,
    /// In US dollars.
    budget: Option<f64>,
}

/// What the page tells of a `RunReport`.
#[derive(Deserialize)]
#[serde(untagged)]
enum RunEnd {
    Failed {
        error: Failure,
    },
    Over {
        landed: Vec<IgnoredAny>,
        blocked: Vec<IgnoredAny>,
        claims: Vec<IgnoredAny>,
    },
}

#[derive(Deserialize)]
struct Failure {
    message: String,
    hint: String,
}

/// Collects what the run answers at its end.
#[derive(Default)]
struct Answer(Vec<u8>);

/// Returns how it went, in a sentence, once the run is over. The workers are those of the trunk's settings.
pub(crate) fn run(site: &Site, Request { jobs, budget }: Request) -> Result<String> {
    // The other process would know nothing of this one's limits.
    vined_work::check_commands_allowed()?;
    let program = env::current_exe().map_err(vined_sys::Error::io("find", "vine"))?;
    let stop = Cancellation::interrupt().child();
    match &mut *site.run.lock() {
        Some(_) => return Err(Error::RunIsUnderWay.into()),
        idle => *idle = Some(stop.clone()),
    }
    let mut answer = Answer::default();
    let exit = Process::new(program, site.client.cwd())
        .args(["--json", "run", &format!("--jobs={jobs}")])
        .args(budget.map(|budget| format!("--budget={budget}")))
        .timeout(None)
        .cancelled_by(&stop)
        .observe(&mut answer);
    *site.run.lock() = None;
    if stop.is_cancelled() {
        return Ok("The run is stopped, and the work so far is kept.".into());
    }
    let exit = exit?;
    match serde_json::from_slice(&answer.0) {
        Ok(RunEnd::Failed { error }) => Err(Error::RunFailed {
            cause: error.message,
            hint: error.hint,
        }
        .into()),
        Ok(RunEnd::Over {
            landed,
            blocked,
            claims,
        }) => Ok(format!(
            "The run is over, with {} landed, {} blocked and {} waiting.",
            landed.len(),
            blocked.len(),
            claims.len()
        )),
        Err(_) => Ok(format!("The run {exit}.")),
    }
}

pub(crate) fn stop(site: &Site) {
    site.run.lock().iter().for_each(Cancellation::cancel);
}

impl Observer for Answer {
    fn take_in(&mut self, channel: Channel, bytes: &[u8]) {
        if channel == Channel::Stdout {
            self.0.extend(bytes);
        }
    }

    fn wants_it_ended(&mut self) -> bool {
        false
    }

    fn how_to_end_it(&mut self) -> Ending {
        Ending::Interrupt
    }
}

#[cfg(test)]
mod tests {
    use vined_swarm::RunReport;

    use super::RunEnd;

    fn read_back(report: &RunReport) -> RunEnd {
        serde_json::from_slice(&serde_json::to_vec(report).unwrap()).unwrap()
    }

    #[test]
    fn a_runs_report_can_be_read_back() {
        assert!(matches!(
            read_back(&RunReport::default()),
            RunEnd::Over { .. }
        ));
    }

    #[test]
    fn an_error_in_it_comes_first() {
        let error = Some(vined_work::Error::NoWorker.into());
        let report = RunReport {
            error,
            ..RunReport::default()
        };
        assert!(matches!(read_back(&report), RunEnd::Failed { .. }));
    }
}
