//! Tasks in repositories with submodules, filters, odd line ends and stale locks.

use crate::{
    harness::*,
    landing::{finish, gated, outcome},
    run::with_worker,
};

fn a_nested_repository_is_refused_until_its_files_are_the_projects(vcs: Vcs) {
    let repo = gated(vcs, "true");
    let a = repo.claim("a").file("app/index.js", "x");
    a.sh("git init -q app");
    a.vine("done")
        .fails()
        .says("app is a repository of its own");
    a.sh("cd app; git add .; git commit -qm Start");
    a.vine("done")
        .fails()
        .says("app is a repository of its own");
    a.sh("rm -rf app/.git; vine done; vine land a");
    assert_eq!(repo.read("app/index.js"), "x");
}

fn an_ignored_repository_is_in_nobodys_way(vcs: Vcs) {
    let repo = gated(vcs, "true")
        .file(".gitignore", "cache/\n")
        .committed();
    let a = repo.claim("a");
    a.sh("git init -q cache; git init -q cache/inner; vine done");
    assert_eq!(outcome(&repo.json("land"))[0], ["a"]);
}

in_git_and_jj!(
    a_nested_repository_is_refused_until_its_files_are_the_projects,
    an_ignored_repository_is_in_nobodys_way,
);

#[test]
fn a_link_that_is_left_of_a_nested_repository_is_refused() {
    let repo = gated(Vcs::Git, "true");
    let a = repo.claim("a").file("app/index.js", "x");
    a.sh("(cd app; git init -q; git add .; git commit -qm Start); git add app; rm -rf app/.git");
    a.vine("done").fails().says("git rm --cached");
    a.sh("git rm -q --cached app; vine done; vine land a");
    assert_eq!(repo.read("app/index.js"), "x");
}

fn with_submodule() -> Repo {
    let repo = gated(Vcs::Git, "true");
    repo.sh("git config --global protocol.file.allow always; git clone -q --bare . ../library");
    repo.sh("git submodule -q add \"$BASE/library\"");
    repo.committed()
}

#[test]
fn a_submodules_commit_lands_once_it_is_pushed() {
    for push in ["HEAD:refs/heads/fix", "HEAD:refs/tags/v2"] {
        let repo = with_submodule();
        let a = repo.claim("a");
        a.sh("git submodule -q update --init; git -C library commit -q --allow-empty -m Fix");
        a.vine("done").fails().says("its remote lacks");
        a.sh(&format!("git -C library push -q origin {push}; vine done"));
        assert_eq!(outcome(&repo.json("land"))[0], ["a"]);
        repo.sh("git clone -q --recurse-submodules . ../new");
        assert_eq!(repo.sh("git -C ../new/library log -1 --format=%s"), "Fix");
    }
}

#[test]
fn a_link_that_cannot_be_checked_is_refused() {
    let a = with_submodule().claim("a");
    let commit = "1".repeat(40);
    a.sh(&format!(
        "git update-index --cacheinfo 160000,{commit},library"
    ));
    a.vine("done").fails().says("not checked out");
}

#[test]
fn a_lock_that_a_killed_git_has_left_is_gone_for_the_next_try() {
    let script = "[ -e tried ] || { touch tried; GIT_EDITOR='kill -9 $PPID #' git commit -a; exit 1; }\n\
                  git add tried || exit 1";
    let repo = with_worker(Vcs::Git, &fan(&[]), script);
    repo.vine("run --retries 1 -- ../worker").ok();
    assert!(repo.path("goal.txt").exists());
}

