//! What a landed commit's message tells of the work, so that any clone can report on it.

use serde::Serialize;
use vined_vcs::is_trailer_block;

const AGENT: &str = "Vine-Agent";
const MODEL: &str = "Vine-Model";
const COST: &str = "Vine-Cost";
const TRIES: &str = "Vine-Tries";

/// Each part is null unless it is known.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct WorkerDetails {
    pub agent: Option<String>,
    pub model: Option<String>,
    /// In US dollars, over all tries.
    pub cost: Option<f64>,
    pub tries: Option<usize>,
}

impl WorkerDetails {
    pub fn trailers(&self) -> Vec<String> {
        let cost = self
            .cost
            .map(|cost| ((cost * 1e4).round() / 1e4).to_string());
        let values = [
            (AGENT, self.agent.as_deref().map(as_one_word)),
            (MODEL, self.model.as_deref().map(as_one_word)),
            (COST, cost),
            (TRIES, self.tries.map(|tries| tries.to_string())),
        ];
        let known = values
            .into_iter()
            .filter_map(|(key, value)| Some((key, value?)));
        known
            .map(|(key, value)| format!("{key}: {value}"))
            .collect()
    }

    /// Any line but the subject counts, since a squash merge leaves trailers in the middle of its message.
    pub fn read(message: &str) -> WorkerDetails {
        let (_, body) = message.trim_start().split_once('\n').unwrap_or_default();
        let value = |key: &str| {
            let mut lines = body.lines().rev();
            lines.find_map(|line| line.trim().strip_prefix(key)?.strip_prefix(": "))
        };
        let cost = value(COST).and_then(|cost| cost.parse().ok());
        WorkerDetails {
            agent: value(AGENT).map(Into::into),
            model: value(MODEL).map(Into::into),
            cost: cost.filter(|cost| (0.0..1e12).contains(cost)),
            tries: value(TRIES).and_then(|tries| tries.parse().ok()),
        }
    }
}

/// A worker names its own model. Without blanks, brackets, `#` and `@`, that means nothing to a forge.
fn as_one_word(name: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "._/+-".contains(c);
    name.replace(|c| !is_plain(c), "-")
}

/// The message on one line, without its trailers, and without a subject that only repeats the task's name.
pub(crate) fn summary_of(message: &str, task_name: &str) -> String {
    let paragraphs = message.trim().split("\n\n").enumerate();
    let is_told = |&(place, text): &(usize, &str)| match place {
        0 => !only_names(text, task_name),
        _ => !is_trailer_block(&Vec::from_iter(text.lines())),
    };
    let words = paragraphs
        .filter(is_told)
        .flat_map(|(_, text)| text.split_whitespace());
    Vec::from_iter(words).join(" ").replace('\u{200B}', "")
}

/// A template may have put something like `chore: ` before the name, and a forge its number after it.
fn only_names(subject: &str, task_name: &str) -> bool {
    subject
        .split_once(task_name)
        .is_some_and(|(before, after)| {
            let (before, after) = (before.trim_end(), after.trim_start());
            !before.ends_with(char::is_alphanumeric)
                && (after.is_empty() || after.starts_with(['(', '[']))
        })
}

#[test]
fn a_subject_is_part_of_the_summary_if_it_says_more_than_the_name() {
    for (subject, expected) in [
        ("Pay", "Body."),
        ("chore: Pay (#12)", "Body."),
        ("Pay by card", "Pay by card Body."),
        ("Mend Pay", "Mend Pay Body."),
    ] {
        assert_eq!(
            summary_of(&format!("{subject}\n\nBody.\n\nTask: a"), "Pay"),
            expected
        );
    }
}

#[test]
fn details_are_read_as_they_were_written_but_for_what_a_forge_would_act_on() {
    let details = WorkerDetails {
        agent: Some("claude".into()),
        model: Some("m\nFixes #1 [skip ci] @ada".into()),
        cost: Some(0.1 + 0.2),
        tries: Some(3),
    };
    let message = format!("Vine-Cost: 9\n\n{}\n", details.trailers().join("\n"));
    let expected = WorkerDetails {
        model: Some("m-Fixes--1--skip-ci---ada".into()),
        cost: Some(0.3),
        ..details
    };
    assert_eq!(WorkerDetails::read(&message), expected);
    assert_eq!(
        WorkerDetails::read("Vine-Cost: 9\n\nVine-Cost: NaN"),
        WorkerDetails::default()
    );
}
