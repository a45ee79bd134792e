//! A task keeps its history when it goes to another plan.

use crate::harness::*;

const BEGUN: &str = "Begin: trailer status";

fn begun(vcs: Vcs) -> Repo {
    let repo = Repo::new(vcs).on_day("2020-01-01");
    let repo = repo.plan(&fan(&["a", "b"])).committed();
    repo.vine("status a started").ok();
    repo.commit("Begin\n\nTask: plan.vine#a");
    repo
}

fn a_task_keeps_its_commits_through_a_rename_and_an_extraction(vcs: Vcs) {
    let repo = begun(vcs);
    for step in [
        "mkdir docs; mv plan.vine docs",
        "vine extract a part.vine",
        "mv part.vine docs/a.vine; sed -i s,../part,./a, docs/plan.vine",
    ] {
        repo.sh(step);
        assert_eq!(repo.links_of("a"), [BEGUN], "{step}");
        repo.commit("Tidy");
        assert_eq!(repo.links_of("a"), [BEGUN], "{step}");
    }
    repo.record_status("a", "complete");
    let log = repo.json("log a")["changes"].take();
    assert_eq!(
        column(&log, "file"),
        ["docs/a.vine", "part.vine", "plan.vine", "plan.vine"]
    );
    assert_eq!(log[1]["moved_from"], "docs/plan.vine");
    repo.vine("log a")
        .ok()
        .says("moved from docs/plan.vine (started)");
}

fn the_ref_that_is_left_stands_for_the_task(vcs: Vcs) {
    let repo = begun(vcs);
    repo.sh("vine extract a part.vine; vine status a reviewing");
    repo.commit("Extract\n\nTask: plan.vine#a");
    assert_eq!(repo.json("show a")["file"], "part.vine");
    assert_eq!(repo.json("show plan.vine#a")["kind"], "ref");
    assert_eq!(repo.links_of("a"), ["Extract: trailer status", BEGUN]);
    assert_eq!(repo.tasks_of(repo.last()), ["part.vine#a: trailer status"]);
    let log = repo.vine(&format!("log -r {}", repo.last())).ok();
    log.says("  plan.vine\n    a  edited kind");
}

fn work_beside_an_extraction_stays_linked_after_the_merge(vcs: Vcs) {
    let repo = begun(vcs);
    repo.vine("extract a part.vine").ok();
    repo.commit_on_topic("Extract");
    repo.on_day("2020-01-02")
        .commit_on_topic("There\n\nTask: part.vine#a");
    repo.go_to("main");
    repo.on_day("2020-01-03")
        .commit("Here\n\nTask: plan.vine#a");
    let expected = ["Here: trailer", "There: trailer", BEGUN];
    assert_eq!(repo.links_of("a"), expected);
    repo.merge_topic();
    assert_eq!(repo.links_of("a"), expected);
    assert_eq!(
        repo.changes("log a"),
        ["a added", "a notstarted>started", "a added"]
    );
}

fn a_trailer_with_an_old_path_holds_after_a_rebase(vcs: Vcs) {
    let repo = begun(vcs);
    repo.write("work", "");
    repo.commit_on_topic("Work\n\nTask: plan.vine#a");
    repo.go_to("main");
    repo.sh("mv plan.vine new.vine");
    repo.commit("Rename");
    repo.rebase_topic();
    assert_eq!(repo.links_of("a"), ["Work: trailer", BEGUN]);
    assert_eq!(repo.tasks_of("topic"), ["new.vine#a: trailer"]);
    repo.vine("validate --range main..topic").ok();
}

fn show_finds_work_elsewhere_that_began_before_the_move(vcs: Vcs) {
    let repo = begun(vcs);
    repo.workspace("other").vine("status a blocked").ok();
    repo.vine("status a reviewing").ok();
    repo.commit_on_topic("Finish");
    repo.go_to("main");
    repo.vine("extract a part.vine").ok();
    for _ in ["on disk", "committed"] {
        let elsewhere = repo.json("show a")["elsewhere"].take();
        assert_eq!(column(&elsewhere, "name"), ["other", "topic"]);
        assert_eq!(column(&elsewhere, "status"), ["blocked", "reviewing"]);
        repo.commit("Extract");
    }
}

in_git_and_jj!(
    show_finds_work_elsewhere_that_began_before_the_move,
    a_task_keeps_its_commits_through_a_rename_and_an_extraction,
    the_ref_that_is_left_stands_for_the_task,
    work_beside_an_extraction_stays_linked_after_the_merge,
    a_trailer_with_an_old_path_holds_after_a_rebase,
);

#[test]
fn a_task_that_is_expanded_again_keeps_its_time_in_its_own_plan() {
    let repo = begun(Vcs::Git);
    repo.vine("extract a part.vine").ok();
    repo.commit("Extract");
    repo.record_status("a", "reviewing");
    repo.vine("expand a").ok();
    repo.commit("Expand");
    assert_eq!(
        repo.links_of("plan.vine#a"),
        ["a is reviewing: status", BEGUN]
    );
    assert_eq!(repo.json("stats")["throughput"]["done"], 1);
}

#[test]
fn a_task_that_is_moved_by_hand_has_to_keep_its_name() {
    for (name, expected) in [("Task a", &[BEGUN][..]), ("Another", &[])] {
        let repo = Repo::git()
            .file("other.vine", fan(&["x"]))
            .plan(&fan(&["a", "b"]))
            .committed();
        repo.vine("status a started").ok();
        repo.commit("Begin\n\nTask: plan.vine#a");
        repo.sh(&format!(
            "vine remove a; vine add other.vine --id a --name '{name}'; vine status a started"
        ));
        repo.commit("Move");
        assert_eq!(repo.links_of("a"), expected);
    }
}

#[test]
fn a_move_is_no_progress_and_breaks_no_stay() {
    let repo = begun(Vcs::Git);
    repo.on_day("2020-01-02").record_status("b", "complete");
    repo.sh("vine extract a a.vine; vine extract b b.vine");
    repo.on_day("2020-01-03").commit("Extract");
    repo.on_day("2020-01-06").record_status("a", "complete");
    let stats = repo.json("stats");
    assert_eq!(stats["throughput"]["completed"], 2);
    assert_eq!(stats["time_in_status"]["started"]["count"], 1);
    assert_eq!(
        stats["time_in_status"]["started"]["median_seconds"],
        5 * 86400
    );
    assert_eq!(repo.json("stats b.vine")["throughput"]["completed"], 1);
    assert_eq!(
        repo.changes("log --status complete"),
        ["a started>complete", "b notstarted>complete"]
    );
}
