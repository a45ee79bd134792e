//! A run's workers correct the plan: they split a task, name a prerequisite, or add a follow-up.

use crate::{
    forge::*,
    harness::*,
    landing::{litter, trunk},
    remote::clones,
    run::with_worker,
};

/// On its first claim, the worker of `a` does half of its work and finds that it needs `first`.
const NEEDS_FIRST: &str = "if [ $id = a -a ! -e first.txt ]; then echo x >half; \
    exec vine add plan.vine --id first --name First --needed-by a; fi; \
    [ $id != first -o ! -e half ] && [ $id != a -o -e half ] || exit 1";

fn only_the_plan_lands_and_the_next_claim_has_the_work_and_the_trunk(vcs: Vcs) {
    let repo = with_worker(vcs, &fan(&["a"]), NEEDS_FIRST);
    repo.write(
        "vine.toml",
        "[[gate]]\nrun = 'test ! -e half -o -e a.txt'\n",
    );
    repo.commit("Gate");
    let report = repo.json("run --retries 0 --require-changes -- ../worker");
    assert_eq!(column(&report["landed"], "id"), ["first", "a", "goal"]);
    assert_eq!(report["left"], serde_json::json!([]));
    assert!(trunk(&repo).contains(&"Plan what plan.vine#a needs first".into()));
    assert!(repo.read("plan.vine").contains("First (complete) @from(a)"));
    assert!(repo.path("half").exists());
    assert_eq!(litter(&repo), "");
}

fn kept_work_that_conflicts_with_its_prerequisite_has_the_conflict_in_its_brief(vcs: Vcs) {
    let script = "brief=$(cat); case $id in first) echo theirs >shared;; a) \
        if [ -e first.txt ]; then echo \"$brief\" | grep -q 'conflict.*shared' && grep -q theirs shared && echo both >shared || exit 1; \
        else echo ours >shared; exec vine add plan.vine --id first --name First --needed-by a; fi; esac";
    let repo = with_worker(vcs, &fan(&["a"]), script);
    repo.vine("run --retries 0 -- ../worker").ok();
    assert_eq!(repo.read("shared"), "both\n");
}

fn two_workers_that_add_the_same_id_resolve_that_in_their_workspaces(vcs: Vcs) {
    let script = "case $id in a|b) \
        if grep -q '^<<<<' plan.vine; then git show main:plan.vine >plan.vine 2>/dev/null || jj file show -r main plan.vine >plan.vine; \
        exec vine dep add $id first; \
        elif [ ! -e first.txt ]; then exec vine add plan.vine --id first --name \"For $id\" --needed-by $id; fi; esac";
    let repo = with_worker(vcs, &fan(&["a", "b"]), script);
    let report = repo.json("run --jobs 2 --retries 0 -- ../worker");
    assert_eq!(column(&report["landed"], "id")[0], "first");
    assert!(column(&repo.json("receipts")["receipts"], "kind").contains(&"conflicted".into()));
}

in_git_and_jj!(
    only_the_plan_lands_and_the_next_claim_has_the_work_and_the_trunk,
    kept_work_that_conflicts_with_its_prerequisite_has_the_conflict_in_its_brief,
    two_workers_that_add_the_same_id_resolve_that_in_their_workspaces,
);

#[test]
fn a_follow_up_lands_with_the_work_and_a_persons_claim_is_not_split() {
    let script = "[ $id != a ] || vine add plan.vine --id later --name Later --needed-by goal";
    let repo = with_worker(Vcs::Git, &fan(&["a", "mine"]), script);
    repo.claim("mine")
        .sh("touch mine; vine add plan.vine --id part --name Part --needed-by mine; vine done");
    assert_eq!(column(&repo.json("land")["landed"], "id"), ["mine"]);
    repo.vine("run -- ../worker").ok();
    assert!(repo.read("plan.vine").contains("Later (complete) @from(a)"));
    assert_eq!(repo.read("plan.vine").matches("@from").count(), 1);
    assert_eq!(trunk(&repo).len(), 6);
}

