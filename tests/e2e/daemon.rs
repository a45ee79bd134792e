use std::{fs, time::SystemTime};

use vined_sys::{Signal, send_signal};

use crate::{
    harness::*,
    socket::{Socket, ready_by_daemon},
};

#[test]
fn a_save_is_seen_by_the_very_next_query() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    let mut socket = Socket::to(&repo);
    for round in 0..200 {
        // Both words are as long, so only the content and the ctime tell the saves apart.
        let status = ["started", "blocked"][round % 2];
        let text = TWO_STEPS.replace("First (notstarted)", &format!("First ({status})"));
        let old_time = modified(&repo);
        match round % 3 {
            0 => repo.write("plan.vine", text),
            1 => {
                repo.write("spare", text);
                fs::rename(repo.path("spare"), repo.path("plan.vine")).unwrap();
            }
            _ => {
                repo.write("plan.vine", text);
                fs::File::open(repo.path("plan.vine"))
                    .unwrap()
                    .set_modified(old_time)
                    .unwrap();
            }
        }
        let tasks = socket.ask(&repo, "list")["tasks"].take();
        let first = tasks
            .as_array()
            .unwrap()
            .iter()
            .find(|task| task["id"] == "first");
        assert_eq!(first.unwrap()["status"], status, "round {round}");
    }
}

fn modified(repo: &Repo) -> SystemTime {
    repo.path("plan.vine")
        .metadata()
        .unwrap()
        .modified()
        .unwrap()
}

pub(crate) fn follows_folders_branches_and_ignore_rules(repo: &Repo) {
    let files = || column(&Socket::to(repo).ask(repo, "status")["plans"], "file");
    repo.write("a/b/c/d/e/f/g/h/i/j/deep.vine", fan(&["deep"]));
    assert_eq!(files(), ["a/b/c/d/e/f/g/h/i/j/deep.vine", "plan.vine"]);
    fs::rename(repo.path("a/b"), repo.path("z")).unwrap();
    assert_eq!(files(), ["plan.vine", "z/c/d/e/f/g/h/i/j/deep.vine"]);
    repo.write("z/c/d/new.vine", fan(&["new"]));
    assert_eq!(ready_by_daemon(repo), ["first", "deep", "new"]);
    repo.write("z/.gitignore", "e/\n");
    assert_eq!(ready_by_daemon(repo), ["first", "new"]);
    repo.write("z/.gitignore", "x/\n");
    assert_eq!(ready_by_daemon(repo), ["first", "deep", "new"]);
    fs::remove_dir_all(repo.path("z")).unwrap();
    assert_eq!(files(), ["plan.vine"]);
    repo.write("z/c/again.vine", fan(&["again"]));
    repo.sh("git switch -qc other; git add z; git commit -qm Other; git switch -q main");
    assert_eq!(ready_by_daemon(repo), ["first"]);
    repo.sh("git switch -q other");
    assert_eq!(ready_by_daemon(repo), ["first", "again"]);
}

#[test]
fn folders_branches_and_ignore_rules_are_followed_at_once() {
    follows_folders_branches_and_ignore_rules(
        &Repo::git().plan(TWO_STEPS).committed().with_daemon(),
    );
}

#[test]
fn thirty_first_queries_leave_one_daemon() {
    let repo = Repo::git().plan(TWO_STEPS);
    assert!(
        in_parallel(30, |_| repo.ready())
            .iter()
            .all(|ready| ready == &["first"])
    );
    repo.vine("daemon start").ok();
    assert_eq!(
        repo.read(".git/vine/daemon.log").matches("listens").count(),
        1
    );
    assert_eq!(ready_by_daemon(&repo), ["first"]);
}

#[test]
fn a_killed_daemon_is_replaced() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    let first = repo.daemon().unwrap();
    send_signal(first, Signal::KILL).unwrap();
    repo.replace("plan.vine", "First (notstarted)", "First (complete)");
    assert_eq!(repo.ready(), ["second"]);
    eventually(|| repo.ready() == ["second"] && repo.daemon().is_some_and(|pid| pid != first));
    repo.vine("daemon start").ok();
    assert_eq!(ready_by_daemon(&repo), ["second"]);
}

#[test]
fn a_deleted_socket_comes_back() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    let pid = repo.daemon();
    let socket = text(&repo.json("daemon status")["socket"]);
    fs::remove_dir_all(repo.base.join("run/vine")).unwrap();
    assert_eq!(repo.ready(), ["first"]);
    eventually(|| fs::exists(&socket).unwrap());
    assert_eq!(repo.daemon(), pid);
    assert_eq!(ready_by_daemon(&repo), ["first"]);
}

