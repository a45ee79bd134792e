//! Errors as users and their programs get them, and the wording that messages share.
//!
//! Each crate has an enum of what can go wrong in it, and code decides by those variants alone. At the edge,
//! [`Explain`] gives each variant its [`Code`], its cause and its way out, which make up a [`Report`].

mod problem;
mod report;
mod wording;

pub use problem::Problem;
pub use report::{Code, Explain, Report};
pub use wording::{count, some_of};
