//! The tool with which a run's reviewing agent answers. No other agent is offered it.

use schemars::JsonSchema;
use serde::Deserialize;
use vined_work::claim::{AnswerFile, ReviewerAnswer};

use crate::{bounds::Bounds, error::Result, reply::Reply, tool::Tool};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Review {
    action: ReviewAction,
    /// For send_back: what has to change, and in which file.
    #[serde(default)]
    note: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum ReviewAction {
    Approve,
    SendBack,
}

impl Tool for Review {
    const NAME: &'static str = "vine_review";
    const DESCRIPTION: &'static str = "Gives your answer on the work that you were asked to review. The action is approve, which \
        lets it land, or send_back, which gives it to its worker again with your note. Stop once you have answered.";
    const IS_READ_ONLY: bool = false;

    fn call(self, bounds: &Bounds) -> Result<Reply> {
        let answer = match self.action {
            ReviewAction::Approve => ReviewerAnswer::Approve,
            ReviewAction::SendBack => ReviewerAnswer::SendBack(self.note),
        };
        let file = AnswerFile::of(bounds.client.workspace()?);
        file.ok_or(vined_work::Error::WorkerCannotReview)?
            .write(&answer)?;
        Reply::json(&serde_json::json!({ "answer": answer }))
    }
}
