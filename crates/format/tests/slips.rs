//! Plans as people type them.

use vined_format::{Draft, Plan, canonical, repaired};

const START: &str =
    "vine 1.2.0\n---\n[goal] Goal (planning)\n-> a\n-> b\n---\n[b] B (planning)\n---\n";

fn with_tail(tail: &str) -> Plan {
    Plan::parse(format!("{START}[a] A (planning){tail}\n"))
}

#[test]
fn a_mistyped_guard_still_guards_also_after_formatting() {
    for tail in [
        " @Review(human)",
        " @review(manual)",
        " @review(human) @review(none)",
        " @review(hmuan)",
        " @reveiw(human)",
        " @review()",
        " @review() @review(none)",
    ] {
        let plan = canonical(&with_tail(tail)).unwrap();
        assert!(plan.get("a").unwrap().needs_review(), "{tail}");
    }
    for tail in ["", " @review(None)", " @review(agent)", " @reviewer(ada)"] {
        assert!(!with_tail(tail).get("a").unwrap().needs_review(), "{tail}");
    }
    let plan = with_tail(" @Review(human)");
    let mut draft = Draft::of(&plan).unwrap();
    draft.annotate("a", "review", None).unwrap();
    assert!(!draft.finish().unwrap().get("a").unwrap().needs_review());
}

#[test]
fn priorities_are_understood_in_every_usual_spelling() {
    for (tail, rank, word) in [
        ("priority(P0)", 0.0, "critical"),
        ("priority(urgent)", 0.0, "0"),
        ("Priority(High)", 1.0, "high"),
        ("priority('low')", 3.0, "p3"),
    ] {
        let plan = with_tail(&format!(" @{tail}"));
        let node = plan.get("a").unwrap();
        assert_eq!(node.priority(), rank);
        assert!(node.has_annotation("priority", word));
        assert_eq!(plan.diagnostics(), &[][..]);
        assert!(!node.has_annotation("priority", "medium"));
    }
}

#[test]
fn footprints_are_understood_in_every_usual_spelling_also_after_formatting() {
    for (tail, globs) in [
        (
            r#"touches(/src/x, "a b/c.md", src\ui\*.ts)"#,
            "src/x|a b/c.md|src/ui/*.ts",
        ),
        (
            "Touches(src/{x,y}/**) @touches(a) @touches(b)",
            "src/{x,y}/**|a|b",
        ),
        (
            r"touches(src/a src/b, My Notes/c, app/\[id\].ts)",
            r"src/a|src/b|My Notes/c|app/\[id\].ts",
        ),
    ] {
        let plan = with_tail(&format!(" @{tail}"));
        for plan in [&plan, &canonical(&plan).unwrap()] {
            assert_eq!(plan.get("a").unwrap().touches().join("|"), globs);
        }
    }
}

#[test]
fn certain_slips_are_repaired() {
    let clean = "[a] A (notstarted) @review(human) @priority(high)\n-> b\n";
    for typed in [
        "[a] A (todo) @review(human) @priority(high)\n→ b\n",
        "[a] A (notstarted)\n@review(human)\n  @priority(high)\n=> b\n",
        "[a] A @review(human) @priority(high) (notstarted)\n- -> b\n-> b\n",
        "[a] A (notstarted) @review(human) @priority(high)\n--> b\n–> b\n-> b, b\n",
    ] {
        for ending in ["\n", "\r\n"] {
            let [typed, clean] =
                [typed, clean].map(|block| format!("{START}{block}").replace('\n', ending));
            assert_eq!(repaired(&Plan::parse(typed)).unwrap().text(), clean);
        }
    }
    let clean = format!("{START}[a] A (planning)\n");
    for typed in [
        format!("```vine\n{clean}```\n"),
        clean.replacen("---\n", "", 1),
        clean.replace("---\n[a]", "[a]"),
    ] {
        assert_eq!(repaired(&Plan::parse(typed)).unwrap().text(), clean);
    }
}

#[test]
fn a_guess_is_told_once_on_its_line_and_is_not_applied() {
    for (tail, line, words) in [
        (" @priority(hihg)", 9, "did you mean `high`?"),
        (" @priorty(high)", 9, "did you mean `@priority`?"),
        (" @touches(src/a src/b)", 9, "commas"),
        (" @due-date(friday)", 9, "only ASCII letters and digits"),
        ("\n[ship_it] Ship it (todo)", 10, "`ship_it` is not an id"),
        ("\n```\n> a prompt\n```", 11, "read as a decision"),
        ("\n```\n-> b\n```", 11, "read as a dependency"),
        ("\n- @review: human", 10, "holds no landing"),
        (
            "\n```\nNever closed.\n@review(human)",
            12,
            "looks like an annotation",
        ),
        (
            " @priority(low)\n@priority(high)",
            10,
            "looks like an annotation",
        ),
        ("\n1. → `b` (the API)", 10, "looks like a dependency"),
        ("\n    => b", 10, "looks like a dependency"),
        ("\n=> goal", 10, "looks like a dependency"),
        ("\n[X] Sign off (complete)", 10, "looks like a header"),
        (
            "\n\n---\n\nMore about it.",
            13,
            "the line above is a delimiter",
        ),
        (
            "\n-> c\n---\n# Phase 2\n[c] C (planning)",
            12,
            "no headings",
        ),
    ] {
        let plan = with_tail(tail);
        let [diagnostic] = plan.diagnostics() else {
            panic!("{tail}: {:#?}", plan.diagnostics())
        };
        assert!(
            diagnostic.line == line && diagnostic.message.contains(words),
            "{diagnostic:#?}"
        );
        assert!(repaired(&plan).is_none(), "{tail}");
    }
}

#[test]
fn ordinary_prose_and_code_get_no_warning() {
    let prose = "→ faster\n=> nothing\n@Override\n@param(x)\n    @role(admin)\n[x] tick (done)\n[link](b) (open)\n```\n@review(human)\n→ b\n```\n> Decided.";
    assert_eq!(
        with_tail(&format!(" @rule(x) @owner(b) @preview(on)\n{prose}")).diagnostics(),
        []
    );
}

#[test]
fn formatting_leaves_a_decision_in_its_code_block() {
    let plan = with_tail("\n```\n> a prompt\n```");
    assert_eq!(canonical(&plan).unwrap().text(), plan.text());
}

#[test]
fn no_edit_lifts_a_guard() {
    assert!(canonical(&with_tail(" @reveiw(human) @reveiw(none)")).is_err());
    let parent = Plan::parse(format!(
        "{START}ref [a] A (a.vine) @review(none) @touches(docs)\n"
    ));
    let child = Plan::parse("vine 1.2.0\n---\n[a] A (planning) @review(human) @touches(src)\n");
    let mut draft = Draft::of(&parent).unwrap();
    draft.expand("a", &child, "plan.vine", "a.vine").unwrap();
    let plan = draft.finish().unwrap();
    let node = plan.get("a").unwrap();
    assert!(node.needs_review());
    assert_eq!(node.touches().join(" "), "src docs");
}
