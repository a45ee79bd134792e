use serde_json::json;

use crate::harness::*;

/// Two clones of a bare repository that holds their claims.
pub(crate) fn team(vcs: Vcs, lease: &str) -> [Repo; 2] {
    clones(
        vcs,
        &fan(&["a", "b"]),
        &format!("lease = '{lease}'\n"),
        ["one", "two"],
    )
}

/// `config` continues the table `[claims]`.
pub(crate) fn clones<const N: usize>(
    vcs: Vcs,
    plan: &str,
    config: &str,
    names: [&str; N],
) -> [Repo; N] {
    let origin = Repo::git()
        .plan(plan)
        .file(
            "vine.toml",
            format!("[claims]\nremote = 'origin'\n{config}"),
        )
        .committed();
    origin.sh("git clone -q --bare . ../remote.git");
    names.map(|name| {
        origin.sh(&format!(
            "{} ../remote.git ../{name}",
            if vcs == Vcs::Git {
                "git clone -q"
            } else {
                "jj git clone"
            }
        ));
        let mut clone = origin.at(origin.base.join(name)).env("VINE_AGENT", name);
        clone.vcs = vcs;
        clone
    })
}

pub(crate) fn on_remote(repo: &Repo, command: &str) -> String {
    repo.sh(&format!("git -C \"$BASE/remote.git\" {command}"))
}

fn of_two_clones_one_gets_the_task_and_both_can_land(vcs: Vcs) {
    let clones = team(vcs, "30m");
    let answers = in_parallel(2, |n| clones[n].vine("claim a --workspace --json").json());
    let winner = answers
        .iter()
        .position(|answer| answer["claim"].is_object())
        .unwrap();
    let first = &clones[winner];
    let second = &clones[1 - winner];
    assert_eq!(answers[1 - winner]["error"]["code"], "already-claimed");
    assert_eq!(second.ready(), ["b"]);
    assert_eq!(
        second.json("claims")["claims"][0]["remote"].take(),
        json!(true)
    );

    let other = second.claim("").file("b.txt", "");
    first
        .at(text(&answers[winner]["claim"]["workspace"]))
        .file("a.txt", "")
        .sh("vine done; vine land a");
    assert_eq!(second.error("claim a"), "not-ready");
    other.sh("vine done; vine land b");
    assert_eq!(
        on_remote(first, "log --format=%s main"),
        "Task b\nTask a\nStart"
    );
    assert_eq!(on_remote(first, "for-each-ref refs/vine"), String::new());
    assert!(second.path("a.txt").exists());
}
in_git_and_jj!(of_two_clones_one_gets_the_task_and_both_can_land);

#[test]
fn without_the_remote_queries_work_and_claims_are_refused_whole() {
    let [one, _] = team(Vcs::Git, "30m");
    let a = one.claim("a");
    a.vine("done").ok();
    one.sh("mv ../remote.git ../away.git");
    assert_eq!(
        [
            one.error("claim b"),
            one.error("claim b --workspace"),
            one.error("land")
        ],
        ["remote"; 3]
    );
    assert_eq!(one.ready(), ["b"]);
    assert_eq!(column(&one.json("claims")["claims"], "state"), ["done"]);
    assert!(one.changes("diff").is_empty());
    one.sh("mv ../away.git ../remote.git; vine land a");
}

#[test]
fn a_claim_reaped_from_another_clone_is_lost_to_its_owner() {
    let [one, two] = team(Vcs::Git, "1ms");
    let a = one.claim("a").file("work.txt", "kept");
    assert_eq!(
        column(&two.json("claims --reap")["reaped"], "owner"),
        ["one"]
    );
    two.vine("claim a").ok();
    assert_eq!([a.error("heartbeat"), a.error("done")], ["not-owner"; 2]);
    a.vine("release").ok();
    assert_eq!(a.read("work.txt"), "kept");
    assert_eq!(column(&one.json("claims")["claims"], "owner"), ["two"]);
}

fn a_diverged_trunk_is_named_as_such(vcs: Vcs) {
    let [one, two] = team(vcs, "30m");
    one.claim("a").vine("done").ok();
    one.commit("Local");
    two.claim("b").sh("vine done; vine land b");
    assert_eq!(one.error("land"), "diverged");
}
in_git_and_jj!(a_diverged_trunk_is_named_as_such);

#[test]
fn a_commit_that_jj_keeps_private_is_not_pushed() {
    let [one, _] = team(Vcs::Jj, "30m");
    one.sh(
        "jj config set --repo git.private-commits 'description(glob:\"private:*\")'
            echo secret >notes; jj commit -m 'private: notes'; jj bookmark set main -r @-",
    );
    one.claim("a").vine("done").ok();
    one.vine("land").ok().says("private: notes");
    assert_eq!(on_remote(&one, "log --format=%s main"), "Start");
    one.sh("jj config unset --repo git.private-commits; vine land");
    assert_eq!(
        on_remote(&one, "log --format=%s main"),
        "Task a\nprivate: notes\nStart"
    );
    assert_eq!(
        one.sh("jj log --no-graph -r main@origin -T 'description.first_line()'"),
        "Task a"
    );
}

#[test]
fn a_claim_in_place_ends_for_all_when_its_task_is_complete() {
    let [one, two] = team(Vcs::Git, "30m");
    one.sh("vine claim a; vine status a complete; git commit -qam Done; git push -q");
    two.sh("git pull -q; vine claim b");
    assert_eq!(column(&two.json("claims")["claims"], "id"), ["b"]);
}

#[test]
fn a_hook_that_stops_a_push_is_heard_and_stops_no_other_task() {
    let [one, _] = team(Vcs::Git, "30m");
    one.claim("a").file("secret", "").sh("vine done");
    one.claim("b").sh("vine done");
    one.script(
        ".git/hooks/pre-push",
        "#!/bin/sh\nread -r _ new _\n! git ls-tree --name-only \"$new\" | grep secret\n",
    );
    let landing = one.json("land");
    assert_eq!(
        column(&landing["held"], "reason"),
        [
            "your pre-push hook refuses refs/heads/main: secret; mend that, and run `vine land` again"
        ]
    );
    assert_eq!(column(&landing["landed"], "id"), ["b"]);

    one.script(
        "../remote.git/hooks/pre-receive",
        "#!/bin/sh\necho 'open a pull request'; exit 1\n",
    );
    one.vine("release a")
        .ok()
        .says("open a pull request")
        .says("outside `refs/heads/`");
}

#[test]
fn a_partial_clone_fetches_the_plans_that_it_works_from() {
    for filter in ["blob:none", "tree:0"] {
        let [one, _] = team(Vcs::Git, "30m");
        on_remote(&one, "config uploadpack.allowFilter true");
        one.sh(&format!(
            "git clone -q --filter={filter} \"file://$BASE/remote.git\" ../partial"
        ));
        let edit = |text: &str| {
            one.sh(&format!(
                "vine edit b --description {text}; git commit -qam Edit; git push -q"
            ))
        };
        edit("before");
        let workspace = one.at("../partial").claim("a");
        workspace.sh("vine done");
        edit("after");
        workspace.sh("vine land a");
        assert_eq!(on_remote(&one, "log -1 --format=%s main"), "Task a");
    }
}
