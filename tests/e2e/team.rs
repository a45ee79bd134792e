//! Clones that cooperate: shared work, turns to land, and runs on several machines.

use serde_json::json;
use vined_sys::Signal;

use crate::{
    harness::*,
    landing::{finish, outcome},
    remote::{clones, on_remote},
};

fn sharing(vcs: Vcs, config: &str) -> [Repo; 2] {
    clones(
        vcs,
        &fan(&["a", "b", "c"]),
        &format!("share_work = true\n{config}"),
        ["one", "two"],
    )
}

fn refs(repo: &Repo) -> String {
    on_remote(
        repo,
        "for-each-ref --format='%(refname)' | sed 's/-[0-9a-f]*$//'",
    )
}

fn any_clone_lands_what_any_has_queued(vcs: Vcs) {
    let [one, two] = sharing(
        vcs,
        "[[gate]]\nrun = 'echo >>\"$BASE/runs\"'\non = ['land']\n",
    );
    let a = finish(&one, "a");
    finish(&two, "b");
    let landing = two.json("land");
    assert_eq!(column(&landing["landed"], "owner"), ["one", "two"]);
    assert_eq!([two.read("../runs"), refs(&two)], ["\n", "refs/heads/main"]);
    assert_eq!(
        column(&two.json("receipts a")["receipts"], "kind"),
        ["claimed", "done", "gate-passed", "landed"]
    );

    assert_eq!(one.json("land a")["landed"][0], landing["landed"][0]);
    assert!(!a.root.exists());
    assert_eq!(one.read("b.txt"), "b");
    assert_eq!(
        on_remote(&one, "log --format=%s main"),
        "Task b\nTask a\nStart"
    );
}

fn a_shared_task_that_fails_or_conflicts_goes_back_to_its_owner(vcs: Vcs) {
    let [one, two] = sharing(vcs, "[[gate]]\nrun = 'test ! -e b.txt'\non = ['land']\n");
    two.claim("a").file("both", "a").vine("done").ok();
    let b = finish(&one, "b");
    let c = one.claim("c").file("both", "c");
    c.vine("done").ok();
    assert_eq!(outcome(&two.json("land")), [["a"], ["b"], ["c"]]);
    assert_eq!(two.error("claim b --workspace"), "already-claimed");

    assert_eq!(outcome(&one.json("land")), [vec![], vec!["b"], vec!["c"]]);
    assert!(c.read("both").contains("<<<<<<<"));
    b.sh("mv b.txt mended; vine done");
    c.sh("echo ac >both; vine done");
    assert_eq!(outcome(&two.json("land"))[0], ["b", "c"]);
}

fn anyone_goes_on_with_kept_work_and_with_that_of_an_owner_who_has_gone(vcs: Vcs) {
    let [one, two] = sharing(
        vcs,
        "lease = '1ms'\n[[gate]]\nrun = 'test ! -e b.txt'\non = ['land']\n",
    );
    one.claim("a").file("half", "of a").vine("release").ok();
    finish(&one, "b");
    assert_eq!(outcome(&two.json("land"))[1], ["b"]);

    let [a, b] = ["a", "b"].map(|task| two.claim(task));
    assert_eq!([a.read("half"), b.read("b.txt")], ["of a", "b"]);
    assert!(
        text(&two.json("brief b")["brief"]).contains("the gate `test ! -e b.txt` exited with 1")
    );
    a.vine("done").ok();
    b.vine("release --discard").ok();
    two.vine("land").ok();
    assert_eq!(refs(&two), "refs/heads/main");
}

fn runs_on_two_clones_wait_for_each_other(vcs: Vcs) {
    let plan = fan(&["a", "b"])
        .replace("] Task a (notstarted)", "] Task a (notstarted)\n-> base")
        .replace("] Task b (notstarted)", "] Task b (notstarted)\n-> base")
        + "---\n[base] Base (notstarted)\n";
    let [one, two] = clones(vcs, &plan, "", ["one", "two"]);
    // `a` and `b` can only finish together, so each clone has to take one.
    let worker = "#!/bin/sh\nid=${VINE_TASK##*#}\ntouch $id \"$BASE/began.$id\"\n\
        case $id in base) cat \"$BASE/go\";; a) cat \"$BASE/meet\";; b) echo >\"$BASE/meet\";; esac\n";
    one.script("../worker", worker);
    one.sh("mkfifo ../go ../meet");
    let first = one.spawn("run --json -- ../worker");
    eventually(|| one.path("../began.base").exists());
    let second = two.spawn("run --json -- ../worker 2>../log");
    eventually(|| one.try_sh("grep 'waiting for other clones' ../log").code == Some(0));
    one.sh("echo >../go");
    assert_eq!(
        [
            first.json()["complete"].take(),
            second.json()["complete"].take()
        ],
        [true, true]
    );
    assert_eq!(refs(&one), "refs/heads/main");
    assert!(one.path("goal").exists());
    assert!(two.path("goal").exists());
}

in_git_and_jj!(
    any_clone_lands_what_any_has_queued,
    a_shared_task_that_fails_or_conflicts_goes_back_to_its_owner,
    anyone_goes_on_with_kept_work_and_with_that_of_an_owner_who_has_gone,
    runs_on_two_clones_wait_for_each_other,
);

