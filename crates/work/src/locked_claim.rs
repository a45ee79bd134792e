//! A claim together with its lock.

use std::ops::{Deref, DerefMut};

use vined_store::{ClaimNumber, ClaimRecord};
use vined_sys::Lock;

use crate::{Project, Result, locks::LockName, workspace::Work};

/// While this lives, no other command finishes, lands or releases the claim. It is read after the lock is taken.
pub struct LockedClaim {
    pub(crate) lock: Lock,
    pub(crate) record: ClaimRecord,
}

impl LockedClaim {
    /// Waits for whoever else is working on the claim.
    pub fn wait_for(project: &Project, number: ClaimNumber) -> Result<LockedClaim> {
        let lock = project.locks.take(LockName::Claim(number))?;
        let record = project.store.get(number)?;
        Ok(LockedClaim { lock, record })
    }

    /// `None` if someone else is working on the claim.
    pub fn try_take(project: &Project, number: ClaimNumber) -> Result<Option<LockedClaim>> {
        let Some(lock) = project.locks.try_take(LockName::Claim(number))? else {
            return Ok(None);
        };
        let record = project.store.get(number)?;
        Ok(Some(LockedClaim { lock, record }))
    }

    /// Has `read` look at what the claim's workspace holds.
    pub fn look<T>(
        &self,
        project: &Project,
        read: impl FnOnce(Work<'_>) -> Result<T>,
    ) -> Result<T> {
        let context = project.home.context();
        read(Work {
            backend: &*project.backends.open(&self.lock)?,
            commits: context.commits()?,
            place: &project.workspaces.find(self)?,
        })
    }
}

impl Deref for LockedClaim {
    type Target = ClaimRecord;

    fn deref(&self) -> &ClaimRecord {
        &self.record
    }
}

impl DerefMut for LockedClaim {
    fn deref_mut(&mut self) -> &mut ClaimRecord {
        &mut self.record
    }
}
