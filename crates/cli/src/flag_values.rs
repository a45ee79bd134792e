//! Text may start with a hyphen, as a list in Markdown does. An option that allows this would also take the next flag
//! for its value when the value is forgotten.

use std::ffi::OsString;

use clap::{Arg, Command, error::ErrorKind};

/// Fails if one of the flags of `command` stands where another's value should.
pub(crate) fn check(command: &mut Command, arguments: &[OsString]) -> Result<(), clap::Error> {
    let Some((option, value)) = flag_as_value(command, arguments) else {
        return Ok(());
    };
    let message = format!(
        "`{option}` needs a value, and `{value}` is a flag; if that is the value, write `{option}={value}`"
    );
    Err(command.error(ErrorKind::InvalidValue, message))
}

fn flag_as_value<'a>(command: &Command, arguments: &'a [OsString]) -> Option<(&'a str, &'a str)> {
    let mut words = arguments
        .iter()
        .map(|word| word.to_str().unwrap_or_default());
    while let Some(word) = words.next().filter(|&word| word != "--") {
        if flag_named(command, word).is_some_and(Arg::is_allow_hyphen_values_set) {
            let value = words.next()?;
            let name = value.split_once('=').map_or(value, |(name, _)| name);
            if flag_named(command, name).is_some() {
                return Some((word, value));
            }
        }
    }
    None
}

fn flag_named<'c>(command: &'c Command, word: &str) -> Option<&'c Arg> {
    let mut flags = command.get_arguments();
    if let Some(long) = word.strip_prefix("--") {
        return flags.find(|flag| flag.get_long() == Some(long));
    }
    let short: char = word.strip_prefix('-')?.parse().ok()?;
    flags.find(|flag| flag.get_short() == Some(short))
}
