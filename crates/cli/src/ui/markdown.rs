//! Others' text within Markdown, where it makes no markup, closes no issue and mentions nobody.

use vined_forge::{defuse, escape};

pub(crate) fn text(text: &str) -> String {
    escape(&defuse(text))
}

pub(crate) fn code(text: &str) -> String {
    let longest_run = text
        .split(|c| c != '`')
        .map(str::len)
        .max()
        .unwrap_or_default();
    let fence = "`".repeat(longest_run + 1);
    let padding = if longest_run > 0 { " " } else { "" };
    format!("{fence}{padding}{text}{padding}{fence}")
}
