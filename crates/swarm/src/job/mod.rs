//! The steps of one task that take long, each of which runs on a thread of its own. A step goes by the claim as it is
//! stored, so it can begin wherever a dead run, or the worker itself, has left that.

mod blame;
mod limits;
mod order;
mod review;
mod steps;

pub(crate) use self::{
    order::{Cause, Failure, Order, Outcome, Wait},
    review::reviewer,
    steps::Job,
};
