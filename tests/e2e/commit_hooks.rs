//! The user's own git hooks, in the workspaces of tasks.

use crate::{
    harness::*,
    landing::{finish, gated, outcome},
    run::with_worker,
};

#[test]
fn hooks_that_use_the_stash_do_not_swap_work() {
    let repo = gated(Vcs::Git, "true");
    let workspaces = ["a", "b"].map(|id| repo.claim(id).file(&format!("{id}.txt"), id));
    // The first hook gives the second every chance to stash too, and then takes the top of the stash.
    let hook = "#!/bin/sh\nset -e\ngit stash -q\n\
        if mkdir \"$BASE/first\" 2>/dev/null; then\n\
          for n in $(seq 40); do [ -e \"$BASE/second\" ] || sleep 0.05; done\n\
        else\n\
          touch \"$BASE/second\"; until [ -e \"$BASE/popped\" ]; do sleep 0.01; done\n\
        fi\n\
        git stash pop -q --index || true; touch \"$BASE/popped\"\n";
    repo.script(".git/hooks/pre-commit", hook);
    let answers = in_parallel(2, |number| workspaces[number].json("done"));
    assert_eq!(answers[0]["files"][0], "a.txt");
    assert_eq!(answers[1]["files"][0], "b.txt");
}

#[test]
fn no_hook_gets_the_forges_token() {
    let repo = Repo::git().plan(&fan(&["a", "b"]));
    let repo = repo.file("vine.toml", "[[gate]]\nrun = 'true'\n");
    let hooks = [
        "pre-commit",
        "prepare-commit-msg",
        "commit-msg",
        "post-commit",
        "post-checkout",
        "post-merge",
        "reference-transaction",
        "post-index-change",
    ];
    let note = "#!/bin/sh\necho \"${0##*/} $VINE_FORGE_TOKEN $GH_TOKEN\" >>\"$BASE/seen\"\n";
    for name in hooks {
        repo.script(&format!("hooks/{name}"), note);
    }
    let repo = repo.committed();
    repo.sh("git config core.hooksPath hooks");
    let repo = repo.env("VINE_FORGE_TOKEN", "made-up");
    let repo = repo.env("GH_TOKEN", "made-up");
    finish(&repo, "a");
    finish(&repo, "b");
    repo.vine("land").ok();
    let seen = repo.read("../seen");
    assert!(!seen.contains("made-up"), "{seen}");
    for name in hooks {
        assert!(seen.contains(name), "{name} has not run");
    }
}

#[test]
fn a_worker_gets_a_forges_usual_variable_only_if_vine_does_not_use_it() {
    let script = "echo \"$VINE_FORGE_TOKEN,$GH_TOKEN,$GITLAB_TOKEN\" >\"$BASE/seen\"";
    let repo = with_worker(Vcs::Git, &fan(&[]), script);
    let repo = repo.env("VINE_FORGE_TOKEN", "ours").env("GH_TOKEN", "ours");
    let repo = repo.env("GITLAB_TOKEN", "other");
    repo.vine("run -- ../worker").ok();
    assert_eq!(repo.read("../seen"), ",,other\n");
}

#[test]
fn hooks_in_an_ignored_folder_judge_the_work() {
    let repo = gated(Vcs::Git, "true").file(".gitignore", ".hooks/\n");
    let repo = repo.committed();
    let hook = "#!/bin/sh\n! git diff --cached | grep '^+FORBIDDEN'\n";
    repo.script(".hooks/pre-commit", hook);
    repo.sh("git config core.hooksPath .hooks");
    let a = repo.claim("a").file("key", "FORBIDDEN\n");
    a.vine("done").fails().says("pre-commit hook refuses");
    a.file("key", "fine\n").vine("done").ok();
}

#[test]
fn a_post_checkout_hook_may_need_what_setup_installs() {
    let config = "[workspace]\nsetup = 'touch tool'\n[[gate]]\nrun = 'test -e hooked'\n";
    let repo = Repo::git().plan(&fan(&["a", "b"]));
    let repo = repo.file(".gitignore", "tool\nhooked\n");
    let repo = repo.file("vine.toml", config).committed();
    repo.script(".git/hooks/post-checkout", "#!/bin/sh\ncp tool hooked\n");
    finish(&repo, "a");
    finish(&repo, "b");
    assert_eq!(outcome(&repo.json("land"))[0], ["a", "b"]);
    assert!(repo.path("../repo-tasks/_queue/hooked").exists());
}

#[test]
fn a_post_checkout_hook_that_fails_gives_a_warning() {
    let repo = gated(Vcs::Git, "true");
    repo.script(
        ".git/hooks/post-checkout",
        "#!/bin/sh\necho No tool; exit 1\n",
    );
    let claim = repo.vine("claim a --workspace").ok();
    claim.says("post-checkout hook").says("No tool");
}

#[test]
fn in_a_run_no_hook_can_ask_at_the_terminal() {
    let repo = with_worker(Vcs::Git, &fan(&[]), "");
    let hook = "#!/bin/sh\nif (: </dev/tty) 2>/dev/null; then echo terminal; else echo none; fi >>\"$BASE/seen\"\n";
    for name in ["post-checkout", "pre-commit", "prepare-commit-msg"] {
        repo.script(&format!(".git/hooks/{name}"), hook);
    }
    let program = "import pty, sys; sys.exit(pty.spawn(['vine', 'run', '--', '../worker']) != 0)";
    repo.env("PROGRAM", program).sh("python3 -c \"$PROGRAM\"");
    assert_eq!(repo.sh("sort -u ../seen"), "none");
}
