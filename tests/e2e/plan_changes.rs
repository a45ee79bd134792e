//! A person changes the plan or `vine.toml` while its tasks are claimed, and no task is blamed for it.

use serde_json::json;

use crate::{
    harness::*,
    landing::{finish, gated, trunk},
    remote::team,
    run::with_worker,
};

/// Has the worker of `a` do `deed` in the main checkout, once, as a person would meanwhile.
fn with_person(vcs: Vcs, deed: &str) -> Repo {
    let once = format!("(cd \"$BASE/repo\"; unset VINE_RUN VINE_TASK; {deed})");
    let script = format!(
        "echo $id >>\"$BASE/tries\"; if [ $id = a ] && mkdir \"$BASE/once\"; then {once}; fi"
    );
    with_worker(vcs, &fan(&["a", "b"]), &script)
}

fn commit_in(vcs: Vcs) -> &'static str {
    match vcs {
        Vcs::Git => "git add -A; git commit -qm Edit",
        _ => "jj commit -m Edit; jj bookmark set main -r @-",
    }
}

fn rename(repo: &Repo, id: &str, new: &str) {
    let operations = json!([{ "op": "rename", "id": id, "newId": new }]);
    repo.vine_with_input("apply plan.vine", &operations.to_string())
        .ok();
    repo.commit("Rename");
}

fn a_claim_follows_a_rename_on_the_trunk(vcs: Vcs) {
    let repo = gated(vcs, "true");
    finish(&repo, "a");
    finish(&repo, "b");
    rename(&repo, "a", "pay");
    assert_eq!(repo.json("land")["landed"].as_array().unwrap().len(), 2);
    assert_eq!(repo.status_of("pay", ""), "reviewing");
    assert_eq!(repo.json("claims")["claims"], json!([]));
}

fn a_claim_follows_an_extraction_on_the_trunk(vcs: Vcs) {
    let repo = Repo::new(vcs).plan(TWO_STEPS).committed();
    finish(&repo, "first");
    repo.vine("extract first part.vine").ok();
    repo.commit("Extract");
    assert_eq!(column(&repo.json("land")["landed"], "file"), ["part.vine"]);
    assert!(repo.path("first.txt").exists());
    assert_eq!(repo.ready(), ["second"]);
}

fn a_queued_task_that_is_blocked_or_removed_is_released_with_its_work(vcs: Vcs) {
    for (edit, cause) in [
        ("status a blocked", "blocked-on-trunk"),
        ("remove a", "removed-from-trunk"),
    ] {
        let repo = gated(vcs, "true");
        let plan = repo.read("plan.vine");
        finish(&repo, "a");
        finish(&repo, "b");
        repo.vine(edit).ok();
        repo.commit("Not now");
        let landing = repo.json("land");
        assert_eq!(column(&landing["released"], "cause"), [cause]);
        assert_eq!(column(&landing["landed"], "id"), ["b"]);

        repo.write("plan.vine", plan);
        repo.commit("After all");
        assert!(repo.claim("a").path("a.txt").exists());
    }
}

fn a_run_gives_a_task_that_is_blocked_meanwhile_no_more_workers(vcs: Vcs) {
    let repo = with_person(vcs, &format!("vine status a blocked; {}", commit_in(vcs)));
    let report = repo.vine("--json run -- ../worker").fails().json();
    assert_eq!(repo.read("../tries"), "a\nb\n");
    assert_eq!(report["blocked"], json!([]));
    assert!(text(&report["left"][0]["reason"]).contains("has been blocked on `main`"));
}

fn queued_work_waits_while_the_trunks_plan_is_invalid(vcs: Vcs) {
    let repo = with_person(
        vcs,
        &format!("echo '-> nowhere' >>plan.vine; {}", commit_in(vcs)),
    );
    let report = repo
        .vine("--json run --retries 0 -- ../worker")
        .fails()
        .json();
    assert_eq!(report["error"]["code"], "invalid-plan");
    assert_eq!(column(&report["claims"], "state"), ["done"]);
    assert_eq!(
        column(&repo.json("land")["waiting"], "cause"),
        ["invalid-trunk"]
    );

    repo.replace("plan.vine", "-> nowhere\n", "");
    repo.commit("Repair");
    repo.vine("run --retries 0 -- ../worker").ok();
    assert_eq!(repo.read("../tries"), "a\nb\ngoal\n");
}

