//! Ids that are valid in a plan, and that no two tasks share.

use std::collections::{HashMap, HashSet};

use vined_format::is_id;

use crate::notes::Notes;

const LONGEST_ID: usize = 200;

pub(super) struct Ids {
    /// The ids of the source are all in here from the start, so that a made-up id never displaces one of them.
    taken: HashSet<String>,
    handed_out: HashSet<String>,
    /// The last number tried for each stem, which keeps many repeats of one id from taking quadratic time.
    numbers: HashMap<String, usize>,
}

impl Ids {
    pub(super) fn new(source_ids: impl IntoIterator<Item = String>) -> Ids {
        Ids {
            taken: source_ids.into_iter().collect(),
            handed_out: HashSet::new(),
            numbers: HashMap::new(),
        }
    }

    /// The id itself the first time, and a numbered one after that.
    pub(super) fn distinct(&mut self, id: &str, notes: &mut Notes) -> String {
        if self.handed_out.insert(id.into()) {
            return id.into();
        }
        let new = self.unused(id);
        notes.add(
            "renamed repeated ids, and took a dependency on one to mean its first task",
            format!("{id} to {new}"),
        );
        new
    }

    /// The same, in the characters that a plan allows.
    pub(super) fn valid(&mut self, id: &str, notes: &mut Notes) -> String {
        let is_valid = is_id(id) && id.len() <= LONGEST_ID;
        if is_valid || self.handed_out.contains(id) {
            return self.distinct(id, notes);
        }
        self.handed_out.insert(id.into());
        let new = self.unused(id);
        notes.add("renamed", format!("{id} to {new}"));
        new
    }

    /// A valid id that is like `wanted`, and that no task has.
    pub(super) fn unused(&mut self, wanted: &str) -> String {
        let stem = mended(wanted);
        let number = self.numbers.entry(stem.clone()).or_insert(1);
        let mut id = stem.clone();
        while !self.taken.insert(id.clone()) {
            *number += 1;
            id = format!("{stem}-{number}");
        }
        id
    }
}

fn mended(id: &str) -> String {
    let mended_part = |part: &str| {
        let words = part.split(|letter: char| !letter.is_ascii_alphanumeric());
        Vec::from_iter(words.filter(|word| !word.is_empty())).join("-")
    };
    let id: String = id.chars().take(LONGEST_ID).collect();
    let parts = id.split(['/', '.']).map(mended_part);
    let parts: Vec<_> = parts.filter(|part| !part.is_empty()).collect();
    if parts.is_empty() {
        return "task".into();
    }
    parts.join("/")
}
