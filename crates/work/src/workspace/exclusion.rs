//! Keeping commands that are `exclusive` from running at the same time.

use vined_sys::{Cancellation, Lock};

use crate::{
    Result,
    locks::{LockName, Locks},
};

#[derive(Clone)]
pub(crate) struct Exclusion {
    pub(crate) locks: Locks,
    pub(crate) cancellation: Cancellation,
}

impl Exclusion {
    /// An exclusive command waits for every other in this repository, since two may well need the same database, and
    /// for the same `script` in any repository of this machine.
    pub(crate) fn wait_for_turn(
        &self,
        script: &str,
        is_exclusive: bool,
    ) -> Result<Option<[Lock; 2]>> {
        if !is_exclusive {
            return Ok(None);
        }
        let name = format!(
            "vine-gate-{:016x}.lock",
            xxhash_rust::xxh3::xxh3_64(script.as_bytes())
        );
        let here = self.locks.take(LockName::ExclusiveGate)?;
        Ok(Some([
            here,
            Lock::acquire_on_machine(&name, &self.cancellation)?,
        ]))
    }
}
