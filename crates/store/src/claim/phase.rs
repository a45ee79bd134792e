//! How far a claim has come, with what is known only in each phase.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_vcs::CommitId;

use super::Block;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "name", rename_all = "snake_case")]
pub enum Phase {
    /// Being set up. One that outlives its maker is undone.
    Opening {
        expires_at: Timestamp,
    },
    Active {
        expires_at: Timestamp,
    },
    Queued {
        work: QueuedWork,
    },
    Held {
        work: QueuedWork,
        reason: String,
        #[serde(default)]
        cause: Option<String>,
        until: Resume,
    },
    /// It conflicts with the trunk, and the conflict is in its workspace.
    Conflicted {
        work: QueuedWork,
        reason: String,
    },
    /// It has been released, and holds its task until the pull request that blocks or splits that is merged or closed.
    Blocking {
        block: Box<Block>,
        ending: Ending,
    },
    /// Over, but its workspace or its ref on the remote has yet to be removed.
    Closing {
        ending: Ending,
    },
    Ended {
        ending: Ending,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct QueuedWork {
    pub commit: CommitId,
    pub since: Timestamp,
    /// A queued claim never goes stale. This only tells other clones whether its owner is still there.
    #[serde(default)]
    pub lease_end: Option<Timestamp>,
    /// What a landing is in the middle of.
    pub step: Option<Step>,
}

/// A step of a landing, which is recorded before it is taken so that the next command can finish or undo it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Step {
    MovingWorkspace(CommitId),
    MovingTrunk(CommitId),
}

/// What a held claim waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Resume {
    /// Its work is at fault, and has to be mended and queued again.
    Done,
    /// The user's checkout or the remote was in the way, and any landing tries again.
    NextLanding,
    /// Another clone could not land it, and its owner's next landing judges it in its own workspace.
    OwnLanding,
    /// A person has to land it by name.
    Approval,
    /// Its pull request's checks or reviewers ask for changes. It goes on with another `done`, or once they no longer do.
    Feedback,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ending {
    pub outcome: Outcome,
    pub cleanup: Cleanup,
    /// The reason, if its task was marked `blocked`.
    pub blocked: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// It was never handed to its owner.
    Undone,
    /// It was in place, and its task's status ended it.
    Finished,
    /// The next claim on the task starts from `work`.
    Released {
        work: Option<CommitId>,
    },
    Discarded,
    Landed {
        work: CommitId,
        commit: CommitId,
    },
}

/// What becomes of a claim's own workspace when the claim ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cleanup {
    /// Its owner may still be at work in it.
    #[default]
    Keep,
    /// It stays until a later claim has landed its work.
    KeepUntilLanded,
    /// It goes, unless it holds something that has not landed.
    RemoveIfUnchanged,
    /// It goes, or has gone.
    Remove,
    /// It had stayed after its landing, and goes since a person has discarded it.
    Discard,
}

/// When the workspace of an ended claim may be deleted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Removal {
    Never,
    /// Only right after a look has found nothing in it that has yet to land.
    IfClean,
    Always,
}

impl Ending {
    pub fn removal(&self) -> Removal {
        match (self.cleanup, self.outcome) {
            (Cleanup::Keep | Cleanup::KeepUntilLanded, _) => Removal::Never,
            (Cleanup::Remove, Outcome::Undone | Outcome::Discarded) | (Cleanup::Discard, _) => {
                Removal::Always
            }
            // That it was once found clean says nothing of what has been saved there since.
            (Cleanup::Remove | Cleanup::RemoveIfUnchanged, _) => Removal::IfClean,
        }
    }
}

impl Phase {
    /// Whether the claim keeps others from its task.
    pub fn is_live(&self) -> bool {
        self.ending().is_none()
    }

    pub fn queued_work(&self) -> Option<QueuedWork> {
        match self {
            Phase::Queued { work } | Phase::Held { work, .. } | Phase::Conflicted { work, .. } => {
                Some(*work)
            }
            Phase::Opening { .. }
            | Phase::Active { .. }
            | Phase::Blocking { .. }
            | Phase::Closing { .. }
            | Phase::Ended { .. } => None,
        }
    }

    pub fn lease_end(&self) -> Option<Timestamp> {
        match self {
            Phase::Opening { expires_at } | Phase::Active { expires_at } => Some(*expires_at),
            _ => self.queued_work()?.lease_end,
        }
    }

    pub fn step(&self) -> Option<Step> {
        self.queued_work()?.step
    }

    pub fn ending(&self) -> Option<&Ending> {
        match self {
            Phase::Closing { ending } | Phase::Ended { ending } => Some(ending),
            _ => None,
        }
    }

    /// Why it is held or conflicted, or is to be blocked.
    pub fn reason(&self) -> Option<&str> {
        match self {
            Phase::Held { reason, .. } | Phase::Conflicted { reason, .. } => Some(reason),
            Phase::Blocking { block, .. } => Some(&block.reason),
            _ => None,
        }
    }

    /// The name of the rejection that `reason` tells of.
    pub fn cause(&self) -> Option<&str> {
        match self {
            Phase::Held { cause, .. } => cause.as_deref(),
            Phase::Conflicted { .. } => Some("conflict"),
            _ => None,
        }
    }

    /// The work as it was queued, kept or landed.
    pub fn recorded_work(&self) -> Option<CommitId> {
        match self.ending().map(|ending| ending.outcome) {
            Some(Outcome::Released { work }) => work,
            Some(Outcome::Landed { work, .. }) => Some(work),
            Some(Outcome::Undone | Outcome::Finished | Outcome::Discarded) => None,
            None => self.queued_work().map(|work| work.commit),
        }
    }

    /// Whether it is its owner's to act on: it has been handed over, and no landing has left a step half taken.
    pub(super) fn is_at_rest(&self) -> bool {
        self.is_live()
            && !matches!(self, Phase::Opening { .. } | Phase::Blocking { .. })
            && self.step().is_none()
    }

    pub(super) fn description(&self) -> &'static str {
        match self {
            _ if self.step().is_some() => "in the middle of landing",
            Phase::Opening { .. } => "still being set up",
            Phase::Active { .. } => "active",
            Phase::Queued { .. } => "queued",
            Phase::Held { .. } => "held",
            Phase::Conflicted { .. } => "conflicted",
            Phase::Blocking { .. } => "waiting for the pull request that blocks its task",
            Phase::Closing { .. } | Phase::Ended { .. } => "over",
        }
    }
}
