use vined_format::{MAX_DIAGNOSTICS, MAX_FILE_BYTES, MAX_HEADER_BYTES, Plan, Status};

use crate::{plan, text};

fn found(plan: &Plan) -> Vec<String> {
    plan.diagnostics()
        .iter()
        .map(|found| format!("{}:{}", found.code, found.line))
        .collect()
}

#[test]
fn a_name_is_the_shortest_text_that_fits() {
    let plan = plan(
        "[a] Fix (started) bug @home(x) (blocked)  @k( 1,, 2 ) @k(3)\n-> b|ref [b] B (v2) (x(1).vine)",
    );
    let [a, b] = ["a", "b"].map(|id| plan.get(id).unwrap());
    assert_eq!(a.name(), "Fix (started) bug @home(x)");
    assert_eq!(a.status(), Some(Status::Blocked));
    assert_eq!(a.annotation("k").collect::<Vec<_>>(), ["3"]);
    assert_eq!(b.name(), "B (v2)");
    assert_eq!(b.uri(), Some("x(1).vine"));
}

#[test]
fn a_name_is_trimmed_of_any_white_space_and_is_never_empty() {
    assert_eq!(
        plan("[a] \u{C}A\u{2003} (started)").root().unwrap().name(),
        "A"
    );
    assert_eq!(found(&plan("[a] \u{C} (started)")), ["header:3"]);
}

#[test]
fn one_mistake_is_one_error() {
    for (blocks, expected) in [
        (
            "[a] A (started)\n-> pya|[pay] Pay (started)",
            "valid-dependency-refs:4",
        ),
        (
            "[a] A (started)\n-> b, c|[b] B (started)|[c] C (started)",
            "valid-dependency-refs:4",
        ),
        (
            "[a] A (started)\n-> b|[b] B (done)\n-> c|[c] C (started)",
            "header:6",
        ),
        (
            "[a] A (started)\n-> b|b] B (started)\n-> c|[c] C (started)",
            "header:6",
        ),
        ("[a] A (started)\n-> b_1|[b_1] B (started)", "header:6"),
        (
            "[a] A (started)\n-> b|[b] B (started)|[b] B (started)\n-> c|[c] C (started)\n-> b",
            "unique-ids:8",
        ),
        (
            "[a] A (started)|[c] C (started)|[b] B (started)\n-> c",
            "no-islands:7",
        ),
        (
            "[a] A (started)\n-> b|[b] B (started)\n-> c|[c] C (started)\n-> b\n-> a",
            "no-cycles:10",
        ),
        ("anyof [a] A\n-> b|[b] B (started)", "connective:3"),
    ] {
        assert_eq!(found(&plan(blocks)), [expected], "{blocks}");
    }
}

#[test]
fn separate_cycles_are_each_reported() {
    let plan = plan("[a] A (started)\n-> b\n-> c|[b] B (started)\n-> b|[c] C (started)\n-> c");
    assert_eq!(found(&plan), ["no-cycles:8", "no-cycles:11"]);
}

#[test]
fn messages_carry_the_fix() {
    let message = |blocks| plan(blocks).diagnostics()[0].message.clone();
    assert!(message("[a] A (started)\n-> pya|[pay] P (started)").ends_with("did you mean `pay`?"));
    assert!(message("[a] A (done)").ends_with("did you mean `complete`?"));
    assert!(message("[a] A (started)\n-> b|[b] B (started)\n-> a").contains("a -> b -> a"));
    assert!(
        Plan::parse("# Plan\nvine 1.2.0\n---\n").diagnostics()[0]
            .message
            .contains("line 2")
    );
}

#[test]
fn what_is_not_text_is_named() {
    for (bytes, cause) in [
        (&b"vine 1.2.0\n\0"[..], "binary"),
        (b"\xFF\xFE\0\0v\0\0\0", "UTF-32"),
        (b"\xFF\xFEv\0i", "cut short"),
        (b"vine 1.2.0\n---\n[a] \xC3\xA9 (started)\n\xE9\n", "line 4"),
    ] {
        let plan = Plan::parse(bytes);
        assert!(
            plan.diagnostics()[0].message.contains(cause),
            "{:?}",
            plan.diagnostics()
        );
        assert_eq!(plan.to_bytes(), bytes);
    }
}

#[test]
fn a_header_is_read_up_to_its_limit() {
    let header = |length: usize| {
        format!(
            "[a] {} (started)",
            "x".repeat(length - "[a]  (started)".len())
        )
    };
    assert!(plan(&header(MAX_HEADER_BYTES)).is_valid());
    assert_eq!(found(&plan(&header(MAX_HEADER_BYTES + 1))), ["limit:3"]);
}

#[test]
fn a_file_is_read_up_to_its_limit() {
    let mut bytes = text("[a] A (started)").into_bytes();
    bytes.resize(MAX_FILE_BYTES, b'x');
    assert!(Plan::parse(bytes.clone()).is_valid());
    bytes.push(b'x');
    assert_eq!(found(&Plan::parse(bytes)), ["limit:1"]);
}

#[test]
fn warnings_never_crowd_out_an_error() {
    let plan = plan(&format!(
        "[a] A (started){}\n-> gone|[b] B (started)",
        "\n-> b".repeat(300)
    ));
    assert_eq!(plan.diagnostics().len(), MAX_DIAGNOSTICS);
    assert_eq!(plan.omitted_diagnostics(), 200);
    assert!(plan.diagnostics().last().unwrap().is_error());
}

#[test]
fn a_long_chain_does_not_use_the_stack() {
    let blocks: Vec<_> = (0..30_000)
        .map(|n| format!("[t{n}] T (started)\n-> t{}", (n + 1) % 30_000))
        .collect();
    assert_eq!(plan(&blocks.join("|")).diagnostics().len(), 1);
}
