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
    pub fn ids_in<'s>(&self, subject: &'s str) -> Vec<&'s str> {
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
            let id = captures.name("id").unwrap_or(whole).as_str();
            let is_cut = is_within_a_word(whole.start()) || is_within_a_word(whole.end());
            if !is_cut && vined_format::is_id(id) {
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
