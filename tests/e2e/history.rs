use serde_json::{Value, json};

use crate::harness::*;

const ADDED: [&str; 3] = ["goal added", "second added", "first added"];

fn started() -> Repo {
    Repo::git().plan(TWO_STEPS).committed().with_daemon()
}

fn set(repo: &Repo, task: &str, status: &str) -> String {
    repo.sh(&format!(
        "vine status {task} {status} >/dev/null; git commit -qam '{task} is {status}'; git rev-parse HEAD"
    ))
}

fn fresh_log(repo: &Repo) -> Value {
    repo.sh("rm -rf ../fresh; mkdir ../fresh; tar -c --exclude=.git/vine . | tar -xC ../fresh");
    repo.at("../fresh").in_process().json("log --all")
}

#[test]
fn the_log_has_each_change_with_its_commit_newest_first() {
    let repo = started();
    let commit = set(&repo, "first", "started");
    repo.vine("status first complete").ok();
    assert_eq!(
        repo.changes("log first"),
        [
            "first started>complete",
            "first notstarted>started",
            "first added"
        ]
    );
    let log = repo.json("log -n 2");
    assert_eq!(log["changes"][0]["commit"], Value::Null);
    let recorded = &log["changes"][1];
    assert_eq!(
        [
            &recorded["commit"],
            &recorded["author"],
            &recorded["subject"]
        ],
        [&json!(commit), &json!("Tester"), &json!("first is started")]
    );
    assert_eq!(log["incomplete"], json!(false));
    assert_eq!(log["truncated"], json!(true));
}

#[test]
fn the_order_is_the_committers_and_never_puts_a_commit_before_its_parent() {
    let repo = Repo::git().on_day("2020-01-01");
    let repo = repo.plan(&fan(&["a", "b", "c"])).committed();
    repo.sh("git switch -qc topic");
    let written_early = repo.env("GIT_COMMITTER_DATE", "2020-01-09T00:00:00Z");
    set(&written_early, "a", "started");
    set(&repo.on_day("2019-01-01"), "b", "started");
    repo.go_to("main");
    set(&repo.on_day("2020-01-05"), "c", "started");
    assert_eq!(
        column(&repo.json("log --all -n 3")["changes"], "id"),
        ["b", "a", "c"]
    );
}

#[test]
fn formatting_and_order_are_no_change() {
    let repo = Repo::git().plan(&fan(&["a", "b"])).committed();
    repo.write("plan.vine", fan(&["b", "a"]).replace("---", "\n---"));
    repo.commit("Tidy");
    assert_eq!(repo.changes("log -r HEAD"), [""; 0]);
}

#[test]
fn a_changed_id_is_one_task_removed_and_another_added() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    repo.write("plan.vine", TWO_STEPS.replace("first", "one"));
    repo.commit("Rename");
    assert_eq!(repo.changes("log one"), ["one added"]);
    assert_eq!(repo.changes("log first"), ["first removed", "first added"]);
}

#[test]
fn a_replaced_commit_is_read_as_it_was_made() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    set(&repo, "first", "started");
    repo.sh("git replace --graft HEAD");
    assert_eq!(
        repo.changes("log first"),
        ["first notstarted>started", "first added"]
    );
}

#[test]
fn a_removed_task_keeps_its_log() {
    let repo = Repo::git().plan(&fan(&["a", "b"])).committed();
    repo.sh("vine remove a; git commit -qam Remove");
    assert_eq!(repo.changes("log a"), ["a removed", "a added"]);
    assert_eq!(repo.error("log never"), "unknown-task");
}

#[test]
fn revisions_can_be_compared_asked_and_validated() {
    let repo = started();
    set(&repo, "first", "complete");
    repo.vine("edit second --name Later").ok();
    assert_eq!(repo.changes("diff"), ["second edited"]);
    assert_eq!(
        repo.json("diff")["changes"][0]["fields"],
        json!(["shortName"])
    );
    assert_eq!(
        repo.changes("diff HEAD^ HEAD"),
        ["first notstarted>complete"]
    );
    assert_eq!(
        column(&repo.json("next --at HEAD^")["ready_to_start"], "id"),
        ["first"]
    );
    assert_eq!(repo.json("show second --at :/Start")["shortName"], "Second");
    repo.sh("echo '-> gone' >>plan.vine; git commit -qam Break; git tag -am Tag v1 HEAD^; git checkout -q v1");
    repo.vine("validate -r v1").ok();
    repo.vine("validate -r main").fails().says("plan.vine:10");
    for revision in ["nope", "HEAD~9", "HEAD^..HEAD", "HEAD:plan.vine", "--all"] {
        assert_eq!(
            repo.error(&format!("next --at={revision}")),
            "unknown-revision",
            "{revision}"
        );
    }
}

