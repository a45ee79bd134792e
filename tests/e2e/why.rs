//! `vine why`.

use serde_json::json;

use crate::{harness::*, report::stream, run::with_worker, unblock::fall_behind};

fn tasks(repo: &Repo, place: &str) -> Vec<String> {
    column(&repo.json(&format!("why {place}"))["tasks"], "id")
}

fn a_line_leads_to_its_task_and_on_up_to_the_root(vcs: Vcs) {
    let plan = fan(&["b"]).replace(
        "b (notstarted)",
        "b (notstarted)\n-> a\n---\n[a] Pay (notstarted)\n> Cards first.",
    );
    let script = format!(
        "{}\nmkdir -p src; test $id = goal || echo $id >>src/code; test $id != b || echo more >>src/code",
        stream("Done so.")
    );
    let repo = with_worker(vcs, &plan, &script);
    repo.vine("run -- ../worker").ok();
    let a = repo.at("src").json("why code:1")["tasks"][0].take();
    assert_eq!(a["decisions"], json!(["Cards first."]));
    assert_eq!(a["summary"], "Done so.");
    assert_eq!(column(&a["way_to_root"], "id"), ["b", "goal"]);
    assert_eq!(tasks(&repo, "src/code"), ["b", "a"]);

    // Lines count as the caller sees them.
    repo.write("src/code", "mine\na\nb\nmore\n");
    assert_eq!(repo.json("why src/code:1")["uncommitted"], true);
    assert_eq!(tasks(&repo, "src/code:2"), ["a"]);
    repo.vine("why src/code:5").fails().says("4 lines");
    assert_eq!(repo.error("why nothing:1"), "not-found");

    fall_behind(&repo);
    assert_eq!(tasks(&repo, "goal.txt"), ["goal"]);
}
in_git_and_jj!(a_line_leads_to_its_task_and_on_up_to_the_root);

#[test]
fn a_persons_commit_counts_by_its_subject_or_by_what_it_finishes_even_if_the_task_is_gone() {
    let repo = Repo::git().plan(&fan(&["a", "T-1", "gone"]));
    let repo = repo
        .file("vine.toml", "link_pattern = 'T-\\d+'\n")
        .committed();
    repo.sh(
        "echo 1 >code; vine status a complete; git add .; git commit -qm One
        echo 2 >>code; git commit -qam 'T-1 Two'
        echo 3 >>code; git commit -qam Three -m 'Task: gone'
        echo 4 >>code; vine remove gone; git commit -qam Four",
    );
    let found = [1, 2, 3, 4].map(|line| tasks(&repo, &format!("code:{line}")).join(","));
    assert_eq!(found, ["a", "T-1", "gone", ""]);
    repo.vine("why code:4").ok().says("Commits with no task");
}