#[test]
fn a_suspended_daemon_is_done_without() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    let pid = repo.daemon().unwrap();
    send_signal(pid, Signal::STOP).unwrap();
    repo.replace("plan.vine", "First (notstarted)", "First (complete)");
    let next = repo.vine("next --json");
    let status = repo.vine("daemon status --json");
    send_signal(pid, Signal::CONT).unwrap();
    assert_eq!(column(&next.json()["ready_to_start"], "id"), ["second"]);
    assert_eq!(status.ok().json()["watcher"], "unresponsive");
}

#[test]
fn a_process_id_in_the_lock_file_is_never_signalled() {
    let repo = Repo::git().plan(TWO_STEPS);
    let mut bystander = repo.in_process().spawn("wait goal");
    repo.write(
        ".git/vine/daemon.lock",
        format!(
            r#"{{"pid": {}, "socket": "/nowhere"}}"#,
            bystander.child.id()
        ),
    );
    assert_eq!(repo.json("daemon stop")["running"], false);
    assert_eq!(repo.ready(), ["first"]);
    assert!(bystander.child.try_wait().unwrap().is_none());
}

#[test]
fn one_daemon_serves_a_long_odd_path_and_a_symlink_to_it() {
    let outside = Repo::none();
    let long = format!("{0}/{0}", "répertoire à rallonge ".repeat(5));
    outside
        .env("LONG", &long)
        .sh("mkdir -p \"$LONG\"; git init -q \"$LONG\"; ln -s \"$LONG\" short");
    let direct = outside.at(&long).plan(TWO_STEPS);
    let linked = outside.at("short");
    assert_eq!(direct.ready(), linked.ready());
    assert_eq!(direct.daemon().unwrap(), linked.daemon().unwrap());
    assert_eq!(
        direct.daemon(),
        direct
            .env("XDG_RUNTIME_DIR", direct.base.join("home"))
            .daemon()
    );
    assert_eq!(ready_by_daemon(&direct), ["first"]);
    assert_eq!(ready_by_daemon(&linked), ["first"]);
}

#[test]
fn worktrees_of_a_bare_clone_share_a_daemon_and_outlive_each_other() {
    let origin = Repo::git().plan(TWO_STEPS).committed();
    origin.sh(
        "git clone -q --bare . ../bare.git; cd ../bare.git; git worktree add -q ../one; git worktree add -q ../two",
    );
    let one = origin.at("../one").with_daemon();
    let two = origin.at("../two");
    two.write("extra.vine", fan(&["extra"]));
    assert_eq!(ready_by_daemon(&one), ["first"]);
    assert_eq!(ready_by_daemon(&two), ["extra", "first"]);
    let pid = one.daemon();
    two.sh("git worktree remove ../one");
    assert_eq!(
        column(&Socket::to(&two).ask(&two, "status")["workspaces"], "name"),
        ["two"]
    );
    assert_eq!(two.daemon(), pid);
}

#[test]
fn a_worktree_that_takes_the_place_of_another_is_read_anew() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("sub/keep", "")
        .committed()
        .with_daemon();
    repo.sh("git worktree add -q --detach ../place");
    let place = repo.at("../place");
    let pid = repo.daemon().unwrap();
    for (number, remove) in [
        "mv ../place ../moved; git worktree prune",
        "git worktree remove -f ../place",
    ]
    .iter()
    .enumerate()
    {
        let [early, late] = ["early", "late"].map(|when| format!("{when}{number}"));
        ready_by_daemon(&place);
        send_signal(pid, Signal::STOP).unwrap();
        repo.sh(&format!("{remove}; git worktree add -q --detach ../place"));
        place.write(&format!("sub/{early}.vine"), fan(&[&early]));
        send_signal(pid, Signal::CONT).unwrap();
        assert_eq!(ready_by_daemon(&place), ["first", &early]);
        place.write("then/late.vine", fan(&[&late]));
        assert_eq!(ready_by_daemon(&place), ["first", &early, &late]);
    }
}