#[test]
fn commits_are_linked_by_trailer_and_by_status_both_ways() {
    let repo = started();
    repo.commit("Prepare\n\nTask: plan.vine#first");
    repo.commit("Unrelated\n\nTask: other.vine#first");
    repo.vine("status first started").ok();
    repo.commit("Begin\n\nTask: first, second");
    let commits = repo.json("show first")["commits"].take();
    assert_eq!(column(&commits, "subject"), ["Begin", "Prepare"]);
    assert_eq!(
        [&commits[0]["via"], &commits[1]["via"]],
        [&json!(["trailer", "status"]), &json!(["trailer"])]
    );
    assert_eq!(
        column(&repo.json("log -r HEAD")["tasks"], "id"),
        ["first", "second"]
    );
    assert_eq!(repo.changes("log -r HEAD"), ["first notstarted>started"]);
}

#[test]
fn stats_follow_the_times_of_commits() {
    let on =
        |repo: &Repo, day: u32| repo.env("GIT_AUTHOR_DATE", format!("2020-01-{day:02}T00:00:00Z"));
    let repo = on(&Repo::git().plan(TWO_STEPS), 1).committed();
    set(&on(&repo, 2), "first", "started");
    set(&on(&repo, 5), "first", "complete");
    let stats = repo.json("stats");
    assert_eq!(stats["throughput"]["completed"], 1);
    assert_eq!(
        stats["time_in_status"]["started"]["median_seconds"],
        3 * 86400
    );
    assert_eq!(
        stats["burn_up"]
            .as_array()
            .unwrap()
            .iter()
            .map(|point| point["complete"].as_u64().unwrap())
            .collect::<Vec<_>>(),
        [0, 0, 1, 1]
    );
    assert_eq!(
        column(&stats["longest_open_chain"], "id"),
        ["second", "goal"]
    );
    repo.vine("stats").ok().says("Burn-up").says("█");
}

#[test]
fn a_merged_change_is_credited_once_to_its_own_commit() {
    let repo = started();
    repo.sh("git switch -qc topic");
    let commit = set(&repo, "first", "complete");
    repo.sh("git switch -q main");
    set(&repo, "goal", "started");
    repo.sh("git merge -q --no-commit topic; vine status second started; git commit -qam Merge");
    let log = repo.json("log first")["changes"].take();
    assert_eq!(log.as_array().unwrap().len(), 2);
    assert_eq!(log[0]["commit"], json!(commit));
    assert_eq!(repo.changes("log -r HEAD"), ["second notstarted>started"]);
}

#[test]
fn rewritten_history_gives_the_log_of_a_fresh_index() {
    let repo = started();
    for step in [
        "git switch -qc topic; vine status first started; git commit -qam Begin",
        "vine status first reviewing; git commit -qa --amend -m Amended",
        "git switch -q main; vine status goal started; git commit -qam Goal; git switch -q topic; git rebase -q main",
        "vine status first complete; git commit -qam More; git reset -q --hard HEAD^",
        "git switch -q main; git merge -q --squash topic; git commit -qm Squashed; git branch -qD topic",
        "git clone -q . ../clone; cd ../clone; vine status plan.vine second blocked; git commit -qam Push; git push -q origin HEAD:pushed",
        "git reflog expire --expire=now --all; git gc -q --prune=now",
    ] {
        repo.sh(step);
        assert_eq!(repo.json("log --all"), fresh_log(&repo), "{step}");
    }
    assert_eq!(
        repo.changes("log first"),
        ["first notstarted>reviewing", "first added"]
    );
}

