//! The annotations that vine acts on, read as people type them. Keys count in any case, and however often they stand.

use crate::{
    Annotations, Node, closest,
    header::Annotation,
    keys::{CHECK, FROM, PRIORITY, REVIEW, ROLE, SUPERSEDES, TOUCHES},
};

/// The keys that people write for vine to act on.
pub const ANNOTATION_KEYS: &[&str] = &[CHECK, PRIORITY, REVIEW, ROLE, SUPERSEDES, TOUCHES];
/// Those of [`ANNOTATION_KEYS`] that say how a task is handed out and reviewed.
pub const KNOWN_ANNOTATIONS: [&str; 4] = [PRIORITY, REVIEW, ROLE, TOUCHES];
/// The usual words for a priority, from 0 to 3.
pub const PRIORITY_WORDS: [&str; 4] = ["critical", "high", "medium", "low"];

const OTHER_PRIORITY_WORDS: [(&str, f64); 6] = [
    ("urgent", 0.0),
    ("highest", 0.0),
    ("blocker", 0.0),
    ("normal", 2.0),
    ("med", 2.0),
    ("lowest", 4.0),
];
const USUAL_PRIORITY: f64 = 2.0;
/// Any other word asks for a person, so that a mistyped guard still guards.
const WITHOUT_A_PERSON: [&str; 8] = ["none", "no", "false", "off", "auto", "agent", "ai", "bot"];

impl<'a> Node<'a> {
    /// Its `@priority` as a number, lowest first: 0 for `critical` or `P0` to 3 for `low`, and 2 if there is none.
    pub fn priority(self) -> f64 {
        self.stated_priority().unwrap_or(USUAL_PRIORITY)
    }

    /// Whether a person has to approve its work.
    pub fn needs_review(self) -> bool {
        let is_waived = |word: &str| {
            WITHOUT_A_PERSON
                .iter()
                .any(|other| other.eq_ignore_ascii_case(word))
        };
        self.typed_annotations()
            .any(|found| match found.has_key(REVIEW) {
                true => found.values().next().is_none() || !found.values().all(is_waived),
                false => is_mistyped_review(found),
            })
    }

    /// Whether it has `@review(agent)`.
    pub fn needs_agent_review(self) -> bool {
        ["agent", "ai", "bot"]
            .iter()
            .any(|word| self.has_annotation(REVIEW, word))
    }

    /// Its `@from`, which is the task whose worker has added it, as `ID` or `FILE#ID`.
    pub fn added_by(self) -> Option<&'a str> {
        self.last_value_of(FROM)
    }

    /// Its `@supersedes`, as globs from the root of the workspace.
    pub fn supersedes(self) -> Vec<String> {
        globs(self.values_of(SUPERSEDES))
    }

    /// Its `@role`.
    pub fn role(self) -> Option<&'a str> {
        self.last_value_of(ROLE)
    }

    /// Its `@touches`, as globs from the root of the workspace.
    pub fn touches(self) -> Vec<String> {
        globs(self.values_of(TOUCHES))
    }

    /// Whether it has `@key(value)`, in any spelling that means the same.
    pub fn has_annotation(self, key: &str, value: &str) -> bool {
        if key.eq_ignore_ascii_case(PRIORITY)
            && let Some(rank) = rank(value)
        {
            return self.stated_priority() == Some(rank);
        }
        if key.eq_ignore_ascii_case(REVIEW) && value.eq_ignore_ascii_case("human") {
            return self.needs_review();
        }
        let is_touched =
            || key.eq_ignore_ascii_case(TOUCHES) && self.touches().contains(&normal_glob(value));
        is_touched()
            || self
                .values_of(key)
                .any(|own| own.eq_ignore_ascii_case(value))
    }

    fn stated_priority(self) -> Option<f64> {
        rank(self.last_value_of(PRIORITY)?)
    }

    fn values_of(self, key: &str) -> impl Iterator<Item = &'a str> {
        let all = self
            .typed_annotations()
            .filter(move |found| found.has_key(key));
        all.flat_map(Annotation::values)
    }

    fn last_value_of(self, key: &str) -> Option<&'a str> {
        let last = self
            .typed_annotations()
            .filter(|found| found.has_key(key))
            .last()?;
        last.values().next().map(unquoted)
    }
}