fn a_queued_task_waits_for_a_new_dependency_and_then_follows_it(vcs: Vcs) {
    let repo = gated(vcs, "true");
    finish(&repo, "a");
    repo.replace(
        "plan.vine",
        "Task a (notstarted)\n",
        "Task a (notstarted)\n-> b\n",
    );
    repo.commit("It needs b first");
    repo.vine("land a").fails().says("waits on plan.vine#b");
    assert_eq!(repo.json("claims")["claims"][0]["state"], "done");

    finish(&repo, "b");
    assert_eq!(column(&repo.json("land")["landed"], "id"), ["b", "a"]);
}

fn a_run_goes_on_beside_a_half_typed_configuration(vcs: Vcs) {
    let script =
        "echo '[[gate' >\"$BASE/repo/vine.toml\"; touch $id.txt; vine done || exit 1; exit";
    let repo = with_worker(vcs, &fan(&["a", "b"]), script);
    repo.vine("run --retries 0 -- ../worker").ok();
    assert_eq!(repo.read("vine.toml"), "[[gate\n");
}

fn a_run_lands_no_status_that_a_worker_gave_to_another_task(vcs: Vcs) {
    let script = "echo $id >>\"$BASE/tries\"; [ $id != a ] || { vine status b complete; vine status goal complete; }";
    let repo = with_worker(vcs, &fan(&["a", "b"]), script);
    repo.vine("run --retries 0 -- ../worker")
        .ok()
        .says("has set the status of plan.vine#goal");
    assert_eq!(repo.read("../tries"), "a\nb\ngoal\n");
}

fn a_conflict_that_is_resolved_uses_no_retry(vcs: Vcs) {
    let append = "grep -o '[a-e]$\\|goal' changes | sort -u >new; grep -qx $id new || echo $id >>new; mv new changes";
    let together = "touch \"$BASE/began.$id\"; until [ $(ls \"$BASE\"/began.* | wc -l) -ge 5 ]; do sleep 0.05; done";
    let script = format!(
        "touch changes; grep -v '^[<=>|%+\\\\]\\{{7\\}}' changes >new; mv new changes; {append}; {together}"
    );
    let repo = with_worker(vcs, &fan(&["a", "b", "c", "d", "e"]), &script);
    repo.vine("run --jobs 5 --retries 0 -- ../worker").ok();
    assert_eq!(repo.sh("sort changes | xargs"), "a b c d e goal");
    for task in ["a", "b", "c", "d", "e"] {
        let kinds = column(&repo.json(&format!("receipts {task}"))["receipts"], "kind");
        assert!(
            kinds.iter().filter(|kind| *kind == "conflicted").count() <= 4,
            "{kinds:?}"
        );
    }
}

in_git_and_jj!(
    a_claim_follows_a_rename_on_the_trunk,
    a_claim_follows_an_extraction_on_the_trunk,
    a_queued_task_that_is_blocked_or_removed_is_released_with_its_work,
    a_run_gives_a_task_that_is_blocked_meanwhile_no_more_workers,
    queued_work_waits_while_the_trunks_plan_is_invalid,
    a_queued_task_waits_for_a_new_dependency_and_then_follows_it,
    a_run_goes_on_beside_a_half_typed_configuration,
    a_run_lands_no_status_that_a_worker_gave_to_another_task,
    a_conflict_that_is_resolved_uses_no_retry,
);

#[test]
fn a_worker_that_only_gives_up_the_merge_is_not_started_for_ever() {
    let mine = format!(
        "cd \"$BASE/repo\"; echo mine >a.txt; {}",
        commit_in(Vcs::Git)
    );
    let repo = with_worker(
        Vcs::Git,
        &fan(&["a"]),
        &format!("git merge --abort || ({mine})"),
    );
    let report = repo
        .vine("--json run --retries 1 -- ../worker")
        .fails()
        .json();
    assert_eq!(column(&report["blocked"], "id"), ["a"]);
}