#[test]
fn a_rebased_commit_counts_once_while_its_original_is_on_a_branch() {
    let repo = started();
    repo.sh("git switch -qc topic");
    set(&repo, "first", "started");
    repo.sh("git branch backup; git switch -q main; git commit -q --allow-empty -m Other; git switch -q topic; git rebase -q main");
    assert_eq!(
        repo.changes("log first --all"),
        ["first notstarted>started", "first added"]
    );
}

#[test]
fn a_renamed_plan_keeps_its_history() {
    let repo = started();
    repo.sh("mkdir plans; git mv plan.vine plans/new.vine");
    assert_eq!(repo.changes("log plans/new.vine"), ADDED);
    set(&repo, "first", "started");
    assert_eq!(repo.changes("log -r HEAD"), ["first notstarted>started"]);
    assert_eq!(
        repo.changes("log 'plans/new#first'"),
        ["first notstarted>started", "first added"]
    );
}

#[test]
fn a_new_plan_at_a_renamed_plans_old_path_has_a_history_of_its_own() {
    let repo = started();
    repo.sh("vine status first started; git commit -qam Begin -m 'Task: plan.vine#first'");
    repo.sh("git mv plan.vine old.vine; git commit -qm Archive");
    assert_eq!(repo.changes("log plan.vine").len(), ADDED.len() + 1);
    repo.write("plan.vine", TWO_STEPS);
    assert_eq!(repo.changes("log plan.vine"), ADDED);
    repo.commit("Anew");
    assert_eq!(repo.changes("log plan.vine"), ADDED);
    let commits = |task: &str| column(&repo.json(&format!("show '{task}'"))["commits"], "subject");
    assert!(commits("plan#first").is_empty());
    assert_eq!(commits("old#first"), ["Begin"]);
}

#[test]
fn a_broken_revision_is_bridged() {
    let repo = started();
    repo.sh("echo nonsense >plan.vine; git commit -qam Break; git commit -q --allow-empty -m Wait; git mv plan.vine new.vine; git commit -qm Move");
    assert_eq!(repo.error("next --at HEAD"), "invalid-plan");
    repo.write("new.vine", TWO_STEPS.replace("planning", "started"));
    assert_eq!(repo.changes("diff"), ["goal planning>started"]);
    repo.commit("Mend");
    assert_eq!(
        repo.changes("log"),
        [&["goal planning>started"], &ADDED[..]].concat()
    );
}

#[test]
fn a_shallow_or_blobless_clone_is_incomplete_until_it_is_filled() {
    let origin = started();
    origin.sh("git config uploadpack.allowFilter true");
    for status in ["started", "reviewing", "complete"] {
        set(&origin, "first", status);
    }
    for (name, option, fill) in [
        ("shallow", "--depth 2", "git fetch -q --unshallow"),
        ("blobless", "--filter=blob:none", "git log -p >/dev/null"),
    ] {
        origin.sh(&format!("git clone -q {option} \"file://$PWD\" ../{name}"));
        let clone = origin.at(format!("../{name}"));
        let objects = || clone.sh("find .git/objects -type f | sort");
        let before = objects();
        let log = clone.json("log");
        assert_eq!(log["incomplete"], true);
        assert!(
            !column(&log["changes"], "kind").contains(&"added".into()),
            "{log}"
        );
        assert_eq!(objects(), before);
        clone.sh(fill);
        assert_eq!(clone.json("log"), origin.json("log"));
    }
}

#[test]
fn a_lost_object_makes_the_log_incomplete_and_a_query_of_it_fail() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    set(&repo, "first", "started");
    repo.sh("rm .git/objects/$(git rev-parse HEAD^:plan.vine | sed 's|..|&/|')");
    assert_eq!(repo.json("log")["incomplete"], true);
    assert_eq!(repo.error("list --at HEAD^"), "missing-object");
}

