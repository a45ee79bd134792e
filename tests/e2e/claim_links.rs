//! The jj changes of a claim in place, and `vine link`.

use crate::{current_task::hooked, harness::*};

/// Three changes under a claim on `a`, each with two files.
fn with_three_changes(vcs: Vcs) -> Repo {
    let repo = Repo::new(vcs).plan(&fan(&["a", "b"])).committed();
    repo.sh("vine claim a; for n in 1 2 3; do echo $n >x$n; echo $n >y$n; jj commit -m w$n; done");
    repo
}

/// The subjects of the commits that are linked to a task in this way, sorted.
fn linked(repo: &Repo, task: &str, via: &str) -> Vec<String> {
    let answer = repo.json(&format!("show {task}"));
    assert_eq!(answer["incomplete"], false);
    let commits = answer["commits"].as_array().unwrap().iter();
    let commits = commits.filter(|commit| commit["via"].as_array().unwrap().contains(&via.into()));
    let mut subjects: Vec<_> = commits.map(|commit| text(&commit["subject"])).collect();
    subjects.sort();
    subjects
}

fn trailers(repo: &Repo, range: &str) -> Vec<String> {
    let format = "--format=%s:%(trailers:key=Task,valueonly,separator=%x2C)";
    let lines = repo.sh(&format!("git log '{format}' {range}"));
    lines.lines().map(Into::into).collect()
}

#[test]
fn each_change_made_under_a_claim_is_linked() {
    for vcs in [Vcs::Jj, Vcs::JjColocated] {
        let repo = with_three_changes(vcs);
        let operation = repo.sh("jj op log -n 1 -GT id");
        assert_eq!(linked(&repo, "a", "claim"), ["w1", "w2", "w3"]);
        let tasks = &repo.json("log -r 'subject(w2)'")["tasks"];
        assert_eq!(column(tasks, "id"), ["a"]);
        assert_eq!(repo.sh("jj op log -n 1 -GT id"), operation);
    }
}

#[test]
fn a_workspace_may_have_any_name() {
    let repo = Repo::new(Vcs::Jj).plan(&fan(&["a"])).committed();
    repo.sh(
        "jj workspace rename 'two words'; vine claim a; jj commit -m w1; echo >x; jj commit -m w2",
    );
    assert_eq!(linked(&repo, "a", "claim"), ["w1", "w2"]);
}

#[test]
fn a_change_on_another_line_or_from_another_workspace_is_not() {
    let repo = with_three_changes(Vcs::Jj);
    repo.sh("jj workspace add ../other; cd ../other; echo >theirs; jj commit -m theirs");
    repo.sh("jj new main; echo >fix; jj commit -m hotfix");
    repo.sh("jj rebase -r 'subject(hotfix)' -d 'subject(w3)'");
    assert_eq!(linked(&repo, "a", "claim"), ["w1", "w2", "w3"]);
}

#[test]
fn the_link_follows_a_split_a_squash_and_a_rebase() {
    let repo = with_three_changes(Vcs::Jj);
    repo.sh("jj split -r 'subject(w1)' -m half x1");
    assert_eq!(linked(&repo, "a", "claim"), ["half", "w1", "w2", "w3"]);
    repo.sh("jj rebase -r 'subject(w2)' -d main");
    assert_eq!(linked(&repo, "a", "claim"), ["half", "w1", "w2", "w3"]);
    repo.sh("jj new main; echo >other; jj commit -m other");
    repo.sh("jj squash --from 'subject(w3)' --into 'subject(other)' -u");
    assert_eq!(linked(&repo, "a", "claim"), ["half", "other", "w1", "w2"]);
}

#[test]
fn the_links_outlast_the_claim_and_jjs_operations() {
    let repo = with_three_changes(Vcs::Jj);
    repo.sh("echo >last; vine done; jj commit -m last; echo >later; jj commit -m later");
    repo.sh("jj split -r 'subject(w2)' -m half x2");
    assert_eq!(
        linked(&repo, "a", "claim"),
        ["half", "last", "w1", "w2", "w3"]
    );
    repo.sh("jj squash -r 'subject(w2)' -m w2; jj bookmark set main -r @-; jj op abandon ..@-");
    assert_eq!(linked(&repo, "a", "claim"), ["last", "w1", "w2", "w3"]);
}

