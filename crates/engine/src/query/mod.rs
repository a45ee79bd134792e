//! The questions that the engine answers. Each type's fields are the parameters of a socket method, and its
//! answer is what `--json` prints.

mod brief;
mod claim_links;
mod current;
mod diff;
mod edits;
mod elsewhere;
mod findings;
mod history;
mod links;
mod list;
mod log;
mod next;
mod range_check;
mod revisions;
mod show;
mod staged;
mod stats;
mod status;
mod taken;
mod throughput;
mod unmerged;
mod validate;
mod viewpoint;
mod wait;
mod work;

use serde::{Serialize, de::DeserializeOwned};

pub use self::{
    brief::{Brief, BriefAnswer, brief, log_tail, quoted_notes},
    claim_links::{claimed_tasks, commits_under},
    current::{Current, CurrentAnswer},
    diff::{Diff, DiffAnswer},
    edits::{Locate, MadeReady},
    elsewhere::Elsewhere,
    findings::Finding,
    history::Via,
    list::{List, ListAnswer},
    log::{LinkedTask, Log, LogAnswer, LogEntry},
    next::{Next, NextAnswer, TakenTask},
    range_check::{CheckedCommit, CommitFault, FaultKind},
    revisions::{Revisions, RevisionsAnswer},
    show::{LinkedCommit, PlanSummary, Show, ShowAnswer, TaskDetails, TaskNote},
    stats::{BurnUpPoint, Stats, StatsAnswer, Throughput},
    status::{Overview, OverviewAnswer},
    taken::{FindTaken, retain_free, taken_in},
    unmerged::{Unmerged, unmerged},
    validate::{Validate, ValidateAnswer},
    wait::{Wait, WaitAnswer},
    work::{Claims, ClaimsAnswer, Receipts, ReceiptsAnswer},
};
use crate::{Context, Result};

pub trait Query: Serialize + DeserializeOwned {
    const METHOD: &'static str;
    type Answer: Serialize + DeserializeOwned;

    fn run(&self, context: &Context<'_>) -> Result<Self::Answer>;
}
