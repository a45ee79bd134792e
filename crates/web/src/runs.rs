//! `vine run` from the page. It is a process of its own, so that it can be stopped while the page goes on.

use std::{env, num::NonZeroU16};

use serde::Deserialize;
use serde_json::Value;
use vined_sys::{Cancellation, Channel, Ending, Observer, Process};

use crate::{Error, error::Result, site::Site};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Request {
    jobs: NonZeroU16,
    /// In US dollars.
    budget: Option<f64>,
}

/// Collects what the run answers at its end.
#[derive(Default)]
struct Answer(Vec<u8>);

/// Returns how it went, in a sentence, once the run is over. The workers are those of the trunk's settings.
pub(crate) fn run(site: &Site, Request { jobs, budget }: Request) -> Result<String> {
    if !site.options.allow_run {
        return Err(Error::RunningNotAllowed.into());
    }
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
    let answer: Value = serde_json::from_slice(&answer.0).unwrap_or_default();
    if let [Some(cause), Some(hint)] =
        ["message", "hint"].map(|field| answer["error"][field].as_str().map(str::to_owned))
    {
        return Err(Error::RunFailed { cause, hint }.into());
    }
    let count = |list: &str| answer[list].as_array().map(Vec::len);
    Ok(match ["landed", "blocked", "claims"].map(count) {
        [Some(landed), Some(blocked), Some(waiting)] => format!(
            "The run is over, with {landed} landed, {blocked} blocked and {waiting} waiting."
        ),
        _ => format!("The run {exit}."),
    })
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

    fn how_to_end_it(&self) -> Ending {
        Ending::Interrupt
    }
}
