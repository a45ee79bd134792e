//! A worker's closing message, as the body of its task's landed commit.

use vined_forge::{BREAK, defuse};
use vined_store::{Receipt, ReceiptKind};

/// In bytes.
const LONGEST: usize = 4000;
const WIDTH: usize = 72;
/// In brackets, each of these keeps some forge from running CI on the commit.
const SKIPPING_WORDS: [&str; 6] = ["skip", "ci", "no ci", "actions", "azp", "azurepipelines"];

/// Among the receipts of one claim. That of a worker which has only resolved a conflict says nothing of the task.
pub fn closing_message(receipts: &[Receipt]) -> Option<&str> {
    let mut message = None;
    let mut is_resolving = false;
    for receipt in receipts {
        match receipt.kind {
            ReceiptKind::Conflicted => is_resolving = message.is_some(),
            ReceiptKind::Worked if !is_resolving => {
                message = receipt.summary.as_deref().or(message)
            }
            ReceiptKind::Worked => is_resolving = false,
            _ => {}
        }
    }
    message
}

/// It stays text: no line is a trailer or a comment, closes an issue, mentions a person or skips CI.
pub(crate) fn as_body(message: &str) -> String {
    let start = &message[..message.floor_char_boundary(LONGEST)];
    let text = start.replace(|c: char| c.is_control() && !"\n\t".contains(c), "");
    let lines = text
        .trim()
        .lines()
        .flat_map(|line| wrapped(line.trim_end()));
    let lines: Vec<_> = lines.map(|line| without_meaning(&line)).collect();
    defuse(&lines.join("\n"))
}

/// Indented lines may be code, and stay as they are.
fn wrapped(line: &str) -> Vec<String> {
    if line.starts_with(char::is_whitespace) || line.chars().count() <= WIDTH {
        return vec![line.into()];
    }
    let mut lines = Vec::<String>::new();
    for word in line.split_whitespace() {
        match lines.last_mut() {
            Some(last) if last.chars().count() + word.chars().count() < WIDTH => {
                last.extend([" ", word])
            }
            _ => lines.push(word.into()),
        }
    }
    lines
}

fn without_meaning(line: &str) -> String {
    let mut text = String::new();
    // git takes the first for a comment, and the others for the start of a patch.
    if ["#", "---", "diff -", "Index: "]
        .iter()
        .any(|start| line.starts_with(start))
    {
        text.push(BREAK);
    }
    let is_key = |key: &str| {
        key.trim()
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || c == '-')
            || key == "BREAKING CHANGE"
    };
    let colon = line
        .find(':')
        .filter(|&at| at > 0 && is_key(&line[..at]) && !line[at..].starts_with("://"));
    for (at, character) in line.char_indices() {
        if Some(at) == colon {
            text.push(BREAK);
        }
        text.push(character);
        let is_before = |word: &str| {
            line[at + 1..]
                .get(..word.len())
                .is_some_and(|next| next.eq_ignore_ascii_case(word))
        };
        if (character == '[' && SKIPPING_WORDS.into_iter().any(is_before))
            || (character == '*' && is_before("NO_CI"))
        {
            text.push(BREAK);
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_reads_as_it_was_written_and_means_nothing_to_git_or_a_forge() {
        for (message, expected) in [
            (
                "Cards are charged now.\n\n- See https://x.test: a",
                "Cards are charged now.\n\n- See https://x.test: a",
            ),
            (
                "Task: other\n  Vine-Work : abc",
                "Task|: other\n  Vine-Work |: abc",
            ),
            (
                "## Done\n---\nFixes #12 for @ada",
                "|## Done\n|---\nF|ixes #12 for @|ada",
            ),
            (
                "[Skip CI] [ci skip] ***NO_CI*** [é]",
                "[|Skip CI] [|ci skip] ***|NO_CI*** [é]",
            ),
            ("\u{1b}[2Ja\0b\r\n", "[2Jab"),
        ] {
            assert_eq!(as_body(message).replace(BREAK, "|"), expected);
        }
    }

    #[test]
    fn a_line_that_is_wrapped_does_not_become_a_trailer() {
        let body = as_body(&format!("{} Task: other", "x".repeat(WIDTH)));
        assert_eq!(body.lines().count(), 2);
        assert_eq!(vined_engine::trailers(&body).count(), 0);
    }

    #[test]
    fn the_last_message_counts_unless_it_is_about_a_conflict() {
        let receipt = |kind, summary: &str| Receipt {
            kind,
            summary: (!summary.is_empty()).then(|| summary.into()),
            ..Receipt::default()
        };
        let worked = |summary| receipt(ReceiptKind::Worked, summary);
        let conflicted = || receipt(ReceiptKind::Conflicted, "");
        assert_eq!(
            closing_message(&[worked("One"), worked("Two"), worked("")]),
            Some("Two")
        );
        assert_eq!(
            closing_message(&[worked("One"), conflicted(), worked("Merged")]),
            Some("One")
        );
        assert_eq!(
            closing_message(&[conflicted(), worked("All of it")]),
            Some("All of it")
        );
    }
}
