//! A `link_pattern` for the imported ids, since the commits made so far name tasks in their subjects.

use std::collections::BTreeMap;

use super::Format;

/// With more than this, the ids do not follow one scheme.
const MOST_PREFIXES: usize = 5;

/// `None` unless most ids are a number after a prefix that they share. A bare number would match any number in a subject.
pub(super) fn suggest(format: Format<'_>, ids: &[&str]) -> Option<String> {
    let has_hashes = matches!(format, Format::Beads);
    // The id of a subtask starts with that of its task.
    let tasks: Vec<&str> = ids.iter().copied().filter(|id| !id.contains('/')).collect();
    let mut uses = BTreeMap::<String, Vec<&str>>::new();
    for prefix in tasks.iter().filter_map(|id| prefix_of(id, has_hashes)) {
        // The pattern matches in any letter case.
        uses.entry(prefix.to_lowercase()).or_default().push(prefix);
    }
    uses.retain(|_, spellings| spellings.len() > 1);
    let covered: usize = uses.values().map(Vec::len).sum();
    let distinct: Vec<&str> = uses
        .values()
        .filter_map(|spellings| spellings.iter().min().copied())
        .collect();
    if matches!(format, Format::JjTodo)
        || covered * 2 < tasks.len()
        || distinct.len() > MOST_PREFIXES
    {
        return None;
    }
    let rest = if has_hashes { "[0-9a-z]+" } else { r"\d+" };
    // An id has no character that is special in a regular expression.
    match distinct[..] {
        [] => None,
        [only] => Some(format!("{only}{rest}")),
        _ => Some(format!("({}){rest}", distinct.join("|"))),
    }
}

fn prefix_of(id: &str, has_hashes: bool) -> Option<&str> {
    let prefix = if has_hashes {
        &id[..=id.rfind('-')?]
    } else {
        id.trim_end_matches(|letter: char| letter.is_ascii_digit())
    };
    let is_usable =
        prefix.len() < id.len() && prefix.starts_with(|letter: char| letter.is_ascii_alphabetic());
    is_usable.then_some(prefix)
}

#[test]
fn a_pattern_is_suggested_for_ids_that_follow_a_scheme() {
    for (format, ids, expected) in [
        (
            Format::Backlog,
            &["back-1", "BACK-12", "BACK-12/1", "DRAFT-1"][..],
            Some(r"BACK-\d+"),
        ),
        (
            Format::Bacchus,
            &["AUTH-1", "AUTH-2", "API-1", "API-2", "setup"],
            Some(r"(API-|AUTH-)\d+"),
        ),
        (Format::SpecKit, &["T001", "T002"], Some(r"T\d+")),
        (
            Format::Beads,
            &["my-app-a3f8", "my-app-12"],
            Some("my-app-[0-9a-z]+"),
        ),
        (Format::TaskMaster { tag: None }, &["1", "2", "2/1"], None),
        (Format::Bacchus, &["login", "logout", "oauth2"], None),
        (Format::Bacchus, &["a1", "b1", "c1", "d1", "e1", "f1"], None),
        (Format::JjTodo, &["step-1", "step-2"], None),
    ] {
        assert_eq!(suggest(format, ids).as_deref(), expected, "{ids:?}");
    }
}
