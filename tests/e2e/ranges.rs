//! `diff` and `log` of a range, and `--at`.

use serde_json::json;

use crate::harness::*;

/// The trunk has finished `a`. The head is on `topic`, which forked before that, and has begun and finished `b`.
fn diverged(vcs: Vcs) -> Repo {
    let repo = Repo::new(vcs).plan(&fan(&["a", "b", "c"])).committed();
    repo.vine("status b started").ok();
    repo.commit_on_topic("Begin\n\nTask: c");
    repo.vine("status b reviewing").ok();
    repo.commit_on_topic("Finish");
    repo.go_to("main");
    repo.vine("status a complete").ok();
    repo.commit("Elsewhere");
    repo.go_to("topic");
    repo
}

fn three_dots_compare_with_the_fork(vcs: Vcs) {
    let repo = diverged(vcs);
    assert_eq!(repo.changes("diff main..."), ["b notstarted>reviewing"]);
    assert_eq!(repo.changes("diff topic...main"), ["a notstarted>complete"]);
    repo.merge_topic();
    assert_eq!(repo.changes("diff main...topic"), [""; 0]);
}

fn the_log_of_a_range_has_its_changes_and_its_tasks(vcs: Vcs) {
    let repo = diverged(vcs);
    let range = repo.since_main();
    assert_eq!(
        repo.changes(&format!("log -r {range}")),
        ["b started>reviewing", "b notstarted>started"]
    );
    assert_eq!(
        repo.tasks_of(range),
        ["plan.vine#b: status", "plan.vine#c: trailer"]
    );
    assert_eq!(
        repo.changes("log -r topic..main"),
        ["a notstarted>complete"]
    );
    assert_eq!(repo.changes("log -r main...topic").len(), 3);
    assert_eq!(repo.changes("log a -r main..topic"), [""; 0]);
    assert_eq!(repo.changes("log -r main..main"), [""; 0]);
}

fn a_range_that_cannot_be_used_says_why(vcs: Vcs) {
    let repo = diverged(vcs);
    for command in ["log -r", "diff", "validate --range"] {
        for range in ["main..nope", "nope...main", "main..--all"] {
            assert_eq!(
                repo.error(&format!("{command} {range}")),
                "unknown-revision"
            );
        }
    }
    repo.vine("log main..topic")
        .fails()
        .says("a revision goes after `-r`");
    repo.vine("diff main..topic main")
        .fails()
        .says("is not one revision");
}

fn at_reads_the_plans_and_the_history_of_a_revision(vcs: Vcs) {
    let repo = diverged(vcs);
    repo.vine("remove a").ok();
    repo.write("broken.vine", "nonsense");
    assert_eq!(
        repo.changes("log a --at main"),
        ["a notstarted>complete", "a added"]
    );
    assert_eq!(repo.json("stats --at main")["throughput"]["completed"], 1);
    assert_eq!(repo.json("stats")["throughput"]["completed"], 0);
    assert_eq!(
        repo.json("validate --at main")["files"],
        json!(["plan.vine"])
    );
    assert_eq!(repo.status_of("a", "--at main"), "complete");
    repo.vine("brief a --at main").ok().says("# Task a");
    repo.vine("graph --at main").ok().says("Task a");
}

in_git_and_jj!(
    three_dots_compare_with_the_fork,
    the_log_of_a_range_has_its_changes_and_its_tasks,
    a_range_that_cannot_be_used_says_why,
    at_reads_the_plans_and_the_history_of_a_revision,
);

#[test]
fn a_range_means_what_it_does_to_git() {
    let repo = diverged(Vcs::Git);
    repo.sh("git tag -am Tag v1 main; vine status c started");
    assert_eq!(repo.changes("diff v1..."), ["b notstarted>reviewing"]);
    assert_eq!(
        repo.changes("diff v1..HEAD"),
        ["a complete>notstarted", "b notstarted>reviewing"]
    );
    assert_eq!(repo.changes("diff 'HEAD^!'"), ["b started>reviewing"]);
    assert_eq!(repo.changes("diff 'HEAD~2^!'").len(), 4);
    assert_eq!(repo.changes("log -r v1..").len(), 2);
    repo.vine("diff main..HEAD:plan.vine")
        .fails()
        .says("is not a commit");
}

#[test]
fn three_dots_need_a_commit_in_common() {
    let repo = diverged(Vcs::Git);
    repo.sh("git clone -q --depth 1 --no-single-branch \"file://$PWD\" ../cut");
    let cut = repo.at("../cut");
    cut.vine("diff origin/main...").fails().says("--unshallow");
    assert_eq!(cut.json("log -r origin/main..")["incomplete"], true);
    repo.sh("git checkout -q --orphan other; git commit -qm Other");
    repo.vine("diff main...")
        .fails()
        .says("no commit in common");
}

#[test]
fn in_jj_a_range_with_the_working_copy_has_the_files_on_disk() {
    let repo = diverged(Vcs::Jj);
    repo.vine("status c started").ok();
    for range in ["main..@", "main..."] {
        assert_eq!(
            repo.changes(&format!("diff {range}")),
            ["b notstarted>reviewing", "c notstarted>started"]
        );
    }
    assert_eq!(repo.changes("diff topic..@"), ["c notstarted>started"]);
    assert_eq!(
        repo.changes("log -r 'mutable() & topic+'"),
        ["c notstarted>started"]
    );
    assert_eq!(repo.changes("log -r main..topic").len(), 2);
    repo.vine("log -r main..HEAD").fails().says("jj says `@`");
}

#[test]
fn in_jj_the_diff_of_a_range_leaves_out_what_was_merged_from_the_trunk() {
    let repo = diverged(Vcs::Jj);
    repo.vine("diff 'root()..'")
        .fails()
        .says("does not end in one commit");
    repo.sh("jj new topic main");
    assert_eq!(repo.changes("diff main..@"), ["b notstarted>reviewing"]);
    assert_eq!(repo.changes("diff main..main"), [""; 0]);
}
