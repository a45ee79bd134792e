//! The block that vine keeps in a pull request's description. All that is outside its markers belongs to people.
//!
//! The block also has a hidden note of what a later run needs to know. Since that is on the forge, it holds for any
//! clone, and changes in the same request as what it tells of.

use std::ops::Range;

use crate::text::{Dialect, cut, length};

const START: &str = "<!-- start vine stack -->";
const END: &str = "<!-- end vine stack -->";
const JJ_VINE_START: &str = "<!-- start jj-vine stack -->";
const JJ_VINE_END: &str = "<!-- end jj-vine stack -->";
const NOTE_START: &str = "<!-- vine: ";

pub(crate) struct Block {
    /// What readers see.
    pub(crate) text: String,
    /// A digest of the title that we last gave it. Any other title is a person's.
    pub(crate) title: String,
    /// The numbers of the pull requests that it is stacked on.
    pub(crate) stacked_on: Vec<u64>,
}

pub(crate) fn digest(title: &str) -> String {
    format!(
        "{:08x}",
        xxhash_rust::xxh3::xxh3_64(title.as_bytes()) as u32
    )
}

/// The digest of the title that vine last gave a pull request with this description.
pub(crate) fn last_title(body: &str) -> Option<&str> {
    noted(body, "title=")
}

/// The numbers of the pull requests that one with this description was last stacked on.
pub fn stacked_on(body: &str) -> Vec<u64> {
    let numbers = noted(body, "on=").unwrap_or_default().split(',');
    numbers.filter_map(|number| number.parse().ok()).collect()
}

pub fn has_our_block(body: &str) -> bool {
    find(body, START, END).is_some()
}

/// Whether a pull request with this description was submitted by vine, or by jj-vine, whose pull requests vine adopts.
pub fn was_submitted(body: &str) -> bool {
    has_our_block(body) || find(body, JJ_VINE_START, JJ_VINE_END).is_some()
}

fn noted<'b>(body: &'b str, key: &str) -> Option<&'b str> {
    let block = &body[find(body, START, END)?];
    let note = block
        .lines()
        .find_map(|line| line.strip_prefix(NOTE_START))?;
    note.split(' ').find_map(|field| field.strip_prefix(key))
}

impl Block {
    /// The description of a new pull request. `text` is cut so that the block has room to grow.
    pub(crate) fn after(&self, text: &str, dialect: &Dialect) -> String {
        const ROOM: usize = 800;
        let block = self.within(dialect.longest_body / 2).unwrap_or_default();
        let text = cut(text.trim(), dialect.longest_body - length(&block) - ROOM);
        format!("{text}\n\n{block}").trim_start().into()
    }

    /// `body` with this block in the place of ours or of jj-vine's. `None` if it has it already, or has no room.
    pub(crate) fn put_into(&self, body: &str, dialect: &Dialect) -> Option<String> {
        let mut kept = body.to_owned();
        if let Some(theirs) = find(body, JJ_VINE_START, JJ_VINE_END) {
            // Someone may use both tools by turns.
            let stand_in = match find(body, START, END) {
                Some(_) => String::new(),
                None => format!("{START}{END}"),
            };
            kept.replace_range(theirs, &stand_in);
        }
        let (before, after) = match find(&kept, START, END) {
            Some(ours) => (kept[..ours.start].to_owned(), &kept[ours.end..]),
            None if kept.trim().is_empty() => (String::new(), ""),
            None => (format!("{}\n\n", kept.trim_end()), ""),
        };
        let room = dialect
            .longest_body
            .checked_sub(length(&before) + length(after))?;
        let new = format!("{before}{}{after}", self.within(room)?);
        // A forge's editor may change the ends of lines.
        (!new.lines().eq(body.lines())).then_some(new)
    }

