//! What was finished and when: the filters of `log`, `stats`, and progress.

use serde_json::json;

use crate::harness::*;

fn begun(vcs: Vcs) -> Repo {
    let repo = Repo::new(vcs).on_day("2020-01-01");
    repo.plan(&fan(&["a", "b", "c"])).committed()
}

fn a_reopened_task_counts_once(vcs: Vcs) {
    let repo = begun(vcs);
    for (status, completed) in [("complete", 1), ("started", 0), ("complete", 1)] {
        repo.record_status("a", status);
        let throughput = repo.json("stats")["throughput"].take();
        assert_eq!(throughput["completed"], completed);
        assert_eq!(throughput["done"], completed);
    }
}

fn a_period_goes_by_when_work_was_committed(vcs: Vcs) {
    let repo = begun(vcs);
    repo.on_day("2020-01-02").record_status("a", "started");
    let early = repo.on_day("2020-01-05");
    early.sh(repo.either("git commit -q --allow-empty -m Work", "jj new @- -m Work"));
    repo.vine("status a complete").ok();
    let late = repo.on_day("2020-01-19");
    late.sh(repo.either("git commit -qa --amend --no-edit", "jj new"));

    let log = repo.json("log --since 2020-01-15")["changes"].take();
    assert_eq!(column(&log, "time"), ["2020-01-05T12:00:00Z"]);
    assert_eq!(column(&log, "committed"), ["2020-01-19T12:00:00Z"]);
    assert_eq!(
        repo.json("show a")["commits"][0]["committed"],
        "2020-01-19T12:00:00Z"
    );
    repo.vine("log --since 2020-01-15")
        .ok()
        .says("2020-01-19 12:00");
    repo.vine("log a").ok().says("2020-01-05 12:00");
    assert_eq!(
        repo.changes("log a --until 2020-01-18"),
        ["a notstarted>started", "a added"]
    );
    assert_eq!(repo.changes("log a --until 2020-01-19").len(), 3);

    let stats = repo.json("stats --since 2020-01-15");
    assert_eq!(stats["throughput"]["completed"], 1);
    assert_eq!(
        stats["time_in_status"]["started"]["median_seconds"],
        3 * 86400
    );
    let stats = repo.json("stats --until 2020-01-03");
    assert_eq!(stats["throughput"]["completed"], 0);
    assert_eq!(
        stats["burn_up"].as_array().unwrap().last().unwrap(),
        &json!({"time": "2020-01-03T23:59:59Z", "total": 4, "complete": 0, "reviewing": 0})
    );
}

fn the_log_says_who_finished_what_last_week(vcs: Vcs) {
    let repo = begun(vcs);
    let finish = |day: &str, who: &str, task: &str, status: &str| {
        let day = repo.sh(&format!("date -u -d @$(($(date +%s) - {day} * 86400)) +%F"));
        let address = format!("{}@shop.example", who.to_lowercase());
        let them = repo
            .on_day(&day)
            .env("GIT_AUTHOR_NAME", who)
            .env("JJ_USER", who);
        let them = them
            .env("GIT_AUTHOR_EMAIL", &address)
            .env("JJ_EMAIL", &address);
        them.sh(repo.either("true", "jj new @-"));
        them.record_status(task, status);
    };
    finish("20", "Ada", "goal", "complete");
    finish("4", "Ada", "a", "started");
    finish("3", "Ada", "a", "reviewing");
    finish("3", "Bob", "b", "complete");
    repo.vine("status c complete").ok();

    let finished = "log --status reviewing,complete --since 'last week'";
    assert_eq!(
        repo.changes(&format!("{finished} --author ada --until yesterday")),
        ["a started>reviewing"]
    );
    assert_eq!(
        repo.changes(&format!("{finished} --until yesterday")).len(),
        2
    );
    assert_eq!(repo.changes(finished)[0], "c notstarted>complete");
    assert_eq!(
        repo.changes("log --author BOB@shop"),
        ["b notstarted>complete"]
    );
    assert_eq!(repo.json("log --status started -n 1")["truncated"], false);
}

in_git_and_jj!(
    a_reopened_task_counts_once,
    a_period_goes_by_when_work_was_committed,
    the_log_says_who_finished_what_last_week,
);

#[test]
fn a_task_that_is_added_as_finished_counts_unless_its_plan_is_new() {
    let repo = begun(Vcs::Git);
    repo.write("imported.vine", "vine 1.2.0\n---\n[old] Old (complete)\n");
    repo.vine("add plan.vine --id quick --name Quick").ok();
    repo.record_status("quick", "complete");
    assert_eq!(repo.changes("log --status complete"), ["quick added"]);
    assert_eq!(repo.json("stats")["throughput"]["completed"], 1);
}

#[test]
fn people_read_a_task_in_review_as_done_and_json_keeps_the_two_apart() {
    let repo = begun(Vcs::Git);
    repo.record_status("a", "complete");
    repo.record_status("b", "reviewing");
    for command in ["next", "show plan.vine"] {
        repo.vine(command)
            .ok()
            .says("2 of 4 done (50%, 1 in review)");
    }
    repo.vine("status").ok().says("2/4").says("1 in review");
    repo.vine("stats").ok().says("2 tasks done (1 in review)");

    let progress = repo.json("next")["progress"].take();
    assert_eq!(progress["complete"], 1);
    assert_eq!(progress["percentage"], 25);
    let stats = repo.json("stats");
    assert_eq!(stats["throughput"]["completed"], 1);
    assert_eq!(
        stats["burn_up"].as_array().unwrap().last().unwrap()["reviewing"],
        1
    );

    repo.sh("vine status c reviewing; vine status goal reviewing");
    repo.vine("next")
        .ok()
        .says("Everything is done, with 3 tasks in review.");
}

#[test]
fn a_bad_filter_is_a_usage_error() {
    let repo = begun(Vcs::Git);
    repo.vine("log --until soon")
        .exits(2)
        .says("`soon` is not a date");
    repo.vine("log --status finished")
        .exits(2)
        .says("reviewing");
}
