//! A look at the swarm: the run, its workers and the queue.

use schemars::JsonSchema;
use serde::Serialize;
use vined_engine::{Claim, ClaimState, query::Claims};
use vined_swarm::{RunTotals, last_lines, run_totals};
use vined_work::Project;

use crate::{error::Result, site::Site};

const LINES_SHOWN: usize = 6;
const LONGEST_LINE: usize = 200;

#[derive(Serialize, JsonSchema)]
pub(crate) struct Swarm {
    is_running: bool,
    /// Whether the page may start a run now.
    may_start: bool,
    /// Whether the page has started one, which it can stop.
    may_stop: bool,
    run: Option<RunTotals>,
    workers: Vec<Worker>,
    /// The claims whose work is done and has not landed.
    queue: Vec<Claim>,
}

#[derive(Serialize, JsonSchema)]
struct Worker {
    claim: Claim,
    /// None are known of a person, or of another clone's worker.
    lines: Vec<String>,
}

pub(crate) fn look(site: &Site) -> Result<Swarm> {
    let project = &Project::open(&site.client)?;
    let is_at_work = |claim: &Claim| matches!(claim.state, ClaimState::Active | ClaimState::Stale);
    let (at_work, queue): (Vec<_>, _) = site
        .client
        .ask(&Claims {})?
        .claims
        .into_iter()
        .partition(is_at_work);
    let records = if at_work.is_empty() {
        Vec::new()
    } else {
        project.store().live()?
    };
    let worker = |claim: Claim| {
        let record = records.iter().find(|record| {
            record.task().id == claim.id && record.terms.claimed_at == claim.claimed_at
        });
        let lines = record
            .into_iter()
            .flat_map(|record| last_lines(project, record, LINES_SHOWN));
        Worker {
            lines: lines
                .map(|line| line.text.chars().take(LONGEST_LINE).collect())
                .collect(),
            claim,
        }
    };
    let run = run_totals(project)?;
    let is_running = run.is_some() && project.locks().is_running();
    let may_stop = site.run.lock().is_some();
    Ok(Swarm {
        is_running,
        may_start: site.options.allow_run && !is_running && !may_stop,
        may_stop,
        run,
        workers: at_work.into_iter().map(worker).collect(),
        queue,
    })
}
