//! A claim from its start to its end, with one file for each command or step.
//!
//! `take` and `batch` choose tasks, `claiming` wins them, and `opening` sets them up. `done` queues the work, and
//! `release` gives the task back, with the help of `blocking` and `discarding`. `closing` and `removal` clear up after
//! either, and `recovery` after a crash. `splitting` and `reviewer` are only for a run's claims.
//! `lookup` finds the claim that a caller means.

mod at_rest;
mod batch;
mod blocking;
mod brief;
mod claiming;
mod closing;
mod commit;
mod discarding;
mod done;
mod heartbeat;
mod inbox;
mod kept_work;
mod leftovers;
mod link;
mod lookup;
mod notes;
mod opening;
mod recovery;
mod release;
mod removal;
mod reviewer;
mod sending_back;
mod splitting;
mod statuses;
mod take;
mod waiting;

pub(crate) use self::notes::add_note_once;
pub use self::{
    at_rest::lock_at_rest,
    batch::apply,
    brief::{brief, own_brief},
    claiming::{Claiming, Loss},
    closing::{close, finish_all},
    done::{Done, Finished, Tried, done, finish, try_gates},
    heartbeat::{Heartbeat, heartbeat},
    inbox::{Inbox, InboxRequest, Waiting, inbox, waiting_tasks},
    leftovers::{Leftovers, leftovers, remove_leftovers},
    link::{Linked, link},
    lookup::{Mine, check_exists, find_here_or_on_trunk, find_on_trunk, follow_renames, names},
    notes::{Noted, Recipient, add_note, leave_note, unread},
    opening::Opening,
    recovery::{finish_steps, recover, unfinished_steps},
    release::{
        Release, Released, reap, release, release_claim, release_split, released_by, withdraw,
    },
    reviewer::{AnswerFile, ReviewOutcome, ReviewerAnswer, conclude_review},
    sending_back::send_back,
    splitting::reason_for_split,
    take::{ClaimRequest, Claimed, claim},
    waiting::blocked_tasks,
};
