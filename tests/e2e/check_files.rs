//! A workspace is as it was after checks have run on other versions of its files.

use crate::{checks::*, harness::*};

const LISTING: &str = "find . -name .git -prune -o -name .jj -prune -o -name plan.vine -o -print | sort | while read -r path; do \
    if test -L \"$path\"; then echo \"$path\" \"$(readlink \"$path\")\"; \
    elif test -f \"$path\"; then echo \"$path\" \"$(cat \"$path\")\" $(test -x \"$path\" && echo executable); else echo \"$path/\"; fi; done";

fn the_check_sees_the_trunks_files_with_the_workspaces_set_up(vcs: Vcs) {
    let repo = checked(vcs, &["a @check(tests/a.sh)"], "").file(".gitignore", "deps\n");
    repo.sh("mkdir -p folder gone/deep outside; for file in file folder/inner gone/deep/x script outside/inner; do echo old >$file; done");
    repo.sh("chmod +x script; ln -s file link; mkdir linked; echo old >linked/inner");
    let repo = repo.committed();
    let a = repo.claim("a");
    a.sh("echo new >deps; rm -r file folder gone link linked; mkdir file tests; echo new >file/inner; echo new >folder");
    a.sh("chmod -x script; echo new >link; ln -s outside linked; echo mine >outside/inner");
    let old = "test -e deps -a -x script -a -L link -a ! -L linked && cat file folder/inner gone/deep/x linked/inner >\"$BASE/seen\"";
    a.write(
        "tests/a.sh",
        format!("test -d file || {{ {old}; false; }}\n"),
    );
    let before = a.sh(LISTING);
    a.vine("done").ok();
    assert_eq!(repo.read("../seen"), "old\n".repeat(4));
    assert_eq!(a.sh(LISTING), before);

    repo.write("later", "");
    repo.commit("Later");
    repo.vine("land a").ok();
}

fn uncommitted_work_is_back_after_a_kill(vcs: Vcs) {
    let repo = checked(vcs, &["a @check(tests/a.sh)"], "")
        .file("code", "old")
        .committed();
    let kill = "grep -q new code || { echo saved >code; kill -9 $(cat \"$BASE/pid\"); }\n";
    repo.sh("vine claim a; echo new >code; echo only copy >notes");
    repo.write("tests/a.sh", kill);
    let killed = repo.try_sh("echo $$ >\"$BASE/pid\"; exec vine done");
    assert_eq!(killed.code, None);
    assert!(!repo.path("notes").exists());

    // The check holds the lock until it has ended too.
    let mut said = String::new();
    eventually(|| {
        said = repo.vine("heartbeat").ok().stderr;
        repo.path("notes").exists()
    });
    assert_eq!(repo.read("notes"), "only copy\n");
    assert_eq!(repo.read("code"), "new\n");
    let (_, kept) = said.split_once("what was written is in ").unwrap();
    assert_eq!(repo.read(kept.lines().next().unwrap()), "saved\n");
}

in_git_and_jj!(
    the_check_sees_the_trunks_files_with_the_workspaces_set_up,
    uncommitted_work_is_back_after_a_kill,
);

#[test]
fn a_cache_that_goes_by_length_and_second_is_not_misled() {
    let repo = checked(Vcs::Git, &["a @check(tests/a.sh)"], "");
    let repo = repo
        .file(".gitignore", "cache*\n")
        .file("code", "1")
        .committed();
    let cached = "key=cache$(date -r code +%s); test -e $key || cp code $key; grep -q 2 $key\n";
    let a = repo.claim("a").file("code", "2").file("tests/a.sh", cached);
    a.vine("done").ok();
    a.sh("sh tests/a.sh");
}

#[test]
fn other_versions_go_through_gits_filters() {
    let repo = checked(Vcs::Git, &["a @check(tests/a.sh)"], "");
    let repo = repo
        .file(".gitattributes", "data text eol=crlf\n")
        .file("data", "old\r\n")
        .committed();
    let a = repo.claim("a").file("data", "new\r\n");
    a.write(
        "tests/a.sh",
        "cat data >>\"$BASE/seen\"; grep -q new data\n",
    );
    a.vine("done").ok();
    assert_eq!(repo.read("../seen"), "new\r\nold\r\n");
}
