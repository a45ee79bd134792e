use vined_sys::{Signal, send_signal};

use crate::{harness::*, socket::Socket};

#[test]
fn changes_come_with_what_they_make_ready() {
    let repo = Repo::git().plan(TWO_STEPS);
    for repo in [repo.in_process(), repo.clone()] {
        repo.write("plan.vine", TWO_STEPS);
        let watcher = repo.watch("");
        repo.replace("plan.vine", "First (notstarted)", "First! (complete)");
        assert_eq!(
            watcher.events(3),
            ["first notstarted>complete", "first edited", "second ready"]
        );
    }
}

#[test]
fn a_touch_or_a_save_of_the_same_text_makes_no_event() {
    let repo = Repo::git().plan(TWO_STEPS);
    let mut watcher = Socket::watch(&repo);
    repo.sh("touch plan.vine; vine next; cp plan.vine copy; mv copy plan.vine; vine next; vine daemon start");
    repo.vine("status first started").ok();
    assert_eq!(watcher.events(1), ["first notstarted>started"]);
}

#[test]
fn a_truncated_or_conflicted_plan_keeps_its_tasks() {
    let repo = Repo::git().plan(TWO_STEPS);
    let mut watcher = Socket::watch(&repo);
    repo.write("plan.vine", "");
    assert_eq!(watcher.events(1), ["plan.vine problem"]);
    repo.write(
        "plan.vine",
        format!("{TWO_STEPS}<<<<<<< ours\n=======\n>>>>>>> theirs\n"),
    );
    assert_eq!(watcher.event()["code"], "conflict-markers");
    repo.write(
        "plan.vine",
        TWO_STEPS.replace("First (notstarted)", "First (started)"),
    );
    assert_eq!(watcher.events(1), ["first notstarted>started"]);
}

#[test]
fn a_plan_that_stays_deleted_is_removed() {
    let repo = Repo::git().plan(TWO_STEPS);
    let mut watcher = Socket::watch(&repo);
    repo.sh("rm plan.vine");
    assert_eq!(
        watcher.events(3),
        ["goal removed", "second removed", "first removed"]
    );
}

#[test]
fn every_edit_in_quick_succession_is_an_event_of_its_own() {
    let repo = Repo::git().plan(TWO_STEPS);
    let mut watcher = Socket::watch(&repo);
    repo.sh("vine status second started; vine status second blocked; vine status second started");
    assert_eq!(
        watcher.events(3),
        [
            "second notstarted>started",
            "second started>blocked",
            "second blocked>started"
        ]
    );
}

#[test]
fn since_resumes_with_the_net_change_of_a_time_without_a_daemon() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    repo.sh("vine status goal blocked; vine status second planning; vine daemon stop");
    repo.sh("vine status first started; vine status first blocked");
    let watcher = repo.watch("--since 1");
    let events = [watcher.json(), watcher.json()];
    assert_eq!(
        events.each_ref().map(describe),
        ["second notstarted>planning", "first notstarted>blocked"]
    );
    assert_eq!(events.map(|event| event["seq"].as_u64().unwrap()), [2, 3]);
    assert_eq!(repo.error("watch --since 99"), "unknown-seq");
}

#[test]
fn a_subscriber_outlives_the_daemon() {
    let repo = Repo::git().plan(TWO_STEPS);
    let watcher = repo.watch("");
    send_signal(repo.daemon().unwrap(), Signal::KILL).unwrap();
    repo.vine("status first started").ok();
    assert_eq!(watcher.events(1), ["first notstarted>started"]);
    repo.sh("vine daemon start; vine status first blocked");
    assert_eq!(watcher.events(1), ["first started>blocked"]);
}

fn a_new_workspace_is_watched_from_its_commit(vcs: Vcs) {
    let repo = Repo::new(vcs).plan(TWO_STEPS).committed();
    let mut watcher = Socket::watch(&repo);
    let other = repo.workspace("other");
    other.replace("plan.vine", "First (notstarted)", "First (started)");
    let event = watcher.event();
    assert_eq!(describe(&event), "first notstarted>started");
    assert_eq!(text(&event["workspace"]), other.root.display().to_string());
}
in_git_and_jj!(a_new_workspace_is_watched_from_its_commit);

#[test]
fn wait_returns_when_the_task_is_ready_or_has_the_status() {
    for (repo, file) in [
        (Repo::git(), ""),
        (Repo::git().in_process(), ""),
        (Repo::none(), "plan.vine"),
    ] {
        let repo = repo.plan(TWO_STEPS);
        assert_eq!(
            repo.error(&format!("wait '{file}#second' --timeout 50ms")),
            "timeout"
        );
        assert_eq!(
            repo.error(&format!("wait '{file}#nothing'")),
            "unknown-task"
        );
        let mut waiters = ["second", "first --status complete"]
            .map(|task| repo.spawn(&format!("wait '{file}#'{task}")));
        repo.vine("status plan.vine first complete").ok();
        assert_eq!(waiters.each_mut().map(Running::exit_code), [Some(0); 2]);
    }
}

#[test]
fn a_symlink_is_watched_while_its_target_goes_and_comes_back() {
    let repo = Repo::git().file("../far/away/plan.vine", TWO_STEPS);
    repo.sh("ln -s ../far/away/plan.vine plan.vine");
    let mut watcher = Socket::watch(&repo);
    let mut next_of_kind =
        |kind: &str| std::iter::repeat_with(|| watcher.event()).find(|event| event["kind"] == kind);
    repo.sh("rm -r ../far");
    next_of_kind("removed");
    repo.write("../far/away/plan.vine", TWO_STEPS);
    next_of_kind("added");
    repo.replace(
        "../far/away/plan.vine",
        "First (notstarted)",
        "First (started)",
    );
    assert_eq!(
        describe(&next_of_kind("status").unwrap()),
        "first notstarted>started"
    );
}

#[test]
fn an_event_that_the_journal_has_dropped_cannot_be_resumed_after() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    repo.vine("status first started").ok();
    let state = rusqlite::Connection::open(repo.path(".git/vine/state.db")).unwrap();
    state.busy_timeout(DEADLINE).unwrap();
    let skip_ahead = "UPDATE sqlite_sequence SET seq = 50000 WHERE name = 'event'";
    state.execute(skip_ahead, []).unwrap();
    repo.sh("vine status first blocked; vine daemon start");
    assert_eq!(repo.error("watch --since 0"), "unknown-seq");
}