#[test]
fn work_stays_at_home_unless_it_is_shared_and_safe_to_share() {
    let [one, two] = clones(Vcs::Git, &fan(&["a"]), "", ["one", "two"]);
    finish(&one, "a");
    assert_eq!(two.json("land")["landed"], json!([]));
    assert_eq!(on_remote(&one, "rev-list --all -- a.txt"), "");

    let [one, _] = sharing(Vcs::Git, "[workspace]\ncopy = ['.env']\n");
    one.sh("echo .env >.git/info/exclude; echo secret >.env");
    one.claim("a")
        .sh("git add -f .env; git commit -qm Oops; git rm -q .env; touch a; vine done");
    one.sh("touch unpushed; git add unpushed; git commit -qm Mine");
    finish(&one, "b");
    assert_eq!(on_remote(&one, "rev-list --all -- .env unpushed"), "");
    assert_eq!(outcome(&one.json("land"))[0], ["a", "b"]);
}

#[test]
fn a_namespace_serves_a_host_that_takes_only_branches() {
    let [one, two] = sharing(Vcs::Git, "namespace = 'refs/heads/vine-state'\n");
    one.script(
        "../remote.git/hooks/update",
        "#!/bin/sh\ncase $1 in refs/heads/*) ;; *) exit 1;; esac\n",
    );
    finish(&one, "a");
    assert_eq!(
        refs(&one),
        "refs/heads/main\nrefs/heads/vine-state/claims/plan-a"
    );
    assert_eq!(two.error("claim a"), "already-claimed");
    assert_eq!(outcome(&two.json("land"))[0], ["a"]);
    assert_eq!(refs(&one), "refs/heads/main");
    assert!(!one.sh("git branch -r").contains("vine-state"));
}

#[test]
fn clones_take_turns_and_a_dead_landers_lease_runs_out() {
    let gate = "test $VINE_AGENT != one -o -e \"$BASE/gating\" || { touch \"$BASE/gating\"; cat \"$BASE/go\"; }";
    let [one, two] = clones(
        Vcs::Git,
        &fan(&["a", "b"]),
        &format!("lease = '3s'\n[[gate]]\nrun = '{gate}'\non = ['land']\n"),
        ["one", "two"],
    );
    one.sh("mkfifo ../go");
    finish(&one, "a");
    finish(&two, "b");
    let first = one.spawn("land");
    eventually(|| one.path("../gating").exists());
    let second = two.spawn("land --json 2>../log");
    eventually(|| {
        one.try_sh("grep 'one is landing in another clone' ../log")
            .code
            == Some(0)
    });
    assert_eq!(on_remote(&one, "log --format=%s main"), "Start");
    drop(first);
    assert_eq!(outcome(&second.json())[0], ["b"]);
    assert_eq!(outcome(&one.json("land"))[0], ["a"]);
}

#[test]
fn one_push_claims_many_tasks_and_losing_one_loses_no_other() {
    let [one, two] = clones(Vcs::Git, &fan(&["a", "b", "c", "d"]), "", ["one", "two"]);
    // The other clone gets in between this one's first fetch and its first push.
    let receive = "#!/bin/sh\necho >>\"$BASE/pushes\"\n\
        test -e \"$BASE/raced\" || (touch \"$BASE/raced\"; cd \"$BASE/two\"; unset GIT_CONFIG_PARAMETERS; vine claim b --as two) >/dev/null\n\
        exec git receive-pack \"$@\"\n";
    one.script("../receive", receive);
    one.sh("git config remote.origin.receivepack \"$BASE/receive\"");
    one.script(
        "../worker",
        "#!/bin/sh\ntouch \"$BASE/began.${VINE_TASK##*#}\"; exec tail -f /dev/null\n",
    );
    let mut run = one.spawn("run --jobs 4 -- ../worker");
    eventually(|| {
        ["a", "c", "d"]
            .iter()
            .all(|task| one.path(&format!("../began.{task}")).exists())
    });
    assert_eq!(one.sh("ls .. | grep began.b || true"), "");
    assert!(one.read("../pushes").len() <= 2);
    run.signal(Signal::INT);
    run.exit_code();
    assert_eq!(refs(&two), "refs/heads/main\nrefs/vine/claims/plan-b");
}

#[test]
fn a_task_that_lands_between_a_fetch_and_a_push_is_not_claimed_again() {
    let [one, _] = clones(Vcs::Git, &fan(&["a"]), "", ["one", "two"]);
    let whole_task = "cd \"$BASE/two\"; unset GIT_CONFIG_PARAMETERS; vine claim a --workspace; vine done a; vine land";
    one.script("../receive", &format!("#!/bin/sh\ntest -e \"$BASE/raced\" || (touch \"$BASE/raced\"; {whole_task}) >/dev/null 2>&1\nexec git receive-pack \"$@\"\n"));
    one.sh("git config remote.origin.receivepack \"$BASE/receive\"");
    assert_eq!(one.error("claim a --workspace"), "not-ready");
    assert_eq!(refs(&one), "refs/heads/main");
}

