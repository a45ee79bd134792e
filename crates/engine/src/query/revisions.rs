use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_vcs::{ChangeId, CommitId};

use super::{
    Query,
    history::{Subject, indexed_history, layout_gaps},
};
use crate::{Context, Result, history::Reach, time::from_seconds};

/// The commits that changed a plan, or any plan, newest first. It is a log with one entry for each commit.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Revisions {
    pub file: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct RevisionsAnswer {
    pub revisions: Vec<Revision>,
    pub incomplete: bool,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Revision {
    pub commit: CommitId,
    pub change_id: Option<ChangeId>,
    #[schemars(with = "String")]
    pub time: Timestamp,
    #[schemars(with = "String")]
    pub committed: Timestamp,
    pub author: String,
    pub subject: String,
}

impl Query for Revisions {
    const METHOD: &'static str = "revisions";
    type Answer = RevisionsAnswer;

    fn run(&self, context: &Context<'_>) -> Result<RevisionsAnswer> {
        let selection = context.select(self.file.as_deref(), None)?;
        let is_partial = !layout_gaps(context)?.is_empty();
        let head = context.checkout()?.head;
        let everything = Subject::default();
        let history = indexed_history(context, head.as_slice())?;
        let reach = Reach {
            head,
            file: selection.plan.map(|plan| selection.set().path(plan)),
            ..Reach::default()
        };
        let (visits, gaps) = history.visits(&reach, |visit| {
            everything
                .changes(&visit.detail.files, visit.file, &selection.snapshot)
                .next()
                .is_some()
        });
        let revisions = visits.iter().map(|visit| Revision {
            commit: visit.id,
            change_id: visit.detail.change_id.clone(),
            time: from_seconds(visit.detail.authored),
            committed: from_seconds(visit.committed),
            author: visit.detail.author.clone(),
            subject: visit.detail.subject.clone(),
        });
        Ok(RevisionsAnswer {
            revisions: revisions.collect(),
            incomplete: is_partial || !gaps.is_empty(),
        })
    }
}
