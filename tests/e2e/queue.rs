//! Batches, bisection and a red trunk.

use serde_json::json;

use crate::{
    harness::*,
    landing::{crash, finish, litter, outcome, trunk},
};

const LOG_TASKS: &str = "echo $VINE_TASKS | sed s/plan.vine#//g >>\"$BASE/gated\"";

/// The tasks `a` to `f`, and a gate for landings.
fn with_gate(vcs: Vcs, gate: &str) -> Repo {
    let config = format!("[[gate]]\nname = 'check'\non = ['land']\nrun = '''{gate}'''\n");
    Repo::new(vcs)
        .plan(&fan(&["a", "b", "c", "d", "e", "f"]))
        .file("vine.toml", config)
        .file(".gitignore", "cache\n")
        .committed()
}

fn finish_all(repo: &Repo, tasks: &str) -> Vec<Repo> {
    tasks.split(' ').map(|task| finish(repo, task)).collect()
}

fn a_batch_shares_one_gate_run_in_a_workspace_that_stays(vcs: Vcs) {
    let repo = with_gate(vcs, &format!("{LOG_TASKS}; echo \"$VINE_TASK\" >>cache"));
    finish_all(&repo, "c a b");
    assert_eq!(outcome(&repo.json("land"))[0], ["c", "a", "b"]);
    finish_all(&repo, "d e");
    repo.vine("land").ok();

    assert_eq!(repo.read("../gated"), "c a b\nd e\n");
    assert_eq!(
        repo.read("../repo-tasks/_queue/cache"),
        "plan.vine#b\nplan.vine#e\n"
    );
    assert_eq!(
        trunk(&repo),
        ["Task e", "Task d", "Task b", "Task a", "Task c", "Start"]
    );
    assert_eq!(
        repo.sh("git log --format='%an %cn' main | sort -u"),
        "Tester Tester"
    );
    assert_eq!(
        repo.sh("git diff --name-only main~4 main~3"),
        "a.txt\nplan.vine"
    );
    assert_eq!(
        column(&repo.json("receipts a")["receipts"], "kind"),
        ["claimed", "done", "gate-passed", "landed"]
    );
    assert_eq!(
        repo.json("status")["workspaces"].as_array().unwrap().len(),
        1
    );
    assert_eq!(repo.read("e.txt"), "e");
    assert_eq!(litter(&repo), String::new());
}

fn bisection_blames_one_task_in_its_own_workspace_and_lands_the_rest(vcs: Vcs) {
    let repo = with_gate(vcs, &format!("{LOG_TASKS}; test ! -e a.txt -o ! -e d.txt"));
    let workspaces = finish_all(&repo, "a b c d e f");
    assert_eq!(
        outcome(&repo.json("land")),
        [vec!["a", "b", "c", "e", "f"], vec!["d"], vec![]]
    );
    assert_eq!(
        repo.read("../gated"),
        "a b c d e f\na b c\na b c d\nd\nc\ne f\n"
    );
    assert!(workspaces[3].path("a.txt").exists());
    assert!(!repo.sh("vine receipts e").contains("failed"));

    workspaces[3].sh("mv d.txt mended.txt; vine done; vine land");
    assert_eq!(litter(&repo), "");
}

fn a_conflict_drops_out_of_its_batch(vcs: Vcs) {
    let repo = with_gate(vcs, LOG_TASKS);
    let workspaces = ["a", "b", "c"].map(|task| {
        repo.claim(task)
            .file(if task == "c" { "own" } else { "both" }, task)
    });
    workspaces
        .iter()
        .for_each(|workspace| _ = workspace.vine("done").ok());
    assert_eq!(
        outcome(&repo.json("land")),
        [vec!["a", "c"], vec![], vec!["b"]]
    );
    assert_eq!(repo.read("../gated"), "a c\n");
    assert!(workspaces[1].read("both").contains("<<<<<<<"));
}

