//! `vine validate --range`.

use crate::harness::*;

fn on_topic(vcs: Vcs) -> Repo {
    let repo = Repo::new(vcs).plan(TWO_STEPS).committed();
    repo.commit_on_topic("Work\n\nTask: first");
    repo
}

/// What is wrong since the trunk, as `SUBJECT: KIND`.
#[track_caller]
fn faults(repo: &Repo) -> Vec<String> {
    let output = repo.vine(&format!("validate --json --range {}", repo.since_main()));
    let mut found = Vec::new();
    for commit in output.json()["commits"].as_array().unwrap() {
        let kinds = [
            column(&commit["diagnostics"], "code"),
            column(&commit["faults"], "kind"),
        ];
        let subject = text(&commit["subject"]);
        found.extend(
            kinds
                .concat()
                .iter()
                .map(|kind| format!("{subject}: {kind}")),
        );
    }
    output.exits((!found.is_empty()).into());
    found
}

fn a_plan_that_is_broken_on_the_way_is_reported_once(vcs: Vcs) {
    let repo = on_topic(vcs);
    repo.write("plan.vine", format!("{TWO_STEPS}-> gone\n"));
    repo.record("Break");
    repo.replace("plan.vine", "-> second\n", "More text\n-> second\n");
    repo.record("Go on");
    repo.write("plan.vine", TWO_STEPS);
    repo.write("vine.toml", "[[gate");
    repo.record("Mend");
    repo.sh("rm vine.toml");
    repo.record("Mend more");
    assert_eq!(
        faults(&repo),
        ["Break: valid-dependency-refs", "Mend: config"]
    );
    repo.vine(&format!("validate --range {}", repo.since_main()))
        .fails()
        .says("Break")
        .says("plan.vine:10")
        .says("2 errors in");
}

fn each_trailer_has_to_name_a_task(vcs: Vcs) {
    let repo = on_topic(vcs);
    assert_eq!(faults(&repo), [""; 0]);
    repo.record("Slip\n\nTask: first, frist");
    repo.record("Wrong plan\n\nTask: other.vine#first");
    repo.record("Prose\n\nTask: the first one");
    repo.record("Other key\n\nCloses: nothing");
    assert_eq!(
        faults(&repo),
        [
            "Slip: unknown-trailer",
            "Wrong plan: unknown-trailer",
            "Prose: unknown-trailer"
        ]
    );
}

fn a_trailer_may_name_a_task_that_goes_or_is_yet_to_come(vcs: Vcs) {
    let repo = on_topic(vcs);
    repo.record("Early\n\nTask: third");
    repo.sh("vine add plan.vine --id third --name Third; vine remove first");
    repo.record("Exchange\n\nTask: plan.vine#first");
    assert_eq!(faults(&repo), [""; 0]);
}

fn no_commit_may_finish_a_task_before_what_it_needs(vcs: Vcs) {
    let repo = on_topic(vcs);
    repo.record_status("second", "reviewing");
    repo.record_status("second", "complete");
    repo.vine("status first reviewing").ok();
    repo.record_status("goal", "complete");
    assert_eq!(faults(&repo), ["second is reviewing: open-dependencies"]);
    repo.vine(&format!("validate --range {}", repo.since_main()))
        .fails()
        .says("it finishes plan.vine#second, which waits on plan.vine#first");
}

fn an_extracted_task_needs_what_its_ref_needs(vcs: Vcs) {
    let repo = on_topic(vcs);
    repo.vine("extract second part.vine").ok();
    repo.record_status("second", "complete");
    assert_eq!(faults(&repo), ["second is complete: open-dependencies"]);
}

in_git_and_jj!(
    a_plan_that_is_broken_on_the_way_is_reported_once,
    each_trailer_has_to_name_a_task,
    a_trailer_may_name_a_task_that_goes_or_is_yet_to_come,
    no_commit_may_finish_a_task_before_what_it_needs,
    an_extracted_task_needs_what_its_ref_needs,
);

#[test]
fn a_merge_is_not_blamed_for_what_the_trunk_did() {
    let repo = on_topic(Vcs::Git);
    repo.go_to("main");
    repo.record_status("second", "complete");
    repo.sh("git switch -q topic; git merge -q -m Merge main");
    assert_eq!(faults(&repo), [""; 0]);
}

#[test]
fn in_jj_the_working_copy_is_checked_as_it_is_on_disk() {
    let repo = on_topic(Vcs::Jj);
    repo.sh("jj describe -m Now; vine status second complete");
    assert_eq!(faults(&repo), ["Now: open-dependencies"]);
}

#[test]
fn a_shallow_clone_does_not_pass_what_it_cannot_see() {
    let repo = on_topic(Vcs::Git);
    repo.record("Slip\n\nTask: frist");
    repo.record("Last");
    repo.sh("git clone -q --depth 1 --no-single-branch \"file://$PWD\" ../cut");
    let cut = repo.at("../cut");
    cut.sh("git branch main origin/main");
    assert_eq!(faults(&cut), ["Last: shallow"]);
    cut.sh("git fetch -q --unshallow");
    assert_eq!(faults(&cut), ["Slip: unknown-trailer"]);
}

#[test]
fn a_warning_fails_a_range_only_with_strict() {
    let repo = on_topic(Vcs::Git);
    repo.write(
        "part.vine",
        "vine 1.2.0\n---\nref [far] Far (./missing.vine)\n",
    );
    repo.record("Refer");
    repo.vine("validate --range main..")
        .ok()
        .says("2 commits are valid, with 1 warning");
    repo.vine("validate --range main.. --strict")
        .fails()
        .says("1 error in 2 commits");
    repo.vine("validate --range HEAD..HEAD")
        .ok()
        .says("no commits");
    repo.vine("validate --range main.. plan.vine").exits(2);
}