#[test]
fn kept_work_follows_a_rename_on_the_trunk() {
    let repo = gated(Vcs::Git, "true");
    repo.claim("a").file("half", "").vine("release").ok();
    rename(&repo, "a", "pay");
    repo.claim("pay").vine("done").ok();
    repo.vine("land pay").ok();
    assert!(repo.path("half").exists());
}

#[test]
fn a_clone_stays_in_its_team_on_a_branch_from_before_that() {
    let [one, two] = team(Vcs::Git, "30m");
    two.sh("git switch -qc old; git rm -q vine.toml; git commit -qm 'From before the team'");
    one.claim("a --as one");
    assert_eq!(two.error("claim a --workspace"), "already-claimed");
    finish(&two, "b");
    two.vine("land b").ok();
    one.sh("git pull -q");
    assert_eq!(trunk(&one), ["Task b", "Start"]);
}

#[test]
fn a_watching_run_waits_for_a_remote_that_is_down_at_its_start() {
    let [one, _] = team(Vcs::Git, "30m");
    one.sh("mv ../remote.git ../away.git");
    let _run = one.spawn("run --watch -- true 2>../said");
    eventually(|| one.try_sh("grep 'tries again' ../said").code == Some(0));
    one.sh("mv ../away.git ../remote.git");
    eventually(|| trunk(&one).len() == 4);
}

#[test]
fn a_run_tells_of_mistyped_roles_and_stray_changes_and_its_dry_run_heeds_jobs() {
    let plan = fan(&["a @role(dcos)", "b @touches(src/**)", "c"]);
    let repo = with_worker(Vcs::Git, &plan, "");
    let dry = repo
        .vine("--json run --dry-run --jobs 2")
        .ok()
        .says("`@role(dcos)`");
    assert_eq!(column(&dry.json()["rounds"][0], "id"), ["a", "b"]);
    assert_eq!(column(&dry.json()["rounds"][1], "id"), ["c"]);
    let run = repo.vine("run -- ../worker").ok();
    run.says("`@role(dcos)`").says("does not cover: b.txt");
}

#[test]
fn work_lands_on_a_branch_that_is_newly_named_as_the_trunk() {
    let repo = Repo::git()
        .plan(&fan(&["a"]))
        .file("vine.toml", "trunk = 'main'\n")
        .committed();
    repo.sh("git branch develop");
    repo.write("vine.toml", "trunk = 'develop'\n");
    repo.commit("Land on develop");
    finish(&repo, "a");
    repo.vine("land a").ok();
    assert_eq!(repo.sh("git log -1 --format=%s develop"), "Task a");
}

#[test]
fn an_uncommitted_name_for_the_remote_holds_in_its_clone() {
    let [one, two] = team(Vcs::Git, "30m");
    two.sh("git remote rename origin hub");
    two.replace("vine.toml", "origin", "hub");
    one.claim("a --as one");
    assert_eq!(two.error("claim a --workspace"), "already-claimed");
}

#[test]
fn a_worker_that_moves_or_repairs_finished_tasks_does_not_reopen_them() {
    let plan =
        |root: &str, more: &str| format!("vine 1.2.0\n---\n[{root}] Of {root} (complete)\n{more}");
    let old = "-> old\n---\n[old] Old (complete)\n";
    let script = "echo $id >>\"$BASE/tries\"; cp \"$BASE\"/*.vine .";
    let repo = with_worker(Vcs::Git, &fan(&[]), script)
        .file("broken.vine", plan("broken", "-> nowhere\n"))
        .file("last.vine", plan("last", old))
        .file("archive.vine", plan("archive", ""))
        .committed()
        .file("../broken.vine", plan("broken", ""))
        .file("../last.vine", plan("last", ""))
        .file("../archive.vine", plan("archive", old));
    repo.vine("run -- ../worker").ok();
    assert_eq!(repo.read("../tries"), "goal\n");
}