    /// The markers and the note always stay whole.
    fn within(&self, room: usize) -> Option<String> {
        let numbers: Vec<_> = self.stacked_on.iter().map(u64::to_string).collect();
        let opening = format!(
            "{START}\n{NOTE_START}title={} on={} -->\n",
            self.title,
            numbers.join(",")
        );
        let room = room.checked_sub(length(&opening) + END.len() + "\n\n\n".len())?;
        Some(match cut(&self.text, room) {
            text if text.is_empty() => format!("{opening}{END}"),
            text => format!("{opening}\n{text}\n\n{END}"),
        })
    }
}

/// From the last start before the first end after a start, so that a stray marker costs nobody their text.
fn find(body: &str, start: &str, end: &str) -> Option<Range<usize>> {
    let first = body.find(start)?;
    let last = first + body[first..].find(end)?;
    Some(body[..last].rfind(start)?..last + end.len())
}

/// Putting the block in again changes nothing, and it can be read back.
#[cfg(fuzzing)]
pub fn check_description(body: &str) {
    let dialect = Dialect::of(vined_config::ForgeKind::Azure, None);
    let block = Block {
        text: "1. #3".into(),
        title: digest("Pay"),
        stacked_on: vec![3, 4],
    };
    let _ = (stacked_on(body), last_title(body));
    assert!(length(&block.after(body, &dialect)) <= dialect.longest_body);
    if let Some(new) = block.put_into(body, &dialect) {
        assert!(length(&new) <= dialect.longest_body);
        assert_eq!(stacked_on(&new), block.stacked_on);
        let is_settled = find(&new, JJ_VINE_START, JJ_VINE_END).is_none();
        assert!(!is_settled || block.put_into(&new, &dialect).is_none());
    }
}

#[cfg(test)]
mod tests {
    use vined_config::ForgeKind;

    use super::*;

    fn block(text: &str) -> Block {
        Block {
            text: text.into(),
            title: digest("Pay"),
            stacked_on: vec![3, 4],
        }
    }

    fn azure() -> Dialect {
        Dialect::of(ForgeKind::Azure, None)
    }

    #[test]
    fn only_the_block_is_replaced_and_only_if_it_differs() {
        let body = format!(
            "{}\r\nAfter {START} me",
            block("old").after("Before", &azure())
        );
        let new = block("new").put_into(&body, &azure()).unwrap();
        assert_eq!(new, body.replace("old", "new"));
        assert_eq!(
            block("new").put_into(&new.replace("\r\n", "\n").replace('\n', "\r\n"), &azure()),
            None
        );
        assert_eq!(stacked_on(&new), [3, 4]);
        assert_eq!(last_title(&new), Some(&*digest("Pay")));
    }

    #[test]
    fn jj_vines_block_gives_way_and_a_stray_marker_eats_nothing() {
        let ours = block("new").after("", &azure());
        for (body, expected) in [
            (
                format!("A\n{JJ_VINE_START}\nold\n{JJ_VINE_END}\nB"),
                format!("A\n{ours}\nB"),
            ),
            (
                format!("{ours}\nA{JJ_VINE_START}{JJ_VINE_END}"),
                format!("{ours}\nA"),
            ),
            (
                format!("{END} {START} mine"),
                format!("{END} {START} mine\n\n{ours}"),
            ),
        ] {
            assert_eq!(
                block("new").put_into(&body, &azure()),
                Some(expected.clone())
            );
            assert_eq!(block("new").put_into(&expected, &azure()), None);
        }
    }

    #[test]
    fn a_description_stays_within_the_limit_and_a_persons_text_is_never_cut() {
        let long = "🌿".repeat(5000);
        let body = block(&long).after(&long, &azure());
        assert!(length(&body) <= 4000 && body.ends_with(END));
        let persons = "x".repeat(3800);
        let body = block(&long).put_into(&persons, &azure()).unwrap();
        assert!(length(&body) <= 4000 && body.starts_with(&persons) && body.ends_with(END));
        assert_eq!(block("").put_into(&"x".repeat(3990), &azure()), None);
    }
}
