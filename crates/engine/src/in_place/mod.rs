//! Claims in place. Such a claim belongs to a folder, and people change branches in a folder all day.
//!
//! Its task's status travels with the branch, so that tells where the work is. `view` looks at the workspace and the
//! branches around it. From that, `standing` says whether a claim is current here, left behind or finished, and
//! `changes` says which jj changes were made under it.

mod changes;
mod standing;
mod unfinished;
mod view;

pub use self::standing::LeftBehind;
pub(crate) use self::{standing::InPlaceClaim, unfinished::Unfinished, view::View};
