use serde::{Deserialize, Serialize};
use vined_store::Receipt;

use super::Query;
use crate::{AsOf, Claim, Context, Error, Result, TaskName, current_claims::current_claims};

/// The claims that hold.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Claims {}

#[derive(Debug, Serialize, Deserialize)]
pub struct ClaimsAnswer {
    pub claims: Vec<Claim>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub as_of: Option<AsOf>,
}

impl Query for Claims {
    const METHOD: &'static str = "claims";
    type Answer = ClaimsAnswer;

    fn run(&self, context: &Context<'_>) -> Result<ClaimsAnswer> {
        let claims = current_claims(context)?;
        Ok(ClaimsAnswer {
            as_of: AsOf::of(context, &claims)?,
            claims,
        })
    }
}

/// Every step of the work, oldest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Receipts {
    pub task: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct ReceiptsAnswer {
    pub receipts: Vec<Receipt>,
}

impl Query for Receipts {
    const METHOD: &'static str = "receipts";
    type Answer = ReceiptsAnswer;

    fn run(&self, context: &Context<'_>) -> Result<ReceiptsAnswer> {
        let Some(task) = &self.task else {
            return Ok(ReceiptsAnswer {
                receipts: context.claim_reader()?.receipts(None)?,
            });
        };
        let name = TaskName::parse(task);
        let receipts = match context.select_task(task, None) {
            Ok((selection, id)) => context.claim_reader()?.receipts_on(selection.set(), id)?,
            // Receipts outlive their task.
            Err(error) => {
                let mut receipts = context.claim_reader()?.receipts(Some(name.id))?;
                receipts.retain(|receipt| name.matches(&receipt.file, &receipt.id));
                if receipts.is_empty() || matches!(error, Error::AmbiguousTask { .. }) {
                    return Err(error);
                }
                receipts
            }
        };
        Ok(ReceiptsAnswer { receipts })
    }
}
