use serde_json::json;

use crate::harness::*;

#[test]
fn a_claim_in_place_starts_the_task_and_ends_with_its_review() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    let watcher = repo.watch("");
    let claimed = repo.json("claim --as ada");
    assert_eq!(
        [&claimed["claim"]["state"], &claimed["task"]["status"]],
        ["active", "started"]
    );
    assert_eq!(repo.json("show first")["claim"]["owner"], "ada");
    assert_eq!(
        [
            repo.error("claim first --as ada"),
            repo.error("claim second"),
            repo.error("claim")
        ],
        ["already-claimed", "not-ready", "nothing-ready"]
    );
    assert_eq!(repo.error("done first"), "not-owner");
    assert_eq!(
        column(
            &repo.env("VINE_AGENT", "ada").json("done --cost 0.5")["ready"],
            "id"
        ),
        ["second"]
    );
    let mut events = watcher.events(5);
    events.sort();
    assert_eq!(
        events,
        [
            "first claimed",
            "first notstarted>started",
            "first released",
            "first started>reviewing",
            "second ready"
        ]
    );
    assert_eq!(repo.json("claims")["claims"].take(), json!([]));
    assert_eq!(repo.sh("git rev-list --count HEAD"), "1");
    assert_eq!(
        repo.json("stats")["owners"],
        json!([{"owner": "ada", "tasks": 1, "retries": 0, "failed_gates": 0, "cost": 0.5}])
    );
}

#[test]
fn a_claim_in_place_ends_however_its_task_is_finished() {
    let repo = Repo::git().plan(TWO_STEPS).in_process();
    repo.vine("claim first").ok();
    repo.replace("plan.vine", "First (started)", "First (complete)");
    assert_eq!(repo.json("claims")["claims"], json!([]));
    repo.sh("vine status first notstarted; vine claim first; vine status first reviewing; vine status first notstarted; vine claim first");
}

#[test]
fn release_puts_the_status_back_or_blocks_with_the_reason() {
    let repo = Repo::git().plan(&TWO_STEPS.replace("First (notstarted)", "First (planning)"));
    repo.sh("vine claim; vine heartbeat; vine release");
    assert_eq!(repo.status_of("first", ""), "planning");
    repo.sh("vine claim; vine release --blocked 'No key.'");
    assert!(
        repo.read("plan.vine")
            .ends_with("First (blocked)\n> No key.\n")
    );
    assert_eq!(
        column(&repo.json("receipts first")["receipts"], "kind"),
        ["claimed", "released", "claimed", "released"]
    );
}

#[test]
fn priority_footprints_and_filters_decide_what_is_handed_out() {
    let plan = fan(&[
        "docs @role(writer)",
        "all @touches(src/**) @priority(high)",
        "part @touches(src/pay/*.rs)",
        "web @touches(web/**)",
    ]);
    let repo = Repo::git().plan(&plan).committed();
    let claim = |arguments: &str| text(&repo.json(&format!("claim {arguments}"))["task"]["id"]);
    assert_eq!(
        [claim(""), claim("--where role=writer"), claim("")],
        ["all", "docs", "web"]
    );
    assert_eq!(
        column(
            &repo.json("next --at main --where role!=writer")["ready_to_start"],
            "id"
        ),
        ["all", "part", "web"]
    );
    repo.vine("claim part").fails().says("footprint overlaps");
    repo.sh("mkdir src; touch src/in.rs stray");
    assert_eq!(repo.json("done all")["outside_footprint"], json!(["stray"]));
}

#[test]
fn the_brief_has_what_the_task_builds_on_and_how_the_last_try_failed() {
    let repo = Repo::git().plan(TWO_STEPS).file(
        "vine.toml",
        "[[gate]]\nname = 'tests'\nrun = 'echo 3 failed; false'\n",
    );
    repo.sh(
        "vine edit first --decision 'One table.' --attach 'artifact text/plain schema.sql'; vine status first complete",
    );
    repo.sh(
        "vine edit second --description 'Do it well.' --attach 'guidance text/markdown how.md'",
    );
    let workspace = repo
        .clone()
        .committed()
        .claim("second")
        .file("half.txt", "");
    workspace.vine("done").fails().says("3 failed");
    workspace.vine("release").ok();
    insta::assert_snapshot!(text(&repo.json("claim --workspace")["brief"]));
}

