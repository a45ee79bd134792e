//! Long runs under abuse, which show what short tests cannot: rare races, and growth.

mod landings;
mod person;
mod queries;
mod week;

use crate::common::{Result, option};

pub(crate) fn run(arguments: &[String]) -> Result<()> {
    if arguments.iter().any(|argument| argument == "--person") {
        return person::run(arguments);
    }
    if arguments.iter().any(|argument| argument == "--week") {
        return week::run(arguments);
    }
    match option(arguments, "--landings") {
        Some(count) => landings::run(count.parse()?, arguments),
        None => queries::run(arguments),
    }
}
