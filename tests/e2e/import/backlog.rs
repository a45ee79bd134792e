use insta::assert_snapshot;

use crate::harness::*;

const CONFIG: &str =
    "project_name: Shop\nstatuses: [\"Ideas\", \"To Do\", \"Cooking\", \"Live\"]\n";

const CHECKOUT: &str = "---
id: BACK-10
title: >-
  Café
  checkout
status: To Do
assignee: @ada
labels: [web, money]
priority: high
created_date: '2025-01-01'
dependencies:
  - task-7
---

## Description

<!-- SECTION:DESCRIPTION:BEGIN -->
Take cards.
-> BACK-8
---
> A quote
<!-- SECTION:DESCRIPTION:END -->
";

fn project() -> Repo {
    let repo = Repo::git()
        .file("backlog/config.yml", CONFIG)
        .file("backlog/tasks/back-10 - Checkout.md", CHECKOUT)
        .file("backlog/tasks/back-14 - By-hand.md", "**Status**: Done\n")
        .file("backlog/tasks/readme.md", "Our tasks.\n")
        .file(
            "backlog/archive/milestones/m-1 - Beta.md",
            "---\nid: m-1\n---\n",
        );
    let tasks = [
        ("completed", "BACK-7", "status: Old name"),
        ("tasks", "BACK-8", "status: Cooking"),
        ("tasks", "BACK-9", "status: Live"),
        (
            "tasks",
            "BACK-11",
            "status: To Do\ndependencies: [back-09, 11.10]",
        ),
        (
            "tasks",
            "BACK-11.1",
            "status: Ideas\nparent_task_id: task-11",
        ),
        ("tasks", "BACK-11.10", "status: To Do\ndependencies: BACK-8"),
        ("tasks", "BACK-12", "status: To Do\ndependencies: [BACK-99]"),
        ("tasks", "BACK-13", "status: To Do\nlabels: [@ui, two"),
        ("tasks/later", "BACK-15", "status: To Do"),
        ("drafts", "DRAFT-1", "status: Draft"),
        ("archive/tasks", "BACK-8", "status: To Do"),
    ];
    for (folder, id, fields) in tasks {
        let text = format!("---\nid: {id}\ntitle: Fix: {id}\n{fields}\n---\n");
        let text = if id == "BACK-13" {
            text
        } else {
            text.replace("Fix:", "Do")
        };
        repo.write(
            &format!("backlog/{folder}/{} - Task.md", id.to_lowercase()),
            text,
        );
    }
    repo
}

#[test]
fn all_folders_are_read_and_the_guesses_are_reported() {
    let repo = project();
    let report = repo.vine("import backlog").ok().stdout;
    assert_eq!(repo.ready(), ["BACK-10", "BACK-11/1", "BACK-13"]);
    assert_snapshot!(format!("{report}\n{}", repo.read("plan.vine")));
}

#[test]
fn each_file_may_have_its_own_encoding() {
    let clean = project();
    clean.vine("import backlog .").ok();
    for bytes in other_forms(CHECKOUT) {
        let repo = project().file("backlog/tasks/back-10 - Checkout.md", bytes);
        repo.vine("import backlog backlog").ok();
        assert_eq!(repo.read("plan.vine"), clean.read("plan.vine"));
    }
}

#[test]
fn a_folder_that_is_no_backlog_is_named() {
    let repo = Repo::none().file("docs/a.md", "");
    assert_eq!(repo.error("import backlog"), "not-found");
    repo.vine("import backlog docs")
        .fails()
        .says("docs has no folder `tasks`");
    assert_eq!(repo.sh("ls"), "docs");
}

#[test]
fn no_text_is_lost_however_the_front_matter_ends() {
    let endings = [
        "---## Description\n\nTake cards.\n\n---\nA remark.\n---\n",
        "--- Take cards.\nA remark.",
        "-----\nTake cards.\n---\nA remark.",
        "...\nTake cards.\n---\nA remark.",
        "\nTake cards.\n\n---\nA remark.",
        "## Description\nTake cards.\nstatus: Done\n---\nA remark.",
        "ordinal: 1000---\nTake cards.\n---\nA remark.",
        "Take cards.\nA remark.",
        "# Take cards.\nlabels: [a]\n---\nA remark.",
        "description: |\n  Take cards.\nnotes: A remark.\n---\n",
        "notes: Take cards.\nnotes: A remark.\n---\n",
        "---\n<!-- NOTES:BEGIN --> Take cards. <!-- NOTES:END -->\nA remark.",
    ];
    let repo = Repo::git();
    for (ending, number) in endings.iter().zip(1..) {
        let text = format!("---\nid: task-{number}\ntitle: Fix #7\nstatus: In Progress\n{ending}");
        repo.write(&format!("backlog/tasks/task-{number} - Pay.md"), text);
    }
    repo.vine("import backlog").ok();
    for (ending, number) in endings.iter().zip(1..) {
        let task = super::task(&repo, &format!("task-{number}"));
        let description = text(&task["description"]);
        assert_eq!(task["shortName"], "Fix #7", "{ending}");
        assert_eq!(task["status"], "started", "{ending}");
        assert!(description.contains("Take cards."), "{ending}");
        assert!(description.contains("A remark."), "{ending}");
    }
}

#[test]
fn a_comment_or_a_blank_line_does_not_end_the_front_matter() {
    let text = "---\nid: task-1\n\n# Planning\npriority: high\n## Board\nstatus: Done\nlabels:\n\n- web\n---\n";
    let repo = Repo::git().file("backlog/tasks/task-1 - Pay.md", text);
    repo.vine("import backlog").ok();
    let plan = repo.read("plan.vine");
    assert!(
        plan.contains("[task-1] Pay (complete) @labels(web) @priority(high)"),
        "{plan}"
    );
}

#[test]
fn a_link_pattern_is_suggested_until_there_is_one() {
    let repo = project();
    let suggestion = r"link_pattern = 'BACK-\d+'";
    repo.vine("import backlog").ok().says(suggestion);
    repo.write("vine.toml", suggestion);
    let again = repo.json("import backlog --output other.vine");
    assert_eq!(again["link_pattern"], serde_json::Value::Null);
}
