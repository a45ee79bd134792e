//! One claim's life. It all runs in the caller's process, with the caller's rights.
//!
//! A [`Project`] is a repository as this crate sees it, made of parts that each do one thing. The functions
//! [`claim`], [`done`] and [`release`] take a task through those parts, and the queue and the swarm are built from
//! the same [`parts`]. Each step is recorded before it is taken, so the next call finishes or undoes what a crash
//! cut short.
//!
//! A worker is not trusted to behave. Two rules hold whatever it does, and each has one home:
//!
//! - The trunk moves only in `trunk`, and only to a commit for which there is an `Approved`.
//! - A folder is deleted only in `workspaces`, and only once it is proved to be the claim's own.

mod backends;
mod batch;
mod blocking;
mod claim;
mod claiming;
mod commands;
mod conflicts;
mod copies;
mod done;
mod error;
mod gates;
mod inbox;
mod integrate;
mod landing_turn;
mod leases;
mod locks;
mod logs;
mod lookup;
mod messages;
mod notes;
mod opening;
mod project;
mod recovery;
mod rejection;
mod release;
pub mod remote_branches;
mod screening;
mod sending_back;
mod settle;
mod setup;
mod slots;
mod stacking;
mod store;
pub mod team;
mod trunk;
mod ungated_move;
mod work;
mod workspaces;

pub use batch::apply;
pub use claim::{ClaimRequest, Claimed, claim};
pub use commands::{RUN_VARIABLE, register_of_runs};
pub use done::{Done, Finished, done};
pub use error::{Error, Result};
pub use inbox::{Inbox, InboxRequest, Waiting, inbox};
pub use lookup::{Heartbeat, Mine, heartbeat, own_brief};
pub use notes::{Noted, Recipient, leave_note, unread};
pub use project::Project;
pub use recovery::{Leftovers, leftovers, recover, remove_leftovers, unfinished_steps};
pub use rejection::Rejection;
pub use release::{Release, Released, reap, release};
pub use sending_back::send_back;
#[cfg(fuzzing)]
pub use team::check_remote_refs;

/// The steps from which the queue and the swarm are built. The commands have no use for them.
pub mod parts {
    pub use crate::{
        blocking::pursue_block,
        claim::brief,
        claiming::{Claiming, Loss},
        commands::RunTarget,
        done::finish,
        gates::{GateContext, Passed},
        integrate::{integrate, new_problem, plans_by_path, with_status},
        landing_turn::{WhenBusy, in_turn},
        locks::LockName,
        lookup::{check_exists, follow_renames, lock_claim, names, owner_name},
        messages::Sources,
        opening::{Opened, Opening},
        recovery::{close, finish_all},
        rejection::StepError,
        release::release_claim,
        screening::screen,
        settle::{finish_checkout, finish_landing, lock_at_rest, settle},
        setup::WorkspaceSetup,
        stacking::{StackBase, Submitted, merge_all, submitted},
        store::landing_receipt,
        team::unreachable,
        trunk::{Approved, Attempt},
        work::{Work, differ_only_in_statuses, is_plan},
        workspaces::ClaimWorkspace,
    };
}
