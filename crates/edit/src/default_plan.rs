//! The plan that a user means who names none.

use vined_client::Client;

use crate::{Error, Result, Target};

impl<'c> Target<'c> {
    /// The workspace's only plan.
    pub fn default_plan(client: &'c Client) -> Result<Target<'c>> {
        if client.workspace().is_err() {
            return Err(Error::NoDefaultPlan { plans: Vec::new() });
        }
        let context = client.context();
        let set = &context.snapshot()?.set;
        let plans: Vec<String> = set.indices().map(|plan| set.path(plan).into()).collect();
        match &plans[..] {
            [only] => Ok(Target::named(client, only)),
            _ => Err(Error::NoDefaultPlan { plans }),
        }
    }
}
