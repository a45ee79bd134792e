//! The plan that a user means who names none.

use vined_client::Client;
use vined_engine::{Query, query::Current};

use crate::{Error, Result, Target};

impl<'c> Target<'c> {
    /// The workspace's only plan, or else that of the current task.
    pub fn default_plan(client: &'c Client) -> Result<Target<'c>> {
        if client.workspace().is_err() {
            return Err(Error::NoDefaultPlan { plans: Vec::new() });
        }
        let context = client.context();
        let set = &context.snapshot()?.set;
        let plans: Vec<String> = set.indices().map(|plan| set.path(plan).into()).collect();
        if let [only] = &plans[..] {
            return Ok(Target::named(client, only));
        }
        let current = Current {}.run(&context)?;
        match current.task {
            Some(task) => Ok(Target::named(client, &task.file)),
            None => Err(Error::NoDefaultPlan { plans }),
        }
    }
}