#[test]
fn a_run_outlasts_a_remote_that_comes_and_goes() {
    let [one] = clones(Vcs::Git, &fan(&["a"]), "", ["one"]);
    one.script(
        "../worker",
        "#!/bin/sh\ncase $VINE_TASK in *#a) mv \"$BASE/remote.git\" \"$BASE/away\";; esac\n",
    );
    let run = one.spawn("run --json -- ../worker 2>../log");
    eventually(|| one.try_sh("grep 'the run tries again' ../log").code == Some(0));
    one.sh("mv ../away ../remote.git");
    assert_eq!(run.json()["complete"], true);
}

#[test]
fn three_clones_complete_a_plan_though_they_are_killed_as_they_claim_gate_and_push() {
    let ids: Vec<_> = (0..18).map(|number| format!("t{number}")).collect();
    let plan = fan(&ids.iter().map(String::as_str).collect::<Vec<_>>());
    let config =
        "share_work = true\nlease = '6s'\n[[gate]]\nrun = '\"$BASE/die\" gate'\non = ['land']\n";
    let clones = clones(Vcs::Git, &plan, config, ["one", "two", "three"]);
    let any = &clones[0];
    // The first three to reach each step kill their own run there. The remote's hooks are children of the pusher.
    any.script("../die", "#!/bin/sh\nfor n in 1 2 3; do mkdir \"$BASE/died.$1.$n\" 2>/dev/null && exec kill -9 \"$RUN\"; done; true\n");
    any.script("../remote.git/hooks/post-receive", "#!/bin/sh\ncase $(cat) in *refs/heads/main*) \"$BASE/die\" push;; *refs/vine/claims*) \"$BASE/die\" claim;; esac\n");
    any.script("../worker", "#!/bin/sh\necho done >\"${VINE_TASK##*#}\"\n");
    any.script(
        "../start",
        "#!/bin/sh\nRUN=$$ exec vine run --jobs 3 \"$@\" -- ../worker\n",
    );

    in_parallel(3, |number| {
        // The third machine never comes back. The others start again until the plan is done, and reap what it held.
        while clones[number].try_sh("exec ../start").code != Some(0) && number < 2 {
            clones[number].try_sh("RUN=none vine claims --reap");
        }
    });
    assert_eq!(any.sh("ls .. | grep -c died"), "9");
    let mut landed: Vec<_> = on_remote(any, "log --format=%s main")
        .lines()
        .map(String::from)
        .collect();
    landed.sort();
    landed.dedup();
    assert_eq!(landed.len(), 20);
    assert_eq!(on_remote(any, "rev-list --count main"), "20");
    assert_eq!(
        on_remote(any, "ls-tree --name-only main | grep -c '^t'"),
        "18"
    );
}

#[test]
fn a_watching_run_reaps_the_claims_of_a_dead_run_and_spares_a_persons() {
    let [one, two] = clones(
        Vcs::Git,
        &fan(&["a", "b"]),
        "lease = '2s'\n",
        ["one", "two"],
    );
    one.vine("claim b").ok();
    one.try_sh("exec vine run -- sh -c 'kill -9 $PPID'");
    let mut run = two.spawn("run --watch -- touch work");
    eventually(|| on_remote(&two, "log --format=%s main") == "Task a\nStart");
    run.signal(Signal::INT);
    run.exit_code();
    assert_eq!(refs(&two), "refs/heads/main\nrefs/vine/claims/plan-b");
}

#[test]
fn a_push_that_arrives_though_git_says_it_failed_lands_nothing_twice() {
    // The first is what git prints when a proxy drops the reply, and the second is a refusal that is untrue.
    for lie in [
        "echo Done",
        "printf '!\\tx:refs/heads/main\\t[remote rejected] (oops)\\n'",
    ] {
        let [one] = clones(Vcs::Git, &fan(&["a", "b", "c"]), "", ["one"]);
        let git = one.sh("command -v git");
        let shim = format!(
            "#!/bin/sh\ncase \"$*\" in *--no-verify*) ;; push*) '{git}' \"$@\" >/dev/null; {lie}; exit 1;; esac\nexec '{git}' \"$@\"\n"
        );
        one.script("../bin/git", &shim);
        finish(&one, "a");
        finish(&one, "b");
        assert_eq!(outcome(&one.json("land"))[0], ["a", "b"]);
        finish(&one, "c");
        assert_eq!(one.vine("land").ok().stderr, "");
        assert_eq!(
            on_remote(&one, "log --format=%s main"),
            "Task c\nTask b\nTask a\nStart"
        );
    }
}

#[test]
fn work_for_a_task_that_was_finished_meanwhile_stays_until_a_person_decides() {
    let [one, two] = sharing(Vcs::Git, "lease = '1ms'\n");
    finish(&one, "a");
    two.sh("vine status a complete; git commit -qam 'By hand'; git push -q");
    two.vine("land").ok().says("the trunk has as finished");
    assert_eq!(outcome(&two.json("land")), [[""; 0]; 3]);
    assert_eq!(outcome(&two.json("land a"))[0], ["a"]);
}