#[test]
fn both_halves_of_the_change_that_finished_the_task_keep_the_link_on_the_trunk() {
    let repo = with_three_changes(Vcs::Jj);
    repo.vine("done").ok();
    // jj gives an empty `@` a new author date when it first takes in an edit.
    let later = repo.env("JJ_TIMESTAMP", "2099-01-01T00:00:00Z");
    later.sh("echo >x4; echo >y4; jj commit -m last");
    later.sh("jj split -r 'subject(last)' -m first x4; jj split -r 'subject(last)' -m second y4");
    later.sh("jj squash -u -r 'subject(first)'; jj bookmark set main -r @-");
    assert_eq!(
        linked(&repo, "a", "claim"),
        ["last", "second", "w1", "w2", "w3"]
    );
}

#[test]
fn a_squash_onto_the_trunk_after_the_claim_has_the_link() {
    let repo = with_three_changes(Vcs::Jj);
    repo.sh("vine done; jj commit -m last; jj bookmark create topic -r @-");
    repo.on_day("2099-01-01")
        .sh("jj new main -m all; jj squash --from main..topic -u");
    repo.sh("jj bookmark set main -r @; jj new");
    assert_eq!(linked(&repo, "a", "claim"), ["all"]);
    repo.vine("link a").ok();
    assert_eq!(linked(&repo, "a", "trailer"), ["all"]);
}

#[test]
fn a_released_claim_keeps_its_changes_and_gets_no_more() {
    let repo = with_three_changes(Vcs::Jj);
    repo.sh("jj new main; vine release a; jj new 'subject(w3)'; echo >later; jj commit -m later");
    assert_eq!(linked(&repo, "a", "claim"), ["w1", "w2", "w3"]);
}

#[test]
fn link_writes_the_links_of_a_claim_into_jjs_messages() {
    let repo = with_three_changes(Vcs::JjColocated);
    repo.write("draft", "");
    let output = repo.vine("--json link a").ok();
    assert_eq!(output.json()["commits"].as_array().unwrap().len(), 3);
    output.says("has no message yet");
    assert_eq!(linked(&repo, "a", "trailer"), ["w1", "w2", "w3"]);
    assert_eq!(repo.json("link a")["unchanged"], 3);
}

#[test]
fn link_refuses_what_jj_has_pushed_or_holds_immutable() {
    let repo = with_three_changes(Vcs::Jj);
    repo.sh("jj tag set v1 -r 'subject(w1)'");
    repo.vine("link a")
        .fails()
        .says("pushed, tagged or immutable");
    repo.sh("git init -q --bare ../remote; jj git remote add origin ../remote");
    repo.sh("jj git push --named 'topic=subject(w2)'");
    assert_eq!(repo.error("link a 'subject(w2)'"), "refused");
    assert!(linked(&repo, "a", "trailer").is_empty());
    repo.vine("link a 'subject(w3)'").ok();
    assert_eq!(linked(&repo, "a", "trailer"), ["w3"]);
}

/// Three commits on `topic`, from before any claim.
fn with_three_commits() -> Repo {
    let repo = hooked();
    repo.sh("git switch -qc topic; for n in 1 2 3; do echo >x$n; git add .; git commit -qm w$n --author 'Ada <ada@example.com>' --date '2020-01-01 10:00 +0530'; done");
    repo
}

#[test]
fn link_changes_only_the_messages_in_git() {
    let repo = with_three_commits();
    repo.sh("git branch stacked HEAD~; echo staged >x1; git add x1; echo unstaged >x1");
    let facts = "git log '--format=%T %an %ae %ai' main..; git status --porcelain; git diff";
    let before = repo.sh(facts);
    let linked = repo.json("link a HEAD~2 HEAD");
    assert_eq!(
        linked["commits"][1]["commit"],
        repo.sh("git rev-parse HEAD")
    );
    assert_eq!(
        trailers(&repo, "main.."),
        ["w3:plan.vine#a", "w2:", "w1:plan.vine#a"]
    );
    assert_eq!(repo.sh(facts), before);
    assert_eq!(
        repo.sh("git rev-parse stacked"),
        repo.sh("git rev-parse HEAD~")
    );
}

#[test]
fn link_takes_a_range_and_a_detached_head() {
    let repo = with_three_commits();
    repo.sh("git switch -q --detach; git branch -qD topic; vine link b main..HEAD~");
    assert_eq!(
        trailers(&repo, "main.."),
        ["w3:", "w2:plan.vine#b", "w1:plan.vine#b"]
    );
}

#[test]
fn link_takes_the_commits_of_the_claim_by_default() {
    let repo = with_three_commits();
    assert_eq!(repo.error("link a"), "not-found");
    repo.sh("vine hooks uninstall; vine claim a; git commit -qam mine");
    repo.sh("git commit -q --allow-empty -m theirs -m 'Task: b'; vine link a");
    assert_eq!(
        trailers(&repo, "-n 3"),
        ["theirs:b", "mine:plan.vine#a", "w3:"]
    );
}