fn a_red_trunk_blames_nobody_until_a_task_repairs_it(vcs: Vcs) {
    let repo = with_gate(vcs, "test ! -e broken -a ! -e a.txt").file("broken", "");
    repo.commit("Break");
    finish_all(&repo, "a b");
    let landing = repo.json("land");
    assert_eq!(outcome(&landing), [[""; 0]; 3]);
    assert_eq!(column(&landing["waiting"], "state"), ["done", "done"]);
    repo.vine("land b").fails().says("the trunk is red");

    repo.claim("c").sh("rm broken; vine done");
    finish(&repo, "d");
    let [mut landed, held, _] = outcome(&repo.json("land"));
    landed.sort();
    assert_eq!([landed, held], [vec!["b", "c", "d"], vec!["a"]]);
}

fn work_goes_on_while_a_batch_is_gated(vcs: Vcs) {
    let repo = with_gate(
        vcs,
        "test -e \"$BASE/gating\" || { touch \"$BASE/gating\"; cat \"$BASE/go\"; }",
    );
    repo.sh("mkfifo ../go");
    let workspaces = finish_all(&repo, "a b c d");
    let land = repo.spawn("land --json");
    eventually(|| repo.path("../gating").exists());
    finish(&repo, "e");
    workspaces[1].sh("echo better >b.txt; vine done");
    workspaces[2].vine("release").ok();
    repo.sh("echo >../go");

    assert_eq!(outcome(&land.json())[0], ["a", "d", "b"]);
    assert_eq!(repo.read("b.txt"), "better\n");
    assert!(!repo.path("c.txt").exists());
}

fn a_kill_at_any_step_of_a_batch_loses_nothing(vcs: Vcs) {
    let ids: Vec<_> = (0..120).map(|number| format!("t{number}")).collect();
    let repo = Repo::new(vcs)
        .plan(&fan(&ids.iter().map(String::as_str).collect::<Vec<_>>()))
        .file("vine.toml", "[[gate]]\nrun = 'true'\non = ['land']\n")
        .committed()
        .in_process();
    // An odd stride meets kills both before a program and after one.
    let stride = if vcs == Vcs::Git { 3 } else { 7 };
    for (step, pair) in (1..).step_by(stride).zip(ids.chunks(2)) {
        let before = trunk(&repo).len();
        finish_all(&repo, &pair.join(" "));
        let has_crashed = crash(&repo, "land", step);
        repo.vine("land").ok();
        assert_eq!(trunk(&repo).len(), before + 2, "step {step}");
        assert_eq!(
            repo.json("claims")["claims"].take(),
            json!([]),
            "step {step}"
        );
        assert_eq!(litter(&repo), String::new(), "step {step}");
        if !has_crashed {
            assert_eq!(repo.sh("ls ../repo-tasks"), "_queue");
            return assert!(step > 10);
        }
    }
    panic!("the landing never got to its end");
}

in_git_and_jj!(
    a_batch_shares_one_gate_run_in_a_workspace_that_stays,
    bisection_blames_one_task_in_its_own_workspace_and_lands_the_rest,
    a_conflict_drops_out_of_its_batch,
    a_red_trunk_blames_nobody_until_a_task_repairs_it,
    work_goes_on_while_a_batch_is_gated,
    a_kill_at_any_step_of_a_batch_loses_nothing,
);

/// jj refuses to write a commit that it has written before, and its commits tell the time only in seconds.
#[test]
fn a_batch_can_be_built_twice_within_a_second() {
    let repo = with_gate(Vcs::JjColocated, "false");
    finish_all(&repo, "a b");
    let clocks = ["JJ_TIMESTAMP", "GIT_AUTHOR_DATE", "GIT_COMMITTER_DATE"];
    let frozen = clocks.iter().fold(repo.clone(), |repo, clock| {
        repo.env(clock, "2026-01-01T00:00:00Z")
    });
    for _ in 0..2 {
        let landing = frozen.vine("land --json").ok();
        assert_eq!(landing.stderr, "");
        assert_eq!(column(&landing.json()["waiting"], "id"), ["a", "b"]);
    }
}

#[test]
fn tasks_behind_one_that_adds_a_gate_have_to_meet_it() {
    let repo = with_gate(Vcs::Git, "true");
    finish(&repo, "a");
    repo.claim("b")
        .sh("printf '[[gate]]\\nrun = \"test ! -e c.txt\"\\n' >>vine.toml; vine done");
    finish_all(&repo, "c d");
    assert_eq!(
        outcome(&repo.json("land")),
        [vec!["a", "b", "d"], vec!["c"], vec![]]
    );
}