#[test]
fn of_thirty_on_one_task_one_wins_and_on_ten_tasks_ten() {
    let ids: Vec<_> = (0..11).map(|n| format!("t{n}")).collect();
    let repo = Repo::git()
        .plan(&fan(&ids.iter().map(String::as_str).collect::<Vec<_>>()))
        .committed()
        .with_daemon();
    let places = [repo.workspace("a"), repo.workspace("b").in_process(), repo];
    for (task, winners, error) in [("t0", 1, "already-claimed"), ("", 10, "nothing-ready")] {
        let answers = in_parallel(30, |n| {
            places[n % 3]
                .vine(&format!("claim {task} --as agent{n} --json"))
                .json()
        });
        let won: std::collections::BTreeSet<_> = answers
            .iter()
            .filter_map(|answer| answer["task"]["id"].as_str())
            .collect();
        assert_eq!(won.len(), winners);
        assert_eq!(
            answers
                .iter()
                .filter(|answer| answer["error"]["code"] == error)
                .count(),
            30 - winners
        );
    }
}

fn a_reaped_owner_is_refused_and_loses_no_work(vcs: Vcs) {
    let repo = Repo::new(vcs)
        .plan(TWO_STEPS)
        .file("vine.toml", "[claims]\nlease = '1ms'\n")
        .committed();
    let first = repo.claim("first --as ada").file("draft.txt", "Ada's");
    assert_eq!(column(&repo.json("claims")["claims"], "state"), ["stale"]);
    assert_eq!(repo.error("claim first"), "already-claimed");
    assert_eq!(repo.json("claims --reap")["claims"], json!([]));
    let second = repo.claim("first --as ada");
    assert_eq!(
        [
            first.error("done"),
            first.error("done first --as ada"),
            first.error("heartbeat")
        ],
        ["not-owner"; 3]
    );
    assert_eq!(
        [first.read("draft.txt"), second.read("draft.txt")],
        ["Ada's"; 2]
    );
    first.write("later.txt", "");
    second.sh("vine done; vine land");
    assert!(first.path("later.txt").exists());
    repo.vine("doctor --fix")
        .ok()
        .says("work that has not landed");
}

fn release_keeps_work_unless_told_to_discard_it(vcs: Vcs) {
    let repo = Repo::new(vcs).plan(TWO_STEPS).committed();
    assert_eq!(repo.claim("first").json("release")["kept"], false);
    let kept = repo.claim("first").file("work.txt", "kept");
    kept.vine("release --blocked 'No key.'").ok();
    assert_eq!(
        [
            repo.status_of("first", "--at main"),
            repo.status_of("first", "")
        ],
        ["blocked"; 2]
    );
    repo.vine("status first notstarted").ok();
    repo.commit("Unblock");
    let again = repo.claim("first");
    assert_eq!(again.read("work.txt"), "kept");
    again.vine("release --discard").ok();
    assert!(!kept.root.exists());
    assert!(!repo.claim("first").path("work.txt").exists());
}

fn odd_ids_and_names_stay_apart_and_stay_text(vcs: Vcs) {
    let name = "Say \"hi\" $(touch pwned) `id` 'now'";
    let repo = Repo::new(vcs)
        .plan(&fan(&["a/b", "a-b", "-x"]).replace("Task -x", name))
        .file("sub dir/plan.vine", fan(&["a-b"]))
        .committed();
    let workspaces =
        ["a/b", "plan#a-b", "'sub dir/plan#a-b'", "-- -x"].map(|task| repo.claim(task));
    assert_eq!(
        workspaces
            .iter()
            .map(|workspace| &workspace.root)
            .collect::<std::collections::BTreeSet<_>>()
            .len(),
        4
    );
    workspaces[2..]
        .iter()
        .for_each(|workspace| drop(workspace.vine("done").ok()));
    assert_eq!(column(&repo.json("land")["landed"], "id"), ["a-b", "-x"]);
    assert_eq!(repo.json("show -- -x")["commits"][0]["subject"], name);
    assert_eq!(repo.sh("find .. -name pwned"), "");
}

in_git_and_jj!(
    a_reaped_owner_is_refused_and_loses_no_work,
    release_keeps_work_unless_told_to_discard_it,
    odd_ids_and_names_stay_apart_and_stay_text
);

#[test]
fn what_is_missing_is_named_and_leaves_nothing_half_made() {
    let repo = Repo::git().plan(TWO_STEPS);
    let refused = |arguments: &str, code: &str| {
        assert_eq!(repo.error(&format!("claim --workspace {arguments}")), code);
        assert_eq!(repo.json("claims")["claims"].take(), json!([]));
        assert_eq!(
            repo.sh("git worktree list | wc -l; git branch --list 'vine/*'")
                .trim(),
            "1"
        );
    };
    refused("", "no-trunk");
    repo.sh("git commit -q --allow-empty -m Empty");
    refused("", "not-on-trunk");
    repo.commit("Plan");
    repo.sh("vine add plan.vine --id fresh --name Fresh");
    refused("fresh", "not-on-trunk");
    repo.write("vine.toml", "[[gate]]\nname = 'no command'\n");
    repo.vine("claim --workspace")
        .fails()
        .says("missing field `run`");
    repo.write("vine.toml", "[claims]\nremote = 'nowhere'\n");
    refused("", "remote");
    repo.write("vine.toml", "[[gate]]\nrun = 'no-such-program'\n");
    repo.commit("Gate");
    repo.claim("first")
        .vine("done")
        .fails()
        .says("a command was not found");
}

