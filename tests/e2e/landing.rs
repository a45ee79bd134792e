use serde_json::{Value, json};

use crate::harness::*;

pub(crate) fn gated(vcs: Vcs, gate: &str) -> Repo {
    Repo::new(vcs)
        .plan(&fan(&["a", "b"]))
        .file(
            "vine.toml",
            format!("[[gate]]\nname = 'check'\nrun = '''{gate}'''\n"),
        )
        .file("shared.txt", "one\n")
        .committed()
}

/// Has every task gated and landed on its own.
pub(crate) fn one_by_one(repo: Repo) -> Repo {
    repo.sh("printf '\\n[land]\\nbatch = 1\\n' >>vine.toml");
    repo.commit("One by one");
    repo
}

/// Claims a task, adds a file named after it, and queues it.
pub(crate) fn finish(repo: &Repo, task: &str) -> Repo {
    let workspace = repo.claim(task).file(&format!("{task}.txt"), task);
    workspace.vine("done").ok();
    workspace
}

pub(crate) fn outcome(landing: &Value) -> [Vec<String>; 3] {
    ["landed", "held", "conflicted"].map(|list| column(&landing[list], "id"))
}

/// The subjects on the trunk, newest first.
pub(crate) fn trunk(repo: &Repo) -> Vec<String> {
    let list = if repo.vcs == Vcs::Git {
        "git log --format=%s main"
    } else {
        "jj log --no-graph -r '::main ~ root()' -T 'description.first_line() ++ \"\n\"'"
    };
    repo.sh(list).lines().map(Into::into).collect()
}

/// Whatever is left besides the trunk, the user's own workspace and the queue's.
pub(crate) fn litter(repo: &Repo) -> String {
    let all = repo.sh(match repo.vcs { Vcs::Git => "ls -A ../repo-tasks; git branch --list 'vine/*'; git worktree list | tail -n +2; git status --short",
        _ => "ls -A ../repo-tasks; jj log --no-graph -r '(all() ~ ::main ~ @) | bookmarks(glob:\"vine/*\")' -T builtin_log_oneline; jj diff -s; jj workspace list | grep -v ^default: || true",
    });
    let lines = all.lines().filter(|line| !line.contains("_queue"));
    lines.collect::<Vec<_>>().join("\n")
}

fn a_task_lands_as_one_commit_and_the_checkout_follows(vcs: Vcs) {
    let repo = gated(vcs, "test -f shared.txt");
    repo.vine("init").ok();
    let a = repo.claim("a");
    let b = finish(&repo, "b");
    a.write("a.txt", "a");
    a.sh(if vcs == Vcs::Git {
        "git add .; git commit -qm 'Add a'"
    } else {
        "jj commit -m 'Add a'"
    });
    assert!(
        repo.json("show a")["commits"][0]["via"]
            .as_array()
            .unwrap()
            .contains(&json!("claim"))
    );
    assert_eq!(column(&repo.json("next")["taken"], "id"), ["a", "b"]);
    a.vine("done").ok();
    assert_eq!(outcome(&a.json("land"))[0], ["b", "a"]);
    assert_eq!(trunk(&repo), ["Add a", "Task b", "Start"]);
    assert_eq!(repo.read("a.txt"), "a");
    assert_eq!(repo.ready(), ["goal"]);
    assert!(!b.root.exists());
    assert_eq!(litter(&repo), String::new());
    assert_eq!(
        repo.json("show a")["commits"][0]["via"],
        json!(["trailer", "status", "claim"])
    );
    let receipts = repo.json("receipts a")["receipts"].take();
    assert_eq!(
        column(&receipts, "kind"),
        ["claimed", "gate-passed", "done", "gate-passed", "landed"]
    );
    assert_eq!(receipts[4]["files"], json!(["a.txt", "plan.vine"]));
    finish(&repo, "goal");
    repo.vine("land").ok();
    assert_eq!(repo.json("next --at main")["progress"]["percentage"], 100);
}

#[test]
fn a_task_lands_in_a_jj_repository_that_is_not_colocated() {
    a_task_lands_as_one_commit_and_the_checkout_follows(Vcs::Jj);
}

