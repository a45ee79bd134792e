//! Which branches `submit` and `sync` take for their own, and how they know one again.

use crate::{
    forge::*,
    harness::*,
    stacks::{commits_on, in_either, local_branches, submit},
};

fn push_by_hand(project: &Project, branch: &str) {
    let git = format!("git push -qu origin {branch}");
    in_either(project, &git, &format!("jj git push -b {branch}"));
}

fn remote_tip(project: &Project, branch: &str) -> String {
    project.on(branch).sh("git rev-parse HEAD")
}

fn local_tip(project: &Project, branch: &str) -> String {
    let jj = format!("jj log --no-graph -r {branch} -T commit_id");
    in_either(project, &format!("git rev-parse {branch}"), &jj)
}

fn a_base_that_vine_has_not_submitted_outlasts_its_merge(kind: Kind, vcs: Vcs) {
    for method in ["merge", "squash"] {
        let project = Project::plain(kind, vcs);
        project.chain(&["shared", "a"]);
        push_by_hand(&project, "shared");
        project.people.open("shared", "main", "Release", "Ours.");
        assert_eq!(submit(&project, "a"), ["a created"]);
        assert_eq!(project.pull(1).body, "Ours.");
        let tip = remote_tip(&project, "a");

        project.people.merge(1, method);
        project
            .repo
            .vine("sync")
            .ok()
            .says("`shared` has been merged, and stays");
        assert_eq!(submit(&project, "a"), ["a unchanged"], "{method}");
        assert_eq!(project.shape(), "shared:merged a>shared", "{method}");
        assert_eq!(project.remote_branches(), "a main shared", "{method}");
        assert_eq!(local_branches(&project), "a main shared", "{method}");
        assert_eq!(local_tip(&project, "a"), tip, "{method}");
    }
}

fn a_name_that_is_used_again_gets_a_new_pull_request(kind: Kind, vcs: Vcs) {
    let project = Project::plain(kind, vcs);
    project.chain(&["fix"]);
    submit(&project, "");
    project.people.merge(1, "squash");
    in_either(
        &project,
        "git switch -q main; git pull -q; git branch -qD fix; git switch -qc fix; echo >again.txt; git add .; git commit -qm Again",
        "jj bookmark forget fix; jj git fetch; jj new main -m Again; echo >again.txt; jj bookmark create fix; jj new",
    );
    project.repo.vine("sync").ok();
    assert_eq!(submit(&project, "fix"), ["fix created"]);
    assert_eq!(project.shape(), "fix:merged fix>main");
    assert_eq!(commits_on(&project, "fix", "main"), "Again");
}

fn a_renamed_branch_keeps_its_pull_request(kind: Kind, vcs: Vcs) {
    let project = Project::plain(kind, vcs);
    project.chain(&["a", "b"]);
    submit(&project, "");
    in_either(
        &project,
        "git branch -m a first; git branch -m b other; git branch -m other second; git commit -q --amend -m Better",
        "jj bookmark rename a first; jj bookmark rename b second; jj describe second -m Better",
    );
    submit(&project, "second");
    assert_eq!(project.shape(), "a>main b>a");
    assert_eq!(commits_on(&project, "b", "a"), "Better");
    assert_eq!(local_branches(&project), "first main second");

    project.people.merge(1, "squash");
    project.repo.vine("sync").ok();
    assert_eq!(project.shape(), "a:merged b>main");
    assert_eq!(commits_on(&project, "b", "main"), "Better");
    assert_eq!(local_branches(&project), "main second");
    assert_eq!(project.remote_branches(), "b main");
}

on_every_forge!(
    a_base_that_vine_has_not_submitted_outlasts_its_merge,
    a_name_that_is_used_again_gets_a_new_pull_request,
    a_renamed_branch_keeps_its_pull_request,
);

