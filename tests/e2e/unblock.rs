//! Answering a blocked task.

use serde_json::json;

use crate::{forge::*, harness::*, landing::trunk, remote::clones};

pub(crate) fn block(repo: &Repo, task: &str, reason: &str) {
    let release = format!("release --blocked '{reason}'");
    repo.claim(task).vine(&release).ok();
}

/// Puts the checkout on a branch from before the trunk's last commit.
pub(crate) fn fall_behind(repo: &Repo) {
    repo.sh(match repo.vcs {
        Vcs::Git => "git switch -qc mine main~",
        _ => "jj new main-",
    });
}

fn decided() -> String {
    fan(&["a"]).replace("a (notstarted)", "a (notstarted)\n> Cards first.")
}

fn decisions(repo: &Repo, task: &str) -> serde_json::Value {
    repo.json(&format!("show {task} --at main"))["decisions"].take()
}

fn an_answer_takes_the_place_of_the_question_from_any_branch(vcs: Vcs) {
    let plan = decided();
    let repo = Repo::new(vcs).plan(&plan).committed();
    block(&repo, "a", "Which currency?");
    fall_behind(&repo);
    let unblocked = repo.json("unblock a 'Euros,\n always.'");
    assert_eq!(unblocked["reason"], "Which currency?");
    assert_eq!(trunk(&repo)[0], "Unblock plan.vine#a");
    assert_eq!(repo.status_of("a", "--at main"), "notstarted");
    assert_eq!(
        decisions(&repo, "a"),
        json!(["Cards first.", "Euros, always."])
    );
    assert_eq!(repo.read("plan.vine"), plan);

    repo.vine("brief a").ok().says("Which currency?");
    assert_eq!(repo.error("unblock a Dollars"), "not-ready");
}
in_git_and_jj!(an_answer_takes_the_place_of_the_question_from_any_branch);

#[test]
fn a_decision_from_before_the_block_stays() {
    let repo = Repo::git().plan(&decided()).committed();
    repo.sh("vine status a blocked && git commit -qam Wait");
    repo.vine("unblock a ' '").exits(2);
    repo.vine("unblock a …").exits(2);
    assert_eq!(repo.env("VINE_RUN", "x").error("unblock a Go"), "refused");
    repo.vine("unblock a Go").ok();
    assert_eq!(decisions(&repo, "a"), json!(["Cards first.", "Go"]));
}

#[test]
fn a_reason_that_was_left_by_hand_goes_when_the_task_lands() {
    let repo = Repo::git().plan(&decided()).committed();
    block(&repo, "a", "The gate failed.");
    repo.sh("vine status a notstarted && git commit -qam Again");
    repo.claim("a").file("a", "").vine("done").ok();
    repo.vine("land").ok();
    assert_eq!(decisions(&repo, "a"), json!(["Cards first."]));
}

#[test]
fn a_reason_means_nothing_to_git_or_a_forge() {
    let repo = Repo::git().plan(&fan(&["a", "b"])).committed();
    block(&repo, "a", "Task: b");
    assert_eq!(repo.sh("git log --format=%h --grep='^Task: b'"), "");
}

#[test]
fn another_clone_answers_without_a_fetch_of_its_own() {
    let [one, two] = clones(Vcs::Git, &fan(&["a"]), "", ["one", "two"]);
    block(&one, "a", "Which currency?");
    two.vine("unblock a Euros").ok();
    let brief = one.claim("a").vine("brief").ok();
    brief.says("- Euros").says("Which currency?");
}

#[test]
fn on_a_protected_trunk_it_is_one_pull_request() {
    let plan = fan(&["a"]).replace("a (notstarted)", "a (blocked)");
    let project = Project::planned(Kind::Gitea, Vcs::Git, &plan, "", 1);
    let unblocking = || project.repo.json("unblock a Euros");
    let first = unblocking();
    assert_eq!(first["landed"], false);
    assert_eq!(unblocking()["pull_request"], first["pull_request"]);
    project.people.approve(1);
    assert_eq!(unblocking()["landed"], true);
    assert_eq!(decisions(&project.repo, "a"), json!(["Euros"]));
}