#[test]
fn a_batch_that_claims_takes_a_real_claim_or_does_nothing() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    let other = repo.workspace("other");
    repo.vine_with_input("apply plan.vine", r#"[{"op": "claim", "id": "second"}]"#)
        .fails()
        .says("waits on first");
    let batch = r#"[{"op": "set_status", "id": "first", "status": "complete"}, {"op": "claim", "id": "second"}]"#;
    repo.vine_with_input("apply plan.vine --as ada", batch).ok();
    other
        .vine_with_input("apply plan.vine", batch)
        .fails()
        .says("claimed by ada");
    assert_eq!(other.read("plan.vine"), TWO_STEPS);
    assert_eq!(column(&repo.json("claims")["claims"], "id"), ["second"]);
}

#[test]
fn a_claim_in_place_follows_a_renamed_plan_and_id() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    repo.sh(
        "vine claim first; mv plan.vine road.vine; vine heartbeat first; vine edit first --id one; vine release one",
    );
    assert_eq!(repo.ready(), ["one"]);
    assert_eq!(repo.json("claims")["claims"].take(), json!([]));
}

#[test]
fn what_was_committed_in_a_deleted_workspace_goes_to_the_next_claim() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    repo.claim("first")
        .file("work.txt", "kept")
        .sh("git add work.txt; git commit -qm Work; rm -rf \"$PWD\"");
    repo.vine("release first")
        .ok()
        .says("only what is committed");
    assert_eq!(repo.claim("first").read("work.txt"), "kept");
}

#[test]
fn releasing_in_jj_abandons_nothing_of_the_trunk() {
    let repo = Repo::new(Vcs::Jj).plan(TWO_STEPS).committed();
    repo.commit("Second");
    repo.sh("jj new main-; vine claim first --workspace; vine release first");
    assert_eq!(crate::landing::trunk(&repo), ["Second", "Start"]);
}

fn kept_work_follows_a_renamed_plan(vcs: Vcs) {
    let repo = Repo::new(vcs).plan(TWO_STEPS).committed();
    repo.claim("first")
        .file("work.txt", "kept")
        .vine("release")
        .ok();
    repo.sh("mv plan.vine road.vine");
    repo.commit("Rename");
    assert!(text(&repo.json("brief first")["brief"]).contains("work.txt"));
    let next = repo.claim("first");
    assert_eq!(next.read("work.txt"), "kept");
    assert_eq!(next.status_of("first", ""), "started");
    assert_eq!(repo.error("claim first --workspace"), "already-claimed");
    next.sh("vine done; vine land first");
    assert_eq!(repo.status_of("first", ""), "reviewing");
    assert_eq!(crate::landing::litter(&repo), String::new());
}
in_git_and_jj!(kept_work_follows_a_renamed_plan);

#[test]
fn work_is_kept_on_whatever_branch_it_was_done() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    repo.claim("first")
        .sh("git switch -qc mine; echo one >one; vine release");
    repo.claim("first")
        .sh("git switch -q --detach; echo two >two; vine release");
    assert_eq!(repo.claim("first").sh("cat one two"), "one\ntwo");
}

#[test]
fn a_release_keeps_a_resolved_merge_and_never_an_open_one() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("shared", "base\n")
        .committed();
    let first = repo.claim("first").file("shared", "ours\n");
    first.vine("done").ok();
    repo.sh("echo theirs >shared; git commit -qam Theirs; vine land");
    first.vine("release").ok().says("shared is in conflict");
    let second = repo.claim("first");
    assert_eq!(second.read("shared"), "ours\n");
    second.sh("vine done; vine land; echo both >shared; vine release");
    assert_eq!(repo.claim("first").read("shared"), "both\n");
}

#[test]
fn the_cost_of_a_try_that_fails_its_gate_counts() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("vine.toml", "[[gate]]\nrun = 'test -f ok'\n")
        .committed();
    let work = repo.claim("first");
    work.vine("done --cost 2").fails();
    work.sh("touch ok; vine done --cost 0.5");
    assert_eq!(repo.json("stats")["owners"][0]["cost"], 2.5);
}

#[test]
fn a_cost_is_never_negative() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    repo.sh("vine claim first");
    for cost in ["-1", "NaN", "inf"] {
        repo.vine(&format!("done --cost={cost}"))
            .exits(2)
            .says("out of range");
    }
}
