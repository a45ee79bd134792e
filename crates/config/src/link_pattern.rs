//! The value of `link_pattern`.

use regex::{Regex, RegexBuilder};
use serde::{Deserialize, Deserializer, de::Error as _};

/// Finds the ids of tasks in a commit's subject.
#[derive(Clone, Debug)]
pub struct LinkPattern(Regex);

impl LinkPattern {
    fn parse(pattern: &str) -> Result<LinkPattern, String> {
        let built = RegexBuilder::new(pattern).case_insensitive(true).build();
        built.map(LinkPattern).map_err(|error| {
            // The lines before the last draw the pattern, with a mark below the fault.
            let error = error.to_string();
            let cause = error.lines().last().unwrap_or_default();
            let cause = cause.trim_start_matches("error: ").trim_end_matches('.');
            format!("`{pattern}` is not a regular expression ({cause})")
        })
    }

    /// Each match, or its group `id` if the pattern has one. A match within a longer word does not count.
    ///
    /// `BACK-12.1` names a subtask and not `BACK-12`. An id cannot have a dot, so that one is `BACK-12/1`, as imported.
    pub fn ids_in(&self, subject: &str) -> Vec<String> {
        // Most subjects have no match, and this much is found out without an allocation.
        if !self.0.is_match(subject) {
            return Vec::new();
        }
        let is_within_a_word = |at: usize| {
            subject[..at].ends_with(char::is_alphanumeric)
                && subject[at..].starts_with(char::is_alphanumeric)
        };
        let mut ids = Vec::new();
        for captures in self.0.captures_iter(subject) {
            let whole = captures.get_match();
            let id = captures.name("id").unwrap_or(whole);
            let id_end = id.end() + dotted_numbers(&subject[id.end()..]);
            let end = whole.end().max(id_end);
            let id = subject[id.start()..id_end].replace('.', "/");
            let is_cut = is_within_a_word(whole.start()) || is_within_a_word(end);
            if !is_cut && vined_format::is_id(&id) {
                ids.push(id);
            }
        }
        ids
    }

    /// Whether `subject` has a match that is `id`, in any letter case.
    pub fn finds(&self, id: &str, subject: &str) -> bool {
        let found = self.ids_in(subject);
        found.iter().any(|other| other.eq_ignore_ascii_case(id))
    }
}

/// How many bytes at the start of `text` are like `.1.2`.
fn dotted_numbers(text: &str) -> usize {
    let is_digit = |letter: char| letter.is_ascii_digit();
    let mut rest = text;
    while let Some(number) = rest.strip_prefix('.')
        && number.starts_with(is_digit)
    {
        rest = number.trim_start_matches(is_digit);
    }
    text.len() - rest.len()
}

impl PartialEq for LinkPattern {
    fn eq(&self, other: &LinkPattern) -> bool {
        self.0.as_str() == other.0.as_str()
    }
}

impl<'de> Deserialize<'de> for LinkPattern {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<LinkPattern, D::Error> {
        LinkPattern::parse(&String::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::LinkPattern;

    #[test]
    fn a_match_counts_in_any_case_unless_it_is_part_of_a_word() {
        for (pattern, subject, expected) in [
            (r"BACK-\d+", "BACK-12 - Pay", &["BACK-12"][..]),
            (r"BACK-\d+", "Pay (back-1, Back-2)", &["back-1", "Back-2"]),
            (r"BACK-\d+", "FEEDBACK-12, BACK-12b, éBACK-1", &[]),
            (r"(BACK|TASK)-\d+", "TASK-3", &["TASK-3"]),
            (r"\[(?<id>[\w/-]+)\]", "Fix[pay/card] now", &["pay/card"]),
            (r"B-\d+", "B-12.1.2 and B-3.", &["B-12/1/2", "B-3"]),
            (r"B-\d+(\.\d+)*", "B-12.1, B-3.1x", &["B-12/1"]),
            (r"#\d+", "Fix #12", &[]),
            (r"x*", "Pay", &[]),
        ] {
            let found = LinkPattern::parse(pattern).unwrap().ids_in(subject);
            assert_eq!(found, expected, "{pattern} in {subject}");
        }
    }

    #[test]
    fn a_broken_pattern_is_explained_on_one_line() {
        assert_eq!(
            LinkPattern::parse("BACK-(").unwrap_err(),
            "`BACK-(` is not a regular expression (unclosed group)"
        );
    }
}
