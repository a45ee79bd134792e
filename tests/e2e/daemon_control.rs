//! When a daemon starts, and how a user finds and stops those of all repositories.

use vined_sys::{Signal, send_signal};

use crate::harness::*;

/// The repositories `repo` and `other`, each with a daemon, and a folder that is in neither.
fn two_daemons() -> [Repo; 3] {
    let repo = Repo::git().plan(TWO_STEPS).daemon_required().with_daemon();
    repo.sh("git init -q ../other");
    let other = repo.at(repo.base.join("other")).with_daemon();
    let outside = repo.at(&repo.base);
    [repo, other, outside]
}

#[test]
fn no_daemon_starts_by_itself_until_there_is_a_plan() {
    let repo = Repo::git()
        .file(".gitignore", "built/\n")
        .file("built/plan.vine", TWO_STEPS);
    repo.sh("vine next; vine status; vine log");
    assert_eq!(repo.daemon(), None);

    repo.write("docs/plan.vine", TWO_STEPS);
    assert_eq!(repo.daemon_required().ready(), ["first"]);
}

#[test]
fn a_subscriber_hears_of_the_first_plan_without_a_daemon() {
    let repo = Repo::git();
    let watcher = repo.watch("");
    assert_eq!(repo.daemon(), None);
    repo.write("plan.vine", fan(&[]));
    assert_eq!(watcher.events(1), ["goal added"]);
}

#[test]
fn the_list_has_each_repository_that_has_a_daemon() {
    let [repo, other, outside] = two_daemons();
    let roots = [&other, &repo].map(|repo| repo.root.display().to_string());
    let list = outside.json("daemon list");
    assert_eq!(column(&list["daemons"], "repository"), roots);
    assert_eq!(list["daemons"][1]["pid"], repo.daemon().unwrap());
    outside.vine("daemon list").ok().says(&roots[0]);
}

#[test]
fn a_killed_daemon_is_not_listed() {
    let [repo, other, outside] = two_daemons();
    let pid = other.daemon().unwrap();
    send_signal(pid, Signal::KILL).unwrap();
    eventually(|| other.daemon().is_none());
    let list = outside.json("daemon list");
    let root = repo.root.display().to_string();
    assert_eq!(column(&list["daemons"], "repository"), [root]);
}

#[test]
fn all_daemons_are_stopped_at_once() {
    let [repo, other, outside] = two_daemons();
    let stopped = outside.json("daemon stop --all");
    assert_eq!(column(&stopped["daemons"], "repository").len(), 2);
    assert_eq!(repo.daemon(), None);
    assert_eq!(other.daemon(), None);
    outside.vine("daemon stop --all").ok().says("No daemon");
}

#[test]
fn a_suspended_daemon_is_named_and_keeps_no_other_running() {
    let [repo, other, outside] = two_daemons();
    let pid = other.daemon().unwrap();
    send_signal(pid, Signal::STOP).unwrap();
    let stop = outside
        .env("VINE_REQUIRE_DAEMON", "0")
        .vine("daemon stop --all");
    send_signal(pid, Signal::CONT).unwrap();
    stop.fails().says("does not answer");
    assert_eq!(repo.daemon(), None);
}

#[test]
fn a_daemon_makes_way_once_a_folder_above_its_repository_has_moved() {
    let outside = Repo::none().daemon_required();
    outside.sh("git init -q old/shop");
    let old = outside.at("old/shop").plan(TWO_STEPS).with_daemon();
    let pid = old.daemon().unwrap();
    outside.sh("mv old new");
    let new = outside.at("new/shop");
    eventually(|| new.vine("next").code == Some(0));
    assert_ne!(new.daemon().unwrap(), pid);
}

#[test]
fn the_log_explains_each_request_scan_and_index_run() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    let repo = repo.env("VINE_LOG", "debug");
    let output = repo.in_process().vine("log").ok();
    let output = output.says("request{method=\"log\"}: answered in");
    output.says("scan{root=").says("index{tips=");

    let by_daemon = repo.daemon_required().vine("next").ok();
    by_daemon.says("answered by the daemon");
    let log = repo.read(".git/vine/daemon.log");
    assert!(log.contains("request{method=\"next\"}"), "{log}");
}
