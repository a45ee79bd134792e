//! Checks: the tests that a plan names as the proof of its tasks.
//!
//! `demands` works out from the plans which checks a piece of work has to pass, and is pure. `runs` runs checks in a
//! workspace, on its own files or on other versions. `judge` holds a `candidate` to the three rules of the manual, and
//! blames no work for what is `failing_on_trunk`.

mod candidate;
mod demands;
mod failing_on_trunk;
mod judge;
mod runs;

pub use self::demands::checks_of;
pub(crate) use self::{
    candidate::{Candidate, is_in_commit},
    failing_on_trunk::FailingOnTrunk,
    judge::{Checks, Proof},
    runs::CheckRuns,
};
