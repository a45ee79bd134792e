//! What a caller asks of a landing, and what it is told meanwhile.

use std::fmt;

use vined_engine::{TaskRef, count};
use vined_work::remote::WhenBusy;

use crate::EntryId;

pub struct Request<'a> {
    /// With none, all that is queued.
    pub task: Option<&'a str>,
    /// The start of the id of the commit that has to be the task's queued work.
    pub commit: Option<&'a str>,
    pub when_busy: WhenBusy,
    /// It is asked again after the gates, since those take long.
    pub passes_over: &'a dyn Fn(&EntryId) -> bool,
    pub on_activity: &'a dyn Fn(Activity),
}

/// What a landing is at, for a progress display.
#[derive(Clone, Debug)]
pub enum Activity {
    Building(usize),
    /// Fewer than all of the batch are gated while it is bisected.
    Gating {
        count: usize,
        of: usize,
    },
    Landing(TaskRef),
    GatingTrunk,
}

impl fmt::Display for Activity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
            Activity::Building(tasks) => {
                format!("queue: building a batch of {}", count(*tasks, "task"))
            }
            Activity::Gating { count: gated, of } if gated == of => {
                format!("queue: gating a batch of {}", count(*of, "task"))
            }
            Activity::Gating { count, of } => {
                format!("queue: bisecting a batch of {of}, at the first {count}")
            }
            Activity::Landing(task) => format!("queue: landing {task}"),
            Activity::GatingTrunk => "queue: gating the trunk alone".into(),
        };
        f.write_str(&text)
    }
}
