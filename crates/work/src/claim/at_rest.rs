//! Taking a claim's lock while no landing is in the middle of a step for it.

use std::time::{Duration, Instant};

use vined_store::ClaimNumber;

use super::closing::close;
use crate::{LockedClaim, Project, Result, landing::Lander};

/// How long the step of a landing that is under way may take, before the whole landing is waited for.
const STEP_PATIENCE: Duration = Duration::from_secs(2);
const STEP_POLL: Duration = Duration::from_millis(10);

/// Takes a claim's lock once no landing has a step in hand for it, and settles one that was cut short.
pub fn lock_at_rest(project: &Project, number: ClaimNumber) -> Result<LockedClaim> {
    let started = Instant::now();
    loop {
        let claim = LockedClaim::wait_for(project, number)?;
        if claim.phase().step().is_none() {
            return Ok(claim);
        }
        drop(claim);

        let lander = match started.elapsed() < STEP_PATIENCE {
            true => Lander::try_take(project)?,
            false => Some(Lander::wait_for(project)?),
        };
        let Some(lander) = lander else {
            project.cancellation.sleep(STEP_POLL)?;
            continue;
        };
        let mut claim = LockedClaim::wait_for(project, number)?;
        lander.settle(&mut claim, &project.trunk.newest()?)?;
        drop(lander);
        if !claim.phase().is_live() {
            close(project, &claim)?;
        }
        return Ok(claim);
    }
}