#[test]
fn link_refuses_a_pushed_commit_and_changes_nothing() {
    let repo = with_three_commits();
    repo.sh("git init -q --bare ../remote; git remote add origin ../remote; git push -q origin HEAD~2:refs/heads/topic");
    let head = repo.sh("git rev-parse HEAD");
    repo.vine("link a main..").fails().says("is pushed");
    assert_eq!(repo.sh("git rev-parse HEAD"), head);
    assert_eq!(repo.error("link nope HEAD"), "unknown-task");
    repo.sh("GIT_SEQUENCE_EDITOR='sed -i.old s/^pick/edit/' git rebase -q -i HEAD~");
    repo.vine("link a HEAD").fails().says("in the middle of");
}

#[test]
fn link_leaves_queued_work_alone() {
    let repo = hooked();
    let workspace = repo.claim("a").file("work", "");
    workspace.vine("done").ok();
    workspace.vine("link b HEAD").fails().says("is queued");
    repo.vine("land").ok();
}

#[test]
fn link_asks_a_remote_whose_branches_are_not_all_tracked() {
    let repo = with_three_commits();
    repo.sh("git init -q --bare ../remote; git remote add -t main origin ../remote");
    repo.sh("git commit -q --allow-empty -m theirs; git push -q origin topic; git reset -q --hard HEAD~");
    repo.sh("git reflog expire --expire=now --all; git prune; git commit -q --allow-empty -m mine");
    repo.vine("link a HEAD~").fails().says("is pushed");
    repo.vine("link a HEAD").ok();
}

#[test]
fn link_takes_no_commit_that_a_pull_or_a_merge_has_brought() {
    let repo = hooked();
    repo.sh("vine hooks uninstall; git clone -q . ../remote; git remote add origin ../remote");
    repo.sh("vine claim a; git commit -qam mine");
    repo.sh("git -C ../remote commit -q --allow-empty -m pulled; git pull -q --rebase origin main");
    repo.sh("git switch -qc other HEAD~; git commit -q --allow-empty -m merged");
    repo.sh("git switch -q main; git merge -q other -m merge; vine link a");
    let mut linked = trailers(&repo, "origin/main~..");
    linked.sort();
    assert_eq!(
        linked,
        [
            "merge:plan.vine#a",
            "merged:",
            "mine:plan.vine#a",
            "pulled:"
        ]
    );
}

#[test]
fn link_keeps_notes_and_text_in_any_encoding() {
    let repo = with_three_commits();
    repo.write("../message", b"\x8e\x78\x95\xa5\x82\xa2\n");
    repo.sh("git -c i18n.commitEncoding=cp932 commit -q --allow-empty -F ../message");
    repo.sh("git config notes.rewriteRef refs/notes/commits; git notes add -m Seen");
    repo.vine("link a HEAD~").ok();
    assert_eq!(repo.sh("git log -1 --format=%s"), "支払い");
    assert_eq!(repo.sh("git notes show"), "Seen");
}

#[test]
fn link_moves_no_branch_that_another_worktree_is_rebasing() {
    let repo = with_three_commits();
    repo.sh(
        "git worktree add -q ../other -b stacked; cd ../other; git commit -q --allow-empty -m w4",
    );
    repo.sh("GIT_SEQUENCE_EDITOR='sed -i.old s/^pick/edit/' git -C ../other rebase -q -i topic");
    repo.sh("vine link a HEAD; cd ../other; git commit -q --amend --allow-empty -m w5; git rebase --continue");
    assert_eq!(trailers(&repo, "-n 2 stacked"), ["w5:", "w3:"]);
    assert_eq!(trailers(&repo, "-n 1 topic"), ["w3:plan.vine#a"]);
}

#[test]
fn link_leaves_jjs_commits_to_jj() {
    let repo = with_three_changes(Vcs::JjColocated);
    repo.sh("jj bookmark create topic -r @--; git worktree add -q ../worktree topic");
    let refused = repo.try_sh("cd ../worktree; vine link a HEAD").fails();
    refused.says("in one of the jj workspaces");
}

#[test]
fn link_does_not_choose_between_two_claims() {
    let repo = with_three_changes(Vcs::Jj);
    repo.sh("vine claim b; echo >both; jj commit -m both");
    let output = repo.vine("link a").ok();
    output.says("plan.vine#b was claimed there too");
    assert_eq!(linked(&repo, "a", "trailer"), ["w1", "w2", "w3"]);
}
