//! The hook that checks the plans which a commit changes.

use vined_client::{Client, Mode};
use vined_engine::{Error, query::Validate};
use vined_vcs::hook_environment;

use crate::{HookRejection, Result};

pub fn check_staged(client: &Client) -> Result<Option<HookRejection>> {
    let query = Validate {
        staged: true,
        changed: true,
        index_file: hook_environment::index_file(),
        ..Validate::default()
    };
    let mut answer = client.ask(&query);
    let needs_filters = match &answer {
        Ok(answer) => answer.needs_filters,
        Err(error) => matches!(error, Error::Config(_)),
    };
    if needs_filters {
        let query = Validate {
            run_filters: true,
            ..query
        };
        answer = client.with_mode(Mode::InProcess).ask(&query);
    }
    let answer = match answer {
        Err(Error::Config(cause)) => return Ok(Some(HookRejection::BrokenConfig(cause))),
        answer => answer?,
    };
    if !answer.valid {
        return Ok(Some(HookRejection::BrokenPlan {
            problems: answer.diagnostics,
        }));
    }
    for problem in &answer.diagnostics {
        let warning = format!(
            "{}:{}: {}",
            problem.file, problem.diagnostic.line, problem.diagnostic.message
        );
        client.listener().warn(&warning);
    }
    Ok(None)
}
