//! The workspace of a task that was given back: going on in it, discarding it, and losing it.

use crate::{
    harness::*,
    landing::{finish, gated},
    remote::clones,
    run::with_worker,
};

fn with_setup(vcs: Vcs) -> Repo {
    Repo::new(vcs)
        .plan(&fan(&["a", "b"]))
        .file(".gitignore", "build/\n")
        .file(
            "vine.toml",
            "[workspace]\nsetup = 'echo >>\"$BASE/setups\"'\n",
        )
        .committed()
}

fn the_next_claim_goes_on_in_the_same_workspace(vcs: Vcs) {
    let repo = with_setup(vcs);
    let first = repo.claim("a").file("build/object", "");
    for round in ["one", "two"] {
        first.write(round, "");
        repo.vine("release a").ok();
        assert_eq!(repo.claim("a").root, first.root);
    }
    assert!(first.path("build/object").exists());
    assert_eq!(repo.read("../setups").lines().count(), 1);

    first.vine("done").ok();
    repo.vine("land a").ok();
    assert_eq!(repo.sh("ls one two"), "one\ntwo");
    assert_eq!(repo.sh("ls -A ../repo-tasks"), "");
}

fn a_workspace_that_its_last_owner_still_edits_is_left_to_them(vcs: Vcs) {
    let repo = with_setup(vcs);
    let first = repo.claim("a").file("half", "");
    repo.vine("release a").ok();
    first.write("private", "");
    let second = repo.claim("a --as other");
    assert!(second.path("half").exists());
    assert!(!second.path("private").exists());
}

fn kept_work_can_be_discarded(vcs: Vcs) {
    let repo = with_setup(vcs);
    let first = repo.claim("a --as other").file("wrong", "");
    first.vine("release").ok();
    assert_eq!(repo.json("release a --discard")["kept"], false);
    assert!(!first.root.exists());
    assert_eq!(repo.error("release a --discard"), "not-owner");
    assert!(!repo.claim("a").path("wrong").exists());
}

fn a_run_makes_a_deleted_workspace_again(vcs: Vcs) {
    let script = "mkdir \"$BASE/once\" && rm -rf \"$PWD\" && exit 1";
    let repo = with_worker(vcs, &fan(&["a"]), script);
    repo.vine("run --retries 0 -- ../worker").ok();
    assert!(repo.path("a.txt").exists());
}

in_git_and_jj!(
    the_next_claim_goes_on_in_the_same_workspace,
    a_workspace_that_its_last_owner_still_edits_is_left_to_them,
    kept_work_can_be_discarded,
    a_run_makes_a_deleted_workspace_again,
);

#[test]
fn a_task_whose_worker_keeps_deleting_its_workspace_is_blocked() {
    let repo = with_worker(Vcs::Git, &fan(&["a"]), "rm -rf \"$PWD\"; exit 1");
    let report = repo
        .vine("--json run --retries 0 -- ../worker")
        .fails()
        .json();
    assert_eq!(column(&report["blocked"], "id"), ["a"]);
}

#[test]
fn work_that_the_remote_keeps_is_discarded_for_the_whole_team() {
    let plan = fan(&["a", "b"]);
    let [one, two] = clones(Vcs::Git, &plan, "share_work = true\n", ["one", "two"]);
    one.claim("a").file("wrong", "").vine("release").ok();
    two.vine("release a --discard").ok();
    assert!(!two.claim("a").path("wrong").exists());
}

#[test]
fn a_workspace_with_a_read_only_folder_is_removed() {
    let repo = gated(Vcs::Git, "true").file(".git/info/exclude", "cache/\n");
    let a = finish(&repo, "a").file("cache/module/lib.go", "");
    a.sh("chmod -R a-w cache");
    // Root has to give up its right to ignore modes.
    let as_a_user =
        "[ $(id -u) != 0 ] || set -- setpriv --bounding-set=-dac_override --inh-caps=-dac_override";
    repo.sh(&format!("{as_a_user}; \"$@\" vine land"));
    assert_eq!(repo.sh("ls -A ../repo-tasks"), "");
}

#[test]
fn a_copy_that_was_edited_in_the_workspace_is_not_replaced() {
    let repo = Repo::git()
        .plan(&fan(&["a"]))
        .file("vine.toml", "[workspace]\ncopy = ['*.env']\n")
        .file(".gitignore", "*.env\n")
        .committed()
        .file("edited.env", "old")
        .file("plain.env", "old");
    let a = repo.claim("a").file("half", "").file("edited.env", "mine");
    a.vine("release").ok();
    let repo = repo.file("edited.env", "new").file("plain.env", "new");
    repo.claim("a");
    assert_eq!(a.read("edited.env"), "mine");
    assert_eq!(a.read("plain.env"), "new");
}

#[test]
fn a_setup_that_has_changed_runs_in_the_kept_workspace() {
    let repo = with_setup(Vcs::Git);
    let a = repo.claim("a").file("half", "");
    a.vine("release").ok();
    repo.write("vine.toml", "[workspace]\nsetup = 'mkdir build'\n");
    repo.commit("Set up more");
    repo.claim("a");
    assert!(a.path("build").exists());
}

#[test]
fn a_workspace_that_has_stayed_after_its_landing_can_be_discarded() {
    let repo = Repo::git()
        .plan(&fan(&["a"]))
        .file("vine.toml", "[workspace]\nteardown = 'touch late'\n")
        .committed();
    let a = finish(&repo, "a");
    repo.vine("land").ok().says("stays");
    repo.vine("doctor").says("--discard");
    repo.vine("release a --discard").ok();
    assert!(!a.root.exists());
    assert!(repo.path("a.txt").exists());
}