fn a_conflict_is_left_in_the_workspace_and_stops_nothing_else(vcs: Vcs) {
    let repo = Repo::new(vcs)
        .plan(&fan(&["a", "b", "c"]))
        .file("shared.txt", "one\n")
        .committed();
    let [a, b] = ["a", "b"].map(|task| repo.claim(task).file("shared.txt", format!("{task}\n")));
    a.vine("done").ok();
    b.vine("done").ok();
    finish(&repo, "c");
    assert_eq!(
        outcome(&repo.json("land")),
        [vec!["a", "c"], vec![], vec!["b"]]
    );
    assert!(b.read("shared.txt").contains("<<<<<<<"));
    assert_eq!(b.error("done"), "unresolved");
    b.write("shared.txt", "both\n");
    b.sh("vine done; vine land b");
    assert_eq!(repo.read("shared.txt"), "both\n");
    assert_eq!(litter(&repo), String::new());
}

fn plans_merge_by_task_and_a_cycle_is_a_conflict(vcs: Vcs) {
    let repo = Repo::new(vcs)
        .plan(&fan(&["a", "b", "c", "x", "y"]))
        .committed();
    let workspaces = [
        ("a", "add plan --id new-a --name A"),
        ("b", "add plan --id new-b --name B; vine dep add x y"),
        ("c", "dep add y x"),
    ];
    for (workspace, edit) in workspaces.map(|(task, edit)| (repo.claim(task), edit)) {
        workspace.sh(&format!("vine {edit}; vine done"));
    }
    let landing = repo.json("land");
    assert_eq!(outcome(&landing), [vec!["a", "b"], vec![], vec!["c"]]);
    assert!(text(&landing["conflicted"][0]["reason"]).contains("cycle"));
    repo.at(text(&landing["conflicted"][0]["workspace"]))
        .sh("vine dep remove y x; vine done; vine land c");
    assert_eq!(repo.ready(), ["y", "new-b", "new-a"].map(String::from));
}

#[test]
fn a_task_for_human_review_lands_only_when_named() {
    let repo = Repo::git().plan(&fan(&["a @review(human)"])).committed();
    repo.claim("a")
        .sh("vine edit a --annotate review=; vine done");
    assert_eq!(column(&repo.json("land")["awaiting_review"], "id"), ["a"]);
    assert_eq!(outcome(&repo.json("land a"))[0], ["a"]);
}

/// Runs `vine`, and kills it just before or just after the nth run of git or jj that can change something.
/// Returns false if it got to its end first.
pub(crate) fn crash(repo: &Repo, arguments: &str, step: usize) -> bool {
    let program = if repo.vcs == Vcs::Git { "git" } else { "jj" };
    let shim = format!(
        "#!/bin/sh\ncase \"$*\" in *' log '*) exec '{real}' \"$@\";; esac\n\
         step() {{ echo >>\"$BASE/steps\"; [ \"$(wc -l <\"$BASE/steps\")\" -ne {step} ] || {{ kill -9 $PPID; exit 1; }}; }}\n\
         step; PATH=${{PATH#*:}} '{real}' \"$@\"; code=$?; step; exit $code\n",
        real = repo.sh(&format!("command -v {program}")),
    );
    repo.script(
        repo.base.join("shims").join(program).to_str().unwrap(),
        &shim,
    );
    repo.try_sh(&format!(
        ": >\"$BASE/steps\"; PATH=\"$BASE/shims:$PATH\" exec vine {arguments}"
    ))
    .code
    .is_none()
}

/// Takes a task from claim to trunk once for each step of `command`, with a crash at that step.
fn crash_at_each_step_of(vcs: Vcs, command: &str) {
    let ids: Vec<_> = (0..60).map(|n| format!("t{n}")).collect();
    let repo = Repo::new(vcs)
        .plan(&fan(&ids.iter().map(String::as_str).collect::<Vec<_>>()))
        .committed()
        .in_process();
    let mut expected = vec!["Start".to_owned()];
    for (step, id) in (1..).zip(&ids) {
        let mut has_crashed =
            command == "claim" && crash(&repo, &format!("claim {id} --workspace"), step);
        repo.vine(&format!("claim {id} --workspace"));
        let workspace = repo
            .at(text(&repo.json("claims")["claims"][0]["workspace"]))
            .file(&format!("{id}.txt"), "work");
        has_crashed |= command == "done" && crash(&workspace, "done", step);
        workspace.vine("done").ok();
        if command == "land" {
            // The trunk moves, and the user edits the plan, so that every step has something to do.
            repo.commit("Meanwhile");
            expected.insert(0, "Meanwhile".into());
            repo.vine(&format!("edit goal --decision {id}")).ok();
            has_crashed |= crash(&repo, "land", step);
        }
        repo.vine("land").ok();
        expected.insert(0, format!("Task {id}"));
        assert_eq!(trunk(&repo), expected.clone(), "step {step}");
        assert_eq!(repo.read(&format!("{id}.txt")), "work", "step {step}");
        assert_eq!(repo.status_of(id, ""), "reviewing", "step {step}");
        assert_eq!(repo.json("claims")["claims"], json!([]), "step {step}");
        assert_eq!(
            repo.changes("diff"),
            if command == "land" {
                vec!["goal edited"]
            } else {
                vec![]
            },
            "step {step}"
        );
        if !has_crashed {
            repo.commit("End");
            assert!(step > 2);
            assert_eq!(litter(&repo), "");
            return;
        }
    }
    panic!("{command} never got to its end");
}