#[test]
fn a_damaged_index_is_rebuilt() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    let damages = [
        ": >index.db",
        "truncate -s 5000 index.db",
        "yes | head -c 99999 >index.db",
        "rm index.db",
    ];
    let overwritten_within =
        "yes | dd of=index.db bs=1024 seek=4 count=24 conv=notrunc iflag=fullblock 2>/dev/null";
    for (damage, is_up) in damages
        .into_iter()
        .chain([overwritten_within])
        .flat_map(|damage| [(damage, true), (damage, false)])
    {
        repo.vine("log").ok();
        repo.vine(if is_up { "daemon start" } else { "daemon stop" })
            .ok();
        repo.at(".git/vine").sh(damage);
        if is_up {
            assert_eq!(ready_by_daemon(&repo), ["first"], "{damage}");
            let log = Socket::to(&repo).ask(&repo, "log");
            assert_eq!(column(&log["changes"], "id").len(), 3, "{damage}");
        }
        assert_eq!(repo.ready(), ["first"], "{damage}");
        assert_eq!(repo.changes("log").len(), 3, "{damage}");
        // A daemon that was at work on the file just then needs one more look.
        eventually(|| {
            repo.vine("log").code == Some(0)
                && rows(
                    &repo,
                    "SELECT (SELECT count(*) FROM tasks) || ' ' || count(*) FROM changes",
                )
                .is_ok_and(|rows| rows == ["3 3"])
        });
    }
}

pub(crate) fn rows(repo: &Repo, sql: &str) -> rusqlite::Result<Vec<String>> {
    let index = rusqlite::Connection::open(text(&repo.json("daemon status")["index"]))?;
    index
        .prepare(sql)?
        .query_map([], |row| row.get(0))?
        .collect()
}

#[test]
fn the_views_show_tasks_dependencies_and_history() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    repo.vine("edit first --annotate role=ops").ok();
    repo.vine("status first started").ok();
    repo.commit("Begin\n\nTask: second");
    repo.vine("log").ok();
    let ask = |sql| rows(&repo, sql).unwrap();
    assert_eq!(ask("SELECT file || valid FROM plans"), ["plan.vine1"]);
    assert_eq!(
        ask("SELECT id || line || annotations FROM tasks WHERE status = 'started'"),
        [r#"first9{"role":["ops"]}"#]
    );
    assert_eq!(
        ask("SELECT id || '>' || depends_on FROM dependencies ORDER BY id"),
        ["goal>second", "second>first"]
    );
    assert_eq!(
        ask("SELECT subject || to_status || author FROM changes WHERE kind = 'status'"),
        ["BeginstartedTester"]
    );
    assert_eq!(
        ask("SELECT id || via FROM links JOIN commits USING (commit_id) ORDER BY id"),
        ["firststatus", "secondtrailer"]
    );
}

/// A file is in the way, since no permission would stop root.
#[test]
fn without_a_place_to_write_answers_come_in_process() {
    for blocked in ["../run/vine", ".git/vine"] {
        let repo = Repo::git().plan(TWO_STEPS).committed().file(blocked, "");
        assert_eq!(repo.ready(), ["first"]);
        assert_eq!(repo.changes("log").len(), 3);
        assert_eq!(repo.daemon(), None);
        repo.vine("doctor")
            .fails()
            .says(blocked.trim_start_matches("../"));
    }
}

#[test]
fn an_ignored_folder_takes_no_watches() {
    let repo = Repo::git().plan(TWO_STEPS).file(".gitignore", "target/\n");
    (0..2000)
        .for_each(|n| fs::create_dir_all(repo.path(&format!("target/{}/{n}", n % 20))).unwrap());
    let repo = repo.with_daemon();
    assert_eq!(ready_by_daemon(&repo), ["first"]);
    assert!(repo.json("daemon status")["watches"].as_u64().unwrap() < 10);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn at_the_watch_limit_it_polls_and_says_so() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .committed()
        .env("VINE_MAX_WATCHES", "8")
        .with_daemon();
    follows_folders_branches_and_ignore_rules(&repo);
    repo.vine("daemon status")
        .ok()
        .says("polling: the watch limit is reached");
}

