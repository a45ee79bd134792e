//! Where part of a repository cannot be seen, an answer is right or says that it is not whole.

use crate::{
    harness::*,
    layouts::{admits, set, surely_ready},
};

#[test]
fn a_shallow_clone_says_that_it_cannot_tell_what_the_trunk_has_finished() {
    for branches in ["--no-single-branch", "--single-branch"] {
        let origin = Repo::git().plan(&fan(&["a", "b"])).committed();
        origin.sh("git switch -qc topic; git commit -q --allow-empty -m Topic; git switch -q main");
        set(&origin, "a", "notstarted", "complete");
        origin.commit("Finish");
        origin.sh(&format!(
            "git clone -q --depth 1 {branches} -b topic \"file://$PWD\" ../cut"
        ));
        let cut = origin.at("../cut").daemon_required();
        admits(&cut, "this clone is shallow");

        let warning = cut.vine("next").ok().stderr;
        cut.sh(warning.rsplit('`').nth(1).unwrap());
        assert_eq!(surely_ready(&cut), ["b"]);
    }
}

#[test]
fn a_shallow_clone_that_has_the_fork_is_whole() {
    let origin = Repo::git().plan(&fan(&["a"])).committed().committed();
    origin.sh("git clone -q --depth 1 \"file://$PWD\" ../cut");
    let cut = origin.at("../cut").daemon_required();
    cut.sh("git switch -qc topic; git commit -q --allow-empty -m Topic");
    assert_eq!(surely_ready(&cut), ["a"]);
}

fn a_sparse_checkout_names_the_plans_that_it_leaves_out(vcs: Vcs) {
    let top = "vine 1.2.0\n---\n[top] Top (notstarted)\n-> part\n---\nref [part] Part (../far/part.vine)\n";
    let repo = Repo::new(vcs)
        .file("near/plan.vine", top)
        .file("far/part.vine", "vine 1.2.0\n---\n[part] Part (complete)\n")
        .committed()
        .daemon_required();
    assert_eq!(surely_ready(&repo), ["top"]);
    repo.sh(match vcs {
        Vcs::Git => "git sparse-checkout set near",
        _ => "jj sparse set --clear --add near",
    });
    admits(&repo, "leaves out far/part.vine");
    for command in ["validate", "validate near/plan.vine"] {
        repo.vine(command).says("outside the sparse checkout");
    }

    repo.write("vine.toml", "exclude = ['far']\n");
    assert_eq!(repo.json("next")["incomplete"], false);
}
in_git_and_jj!(a_sparse_checkout_names_the_plans_that_it_leaves_out);

#[test]
fn a_sparse_checkout_without_any_plan_says_so() {
    let repo = Repo::git().file("far/plan.vine", TWO_STEPS).committed();
    repo.sh("git sparse-checkout set near");
    admits(&repo, "leaves out far/plan.vine");
}

#[test]
fn a_stale_jj_workspace_whose_tree_was_collected_has_removed_nothing() {
    let repo = Repo::new(Vcs::Jj)
        .plan(&fan(&["a"]))
        .file("far/more.vine", fan(&["far"]))
        .committed();
    let other = repo.workspace("other").daemon_required();
    other.sh("jj sparse set --clear --add plan.vine");
    set(&other, "a", "notstarted", "started");
    other.sh("jj status; vine status");
    repo.sh("jj abandon other@; jj op abandon ..@-; jj util gc --expire now");

    let status = other.json("status");
    assert_eq!(status, other.in_process().json("status"));
    assert_eq!(status["incomplete"], true);
    assert!(!other.changes("status").contains(&"far removed".into()));
}

#[test]
fn a_private_file_of_jj_in_an_unknown_form_makes_answers_incomplete() {
    let repo = Repo::new(Vcs::Jj).plan(&fan(&["a"])).committed();
    let other = repo.workspace("other").daemon_required();
    assert_eq!(surely_ready(&other), ["a"]);
    other.write(".jj/working_copy/tree_state", "of a later jj");
    admits(&other, "newer than this vine knows");
    admits(&repo, "newer than this vine knows");
}

#[test]
fn change_ids_that_cannot_be_read_are_not_guessed() {
    let repo = Repo::git().plan(TWO_STEPS).committed().in_process();
    repo.sh("jj git init --colocate; vine status");
    repo.sh(
        "for file in .jj/repo/store/extra/*; do test -d \"$file\" || echo later >\"$file\"; done",
    );
    let log = repo
        .vine("log --json")
        .ok()
        .says("change ids are missing")
        .json();
    assert_eq!(log["incomplete"], true);
    assert!(log["changes"][0]["change_id"].is_null());
}
