//! The daemon among many workspaces, and its ways of watching them.

use crate::{daemon::follows_folders_branches_and_ignore_rules, harness::*};

fn with_many_folders(vcs: Vcs) -> Repo {
    let repo = Repo::new(vcs)
        .plan(&fan(&["a", "b"]))
        .file("deep/er/more.vine", fan(&["c"]));
    (0..20).for_each(|number| repo.write(&format!("src/{number}/code"), ""));
    repo.committed()
}

fn watches(repo: &Repo) -> u64 {
    repo.json("daemon status")["watches"].as_u64().unwrap()
}

fn workspaces_do_with_few_watches_once_those_are_scarce(vcs: Vcs) {
    let repo = with_many_folders(vcs)
        .env("VINE_MAX_WATCHES", "70")
        .with_daemon();
    let others = ["one", "two", "three", "four"].map(|name| repo.workspace(name));
    assert_eq!(repo.ready(), ["c", "a", "b"]);
    let last = repo.workspace("last");
    assert_eq!(last.ready(), ["c", "a", "b"]);
    assert!(watches(&repo) < 70);

    last.replace("deep/er/more.vine", "c (notstarted)", "c (started)");
    assert_eq!(repo.ready(), ["a", "b"]);
    last.sh("mv deep/er deep/est; rm deep/est/*");
    assert_eq!(repo.ready(), ["c", "a", "b"]);
    last.write("src/7/new.vine", fan(&["new"]));
    assert_eq!(last.ready(), ["a", "b", "new"]);

    last.write("src/8/newer.vine", fan(&["newer"]));
    assert_eq!(last.ready(), ["a", "b", "new", "newer"]);
    last.write("src/1/newest.vine", fan(&["newest"]));
    assert_eq!(last.ready(), ["a", "b", "newest", "new", "newer"]);

    let watcher = repo.watch("");
    others[3].write("src/9/unseen.vine", fan(&["unseen"]));
    assert!(std::iter::repeat_with(|| watcher.json()).any(|event| event["id"] == "unseen"));
    assert_ne!(repo.json("daemon status")["watcher"], "polling");
}

fn what_is_kept_between_queries_follows_heads_claims_and_moved_workspaces(vcs: Vcs) {
    let repo = Repo::new(vcs)
        .plan(&fan(&["a", "b"]))
        .committed()
        .with_daemon();
    let side = repo.workspace("side");
    side.vine("status a started").ok();
    assert_eq!(repo.ready(), ["b"]);
    side.sh(if vcs == Vcs::Git {
        "git commit -qam Start"
    } else {
        "jj commit -m Start"
    });
    assert_eq!(repo.ready(), ["b"]);
    let claimed = repo.claim("b");
    assert_eq!(repo.ready(), [""; 0]);
    claimed.vine("release").ok();
    assert_eq!(repo.ready(), ["b"]);
    let place = side.path("").components().as_path().to_owned();
    std::fs::rename(&place, place.with_file_name("away")).unwrap();
    assert_eq!(repo.ready(), ["a", "b"]);
    std::fs::rename(place.with_file_name("away"), &place).unwrap();
    assert_eq!(repo.ready(), ["b"]);
}

in_git_and_jj!(
    workspaces_do_with_few_watches_once_those_are_scarce,
    what_is_kept_between_queries_follows_heads_claims_and_moved_workspaces,
);

#[test]
fn a_workspace_is_followed_when_it_or_a_folder_in_or_above_it_is_replaced() {
    let repo = Repo::git()
        .plan(&fan(&["a", "b"]))
        .file("built/sub/p.vine", fan(&["c"]))
        .committed();
    let repo = repo.file(".gitignore", "built/\n");
    repo.commit("Ignore");
    let side = repo.workspace("all/side");
    let repo = repo.with_daemon();
    assert_eq!(repo.ready(), ["c", "a", "b"]);
    repo.sh("mv ../all ../old; cp -a ../old ../all");
    side.replace("plan.vine", "a (notstarted)", "a (started)");
    assert_eq!(repo.ready(), ["c", "b"]);

    for step in ["rm -r built/sub", "git restore built"] {
        side.sh(step);
        assert_eq!(repo.ready(), ["c", "b"]);
    }
    side.replace("built/sub/p.vine", "c (notstarted)", "c (started)");
    assert_eq!(repo.ready(), ["b"]);

    repo.sh("mv ../all/side ../away; mkdir ../all/side");
    assert_eq!(repo.ready(), ["c", "a", "b"]);
    repo.sh("cp -a ../away/. ../all/side");
    assert_eq!(repo.ready(), ["b"]);
}

/// This is how macOS is watched.
#[test]
fn whole_trees_are_watched_with_a_few_watches_for_any_number_of_workspaces() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .committed()
        .env("VINE_WATCHER", "trees")
        .with_daemon();
    follows_folders_branches_and_ignore_rules(&repo);

    let ids: Vec<_> = (0..9).map(|number| format!("t{number}")).collect();
    let repo = Repo::git()
        .plan(&fan(&ids.iter().map(String::as_str).collect::<Vec<_>>()))
        .committed();
    let repo = repo.env("VINE_WATCHER", "trees").with_daemon();
    for (number, id) in ids.iter().enumerate() {
        let workspace = repo.workspace(&format!("tasks/{id}"));
        assert_eq!(repo.ready(), ids[number..]);
        workspace.replace(
            "plan.vine",
            &format!("{id} (notstarted)"),
            &format!("{id} (started)"),
        );
        assert_eq!(repo.ready(), ids[number + 1..]);
    }
    assert!(watches(&repo) <= 6);
    assert_ne!(repo.json("daemon status")["watcher"], "polling");
}

/// A link stands in for a file system that takes both spellings. Where it does so itself, none can be made.
#[test]
fn a_plan_keeps_its_tracked_name_however_the_disk_spells_it() {
    let repo = Repo::git()
        .file("Caf\u{E9}/plan.vine", TWO_STEPS)
        .committed();
    repo.sh("mv Caf\u{E9} cafe\u{301}; test -e Caf\u{E9} || ln -s cafe\u{301} Caf\u{E9}");
    let status = repo.json("status");
    assert_eq!(column(&status["plans"], "file"), ["Caf\u{E9}/plan.vine"]);
    assert_eq!(status["changes"], serde_json::json!([]));
    assert_eq!(
        repo.json("show cafe\u{301}/plan.vine#first")["file"],
        "Caf\u{E9}/plan.vine"
    );
}
