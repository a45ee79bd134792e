//! `vine add` with a few words.

use std::collections::HashSet;

use crate::harness::*;

const OTHER: &str = "vine 1.2.0\n---\n[Pay] Pay (notstarted)\n";

#[test]
fn the_task_goes_below_the_root_of_the_only_plan_from_any_folder() {
    let repo = Repo::git()
        .file("docs/todo.vine", TWO_STEPS)
        .file("src/main.rs", "");
    let added = repo.at("src").json("add 'Fix the Résumé upload'");
    assert_eq!(added["task"]["id"], "fix-the-resume-upload");
    assert_eq!(added["task"]["shortName"], "Fix the Résumé upload");
    assert_eq!(added["file"], "docs/todo.vine");
    assert!(
        repo.read("docs/todo.vine")
            .contains("(planning)\n-> fix-the-resume-upload\n")
    );
}

#[test]
fn the_id_is_free_in_every_plan_and_in_any_case() {
    let repo = Repo::git().plan(TWO_STEPS).file("other.vine", OTHER);
    assert_eq!(repo.json("add pay --file plan")["task"]["id"], "pay-2");
    assert_eq!(repo.json("add plan.vine --name Pay")["task"]["id"], "pay-3");
}

#[test]
fn tasks_of_one_name_that_are_added_at_once_get_an_id_each() {
    let repo = Repo::none().plan(TWO_STEPS);
    let ids = in_parallel(6, |_| {
        text(&repo.json("add Pay --file plan.vine")["task"]["id"])
    });
    assert_eq!(HashSet::<String>::from_iter(ids).len(), 6);
}

#[test]
fn with_several_plans_it_asks_for_one() {
    let repo = Repo::git().plan(TWO_STEPS).file("other.vine", OTHER);
    repo.vine("add More")
        .exits(2)
        .says("other.vine, plan.vine")
        .says("--file");
}

#[test]
fn with_several_plans_it_takes_that_of_the_current_task() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("other.vine", OTHER)
        .committed();
    repo.sh("git switch -qc topic; vine claim first; git commit -qam Begin");
    assert_eq!(repo.json("add More")["file"], "plan.vine");
    repo.sh("git commit -qam More; git switch -q main");
    repo.vine("add More").exits(2).says("--file");
}

#[test]
fn with_no_plan_it_asks_for_one_and_then_creates_it() {
    for repo in [Repo::git(), Repo::none()] {
        repo.vine("add More").exits(2).says("--file");
        repo.vine("add More --file new")
            .ok()
            .says("Created new.vine");
    }
}

#[test]
fn a_plan_is_not_taken_for_a_name() {
    let repo = Repo::git().plan(TWO_STEPS);
    for command in ["add plan.vine", "add absent.vine", "add plan --id x"] {
        repo.vine(command).exits(2).says("--name");
    }
    assert_eq!(repo.read("plan.vine"), TWO_STEPS);
    let added = repo.json("add 'Split plan.vine' --file plan.vine");
    assert_eq!(added["task"]["id"], "split-plan-vine");
}

#[test]
fn a_name_that_a_plan_cannot_hold_is_refused() {
    let repo = Repo::git().plan(TWO_STEPS);
    for name in ["''", "' '", "'two\nlines'"] {
        repo.vine(&format!("add {name}"))
            .fails()
            .says("cannot be a name");
    }
}
