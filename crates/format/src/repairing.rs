//! Making the repairs of a plan.

use std::collections::BTreeMap;

use crate::{
    Plan, Repair,
    text::{line_ending, lines},
};

/// Each round mends up to a report's worth of problems, and may bring others to light.
const MOST_ROUNDS: usize = 1000;

/// The plan with all its certain repairs made, as UTF-8. `None` if it has none. Other problems stay.
pub fn repaired(plan: &Plan) -> Option<Plan> {
    std::iter::successors(repaired_once(plan), repaired_once)
        .take(MOST_ROUNDS)
        .last()
}

/// A repair that would break a valid plan was not what its author meant after all.
fn repaired_once(plan: &Plan) -> Option<Plan> {
    let repairs = plan
        .diagnostics()
        .iter()
        .filter_map(|diagnostic| diagnostic.repair.as_ref());
    let certain: Vec<_> = repairs.filter(|repair| repair.certain).collect();
    let mut attempts = [&certain[..]]
        .into_iter()
        .chain(certain.chunks(1))
        .filter_map(|repairs| apply(plan, repairs));
    attempts.find(|mended| mended.is_valid() || !plan.is_valid())
}

fn apply(plan: &Plan, repairs: &[&Repair]) -> Option<Plan> {
    let mut edits = BTreeMap::new();
    for repair in repairs {
        // One that meets another's line was made for the text before that, and waits for the next round.
        if repair
            .edits
            .iter()
            .all(|edit| !edits.contains_key(&edit.line))
        {
            edits.extend(repair.edits.iter().map(|edit| (edit.line, &edit.with)));
        }
    }
    if edits.is_empty() {
        return None;
    }
    let ending = line_ending(plan.text());
    let mut text = String::with_capacity(plan.text().len());
    for line in lines(plan.text()) {
        match edits.get(&line.number) {
            Some(with) => with.iter().for_each(|new| text.extend([new, ending])),
            None => text.push_str(line.whole),
        }
    }
    Some(Plan::parse_like(text, plan))
}
