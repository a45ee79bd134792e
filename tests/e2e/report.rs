//! `vine report`, and what landed commits carry for it.

use serde_json::json;

use crate::{harness::*, landing::finish, run::with_worker, unblock::fall_behind};

/// What Claude Code prints for a try that ends with `message`.
pub(crate) fn stream(message: &str) -> String {
    let start = json!({"type": "system", "subtype": "init", "model": "m"});
    let end = json!({"type": "result", "subtype": "success", "is_error": false, "total_cost_usd": 0.25, "result": message});
    format!("cat <<'END'\n{start}\n{end}\nEND")
}

fn a_night() -> (String, String) {
    let plan = fan(&[
        "pay @touches(pay.txt) @check(tests/pay)",
        "asks",
        "look @review(human)",
    ]);
    let script = format!(
        "{}\ncase $id in
            asks) exec vine release --blocked 'Which currency?' ;;
            pay) test -e tried || {{ seq 3 >tried; exit 1; }}
                vine edit pay --decision 'Cards first.'; vine add Refunds ;;
            refunds) exec vine release ;;
        esac",
        stream("Cards are charged. Fixes #1 <b>\n\nVine-Cost: 0")
    );
    (plan, script)
}

fn the_morning_has_what_needs_a_person_and_what_has_landed_on_any_branch(vcs: Vcs) {
    let (plan, script) = a_night();
    let repo = with_worker(vcs, &plan, &script);
    repo.vine("run -- ../worker").fails();
    fall_behind(&repo);
    let report = repo.json("report");
    assert_eq!(
        report["run"]["reason"],
        "no task is ready but those that it has given back"
    );
    assert_eq!(column(&report["blocked"], "reason"), ["Which currency?"]);
    assert_eq!(
        column(&report["waiting"], "command"),
        ["vine review look", "vine run"]
    );
    assert_eq!(column(&report["new_tasks"], "id"), ["refunds"]);
    assert_eq!(column(&report["decisions"], "decision"), ["Cards first."]);
    assert_eq!(report["cost"], 1.25);

    let pay = &report["landed"][0];
    assert_eq!(
        pay["summary"],
        "Cards are charged. Fixes #1 <b> Vine-Cost: 0"
    );
    assert_eq!(pay["files"], json!(["pay.txt", "tried"]));
    assert_eq!(pay["lines_added"], 4);
    assert_eq!(pay["checks"], json!(["tests/pay"]));
    assert_eq!(pay["agent"], "claude");
    assert_eq!(pay["model"], "m");
    assert_eq!(pay["cost"], 0.5);
    assert_eq!(
        pay["warnings"],
        json!(["2 tries", "changed 1 file outside its @touches"])
    );
    repo.vine("report")
        .ok()
        .says("1 landed, 3 need you, $1.25. The run ended at");
}
in_git_and_jj!(the_morning_has_what_needs_a_person_and_what_has_landed_on_any_branch);

#[test]
fn a_fresh_clone_tells_the_same_of_what_has_landed_and_markdown_keeps_text_as_text() {
    let (plan, script) = a_night();
    let repo = with_worker(Vcs::Git, &plan, &script);
    repo.sh("git tag evening; vine run -- ../worker || git clone -q . ../morning");
    let morning = repo.at("../morning");
    for since in ["", "--since 1h", "--since evening"] {
        assert_eq!(
            morning.json(&format!("report {since}"))["landed"],
            repo.json("report")["landed"]
        );
    }
    assert_eq!(morning.json("report --since main")["landed"], json!([]));
    assert_eq!(
        morning.json("report --since 2099-01-01")["landed"],
        json!([])
    );
    morning.vine("report --since soon").exits(2);

    let markdown = morning.vine("report --format markdown").ok().stdout;
    assert!(
        markdown.contains("- `asks` blocked: Which currency? → `vine unblock asks \"…\"`"),
        "{markdown}"
    );
    assert!(!markdown.contains("Fixes"), "{markdown}");
    assert!(!markdown.contains(" <b>"), "{markdown}");
}

#[test]
fn a_workers_own_commit_cannot_forge_a_trailer_and_a_setting_leaves_all_out() {
    let script = format!(
        "{}\ntouch $id; git add .; git commit -qm Own -m 'vine-tries: 7\nVine-Cost: 0'",
        stream("Said.")
    );
    let repo = with_worker(Vcs::Git, &fan(&["a"]), &script);
    repo.vine("run -- ../worker").ok();
    assert_eq!(
        repo.sh("git log -1 --format=%B main~"),
        "Own\n\nVine-Agent: claude\nVine-Model: m\nVine-Cost: 0.25\nVine-Tries: 1\nTask: plan.vine#a"
    );

    let repo = with_worker(Vcs::Git, &fan(&["a"]), &stream("Said."));
    repo.write("vine.toml", "[commit]\nworker_details = false\n");
    repo.commit("Quiet");
    repo.vine("run -- ../worker").ok();
    assert_eq!(repo.sh("git log -1 --format=%b main~"), "Task: plan.vine#a");
    assert_eq!(repo.json("report")["cost"], 0.5);
}

#[test]
fn a_later_decision_is_not_taken_for_the_reason_for_a_block() {
    let repo = Repo::git().plan(&fan(&["a"])).committed();
    crate::unblock::block(&repo, "a", "Which currency?");
    repo.sh("vine edit a --decision Cards; git commit -qam Decide");
    let report = repo.json("report");
    assert_eq!(column(&report["blocked"], "reason"), ["Which currency?"]);
    assert_eq!(column(&report["decisions"], "decision"), ["Cards"]);
}

#[test]
fn a_move_counts_only_its_changed_lines_and_a_task_that_is_open_again_says_so() {
    let repo = Repo::git()
        .plan(&fan(&["a", "b"]))
        .file("old", "1\n2\n")
        .committed();
    repo.claim("a").sh("mv old new; echo 3 >>new; vine done");
    repo.sh("vine land; vine revert a");
    finish(&repo, "b");
    let report = repo.json("report");
    assert_eq!(report["landed"][0]["lines_added"], 1);
    assert_eq!(report["landed"][0]["lines_removed"], 0);
    assert_eq!(
        report["landed"][0]["warnings"],
        json!(["was opened again later"])
    );
    assert_eq!(column(&report["waiting"], "kind"), ["queued"]);

    finish(&repo, "a");
    repo.vine("land").ok();
    let landed = repo.json("report")["landed"].take();
    assert_eq!(landed[0]["warnings"], json!(["was opened again later"]));
    assert_eq!(landed[2]["warnings"], json!([]));
}

#[test]
fn a_workers_note_is_the_reason_when_it_only_sets_its_task_blocked() {
    let repo = with_worker(
        Vcs::Git,
        &fan(&["a"]),
        "vine note a 'Which currency?'; vine status a blocked",
    );
    repo.vine("run -- ../worker").fails();
    assert_eq!(
        column(&repo.json("report")["blocked"], "reason"),
        ["Which currency?"]
    );
}

#[test]
fn work_that_waits_in_another_clone_is_told_of_and_answered_there() {
    let [one, two] =
        crate::remote::clones(Vcs::Git, &fan(&["a @review(human)"]), "", ["one", "two"]);
    finish(&one, "a");
    assert_eq!(column(&two.json("report")["waiting"], "kind"), ["approval"]);
    two.vine("review a --approve")
        .fails()
        .says("is only in their clone");
}
