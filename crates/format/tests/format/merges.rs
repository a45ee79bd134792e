use vined_format::{Markers, MergeOutcome, merge};

use crate::text;

const BASE: &str =
    "vine 1.2.0\ntitle: T\n---\n[a] A (started)\n-> b\n---\n[b] B (notstarted)\none\ntwo\n> Old.\n";

fn merged(base: &str, ours: &str, theirs: &str) -> (String, MergeOutcome) {
    let merged = merge(
        base.as_bytes(),
        ours.as_bytes(),
        theirs.as_bytes(),
        Markers::default(),
    );
    (String::from_utf8(merged.bytes).unwrap(), merged.outcome)
}

/// Both replacements, made on different sides, must end up in the result.
fn assert_combines(ours: (&str, &str), theirs: (&str, &str)) {
    let both = BASE.replace(ours.0, ours.1).replace(theirs.0, theirs.1);
    let (result, outcome) = merged(
        BASE,
        &BASE.replace(ours.0, ours.1),
        &BASE.replace(theirs.0, theirs.1),
    );
    assert_eq!(result, both);
    assert_eq!(outcome, MergeOutcome::Clean);
}

#[test]
fn different_fields_combine() {
    assert_combines(("one", "1"), ("two", "2"));
    assert_combines(("title: T", "title: U"), ("1.2.0\n", "1.3.0\nowner: us\n"));
    assert_combines(("[b] B ", "[b] Bee "), ("(notstarted)", "(blocked) @k(v)"));
    assert_combines(("> Old.\n", ""), ("two\n", "two\nthree\n"));
}

#[test]
fn a_change_of_form_is_no_change_of_content() {
    let theirs = BASE.replace("one", "1");
    assert_eq!(
        merged(BASE, &BASE.replace('\n', "\r\n"), &theirs).0,
        theirs.replace('\n', "\r\n")
    );
    assert_eq!(merged(BASE, BASE.trim_end(), &theirs).0, theirs.trim_end());
    let redelimit = |text: &str| {
        text.replace("T\n", "T\ndelimiter: ===\n")
            .replace("b\n---", "b\n===")
    };
    assert_eq!(
        merged(BASE, &redelimit(BASE), &theirs).0,
        redelimit(&theirs)
    );
}

#[test]
fn markers_surround_only_the_lines_in_conflict() {
    let ours = BASE.replace("one", "ours").replace("[b] B", "[b] Bee");
    let theirs = BASE.replace("one", "theirs").replace("Old", "New");
    let expected = BASE.replace("[b] B", "[b] Bee").replace("Old", "New");
    let expected = expected.replace("one", "<<<<<<< ours\nours\n=======\ntheirs\n>>>>>>> theirs");
    let (result, outcome) = merged(BASE, &ours, &theirs);
    assert_eq!(result, expected);
    assert_eq!(outcome, MergeOutcome::Conflicts(1));
}

#[test]
fn a_step_back_conflicts_with_a_step_forward() {
    let [ours, theirs] = ["planning", "complete"].map(|status| BASE.replace("notstarted", status));
    assert_eq!(merged(BASE, &ours, &theirs).1, MergeOutcome::Conflicts(1));
}

#[test]
fn depending_on_what_the_other_side_removed_is_invalid() {
    let base = text("[a] A (started)\n-> b\n-> c|[b] B (started)|[c] C (started)");
    let ours = text("[a] A (started)\n-> b|[b] B (started)");
    let theirs = base.replace("B (started)", "B (started)\n-> c");
    assert!(matches!(
        merged(&base, &ours, &theirs).1,
        MergeOutcome::Invalid(_)
    ));
}

#[test]
fn plans_that_both_sides_created_merge_by_node() {
    let [ours, theirs] =
        ["one\n", "one\n"].map(|line| text(&format!("[a] A (started)\n{}", line.trim())));
    let theirs = theirs.replace("1.3.0\n", "1.3.0\ntitle: T\n");
    let (result, outcome) = merged("", &ours, &theirs);
    assert_eq!(result, theirs);
    assert_eq!(outcome, MergeOutcome::Clean);
}

#[test]
fn input_that_does_not_parse_merges_by_lines() {
    let base = BASE.replace("(started)", "(begun)");
    let (result, outcome) = merged(&base, BASE, &base.replace("two", "2"));
    assert_eq!(result, BASE.replace("two", "2"));
    assert_eq!(outcome, MergeOutcome::Clean);
    let binary = merge(
        b"\0a\nb\n",
        b"\0x\nb\n",
        b"\0y\nb\n",
        Markers {
            size: 3,
            show_base: true,
        },
    );
    assert_eq!(
        binary.bytes,
        b"<<< ours\n\0x\n||| base\n\0a\n===\n\0y\n>>> theirs\nb\n"
    );
}