#[test]
fn with_no_events_at_all_it_polls() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .committed()
        .env("VINE_WATCHER", "poll")
        .with_daemon();
    let mut watcher = Socket::watch(&repo);
    repo.replace("plan.vine", "Second (notstarted)", "Second (blocked)");
    assert_eq!(watcher.events(1), ["second notstarted>blocked"]);
    repo.commit("Block");
    follows_folders_branches_and_ignore_rules(&repo);
    assert_eq!(repo.json("daemon status")["watcher"], "polling");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn an_overflow_of_events_brings_a_rescan() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    let queue: usize = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events")
        .unwrap()
        .trim()
        .parse()
        .unwrap();
    let pid = repo.daemon().unwrap();
    send_signal(pid, Signal::STOP).unwrap();
    // A thread that has yet to stop would take events off the queue, which then never overflows.
    eventually(|| {
        let states = repo.sh(&format!("ps -L -o state= -p {pid}"));
        states.lines().all(|state| state == "T")
    });
    (0..=queue).for_each(|n| fs::write(repo.path(["a", "b"][n % 2]), "x").unwrap());
    repo.write("late/p.vine", fan(&["late"]));
    send_signal(pid, Signal::CONT).unwrap();
    assert_eq!(ready_by_daemon(&repo), ["late", "first"]);
    eventually(|| repo.json("daemon status")["rescans"].as_u64() > Some(0));
    repo.write("late/q.vine", fan(&["later"]));
    assert_eq!(ready_by_daemon(&repo), ["late", "later", "first"]);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn the_daemon_inherits_no_pipe_and_no_variable_of_a_hook() {
    let repo = Repo::git().plan(TWO_STEPS);
    // The shell returns only once every writer of the pipe is gone.
    repo.env("GIT_INDEX_FILE", "elsewhere")
        .sh("answer=$(vine next 2>&1 7>&1 8>../held); echo \"$answer\"");
    let process = format!("/proc/{}", repo.daemon().unwrap());
    assert!(
        !fs::read_to_string(format!("{process}/environ"))
            .unwrap()
            .contains("GIT_INDEX_FILE")
    );
    assert!(
        !repo
            .sh(&format!("ls -l {process}/fd || true"))
            .contains("held")
    );
}

#[test]
fn it_exits_when_idle_but_not_under_a_subscriber() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .env("VINE_IDLE_TIMEOUT", "300ms");
    let watcher = repo.watch("");
    let pid = repo.daemon().unwrap();
    repo.in_process().vine("wait goal --timeout 1s").fails();
    assert!(is_alive(pid));
    drop(watcher);
    eventually(|| !is_alive(pid));
}

#[test]
fn ignore_files_are_read_as_git_reads_them() {
    let repo = Repo::git()
        .file("A/x.vine", TWO_STEPS)
        .file("b/y.vine", TWO_STEPS)
        .file("rules", "y.vine\n");
    repo.sh("git config core.ignoreCase false; echo a >.gitignore; ln -s ../rules b/.gitignore");
    assert_eq!(
        repo.json("list -q first")["tasks"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    repo.sh("git config core.ignoreCase true");
    assert_eq!(
        column(&repo.json("list -q first")["tasks"], "file"),
        [repo.sh("git ls-files -o --exclude-standard '*.vine'")]
    );
}

#[test]
fn it_exits_when_its_repository_is_gone() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    let pid = repo.daemon().unwrap();
    eventually(|| fs::remove_dir_all(repo.path(".git")).is_ok());
    eventually(|| !is_alive(pid));
}

#[test]
fn it_makes_no_file_in_a_repository_that_is_being_removed() {
    let repo = Repo::git().plan(TWO_STEPS).committed().with_daemon();
    let pid = repo.daemon().unwrap();
    repo.sh("vine log; rm .git/vine/daemon.log .git/HEAD");
    eventually(|| !is_alive(pid));
    assert!(!repo.path(".git/vine/daemon.log").exists());
}

#[test]
fn a_newer_client_replaces_it_and_an_older_one_does_not() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    let old = repo.daemon();
    repo.sh(&format!("cp '{VINE}' ../newer; ../newer daemon start"));
    let new = repo.daemon();
    assert_eq!(repo.ready(), ["first"]);
    assert_eq!(repo.daemon(), new);
    assert!(new.is_some() && new != old);
    assert_eq!(ready_by_daemon(&repo), ["first"]);
}

#[test]
fn in_the_foreground_it_runs_once_and_ends_on_a_signal() {
    let repo = Repo::git().plan(TWO_STEPS);
    let mut daemon = repo.spawn("daemon run");
    eventually(|| repo.json("daemon status")["version"].is_string());
    assert_eq!(repo.error("daemon run"), "already-running");
    assert_eq!(ready_by_daemon(&repo), ["first"]);
    daemon.signal(Signal::TERM);
    assert_eq!(daemon.exit_code(), Some(0));
    assert_eq!(repo.sh("ls ../run/vine"), String::new());
}

#[test]
fn it_follows_the_users_own_ignore_rules() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("mine.vine", fan(&["mine"]))
        .with_daemon();
    assert_eq!(ready_by_daemon(&repo), ["mine", "first"]);
    repo.sh("echo mine.vine >~/ignored; git config --global core.excludesFile '~/ignored'");
    assert_eq!(ready_by_daemon(&repo), ["first"]);
}