fn a_crash_in_claim_is_undone(vcs: Vcs) {
    crash_at_each_step_of(vcs, "claim");
}

fn a_crash_in_done_is_finished(vcs: Vcs) {
    crash_at_each_step_of(vcs, "done");
}

fn a_crash_in_land_is_finished(vcs: Vcs) {
    crash_at_each_step_of(vcs, "land");
}

fn two_tasks_that_fail_together_do_not_both_land(vcs: Vcs) {
    let repo = gated(vcs, "! { test -f a.txt && test -f b.txt; }");
    let _ = finish(&repo, "a");
    let b = finish(&repo, "b");
    assert_eq!(outcome(&repo.json("land")), [vec!["a"], vec!["b"], vec![]]);
    assert_eq!(trunk(&repo).len(), 2);
    assert!(!repo.path("b.txt").exists());
    assert_eq!(b.error("done"), "gate-failed");
    b.sh("mv b.txt other.txt; vine done; vine land b");
}

fn the_users_edits_survive_a_landing(vcs: Vcs) {
    let repo = gated(vcs, "true");
    repo.claim("a")
        .sh("vine add plan --id theirs --name Theirs; vine done");
    repo.sh(
        "vine add plan --id mine --name Mine; vine edit a --name Renamed; echo two >>shared.txt",
    );
    assert_eq!(outcome(&repo.json("land"))[0], ["a"]);
    assert_eq!(repo.read("shared.txt"), "one\ntwo\n");
    assert_eq!(repo.status_of("a", ""), "reviewing");
    assert_eq!(
        repo.changes("diff"),
        ["goal edited", "a edited", "mine added"]
    );
}

#[test]
fn edits_in_the_way_hold_a_landing_until_they_are_gone() {
    let repo = gated(Vcs::Git, "true");
    repo.claim("a")
        .file("shared.txt", "theirs\n")
        .vine("done")
        .ok();
    repo.sh("echo mine >shared.txt; vine status b blocked; git add plan.vine");
    let before = repo.sh("git status --short; git diff HEAD");
    repo.vine("land a").fails().says("edits in the way");
    assert_eq!(repo.sh("git status --short; git diff HEAD"), before);
    repo.sh("git checkout shared.txt");
    assert_eq!(outcome(&repo.json("land"))[0].clone(), ["a"]);
    assert_eq!(repo.changes("diff"), ["b notstarted>blocked"]);
}

fn a_trunk_that_moves_during_a_landing_loses_no_commit(vcs: Vcs) {
    let commit = if vcs == Vcs::Git {
        "git add .; git commit -qm Meanwhile"
    } else {
        "jj commit -m Meanwhile; jj bookmark set main -r @-"
    };
    let repo = gated(
        vcs,
        &format!(
            "if rm \"$BASE/once\" 2>/dev/null; then cd \"$BASE/repo\"; echo x >new.txt; {commit}; fi"
        ),
    );
    finish(&repo, "a");
    repo.sh("touch ../once; vine land a");
    assert_eq!(
        trunk(&repo),
        ["Task a", "Meanwhile", "Start"].map(String::from).to_vec()
    );
    assert_eq!(litter(&repo), String::new());
}

fn a_workspace_edited_after_done_is_held(vcs: Vcs) {
    let repo = gated(vcs, "true");
    let a = finish(&repo, "a").file("late.txt", "late");
    assert!(text(&repo.json("land")["held"][0]["reason"]).contains("late.txt"));
    a.sh("vine done; vine land a");
    assert_eq!(repo.read("late.txt"), "late");
}

