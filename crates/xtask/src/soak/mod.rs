//! Long runs under abuse, which show what short tests cannot: rare races, and growth.

mod landings;
mod person;
mod queries;

use crate::common::{Result, option};

pub(crate) fn run(arguments: &[String]) -> Result<()> {
    if arguments.iter().any(|argument| argument == "--person") {
        return person::run(arguments);
    }
    match option(arguments, "--landings") {
        Some(count) => landings::run(count.parse()?, arguments),
        None => queries::run(arguments),
    }
}
