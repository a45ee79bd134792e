//! `[workspace]`, slots, and gates that take turns.

use serde_json::json;

use crate::{
    harness::*,
    landing::{finish, litter, outcome},
};

fn configured(vcs: Vcs, config: &str) -> Repo {
    Repo::new(vcs)
        .plan(&fan(&["a", "b", "c"]))
        .file("vine.toml", config)
        .file(".gitignore", ".env*\ncerts/\ndeps/\n")
        .committed()
        .file(".env", "SECRET=1\n")
}

fn a_workspace_gets_its_copies_and_its_setup_and_is_torn_down(vcs: Vcs) {
    let config = "[workspace]\ncopy = ['.env', 'certs/*.pem', 'draft']\n\
        setup = 'mkdir deps; echo $VINE_SLOT >deps/slot'\n\
        teardown = 'cat deps/slot >>\"$BASE/torn\"'\n\
        [[gate]]\nrun = 'test -s .env -a $(cat deps/slot) = $VINE_SLOT'\n";
    let repo = configured(vcs, config).file(".worktreeinclude", "# Local\r\n.env.local\r\n");
    repo.commit("Include");
    for file in [
        "certs/a b.pem",
        "certs/a.key",
        "web/.env.local",
        "deps/.env",
        "draft",
    ] {
        repo.write(file, "");
    }
    let a = finish(&repo, "a");
    let ignored = "find . -name .jj -prune -o -type f -print | sort | grep 'env\\|certs\\|draft'";
    assert_eq!(a.sh(ignored), "./.env\n./certs/a b.pem\n./web/.env.local");
    assert_eq!(finish(&repo, "b").read("deps/slot"), "2\n");

    assert_eq!(outcome(&repo.json("land"))[0], ["a", "b"]);
    assert_eq!(
        [
            repo.read("../torn"),
            repo.read("../repo-tasks/_queue/deps/slot")
        ],
        ["1\n2\n", "3\n"]
    );
    assert_eq!(repo.claim("c").read("deps/slot"), "1\n");
}

fn a_copied_file_does_not_land_even_if_it_is_committed(vcs: Vcs) {
    let repo = configured(vcs, "[workspace]\ncopy = ['.env']\n");
    repo.claim("a").sh("echo deps/ >.gitignore; vine done");
    finish(&repo, "b");
    repo.vine("land")
        .ok()
        .says(".env of plan.vine#a has not landed");
    assert_eq!(
        repo.sh("git ls-tree --name-only main"),
        ".gitignore\nb.txt\nplan.vine\nvine.toml"
    );
    assert_eq!(repo.sh("ls ../repo-tasks"), "");
}

fn a_setup_that_fails_undoes_the_claim(vcs: Vcs) {
    let repo = configured(
        vcs,
        "[workspace]\nsetup = 'echo no network; exit 3'\nteardown = 'touch \"$BASE/torn\"; exit 1'\n",
    );
    repo.vine("claim a --workspace")
        .fails()
        .says("`setup` command exited with 3")
        .says("no network");
    assert_eq!(repo.json("claims")["claims"].take(), json!([]));
    assert_eq!(litter(&repo), String::new());
    assert!(repo.path("../torn").exists());

    let report = repo.vine("run --json -- true").fails().json();
    assert!(text(&report["outage"]).contains("`setup`"));
    assert_eq!(report["blocked"], json!([]));
}

in_git_and_jj!(
    a_workspace_gets_its_copies_and_its_setup_and_is_torn_down,
    a_copied_file_does_not_land_even_if_it_is_committed,
    a_setup_that_fails_undoes_the_claim,
);

#[test]
fn setups_run_side_by_side_and_one_that_is_killed_is_undone() {
    let repo = configured(
        Vcs::Git,
        "[workspace]\nsetup = 'case $VINE_TASK in *a) touch \"$BASE/began\"; cat \"$BASE/go\";; esac'\n",
    );
    repo.sh("mkfifo ../go");
    let slow = repo.spawn("claim a --workspace");
    eventually(|| repo.path("../began").exists());
    repo.claim("b");
    assert_eq!(repo.error("claim a"), "already-claimed");
    drop(slow);
    repo.vine("claim a").ok();
}

#[test]
fn a_kept_workspace_keeps_its_slot() {
    let repo = configured(
        Vcs::Git,
        "[workspace]\nsetup = 'mkdir deps; echo $VINE_SLOT >deps/slot'\n",
    );
    repo.claim("a").sh("touch half; vine release");
    assert_eq!(repo.claim("b").read("deps/slot"), "2\n");
}

#[test]
fn the_queues_setup_runs_again_when_the_trunk_needs_more() {
    let config = "[workspace]\nsetup = 'mkdir -p deps; cp wanted deps/'\n[[gate]]\nrun = 'cmp wanted deps/wanted'\non = ['land']\n";
    let repo = configured(Vcs::Git, config).file("wanted", "one");
    repo.commit("Want one");
    finish(&repo, "a");
    finish(&repo, "b");
    repo.vine("land").ok();
    let c = finish(&repo, "c");
    repo.write("wanted", "two");
    repo.commit("Want two");
    assert_eq!(outcome(&repo.json("land"))[1], ["c"]);
    assert_eq!(c.read("deps/wanted"), "one");
}

#[test]
fn an_exclusive_gate_runs_alone_even_across_repositories() {
    let gate = "mkdir \"$BASE/port\" && git log --oneline && git status && rmdir \"$BASE/port\"";
    let repo = configured(
        Vcs::Git,
        &format!("[[gate]]\nrun = '{gate}'\nexclusive = true\n"),
    );
    let repo = repo.env("TMPDIR", &repo.base);
    let clones: Vec<_> = (0..4)
        .map(|number| repo.at(repo.sh(&format!("git clone -q . ../c{number}; echo ../c{number}"))))
        .collect();
    let workspaces: Vec<_> = clones
        .iter()
        .flat_map(|clone| ["a", "b", "c"].map(|task| clone.claim(task)))
        .collect();
    in_parallel(workspaces.len(), |number| {
        workspaces[number].vine("done").ok()
    });
}

#[test]
fn a_wrong_setting_is_named_with_its_right_form() {
    configured(Vcs::Git, "[workspace]\ncopy = '.env'\n")
        .vine("claim a --workspace")
        .fails()
        .says("vine.toml:2: `workspace.copy` is wrong")
        .says("copy = [\".env\"");
}

#[test]
fn a_setup_that_writes_what_would_land_gets_a_warning() {
    configured(
        Vcs::Git,
        "[workspace]\nsetup = 'touch generated .env.ignored'\n",
    )
    .vine("claim a --workspace")
    .ok()
    .says("would land with plan.vine#a: generated\n");
}
