//! The history in `index.db`: its views, its upgrade, and who waits for it.

use crate::{daemon::rows, harness::*};

const LINKS: &str = "SELECT subject || ' ' || id || ' ' || via || ' ' || links.on_trunk \
                     FROM links JOIN commits USING (commit_id) ORDER BY 1";

fn the_views_tell_what_is_on_the_trunk(vcs: Vcs) {
    let repo = Repo::new(vcs).plan(TWO_STEPS).committed().in_process();
    repo.vine("status first complete").ok();
    repo.commit_on_topic("Finish");
    repo.go_to("main");
    repo.sh(repo.either("git merge -q --squash topic", "jj restore --from topic"));
    repo.commit("Squashed");
    repo.vine("log --all").ok();
    let finished = "SELECT subject FROM changes WHERE to_status = 'complete' AND on_trunk";
    assert_eq!(rows(&repo, finished).unwrap(), ["Squashed"]);
    assert_eq!(
        rows(&repo, LINKS).unwrap(),
        ["Finish first status 0", "Squashed first status 1"]
    );

    repo.sh(repo.either("git branch -qD topic", "jj abandon topic"));
    repo.vine("log --all").ok();
    assert_eq!(rows(&repo, LINKS).unwrap(), ["Squashed first status 1"]);
}
in_git_and_jj!(the_views_tell_what_is_on_the_trunk);

#[test]
fn the_daemon_keeps_the_views_as_a_new_index_would_have_them() {
    let repo = Repo::git()
        .plan(&fan(&["Back-1", "task-2"]))
        .committed()
        .with_daemon();
    repo.commit("BACK-1 and BACK-9");
    repo.commit_on_topic("TASK-2");
    for (step, expected) in [
        (
            r"echo 'link_pattern = '\''back-\d+'\' >vine.toml",
            &["BACK-1 and BACK-9 Back-1 subject 1"][..],
        ),
        (
            "sed -i s/back/task/ vine.toml",
            &["TASK-2 task-2 subject 0"],
        ),
        ("git branch -f main topic", &["TASK-2 task-2 subject 1"]),
        (
            "git branch -f release main^; echo 'trunk = \"release\"' >>vine.toml",
            &["TASK-2 task-2 subject 0"],
        ),
        ("rm vine.toml", &[]),
    ] {
        repo.sh(step);
        eventually(|| rows(&repo, LINKS).is_ok_and(|links| links == expected));
        repo.sh("rm -rf ../copy; mkdir ../copy; tar -c --exclude=.git/vine . | tar -xC ../copy");
        let copy = repo.at("../copy").in_process();
        copy.vine("log --all").ok();
        let commits =
            "SELECT commit_id || author || time || committed || on_trunk FROM commits ORDER BY 1";
        assert_eq!(rows(&repo, commits), rows(&copy, commits), "{step}");
        assert_eq!(rows(&copy, LINKS).unwrap(), expected);
    }
}

#[test]
fn an_index_of_schema_1_is_upgraded_and_gives_the_answers_of_a_new_one() {
    // The fixture is a dump of what the last release with that schema stored of these very commits.
    let repo = Repo::git().on_day("2020-01-01").in_process();
    let repo = repo.plan(TWO_STEPS).committed();
    repo.record_status("first", "started");
    repo.sh("vine extract first part.vine");
    repo.commit("Extract");
    repo.sh("rm -rf .git/vine; mkdir .git/vine");
    let index = rusqlite::Connection::open(repo.path(".git/vine/index.db")).unwrap();
    index
        .execute_batch(include_str!("../fixtures/index-1.sql"))
        .unwrap();
    drop(index);
    let newest = "SELECT commit_id FROM commits WHERE subject = 'Extract'";
    assert_eq!(
        rows(&repo, newest).unwrap(),
        [repo.sh("git rev-parse HEAD")]
    );

    let upgraded = repo.vine("log first --all --author tester@ --json").ok();
    assert_eq!(upgraded.stderr, "");
    assert_eq!(
        column(&upgraded.json()["changes"], "subject"),
        ["Extract", "first is started", "Start"]
    );
    assert_eq!(
        rows(&repo, LINKS).unwrap(),
        ["first is started first status 1"]
    );
}

#[test]
fn next_answers_while_the_history_is_being_indexed() {
    let repo = Repo::git().plan(TWO_STEPS).committed().in_process();
    repo.record_status("first", "complete");
    // Indexing stops at the old version of the plan, since nothing writes to the pipe.
    repo.sh("object=.git/objects/$(git rev-parse HEAD^:plan.vine | sed 's|..|&/|'); rm -f $object; mkfifo $object");
    let repo = repo.env("VINE_NO_DAEMON", "").with_daemon();
    eventually(|| !repo.json("daemon status")["indexing"].is_null());
    assert_eq!(repo.ready(), ["second"]);
}