fn a_long_lived_branch_is_a_base_and_stays_even_if_it_is_submitted(vcs: Vcs) {
    let project = Project::plain(Kind::GitHub, vcs);
    project.chain(&["develop", "a", "b"]);
    push_by_hand(&project, "develop");
    assert_eq!(submit(&project, "b"), ["a created", "b created"]);
    submit(&project, "--tracked");
    assert_eq!(project.shape(), "a>develop b>a");

    project.people.merge(1, "merge");
    project.repo.vine("sync").ok();
    assert_eq!(project.shape(), "a:merged b>develop");

    assert_eq!(submit(&project, "develop")[0], "develop created");
    project.people.merge(3, "squash");
    project.repo.vine("sync").ok();
    assert_eq!(project.shape(), "a:merged b>develop develop:merged");
    assert_eq!(project.remote_branches(), "b develop main");
}

fn a_stack_leaves_a_merged_base_once_that_is_deleted(vcs: Vcs) {
    let project = Project::plain(Kind::GitHub, vcs);
    project.chain(&["theirs", "a"]);
    push_by_hand(&project, "theirs");
    project.people.open("theirs", "main", "Theirs", "");
    submit(&project, "a");
    project.people.merge(1, "squash");
    project.colleague.sh("git push -q origin :theirs");
    project.repo.vine("sync").ok();
    assert!(project.shape().ends_with(" a>main"), "{}", project.shape());
    assert_eq!(commits_on(&project, "a", "main"), "Add a");
}

fn a_branch_that_vine_has_not_submitted_is_not_rewritten(vcs: Vcs) {
    let project = Project::plain(Kind::GitHub, vcs);
    project.chain(&["a", "b"]);
    submit(&project, "b");
    project.branch("theirs", "a");
    push_by_hand(&project, "theirs");
    project.people.open("theirs", "a", "Theirs", "Mine.");
    let tip = remote_tip(&project, "theirs");

    project.people.merge(1, "squash");
    project
        .repo
        .vine("sync")
        .ok()
        .says("`theirs` stands on merged work");
    assert_eq!(commits_on(&project, "b", "main"), "Add b");
    assert_eq!(remote_tip(&project, "theirs"), tip);
    assert_eq!(local_tip(&project, "theirs"), tip);
    assert_eq!(project.pull(3).body, "Mine.");
}

fn a_colleagues_branch_is_a_base_until_it_is_named(vcs: Vcs) {
    let project = Project::plain(Kind::GitHub, vcs);
    project.colleague.sh("echo >theirs.txt; git add .; git commit -qm Theirs --author='Bo <bo@example.com>'; git push -q origin HEAD:refs/heads/theirs");
    in_either(
        &project,
        "git fetch -q; git branch theirs origin/theirs",
        "jj git fetch; jj bookmark track theirs --remote origin",
    );
    project.branch("a", "theirs");
    project
        .repo
        .vine("submit a")
        .ok()
        .says("`theirs` is left as it is");
    assert_eq!(project.shape(), "a>theirs");
    submit(&project, "theirs");
    assert_eq!(project.shape(), "a>theirs theirs>main");
}

fn a_branch_that_was_never_pushed_is_rebased_with_its_stack(vcs: Vcs) {
    let project = Project::plain(Kind::GitHub, vcs);
    project.chain(&["a", "b"]);
    submit(&project, "a");
    project.people.merge(1, "squash");
    project.repo.vine("sync").ok();
    assert_eq!(project.remote_branches(), "main");
    submit(&project, "b");
    assert_eq!(commits_on(&project, "b", "main"), "Add b");
}

in_git_and_jj!(
    a_colleagues_branch_is_a_base_until_it_is_named,
    a_branch_that_was_never_pushed_is_rebased_with_its_stack,
    a_long_lived_branch_is_a_base_and_stays_even_if_it_is_submitted,
    a_stack_leaves_a_merged_base_once_that_is_deleted,
    a_branch_that_vine_has_not_submitted_is_not_rewritten,
);
