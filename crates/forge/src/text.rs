//! Keeping users' text as text on a forge.

use vined_config::ForgeKind;

use crate::{Pull, pull::Edit};

/// A space of no width. It hides a word from a forge's parser, and not from a reader.
pub const BREAK: char = '\u{200B}';

/// The words with which any of the forges closes or reopens the issue that follows.
const KEYWORDS: [&str; 20] = [
    "close",
    "closes",
    "closed",
    "closing",
    "fix",
    "fixes",
    "fixed",
    "fixing",
    "resolve",
    "resolves",
    "resolved",
    "resolving",
    "implement",
    "implements",
    "implemented",
    "implementing",
    "reopen",
    "reopens",
    "reopened",
    "reopening",
];

/// How the forges' texts differ.
#[derive(Clone, Debug)]
pub(crate) struct Dialect {
    /// What goes before a number to name a pull request.
    pub(crate) sigil: char,
    /// In UTF-16 units, which are never fewer than characters.
    pub(crate) longest_body: usize,
    /// The prefixes that make a title a draft's, of which we write the first. A forge with a flag for that has none.
    draft_prefixes: Vec<String>,
    /// Whether a line that starts with a slash is a command.
    has_quick_actions: bool,
}

impl Dialect {
    pub(crate) fn of(kind: ForgeKind, own_draft_prefix: Option<&str>) -> Dialect {
        let (sigil, longest_body, prefixes): (_, _, &[&str]) = match kind {
            ForgeKind::GitHub => ('#', 65_536, &[]),
            ForgeKind::GitLab => ('!', 1_000_000, &["Draft:", "[Draft]", "(Draft)"]),
            ForgeKind::Gitea => ('#', 65_536, &["WIP:", "[WIP]"]),
            ForgeKind::Azure => ('!', 4000, &[]),
        };
        let prefixes = own_draft_prefix
            .iter()
            .chain(prefixes)
            .map(|prefix| prefix.trim().to_owned());
        Dialect {
            sigil,
            longest_body,
            draft_prefixes: prefixes.filter(|prefix| !prefix.is_empty()).collect(),
            has_quick_actions: kind == ForgeKind::GitLab,
        }
    }

    pub(crate) fn without_draft_prefix<'t>(&self, mut title: &'t str) -> &'t str {
        let strip = |title: &'t str| {
            self.draft_prefixes.iter().find_map(|prefix| {
                let (start, rest) = title.split_at_checked(prefix.len())?;
                start
                    .eq_ignore_ascii_case(prefix)
                    .then_some(rest.trim_start())
            })
        };
        while let Some(rest) = strip(title).filter(|rest| !rest.is_empty()) {
            title = rest;
        }
        title
    }

    pub(crate) fn with_draft_prefix(&self, title: &str, is_draft: bool) -> String {
        match self.draft_prefixes.first() {
            Some(prefix) if is_draft => format!("{prefix} {title}"),
            _ => title.into(),
        }
    }

    /// The title to send for an edit, on a forge where that also says whether it is a draft.
    pub(crate) fn edited_title(&self, pull: &Pull, edit: &Edit) -> Option<String> {
        let title = edit.title.as_ref().unwrap_or(&pull.title);
        let is_touched = edit.title.is_some() || edit.is_draft.is_some();
        is_touched.then(|| self.with_draft_prefix(title, edit.is_draft.unwrap_or(pull.is_draft)))
    }

    /// Keeps text of ours from being a command, and from opening a comment that would hide or fake our markers.
    pub(crate) fn inert(&self, text: &str) -> String {
        let line = |line: &str| {
            let is_command = self.has_quick_actions && line.starts_with('/');
            let is_marker = ["vine stack", "vine:"]
                .iter()
                .any(|ours| line.contains(ours));
            let line = if is_marker {
                line.replace("<!--", &format!("<{BREAK}!--"))
            } else {
                line.into()
            };
            if is_command {
                format!("{BREAK}{line}")
            } else {
                line
            }
        };
        // GitLab drops carriage returns before it looks for commands.
        text.replace('\r', "")
            .lines()
            .map(line)
            .collect::<Vec<_>>()
            .join("\n")
    }
}

