//! Taking a claim's lock while no landing is in the middle of a step for it.

use std::time::{Duration, Instant};

use vined_store::{ClaimNumber, ClaimRecord};
use vined_sys::Lock;

use super::{closing::close, lookup::lock_claim};
use crate::{LockName, Project, Result, landing::settle};

/// How long the step of a landing that is under way may take, before the whole landing is waited for.
const STEP_PATIENCE: Duration = Duration::from_secs(2);
const STEP_POLL: Duration = Duration::from_millis(10);

/// Takes a claim's lock once no landing has a step in hand for it, and settles one that was cut short.
pub fn lock_at_rest(project: &Project, number: ClaimNumber) -> Result<(Lock, ClaimRecord)> {
    let started = Instant::now();
    loop {
        let (lock, claim) = lock_claim(project, number)?;
        if claim.phase().step().is_none() {
            return Ok((lock, claim));
        }
        drop(lock);
        let landing = match started.elapsed() < STEP_PATIENCE {
            true => project.locks.try_take(LockName::Landing)?,
            false => Some(project.locks.take(LockName::Landing)?),
        };
        let Some(landing) = landing else {
            project.cancellation.sleep(STEP_POLL)?;
            continue;
        };
        let (lock, mut claim) = lock_claim(project, number)?;
        settle(project, &mut claim, &project.trunk.newest()?, &landing)?;
        drop(landing);
        if !claim.phase().is_live() {
            close(project, &claim)?;
        }
        return Ok((lock, claim));
    }
}
