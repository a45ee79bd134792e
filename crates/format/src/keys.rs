//! The keys of the annotations that vine acts on.

pub(crate) const CHECK: &str = "check";

pub(crate) const FROM: &str = "from";

pub(crate) const PRIORITY: &str = "priority";

pub(crate) const REVIEW: &str = "review";

pub(crate) const ROLE: &str = "role";

pub(crate) const SUPERSEDES: &str = "supersedes";

pub(crate) const TOUCHES: &str = "touches";

/// Of such a key, each one that stands counts. Of any other, only the last does.
pub(crate) fn adds_up(key: &str) -> bool {
    [CHECK, REVIEW, SUPERSEDES, TOUCHES]
        .iter()
        .any(|list| list.eq_ignore_ascii_case(key))
}