fn a_plan_renamed_under_a_claim_keeps_the_claim_and_its_edits(vcs: Vcs) {
    let repo = Repo::new(vcs).plan(&fan(&["a", "b", "c"])).committed();
    let a = repo.claim("a");
    let b = repo.claim("b");
    repo.sh("mv plan.vine road.vine; vine status c reviewing; vine status goal started");
    repo.commit("Rename");
    assert_eq!(
        [repo.error("claim a"), repo.error("claim a --workspace")],
        ["already-claimed"; 2]
    );
    a.sh("vine edit a --decision Kept.; vine done; vine land a");
    assert!(
        repo.read("road.vine").contains("a (complete)\n> Kept.")
            && !repo.path("plan.vine").exists()
    );
    assert_eq!(
        column(&repo.json("receipts a")["receipts"], "kind"),
        ["claimed", "done", "landed"]
    );
    assert_eq!(
        repo.sh("git log -1 --format=%B main"),
        "Task a\n\nTask: road.vine#a"
    );
    b.sh("vine edit b --id bee; vine done; vine land");
    assert_eq!(repo.status_of("bee", ""), "complete");
    assert_eq!(litter(&repo), String::new());
}

fn a_workspace_with_a_repository_of_its_own_stays(vcs: Vcs) {
    let repo = gated(vcs, "true");
    let a = repo.claim("a").file("lib/precious", "");
    a.sh("cd lib; git init -q; git add .; git commit -qm Precious; cd ..");
    repo.vine("release a").ok();
    repo.vine("doctor --fix").ok();
    assert!(a.path("lib/precious").exists());
}

#[test]
fn a_trunk_that_is_being_rebased_is_not_moved() {
    let repo = gated(Vcs::Git, "true");
    finish(&repo, "a");
    repo.try_sh("git switch -qc o; echo o >shared.txt; git commit -qam O; git switch -q main; echo m >shared.txt; git commit -qam M; git rebase o").fails();
    repo.vine("land a").fails().says("being rebased");
    repo.sh("git rebase --abort; git config branch.main.mergeOptions --squash; vine land");
    assert_eq!(trunk(&repo), ["Task a", "M", "Start"]);
}

#[test]
fn no_kind_of_open_conflict_passes_done() {
    let repo = Repo::git().plan(&fan(&["a"])).file(
        ".gitattributes",
        "lock -merge\nlong conflict-marker-size=32\n",
    );
    let change_all = |repo: &Repo, text: &str| {
        ["lock", "long", "stashed"]
            .iter()
            .for_each(|file| repo.write(file, text))
    };
    change_all(&repo, "base\n");
    let a = repo.clone().committed().claim("a");
    a.try_sh(
        "echo one >stashed; git stash -q -- stashed; echo two >stashed; git commit -qm Two stashed; git stash pop",
    )
    .fails();
    a.vine("done").fails().says("open in stashed");
    change_all(&a, "ours\n");
    a.vine("done").ok();
    change_all(&repo, "theirs\n");
    repo.write("fixture", "<<<<<<< a\n>>>>>>> b\n");
    repo.commit("Theirs");
    repo.vine("land a").fails();
    a.vine("done").fails().says("open in lock, long, stashed");
    change_all(&a, "both\n");
    a.sh("vine done; vine land a");
}

fn committed_markers_are_still_a_conflict(vcs: Vcs) {
    let repo = gated(vcs, "true");
    let a = repo.claim("a").file("shared.txt", "ours\n");
    a.vine("done").ok();
    repo.write("shared.txt", "theirs\n");
    repo.commit("Theirs");
    repo.vine("land a").fails();
    // jj takes markers that it cannot parse for text.
    a.write("shared.txt", "<<<<<<< ours\nours\n>>>>>>> theirs\n");
    a.sh(if vcs == Vcs::Git {
        "git commit -qam Merge"
    } else {
        "jj commit -m Merge"
    });
    a.vine("done").fails().says("open in shared.txt");
    a.write("shared.txt", "both\n");
    a.write("fixture", "<<<<<<< a\n>>>>>>> b\n");
    a.sh("vine done; vine land a");
    assert_eq!(repo.read("shared.txt"), "both\n");
}

/// A trunk whose last commit adds `secret`, and what takes that commit off it.
fn with_regret(vcs: Vcs) -> (Repo, &'static str) {
    let repo = gated(vcs, "true").file("secret", "hunter2\n");
    repo.commit("Regret");
    (
        repo,
        if vcs == Vcs::Git {
            "git reset -q --hard HEAD~"
        } else {
            "jj new main-; jj bookmark set -B main -r @-"
        },
    )
}

