//! The report of an import or an export.

use std::collections::HashSet;

/// How many cases a line names before it only counts them.
const CASES_SHOWN: usize = 4;
const LONGEST_CASE: usize = 80;

/// What was guessed, changed or left out. Each kind of thing gets one line, however often it happens.
#[derive(Default)]
pub(crate) struct Notes(Vec<Group>);

struct Group {
    what: &'static str,
    shown: Vec<String>,
    seen: HashSet<String>,
}

impl Notes {
    /// `what` is the same for all cases of a kind, and `case` names the task or the value.
    pub(crate) fn add(&mut self, what: &'static str, case: impl Into<String>) {
        self.add_up_to(CASES_SHOWN, what, case.into());
    }

    /// Fields are few, and a user needs all of their names to tell whether one matters.
    pub(crate) fn add_field(&mut self, name: impl Into<String>) {
        const FIELDS_SHOWN: usize = 30;
        self.add_up_to(FIELDS_SHOWN, "left out the fields", name.into());
    }

    fn add_up_to(&mut self, most: usize, what: &'static str, case: String) {
        let place = self.0.iter().position(|group| group.what == what);
        let place = place.unwrap_or_else(|| {
            self.0.push(Group {
                what,
                shown: Vec::new(),
                seen: HashSet::new(),
            });
            self.0.len() - 1
        });
        let group = &mut self.0[place];
        if group.shown.len() < most && !group.seen.contains(&case) {
            group.shown.push(shortened(&case));
        }
        group.seen.insert(case);
    }

    pub(crate) fn into_lines(self) -> Vec<String> {
        let line = |group: Group| {
            let line = format!("{}: {}", group.what, group.shown.join(", "));
            match group.seen.len() - group.shown.len() {
                0 => line,
                more => format!("{line} and {more} more"),
            }
        };
        self.0.into_iter().map(line).collect()
    }
}

fn shortened(case: &str) -> String {
    let case = case.replace(char::is_control, " ");
    match case.char_indices().nth(LONGEST_CASE) {
        Some((end, _)) => format!("{}…", &case[..end]),
        None => case,
    }
}