/// Keeps a text from closing an issue or mentioning a person. It reads the same, and links to issues still work.
pub fn defuse(text: &str) -> String {
    let mut defused = String::new();
    let mut previous = ' ';
    for (at, character) in text.char_indices() {
        defused.push(character);
        let rest = &text[at..];
        let is_mention = character == '@'
            && rest[1..].starts_with(|c: char| c.is_alphanumeric() || "<_".contains(c));
        if !previous.is_ascii_alphanumeric() && (is_mention || closes_an_issue(rest)) {
            defused.push(BREAK);
        }
        previous = character;
    }
    defused
}

fn closes_an_issue(text: &str) -> bool {
    /// No reference is longer, and the limit keeps a text without blanks from taking quadratic time.
    const LOOKAHEAD: usize = 500;
    let text = &text[..text.floor_char_boundary(LOOKAHEAD)];
    let (word, rest) = text.split_at(
        text.find(|c: char| !c.is_ascii_alphabetic())
            .unwrap_or(text.len()),
    );
    if !KEYWORDS
        .iter()
        .any(|keyword| keyword.eq_ignore_ascii_case(word))
    {
        return false;
    }
    let is_filler = |word: &&str| {
        ["", "issue", "issues"]
            .iter()
            .any(|filler| filler.eq_ignore_ascii_case(word))
    };
    let mut words = rest
        .split_whitespace()
        .map(|word| word.trim_matches([':', '*', '_']));
    words
        .find(|word| !is_filler(word))
        .is_some_and(is_reference)
}

/// `#12`, `ada/shop#12`, `!12`, a link to one of those, or a key such as `SHOP-12`.
fn is_reference(word: &str) -> bool {
    let has_number_after = |sign: &str| {
        word.split(sign)
            .skip(1)
            .any(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
    };
    let is_key = word.starts_with(|c: char| c.is_ascii_uppercase()) && has_number_after("-");
    is_key
        || ["#", "!", "/issues/", "/pull/", "/pulls/", "/work_items/"]
            .into_iter()
            .any(has_number_after)
}

/// For a title within Markdown.
pub fn escape(text: &str) -> String {
    let escaped = text.chars().map(|character| match character {
        '<' => "&lt;".into(),
        '&' => "&amp;".into(),
        '\\' | '`' | '*' | '_' | '[' | ']' | '~' | '$' => format!("\\{character}"),
        _ => character.to_string(),
    });
    escaped.collect()
}

pub(crate) fn length(text: &str) -> usize {
    text.encode_utf16().count()
}

/// The text, or as much of it as fits with an ellipsis.
pub(crate) fn cut(text: &str, longest: usize) -> String {
    if length(text) <= longest {
        return text.into();
    }
    let mut used = 1;
    let fitting = text.chars().take_while(|character| {
        used += character.len_utf16();
        used <= longest
    });
    fitting.chain((longest > 0).then_some('…')).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(text: &str) -> String {
        text.replace(BREAK, "|")
    }

    #[test]
    fn nothing_closes_an_issue_or_mentions_anyone() {
        for expected in [
            "F|ixes #12, and c|loses: ada/shop#3",
            "r|esolved issues #1 and #2",
            "**F|ix** https://example.com/ada/shop/issues/4",
            "I|mplements SHOP-12",
            "ask @|ada (@|team/web), or @|<1234>",
            "Fix the prefix #12 and mail ada@example.com @ noon",
        ] {
            let defused = defuse(&expected.replace('|', ""));
            assert_eq!(shown(&defused), expected);
            assert_eq!(defuse(&defused), defused);
        }
    }

    #[test]
    fn no_line_is_a_quick_action_or_a_marker() {
        let text = "/merge\r\nsee /usr\n\r/close\n<!-- end vine stack -->\n<!-- a template's -->";
        assert_eq!(
            shown(&Dialect::of(ForgeKind::GitLab, None).inert(text)),
            "|/merge\nsee /usr\n|/close\n<|!-- end vine stack -->\n<!-- a template's -->"
        );
    }

    #[test]
    fn a_draft_has_its_prefix_once() {
        let gitlab = Dialect::of(ForgeKind::GitLab, None);
        let title = gitlab.without_draft_prefix("draft: [Draft] Pay");
        assert_eq!(gitlab.with_draft_prefix(title, true), "Draft: Pay");
        assert_eq!(gitlab.without_draft_prefix("Draftsmän"), "Draftsmän");
    }

    #[test]
    fn a_cut_counts_as_the_strictest_forge_does() {
        assert_eq!(
            [cut("a🌿b", 4), cut("a🌿b", 3), cut("ab", 0)],
            ["a🌿b", "a…", ""]
        );
    }
}