#[test]
fn a_gate_that_needs_a_tasks_own_ignored_files_still_lands_and_blames() {
    let repo = with_gate(Vcs::Git, "test -e cache -a ! -e c.txt");
    for workspace in finish_all(&repo, "a b c d") {
        workspace.write("cache", "");
    }
    assert_eq!(
        outcome(&repo.json("land")),
        [vec!["a", "b", "d"], vec!["c"], vec![]]
    );
}

#[test]
fn a_flaky_gate_is_retried_and_the_receipts_say_so() {
    let repo = with_gate(
        Vcs::Git,
        "echo >>\"$BASE/runs\"; test $(wc -l <\"$BASE/runs\") = 3",
    );
    repo.sh("echo 'retries = 2' >>vine.toml; git commit -qam Flaky");
    finish_all(&repo, "a b");
    assert_eq!(outcome(&repo.json("land"))[0], ["a", "b"]);
    let kinds = column(&repo.json("receipts a")["receipts"], "kind");
    assert_eq!(
        kinds[2..],
        ["gate-retried", "gate-retried", "gate-passed", "landed"]
    );
}

#[test]
fn taking_a_gate_off_a_stage_needs_approval() {
    let repo = with_gate(Vcs::Git, "true");
    repo.claim("a")
        .sh("sed -i.bak s/land/done/ vine.toml; rm vine.toml.bak; vine done");
    repo.vine("land")
        .ok()
        .says("changes or removes the gate `check`");
}

#[test]
fn the_queues_workspace_comes_back_and_spares_a_folder_that_is_not_its_own() {
    let repo = with_gate(Vcs::Git, "touch cache");
    finish_all(&repo, "a b");
    repo.sh("vine land; rm -rf ../repo-tasks/_queue");
    finish_all(&repo, "c d");
    repo.sh("vine land; test -e ../repo-tasks/_queue/cache; rm -rf ../repo-tasks/_queue");
    repo.write("../repo-tasks/_queue/mine", "precious");
    finish_all(&repo, "e f");
    assert_eq!(outcome(&repo.json("land"))[0], ["e", "f"]);
    assert_eq!(repo.sh("ls -A ../repo-tasks/_queue"), "mine");
}

#[test]
fn a_trunk_that_keeps_moving_blames_no_task() {
    let repo = with_gate(
        Vcs::Git,
        "test -e \"$BASE/calm\" || git -C \"$BASE/repo\" commit -q --allow-empty -m Race",
    );
    finish_all(&repo, "a b");
    assert_eq!(repo.error("land"), "trunk-moved");
    assert_eq!(
        column(&repo.json("claims")["claims"], "state"),
        ["done", "done"]
    );
    repo.write("../calm", "");
    assert_eq!(outcome(&repo.json("land"))[0], ["a", "b"]);
}

#[test]
fn a_batch_lands_in_jj_where_the_commits_of_others_are_immutable() {
    let repo = with_gate(Vcs::JjColocated, "test ! -e c.txt");
    for task in ["a", "b", "c"] {
        repo.claim(task).sh(&format!(
            "touch {task}.txt; jj metaedit --author 'Ada <ada@example.com>'; vine done"
        ));
    }
    repo.sh("jj config set --repo 'revset-aliases.\"immutable_heads()\"' 'bookmarks(exact:vine-batch) ~ mine()'");
    assert_eq!(
        outcome(&repo.json("land")),
        [vec!["a", "b"], vec!["c"], vec![]]
    );
    assert_eq!(
        repo.sh("jj log --no-graph -r 'subject(exact:\"Task c\")' -T '\"x\"'"),
        "x"
    );
}

#[test]
fn dropping_a_batch_in_jj_spares_what_the_trunk_has_dropped() {
    let rewind = "mkdir \"$BASE/once\" || exit 0; cd \"$BASE/repo\"; jj new main-; jj bookmark set -B main -r @-";
    let repo = with_gate(Vcs::JjColocated, rewind);
    finish_all(&repo, "a b");
    repo.write("regret", "");
    repo.commit("Regret");
    repo.vine("land").ok();
    assert_eq!(trunk(&repo), ["Task b", "Task a", "Start"]);
    assert!(litter(&repo).ends_with("Regret"), "{}", litter(&repo));
}
