//! The tasks that nothing would prove.

use vined_format::{Node, Plan};

/// Of the open tasks. A root that only gathers its dependencies needs no check.
pub(crate) fn count_unchecked(plan: &Plan) -> usize {
    let is_unchecked = |node: &Node<'_>| {
        let only_gathers = node.index() == 0 && node.dependencies().next().is_some();
        node.status().is_some_and(|status| !status.is_satisfied())
            && !only_gathers
            && node.checks().is_empty()
    };
    plan.nodes().filter(is_unchecked).count()
}