/// [`Node::touches`], for annotations that have been taken off their node.
pub fn touches_in(annotations: &Annotations) -> Vec<String> {
    let own = annotations
        .iter()
        .filter(|(key, _)| key.eq_ignore_ascii_case(TOUCHES));
    globs(own.flat_map(|(_, values)| values).map(String::as_str))
}

pub(crate) fn is_one_slip_from(typed: &str, key: &str) -> bool {
    typed.len().abs_diff(key.len()) <= 2
        && (strsim::osa_distance(&typed.to_lowercase(), key) == 1
            || typed == key.trim_end_matches("es"))
        && !typed.eq_ignore_ascii_case(key)
}

pub(crate) fn is_known(key: &str) -> bool {
    ANNOTATION_KEYS
        .iter()
        .any(|known| known.eq_ignore_ascii_case(key))
}

/// As in `@reveiw(human)`. With another value, such a key may well be the project's own.
pub(crate) fn is_mistyped_review(found: Annotation<'_>) -> bool {
    let is_a_person = |word: &str| closest(word, ["human", "manual"]).is_some();
    !found.has_key(REVIEW)
        && found.values().any(is_a_person)
        && closest(found.key, [REVIEW]).is_some()
}

pub(crate) fn rank(word: &str) -> Option<f64> {
    let word = unquoted(word);
    let mut words = PRIORITY_WORDS
        .into_iter()
        .zip([0.0, 1.0, 2.0, 3.0])
        .chain(OTHER_PRIORITY_WORDS);
    let named = words.find(|(name, _)| name.eq_ignore_ascii_case(word));
    let number = || {
        word.strip_prefix(['p', 'P'])
            .unwrap_or(word)
            .parse::<f64>()
            .ok()
    };
    named
        .map(|(_, rank)| rank)
        .or_else(number)
        .filter(|rank| rank.is_finite())
}

/// Whether a value is several paths with blanks between them, and not one path with a blank in it.
pub(crate) fn lacks_commas(value: &str) -> bool {
    let is_path = |word: &str| word.contains(['/', '\\', '.', '*']);
    let is_one_quoted = unquoted(value) != value && !unquoted(value).contains(['"', '\'']);
    value.contains(char::is_whitespace) && !is_one_quoted && value.split_whitespace().all(is_path)
}

fn globs<'v>(values: impl Iterator<Item = &'v str>) -> Vec<String> {
    let mut whole = Vec::<String>::new();
    for value in values {
        // Values are split at every comma, and so also within `{a,b}`.
        let is_open = |last: &&mut String| last.matches('{').count() > last.matches('}').count();
        match whole.last_mut().filter(is_open) {
            Some(last) => last.extend([",", value]),
            None => whole.push(value.into()),
        }
    }
    let mut globs = Vec::new();
    for value in whole {
        match lacks_commas(&value) {
            true => globs.extend(value.split_whitespace().map(normal_glob)),
            false => globs.push(normal_glob(&value)),
        }
    }
    globs
}

fn normal_glob(value: &str) -> String {
    let mut glob = String::new();
    let mut characters = unquoted(value).chars().peekable();
    while let Some(character) = characters.next() {
        // Before a bracket, a backslash is a glob's escape, as in `app/\[id\].tsx`.
        let is_separator = character == '\\' && !matches!(characters.peek(), Some('[' | ']'));
        glob.push(if is_separator { '/' } else { character });
    }
    match glob.trim_start_matches('/') {
        "" => "**".into(),
        relative => relative.into(),
    }
}

pub(crate) fn unquoted(value: &str) -> &str {
    value.trim_matches(['"', '\'', '`', '“', '”', '‘', '’'])
}