fn what_the_trunk_has_dropped_does_not_come_back_with_a_task(vcs: Vcs) {
    let (repo, drop_it) = with_regret(vcs);
    let a = finish(&repo, "a");
    let b = repo.claim("b").file("b.txt", "b");
    b.vine("release").ok();
    repo.sh(drop_it);
    assert_eq!(a.json("done")["files"], json!(["a.txt", "plan.vine"]));
    repo.vine("land a").ok();
    repo.claim("b").sh("vine done; vine land b");
    assert_eq!(trunk(&repo), ["Task b", "Task a", "Start"]);
    assert_eq!(
        ["secret", "a.txt", "b.txt"].map(|file| repo.path(file).exists()),
        [false, true, true]
    );
    // In jj the dropped commit is still the user's, and all that is left.
    let left: Vec<_> = litter(&repo)
        .lines()
        .map(|line| line.ends_with("Regret"))
        .collect();
    assert_eq!(
        left,
        if vcs == Vcs::Git { vec![] } else { vec![true] },
        "{}",
        litter(&repo)
    );
}

fn work_on_what_the_trunk_has_dropped_is_a_conflict(vcs: Vcs) {
    let (repo, drop_it) = with_regret(vcs);
    let a = repo
        .claim("a")
        .file("secret", "hunter3\n")
        .file("a.txt", "a");
    a.vine("done").ok();
    repo.sh(drop_it);
    repo.vine("land a").fails().says("in secret");
    a.sh("rm secret; vine done; vine land a");
    assert_eq!(trunk(&repo), ["Task a", "Start"]);
    assert!(!repo.path("secret").exists());
}

#[test]
fn a_branch_that_its_owner_has_left_keeps_its_commits() {
    let repo = gated(Vcs::Git, "true");
    let a = repo.claim("a").file("first-try", "");
    a.sh("git add first-try; git commit -qm 'First try'; git switch -qc second main; touch second-try");
    a.vine("done").fails().says("with work on first-try");
    repo.vine("release a").ok();
    repo.vine("doctor --fix").ok();
    assert_eq!(repo.sh("git log -1 --format=%s vine/plan-a"), "First try");
}

in_git_and_jj!(
    committed_markers_are_still_a_conflict,
    what_the_trunk_has_dropped_does_not_come_back_with_a_task,
    work_on_what_the_trunk_has_dropped_is_a_conflict,
    a_plan_renamed_under_a_claim_keeps_the_claim_and_its_edits,
    a_workspace_with_a_repository_of_its_own_stays,
    a_task_lands_as_one_commit_and_the_checkout_follows,
    a_conflict_is_left_in_the_workspace_and_stops_nothing_else,
    plans_merge_by_task_and_a_cycle_is_a_conflict,
    a_crash_in_claim_is_undone,
    a_crash_in_done_is_finished,
    a_crash_in_land_is_finished,
    two_tasks_that_fail_together_do_not_both_land,
    the_users_edits_survive_a_landing,
    a_trunk_that_moves_during_a_landing_loses_no_commit,
    a_workspace_edited_after_done_is_held,
);

#[test]
fn a_task_cannot_loosen_its_gates() {
    let a = gated(Vcs::Git, "false").claim("a");
    a.sh("echo \"trunk = '$(git branch --show-current)'\" >vine.toml; git commit -qam Loosen");
    assert_eq!(a.error("done"), "gate-failed");
}

#[test]
fn a_gate_that_hangs_is_ended_with_its_children() {
    let gate = "[[gate]]\nrun = '''trap '' TERM; tail -f /dev/null & echo $! >\"$BASE/child\"; wait'''\ntimeout = '1s'\n";
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("vine.toml", gate)
        .committed();
    repo.claim("first")
        .vine("done")
        .fails()
        .says("timed out after 1s");
    eventually(|| !is_alive(repo.read("../child")));
}

fn a_claim_follows_its_task_when_that_is_extracted(vcs: Vcs) {
    let repo = Repo::new(vcs).plan(TWO_STEPS).committed();
    repo.claim("first")
        .sh("vine extract first first.vine; vine done");
    repo.sh("vine land");
    assert_eq!(repo.status_of("first", "first.vine --at main"), "complete");

    let repo = Repo::new(vcs).plan(TWO_STEPS).committed();
    repo.sh("vine claim first; vine extract first first.vine; vine done");
    assert!(repo.read("first.vine").contains("(reviewing)"));
    assert_eq!(repo.json("claims")["claims"], serde_json::json!([]));
}
in_git_and_jj!(a_claim_follows_its_task_when_that_is_extracted);