#[test]
fn splitting_beyond_the_limits_waits_for_a_person() {
    let script = "exec vine add plan.vine --id ${id}x --name More --needed-by $id";
    let repo = with_worker(Vcs::Git, &fan(&["a"]), script);
    repo.vine("run -- ../worker")
        .fails()
        .says("more than 3 generations");
    assert!(!repo.read("plan.vine").contains("[axxxx]"));
    assert_eq!(column(&repo.json("land axxx")["split"], "id"), ["axxx"]);
    assert_eq!(repo.ready(), ["axxxx"]);

    let script = "[ $id = a ] || exit 0; n=$(grep -c @from plan.vine); exec vine add plan.vine --id n$n --name \"Part $n\" --needed-by a";
    let repo = with_worker(Vcs::Git, &fan(&["a"]), script);
    repo.write("vine.toml", "[worker]\nmax_new_tasks = 2\n");
    repo.commit("Limit");
    repo.vine("run -- ../worker")
        .fails()
        .says("have added to 3, and `max_new_tasks` is 2");
}

#[test]
fn a_task_that_a_worker_adds_is_guarded_as_its_own_is() {
    let script = "[ $id = a -o $id = b ] || exit 0; [ $id = a ] || set -- --annotate touches=auth; \
        exec vine add plan.vine --id $id-part --name Part --needed-by $id \"$@\"";
    let repo = with_worker(
        Vcs::Git,
        &fan(&["a @review(human) @touches(a)", "b @touches(b)"]),
        script,
    );
    repo.write("vine.toml", "[approval]\noutside_touches = true\n");
    repo.commit("Approval");
    repo.vine("run -- ../worker")
        .fails()
        .says("adds a task that touches auth");
    assert!(
        repo.read("plan.vine")
            .contains("Part (notstarted) @from(a) @review(human) @touches(a)")
    );
}

#[test]
fn a_task_that_fails_after_its_split_is_blocked_for_that() {
    let repo = with_worker(
        Vcs::Git,
        &fan(&["a"]),
        &format!("{NEEDS_FIRST}; [ $id != a ] || {{ echo >>half; exit 7; }}"),
    );
    let run = repo
        .vine("run --retries 0 -- ../worker")
        .fails()
        .says("exited with 7");
    assert!(!run.stderr.contains("has been deleted"));
}

fn write_worker(repo: &Repo) {
    let script = format!("#!/bin/sh\nid=${{VINE_TASK##*#}}\n{NEEDS_FIRST}\ntouch $id.txt\n");
    repo.script("../worker", &script);
}

#[test]
fn another_clone_goes_on_from_the_work_of_a_split_task() {
    let [one, two] = clones(
        Vcs::Git,
        &fan(&["a @role(docs)"]),
        "share_work = true\n",
        ["one", "two"],
    );
    write_worker(&one);
    one.vine("run --where role=docs -- ../worker")
        .fails()
        .says("needs plan.vine#first first");
    let report = two.json("run --retries 0 -- ../worker");
    assert_eq!(column(&report["landed"], "id"), ["first", "a", "goal"]);
}

fn on_a_protected_trunk_a_split_is_a_small_pull_request(vcs: Vcs) {
    let project = Project::planned(Kind::GitHub, vcs, &fan(&["a"]), "", 1);
    let repo = &project.repo;
    write_worker(repo);
    let report = repo
        .vine("run --retries 0 --json -- ../worker")
        .fails()
        .json();
    assert_eq!(column(&report["submitted"], "id"), ["a"]);
    assert_eq!(report["blocked"], serde_json::json!([]));
    assert_eq!(project.pull(1).title, "Plan what plan.vine#a needs first");

    // The task is then stacked on the pull request of its prerequisite.
    project.people.approve(1);
    let report = repo
        .vine("run --retries 0 --json -- ../worker")
        .fails()
        .json();
    assert_eq!(column(&report["submitted"], "id"), ["first", "a", "goal"]);
    (2..=4).for_each(|number| project.people.approve(number));
    repo.vine("run --retries 0 -- ../worker").ok();
    assert_eq!(repo.read("half"), "x\n");
}
in_git_and_jj!(on_a_protected_trunk_a_split_is_a_small_pull_request);
