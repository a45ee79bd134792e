//! Any bytes print back the same. A valid plan survives formatting, the frontier and edits.

#![no_main]

use std::sync::Arc;

use vined_format::{Draft, Node, Plan, PlanSet, Scope, Status, canonical, diff};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let plan = Arc::new(Plan::parse(bytes));
    assert_eq!(plan.to_bytes(), bytes);
    PlanSet::new([("p.vine".into(), Arc::clone(&plan))]).frontier(Scope::default());
    if let Ok(once) = canonical(&plan) {
        assert_eq!(canonical(&once).unwrap().text(), once.text());
    }
    let restated = plan.text().replacen("started", "reviewing", 1);
    let alone = Plan::parse(restated.clone());
    let helped = Plan::parse_like(restated, &plan);
    assert_eq!(alone.diagnostics(), helped.diagnostics());
    let sources = alone.nodes().map(Node::source);
    assert!(sources.eq(helped.nodes().map(Node::source)));
    if !plan.is_valid() {
        return;
    }
    let Some((root, last)) = plan.root().zip(plan.nodes().last()) else {
        return;
    };
    // The root's text is as odd as the fuzzer likes, and has to be written as it is or refused.
    let mut draft = Draft::of(&plan).unwrap();
    let edited = draft
        .set_name(last.id(), root.name())
        .and_then(|()| draft.set_description(last.id(), &root.description()));
    if let Ok(edited) = edited
        .and_then(|()| draft.set_status(last.id(), Status::Blocked))
        .and_then(|_| draft.finish())
    {
        let node = edited.get(last.id()).unwrap();
        assert_eq!(node.name(), root.name());
        assert_eq!(node.description(), root.description());
        assert_eq!(node.status(), Some(Status::Blocked));
        assert!(
            diff(&plan, &edited)
                .iter()
                .all(|change| change.id == last.id())
        );
    }
});
