//! The pictures as text. `tests/browser` has Graphviz, Mermaid and Chromium read them.

use crate::{ask::shop, harness::*};

#[test]
fn the_terminal_gets_a_tree_in_which_ready_and_claimed_tasks_stand_out() {
    let repo = shop().committed();
    repo.claim("backups --as ada");
    insta::assert_snapshot!(
        repo.env("COLUMNS", "90")
            .vine("graph launch --depth 0")
            .ok()
            .stdout
            + &repo.vine("graph --focus checkout.vine#cards").ok().stdout
    );
}

#[test]
fn depth_unfolds_refs_and_an_svg_is_always_the_same() {
    let repo = shop();
    assert_eq!(
        ["--depth 0", "--depth 1"]
            .map(|depth| repo.json(&format!("graph launch {depth}"))["nodes"].as_u64()),
        [Some(10), Some(25)]
    );
    assert_eq!(
        repo.vine("graph --format svg").ok().stdout,
        repo.in_process().vine("graph --format svg").ok().stdout
    );
}

#[test]
fn a_plan_too_large_to_draw_is_folded() {
    let blocks: String = (0..3000)
        .map(|n| format!("---\n[t{n}] T (planning)\n-> t{}\n-> end\n", n + 1))
        .collect();
    let repo = Repo::none().plan(&format!(
        "vine 1.2.0\n{blocks}---\n[t3000] T (planning)\n---\n[end] End (planning)\n"
    ));
    for format in ["text", "svg"] {
        let answer = repo.json(&format!("graph plan --format {format}"));
        assert_eq!(answer["nodes"].as_u64(), Some(1500));
        assert_eq!(answer["omitted"].as_u64(), Some(1502));
        assert!(text(&answer["picture"]).contains("+1 more"));
    }
}

#[test]
fn a_limit_keeps_the_nodes_nearest_to_the_root() {
    let answer = Repo::none().plan(TWO_STEPS).json("graph plan --limit 2");
    assert_eq!(answer["nodes"].as_u64(), Some(2));
    assert_eq!(answer["omitted"].as_u64(), Some(1));
    assert!(
        text(&answer["picture"]).contains("Second") && !text(&answer["picture"]).contains("First")
    );
}

#[test]
fn the_page_may_be_framed_only_on_request() {
    let repo = Repo::git().plan(TWO_STEPS);
    for (flag, is_forbidden) in [("", true), ("--embeddable", false)] {
        let server = repo.spawn(&format!("--json ui {flag}"));
        let agent = ureq::Agent::config_builder()
            .proxy(None)
            .build()
            .new_agent();
        let page = agent.get(text(&server.json()["url"])).call().unwrap();
        let mut policies = page.headers().get_all("content-security-policy").iter();
        assert_eq!(
            policies.any(|policy| policy == "frame-ancestors 'none'"),
            is_forbidden
        );
    }
}