#[test]
fn every_kind_of_repository_gives_the_same_answers() {
    let has_reftable = Repo::none()
        .try_sh("git init -q --ref-format=reftable")
        .code
        == Some(0);
    let kinds = [
        "git init -q --object-format=sha256",
        "git init -q; git config core.splitIndex true",
        "git init -q; git config index.version 4",
    ];
    for init in kinds
        .into_iter()
        .chain(has_reftable.then_some("git init -q --ref-format=reftable"))
    {
        let repo = Repo::none().plan(TWO_STEPS);
        repo.sh(init);
        assert_eq!(
            repo.changes("log"),
            ADDED.map(String::from).to_vec(),
            "{init}"
        );
        assert_eq!(
            repo.changes("diff"),
            ADDED.map(String::from).to_vec(),
            "{init}"
        );
        repo.commit("Start");
        repo.sh("vine hooks install; git switch -q --detach");
        let commit = set(&repo, "first", "started");
        assert_eq!(repo.json("log")["changes"][0]["commit"], commit, "{init}");
        assert_eq!(
            repo.json("status")["workspaces"][0]["head"],
            commit,
            "{init}"
        );
        repo.workspace("other").vine("status first complete").ok();
        assert_eq!(
            repo.json("show first")["elsewhere"][0]["status"],
            "complete",
            "{init}"
        );
        repo.try_sh("echo '-> gone' >>plan.vine; git commit -qam Break")
            .fails()
            .says("plan.vine:10");
    }
}

#[test]
fn a_plan_outside_a_sparse_checkout_is_not_removed() {
    for option in ["--no-sparse-index", "--sparse-index"] {
        let repo = Repo::git()
            .file("in/a.vine", fan(&["a"]))
            .file("out/deep/b.vine", fan(&["b"]))
            .committed()
            .with_daemon();
        repo.sh(&format!("git sparse-checkout set {option} in"));
        assert_eq!(repo.ready(), ["a"]);
        assert!(repo.changes("diff").is_empty());
        assert_eq!(repo.changes("log").len(), 4);
        assert_eq!(
            repo.json("validate --staged")["files"],
            json!(["in/a.vine", "out/deep/b.vine"])
        );
    }
}

fn a_task_begun_in_another_workspace_is_taken(vcs: Vcs) {
    let a = Repo::new(vcs)
        .plan(&fan(&["open", "closed", "free"]).replace("closed (notstarted)", "closed (complete)"))
        .committed()
        .with_daemon();
    a.workspace("b")
        .replace("plan.vine", "open (notstarted)", "open (started)");
    a.replace("plan.vine", "closed (complete)", "closed (notstarted)");
    for a in [a.clone(), a.in_process()] {
        let next = a.json("next");
        assert_eq!(column(&next["ready_to_start"], "id"), ["closed", "free"]);
        assert_eq!(column(&next["taken"], "id"), ["open"]);
        assert_eq!(column(&next["taken"], "by"), ["b"]);
        assert_eq!(
            column(&a.json("show open")["elsewhere"], "status"),
            ["started"]
        );
        assert_eq!(
            column(&a.json("status")["workspaces"][1]["tasks"], "id"),
            ["open"]
        );
    }
}
in_git_and_jj!(a_task_begun_in_another_workspace_is_taken);

#[test]
fn the_trunk_takes_a_task_and_other_branches_do_not() {
    let repo = Repo::git().plan(&fan(&["a", "b"])).committed();
    repo.sh("git branch mine; git switch -qc other");
    set(&repo, "b", "started");
    repo.sh("git switch -q main");
    set(&repo, "a", "complete");
    repo.sh("git switch -q mine");
    assert_eq!(repo.ready(), ["b"]);
    assert_eq!(column(&repo.json("next")["taken"], "by"), ["main"]);
    assert_eq!(column(&repo.json("show b")["elsewhere"], "name"), ["other"]);
}

#[test]
fn indexing_resumes_from_what_is_stored() {
    let repo = Repo::git().plan(TWO_STEPS).committed().in_process();
    set(&repo, "first", "started");
    let whole = repo.json("log");
    // As an interruption leaves it: the older commits only.
    let index = rusqlite::Connection::open(repo.path(".git/vine/index.db")).unwrap();
    assert_eq!(
        index
            .execute("DELETE FROM revision WHERE generation > 0", [])
            .unwrap(),
        1
    );
    index
        .execute(
            "UPDATE revision SET detail = json_set(detail, '$.subject', 'Stored')",
            [],
        )
        .unwrap();
    let resumed = repo.json("log");
    assert_eq!(resumed["changes"][0], whole["changes"][0]);
    assert_eq!(resumed["changes"][1]["subject"], json!("Stored"));
}
