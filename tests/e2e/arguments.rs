//! How the command line is read, and what its help says.

use crate::harness::*;

#[test]
fn no_flag_is_taken_as_anothers_value() {
    let repo = Repo::git().plan(TWO_STEPS);
    for command in [
        "edit first --name --json",
        "edit first --name --no-daemon",
        "edit first --description --id=x",
        "edit first --decision -h",
        "edit first --id --help",
        "add plan.vine --id x --name --json",
        "add plan.vine --name X --id --json",
        "add-ref plan.vine --id x --name X --vine x.vine --description --json",
        "list -q --json",
        "release --blocked --discard",
    ] {
        repo.vine(command).exits(2).says("needs a value");
    }
    assert_eq!(repo.read("plan.vine"), TWO_STEPS);
}

#[test]
fn a_flag_after_a_note_is_no_text() {
    let repo = Repo::git().plan(TWO_STEPS);
    let refused = repo.vine("note first --json").exits(2).json();
    assert_eq!(refused["error"]["code"], "usage");
}

#[test]
fn other_text_may_start_with_a_hyphen() {
    let repo = Repo::git().plan(TWO_STEPS);
    for (argument, name) in [
        ("--name=--json", "--json"),
        ("--name '--json is broken'", "--json is broken"),
        ("--name --force", "--force"),
        ("--name '- item'", "- item"),
    ] {
        let edited = repo.json(&format!("edit first {argument}"));
        assert_eq!(edited["task"]["shortName"], name);
    }
}