#[test]
fn the_lock_of_a_live_git_stays() {
    let repo = gated(Vcs::Git, "true");
    let a = repo.claim("a");
    let editor = "#!/bin/sh\ntouch \"$BASE/open\"\nuntil [ -e \"$BASE/over\" ]; do sleep 0.01; done\necho Mine >\"$1\"\n";
    repo.script("../editor", editor);
    a.sh("GIT_EDITOR=\"$BASE/editor\" git commit -qa &
          until [ -e \"$BASE/open\" ]; do sleep 0.01; done
          vine done 2>\"$BASE/said\" || true; touch \"$BASE/over\"; wait $!");
    assert!(repo.read("../said").contains("index.lock"));
    assert_eq!(a.sh("git log -1 --format=%s"), "Mine");
}

#[test]
fn git_crypt_works_in_the_workspaces_of_tasks_and_of_the_queue() {
    let repo = gated(Vcs::Git, "grep -q plain old.secret");
    repo.sh(
        "git-crypt init; echo '*.secret filter=git-crypt' >.gitattributes; echo plain >old.secret",
    );
    let repo = repo.committed();
    finish(&repo, "a");
    let b = repo.claim("b").file("new.secret", "plain\n");
    b.vine("done").ok();
    assert_eq!(outcome(&repo.json("land"))[0], ["a", "b"]);
    assert_eq!(repo.read("../repo-tasks/_queue/new.secret"), "plain\n");
    assert_eq!(repo.read("new.secret"), "plain\n");
    assert!(
        repo.sh("git cat-file blob main:new.secret")
            .contains("GITCRYPT")
    );
    assert!(repo.path(".git/git-crypt/keys/default").exists());
}

/// Git shows both `.bat` files as modified whenever it looks at their content.
fn with_wrong_line_ends() -> Repo {
    let repo = gated(Vcs::Git, "touch *.bat").file("old.bat", "one\r\n");
    let repo = repo.file("mixed.bat", "one\r\ntwo\n").committed();
    repo.sh(
        "echo '*.bat text eol=crlf' >.gitattributes; git add .gitattributes; git commit -qm Ends",
    );
    repo.sh("touch -t 200001010000 *.bat");
    repo
}

#[test]
fn a_file_with_the_wrong_line_ends_is_no_tasks_work() {
    let repo = with_wrong_line_ends();
    let workspaces = ["a", "b"].map(|id| finish(&repo, id));
    assert_eq!(outcome(&repo.json("land"))[0], ["a", "b"]);
    let landed = repo.sh("git diff --name-only main~2 main");
    assert_eq!(landed, "a.txt\nb.txt\nplan.vine");
    assert!(!workspaces[0].root.exists());
}

#[test]
fn a_change_to_a_file_with_the_wrong_line_ends_reaches_every_checkout() {
    let repo = with_wrong_line_ends();
    let b = repo.claim("b").file("shared.txt", "b\n");
    b.vine("done").ok();
    let a = repo.claim("a").file("old.bat", "new\r\n");
    a.file("shared.txt", "a\n")
        .sh("chmod +x mixed.bat; vine done");
    repo.vine("land a").ok();
    assert_eq!(repo.read("old.bat"), "new\r\n");
    repo.sh("test -x mixed.bat");
    b.sh("touch -t 200001010000 *.bat");
    assert_eq!(outcome(&repo.json("land"))[2], ["b"]);
    assert_eq!(b.read("old.bat"), "new\r\n");
}

#[test]
fn a_commit_that_only_a_fork_of_the_submodule_has_is_refused() {
    let repo = with_submodule();
    repo.sh("git clone -q --bare ../library ../fork");
    let a = repo.claim("a");
    a.sh(
        "git submodule -q update --init; cd library; git commit -q --allow-empty -m Fix
          git remote set-url origin \"$BASE/fork\"; git push -q origin HEAD:refs/heads/fix",
    );
    a.vine("done").fails().says("its remote lacks");
    a.sh("git -C library remote set-url origin \"$BASE/library\"");
    a.vine("done").fails().says("its remote lacks");
    a.sh("git config -f .gitmodules submodule.library.url ../fork");
    // The fork's branch moves on to a commit that the workspace lacks.
    repo.sh(
        "cd ../fork; git update-ref refs/heads/fix $(git commit-tree -p fix -m More fix^{tree})",
    );
    a.sh("vine done");
    assert_eq!(outcome(&repo.json("land"))[0], ["a"]);
    repo.sh("git clone -q --recurse-submodules \"$PWD\" ../new");
    assert_eq!(repo.sh("git -C ../new/library log -1 --format=%s"), "Fix");
}

#[test]
fn a_submodule_whose_url_is_its_own_folder_is_refused() {
    for url in ["./app", "\"$PWD/app\""] {
        let a = with_submodule().claim("a");
        a.sh(&format!(
            "git clone -q \"$BASE/library\" app; git submodule -q add {url} app"
        ));
        a.vine("done").fails().says("its remote lacks");
    }
}
