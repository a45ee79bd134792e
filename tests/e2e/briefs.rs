//! A brief says what the work is for, what it builds on, and what it is held to.

use crate::{
    checks::{checked, work},
    harness::*,
};

#[test]
fn a_brief_has_the_goal_and_the_way_down_from_it_also_through_a_ref() {
    let top = "vine 1.2.0\n---\n[shop] Shop (planning)\nFor bicycles.\n-> pay\n> No accounts.\n---\nref [pay] Payments (./pay.vine)\n";
    let pay = "vine 1.2.0\n---\n[pay] Payments (planning)\nCards only.\n-> form\n---\n[form] The form (notstarted)\n-> field\n---\n[field] A field (notstarted)\n";
    let repo = Repo::git().plan(top).file("pay.vine", pay).committed();
    let brief = text(&repo.json("claim field --workspace")["brief"]);
    let told = [
        "Shop",
        "For bicycles.",
        "No accounts.",
        "Payments",
        "Cards only.",
        "The form",
    ];
    let places = told.map(|text| {
        brief
            .find(text)
            .unwrap_or_else(|| panic!("{text} in {brief}"))
    });
    assert!(places.is_sorted(), "{brief}");
    assert_eq!(brief.matches("Payments").count(), 1);
    repo.vine("brief shop")
        .ok()
        .says("This is the goal of the plan.");
}

#[test]
fn a_brief_has_what_each_dependency_has_landed_and_the_rules() {
    let specs = [
        "a @check(tests/a.sh)",
        "b @check(tests/b.sh) @supersedes(tests/a.sh)\n-> a",
    ];
    let repo = checked(Vcs::Git, &specs, "[approval]\npaths = ['ci/**']\n").committed();
    work(
        &repo,
        "a",
        "git add -A; git commit -qm 'Charge cards' -m 'In test mode.'; vine done; vine land",
    );
    let brief = repo
        .vine("brief b")
        .ok()
        .says("said: Charge cards In test mode.\n")
        .says("Changed: a, tests/a.sh\n");
    brief
        .says("- tests/b.sh")
        .says("fail without")
        .says("replace or delete tests/a.sh")
        .says("Any change to ci/**");
}

#[test]
fn a_brief_has_a_few_thousand_words_in_any_plan() {
    let prose = "word ".repeat(300);
    let mut plan = format!(
        "vine 1.2.0\n---\n[up0] Top (planning)\n{}\n-> up1\n",
        prose.repeat(50)
    );
    for number in 1..200 {
        plan += &format!(
            "---\n[up{number}] Up (notstarted)\n{prose}\n> {prose}\n-> up{}\n",
            number + 1
        );
    }
    plan += "---\n[up200] Own (notstarted)\n";
    plan.extend((0..500).map(|number| format!("-> down{number}\n")));
    plan.extend((0..500).map(|number| format!("---\n[down{number}] Down (complete)\n> {prose}\n")));
    let brief = Repo::git()
        .plan(&plan)
        .committed()
        .vine("brief up200")
        .ok()
        .stdout;
    assert!(brief.split_whitespace().count() < 4500);
    assert!(brief.contains("more, which `vine show` lists"));
}

#[test]
fn a_run_says_what_nothing_would_prove() {
    let repo = Repo::git()
        .plan(&fan(&["a @check(a.sh)", "b @review(agent)", "c"]))
        .committed();
    assert_eq!(repo.json("run --dry-run")["unchecked"], 2);
    repo.vine("run -- true")
        .ok()
        .says("no gate and no `[[check]]`")
        .says("no agent will review it");
}