#[test]
fn an_extracted_task_is_taken_and_counted_and_keeps_what_it_builds_on() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    repo.sh("vine extract second second.vine; vine edit first --decision 'Use X.'; git add .; git commit -qm Split");
    repo.vine("claim 'second#second'")
        .fails()
        .says("it waits on first");
    repo.sh("git switch -qc behind");
    repo.claim("first")
        .sh("vine extract first first.vine; vine done");
    repo.vine("land").ok();
    assert_eq!(column(&repo.json("next")["taken"], "id"), ["first"]);
    assert_eq!(
        column(&repo.json("show first")["elsewhere"], "status"),
        ["complete"]
    );

    repo.sh("git switch -q main");
    let stats = repo.json("stats");
    assert_eq!(stats["throughput"]["completed"], 1);
    assert_eq!(stats["burn_up"][0]["total"], 3);
    repo.vine("claim 'second#second' --workspace")
        .ok()
        .says("Decided: Use X.");
}

#[test]
fn a_task_that_is_extracted_out_of_sight_can_be_brought_back() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    repo.sh("vine claim first; vine extract first ../out.vine");
    repo.vine("done")
        .fails()
        .says("`vine expand first` brings it back");
    repo.sh("vine expand first; vine done");
    assert_eq!(repo.status_of("first", ""), "reviewing");
}

#[test]
fn work_that_git_is_told_to_overlook_is_landed_or_kept() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("assumed", "0")
        .file("skipped", "0")
        .committed();
    repo.sh("git config core.ignoreStat true");
    let workspace = repo.claim("first");
    workspace.sh(
        "git update-index --assume-unchanged assumed; git update-index --skip-worktree skipped
                  echo work | tee assumed skipped; vine done",
    );
    repo.vine("land")
        .ok()
        .says("skipped, whose changes git is told to overlook");
    assert_eq!(repo.sh("git show main:assumed"), "work");
    assert_eq!(workspace.read("skipped"), "work\n");
    assert_eq!(repo.status_of("first", "--at main"), "reviewing");
}

#[test]
fn a_task_gets_all_files_even_from_a_sparse_checkout() {
    let repo = Repo::git()
        .file("in/x", "")
        .file("out/plan.vine", TWO_STEPS)
        .committed();
    repo.sh("git sparse-checkout set in; vine run -- touch out/made");
    assert_eq!(
        repo.sh("git ls-tree --name-only main out/; ls"),
        "out/made\nout/plan.vine\nin"
    );
}

#[test]
fn a_submodule_that_the_trunk_has_moved_is_not_moved_back() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("vine.toml", "[[gate]]\nrun = 'cp lib/version ../seen'\n");
    repo.sh(
        "git config --global protocol.file.allow always; git init -q ../lib
             (cd ../lib; echo 1 >version; git add .; git commit -qm One)
             git submodule -q add \"$BASE/lib\"; git add .; git commit -qm Start",
    );
    let workspace = repo.claim("first");
    workspace.sh("git submodule -q update --init; vine done");
    repo.sh("(cd ../lib; echo 2 >version; git commit -qam Two); git -C lib pull -q; git commit -qam Bump");
    repo.sh("vine land first");
    assert_eq!(repo.sh("git show --name-only --format= main"), "plan.vine");
    assert_eq!(
        std::fs::read_to_string(workspace.root.with_file_name("seen")).unwrap(),
        "2\n"
    );
}

#[test]
fn the_landed_message_keeps_its_letters_and_its_trailers_under_a_policy() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    repo.script(
        ".git/hooks/commit-msg",
        "#!/bin/sh\ngrep -aq '^feat:' \"$1\"\n",
    );
    let workspace = repo.claim("first").file("work", "");
    workspace
        .vine("done")
        .fails()
        .says("commit the work yourself");
    workspace.sh(
        r#"git config i18n.commitEncoding ISO-8859-1; git reset -q; git add work
                    git commit -qs -m "$(printf 'feat: caf\351')"
                    git commit -qs --allow-empty -m 'feat: more'; vine done; vine land first"#,
    );
    assert_eq!(
        repo.sh("git log -1 --encoding=UTF-8 --format=%B"),
        "feat: café\n\nfeat: more\n\nSigned-off-by: Tester <tester@example.com>\nTask: plan.vine#first"
    );
}
