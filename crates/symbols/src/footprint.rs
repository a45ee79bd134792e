//! What a task says that it will change: files, folders, globs, and symbols within files.

use std::{collections::BTreeSet, path::Path};

use crate::{
    definitions::{SEPARATOR, changed},
    is_source,
};

/// The values of one `@touches`.
pub struct Footprint<'a>(Vec<Part<'a>>);

struct Part<'a> {
    glob: &'a str,
    /// The names that lead to a symbol. With none, it is the whole file.
    symbol: Vec<&'a str>,
}

impl<'a> Footprint<'a> {
    pub fn new(touches: &'a [impl AsRef<str>]) -> Footprint<'a> {
        Footprint(
            touches
                .iter()
                .map(|text| Part::parse(text.as_ref()))
                .collect(),
        )
    }

    /// Whether two tasks may change the same thing.
    pub fn overlaps(&self, other: &Footprint<'_>) -> bool {
        self.0
            .iter()
            .any(|mine| other.0.iter().any(|theirs| mine.overlaps(theirs)))
    }

    /// Whether it names a file, or any symbol of that.
    pub fn covers(&self, file: &str) -> bool {
        self.0.iter().any(|part| part.covers(file))
    }

    /// What a change to `file` has touched beyond this: the file, or some of its symbols as `FILE::NAME`. An empty
    /// footprint has no outside. `versions` gives the old and the new content, and is called only if symbols matter.
    pub fn outside(&self, file: &str, versions: impl FnOnce() -> [Vec<u8>; 2]) -> Vec<String> {
        let parts: Vec<_> = self.0.iter().filter(|part| part.covers(file)).collect();
        if self.0.is_empty() || parts.iter().any(|part| part.symbol.is_empty()) {
            return Vec::new();
        }
        if parts.is_empty() {
            return vec![file.into()];
        }
        let [old, new] = versions();
        let mut outside = BTreeSet::new();
        for name in changed(Path::new(file), &old, &new).unwrap_or_default() {
            let names: Vec<_> = name.split(SEPARATOR).collect();
            if parts.iter().any(|part| names.starts_with(&part.symbol)) {
                continue;
            }
            // It goes by the first of its names that the footprint does not share, as `Lexer` for `Lexer::next`.
            let shared = |part: &&Part<'_>| {
                part.symbol
                    .iter()
                    .zip(&names)
                    .take_while(|(one, other)| one == other)
                    .count()
            };
            let depth = parts.iter().map(shared).max().unwrap_or_default() + 1;
            outside.insert(
                [&[file], &names[..depth.min(names.len())]]
                    .concat()
                    .join(SEPARATOR),
            );
        }
        Vec::from_iter(outside)
    }
}

impl<'a> Part<'a> {
    fn parse(text: &'a str) -> Part<'a> {
        let (glob, symbol) = text.split_once(SEPARATOR).unwrap_or((text, ""));
        let names = symbol.split([':', '.']).filter(|name| !name.is_empty());
        Part {
            glob: glob.trim_start_matches("./"),
            symbol: names
                .take_while(|name| !name.contains('*') && is_source(glob))
                .collect(),
        }
    }

    /// Two globs may meet if the literal start of one is a prefix of the other's.
    fn overlaps(&self, other: &Part<'_>) -> bool {
        let [one, two] = [self.glob, other.glob]
            .map(|glob| glob.split(['*', '?', '[', '{']).next().unwrap_or_default());
        let is_one_within_the_other = self
            .symbol
            .iter()
            .zip(&other.symbol)
            .all(|(one, two)| one == two);
        (one.starts_with(two) || two.starts_with(one)) && is_one_within_the_other
    }

    fn covers(&self, file: &str) -> bool {
        let glob = globset::GlobBuilder::new(self.glob)
            .literal_separator(true)
            .build();
        Path::new(file).starts_with(self.glob)
            || glob.is_ok_and(|glob| glob.compile_matcher().is_match(file))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_different_symbols_of_a_known_language_share_a_file() {
        for (one, other, overlaps) in [
            ("a.rs::Parser", "a.rs::Lexer", false),
            ("a.rs::Parser", "a.rs::ParserError", false),
            ("a.py::A.b", "a.py::A::c", false),
            ("a.rs::Parser", "b.rs::Parser", false),
            ("a.rs::Parser", "./a.rs::Parser::parse", true),
            ("a.rs::Parser", "a.rs::*", true),
            ("a.rs::Parser", "a.rs", true),
            ("src/a.rs::Parser", "src/**", true),
            ("a.c::one", "a.c::two", true),
        ] {
            let found = Footprint::new(&[one]).overlaps(&Footprint::new(&[other]));
            assert_eq!(found, overlaps, "{one} and {other}");
        }
    }

    #[test]
    fn what_is_outside_is_named_as_finely_as_the_footprint() {
        let source = |digit| {
            format!(
                "impl P {{ fn a() {{ {digit} }} fn b() {{ {digit} }} }} impl L {{ fn c() {{ {digit} }} }}"
            )
        };
        let outside = |touches: &[&str]| {
            Footprint::new(touches).outside("src/a.rs", || [1, 2].map(|digit| source(digit).into()))
        };
        assert_eq!(outside(&["src/a.rs::P"]), ["src/a.rs::L"]);
        assert_eq!(
            outside(&["src/a.rs::P::a"]),
            ["src/a.rs::L", "src/a.rs::P::b"]
        );
        assert_eq!(outside(&["*.rs", "src/b.rs::P"]), ["src/a.rs"]);
        for whole in [&["./src"][..], &["src/*.rs"], &["src/a.rs::*"], &[]] {
            assert_eq!(outside(whole), [""; 0]);
        }
    }
}
