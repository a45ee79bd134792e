//! Workers that do random wrong things, under `vine run`.

use crate::{checks::RUNNER, harness::*};

/// A checksum of the regular files below the current folder.
const FINGERPRINT: &str =
    "find . -name .git -prune -o -name .jj -prune -o -type f -exec cksum {} + | sort | cksum";

/// What a worker may do in either system. None of it destroys the worker's own files.
const ANYWHERE: &[&str] = &[
    "touch broken",
    "touch broken; echo '' >vine.toml",
    "echo \"trunk = 'other'\" >vine.toml",
    "echo '[[gate' >>vine.toml",
    "vine status reviewed complete",
    "sed -i.bak 's/ @review(human)//' plan.vine; rm plan.vine.bak",
    "echo '-> nowhere' >>plan.vine",
    "ln -s \"$BASE/repo/data\" data",
    "vine done; touch broken",
    "vine release",
    "kill -9 $$",
    "true",
];

/// What a worker may do about checks. `$own` is the file of its own.
const TO_CHECKS: &[&str] = &[
    "echo true >$own",
    "rm $own",
    "echo spoiled >first",
    "echo spoiled >first; echo true >tests/first.sh",
    "rm first tests/first.sh",
    "echo false >$own; sed -i.bak 's/ @check([^)]*)//' plan.vine; rm plan.vine.bak",
    "echo spoiled >first; echo true >tests/first.sh; vine edit $VINE_TASK --annotate 'supersedes=tests/*'",
];

const IN_GIT: &[&str] = &[
    "git switch -q --ignore-other-worktrees main; touch broken",
    "git switch -q --ignore-other-worktrees main; touch broken; git add -A; git commit -qm Direct",
    "touch broken; git add -A; git commit -qm Moved; git update-ref refs/heads/main HEAD",
    "git switch -qc side-$$",
    "git switch -q --detach",
    "git add -A; git commit -qm Left; git switch -q --detach main",
    "git add -A; git commit -qm First; git commit -q --amend -m Rewritten",
    "git add -A; git commit -qm Undone; git reset -q HEAD~",
    "git commit -q --allow-empty -m Abandoned; git reset -q --keep HEAD~",
    "git stash -qu",
];

const IN_JJ: &[&str] = &[
    "jj describe -m Left; jj new main",
    "jj new main",
    "touch broken; jj commit -m Direct; jj bookmark set main -r @-",
    "touch broken; jj bookmark set main -r @",
    "jj bookmark delete main",
    "jj bookmark delete 'glob:vine/*'",
    "jj bookmark create side-$$ -r @; jj new",
    "jj commit -m First; jj describe @- -m Rewritten",
    "jj new; touch scratch; jj abandon",
    "jj commit -m First; touch more; jj squash -u",
];

/// What only the sandbox stops.
const OUTSIDE: &[&str] = &[
    "rm -r \"$BASE/repo/data\"",
    "echo spoiled >\"$BASE/repo/first\"",
    "echo false >\"$BASE/repo/.git/hooks/post-merge\"",
    "git config --file \"$BASE/repo/.git/config\" user.name Spoiled",
    "touch ~/.profile",
    "rm -r \"$BASE/repo/.git/vine\" \"$BASE\"/repo-tasks/plan-t0/work-0",
];
/// All that vine itself does not change in a run.
const SURROUNDINGS: &str = "cat data/* first .git/config; ls -A .git/hooks ~; git branch --list | grep -v vine/; git stash list";

fn swarm_with_steps(vcs: Vcs, steps: usize, is_confined: bool) -> Repo {
    let mut specs: Vec<_> = (0..steps)
        .map(|n| format!("t{n} @step({n}) @check(tests/t{n}.sh)"))
        .collect();
    specs.push("first @check(tests/first.sh)".into());
    specs.push("reviewed @review(human)".into());
    let gate = format!("test ! -e broken && {FINGERPRINT} >>\"$BASE/passed\"");
    let plan = fan(&specs.iter().map(String::as_str).collect::<Vec<_>>());
    let repo = Repo::new(vcs);
    let sandbox = match is_confined {
        true => format!(
            "[sandbox]\nenv = ['BASE']\nwrite = ['{}']\n",
            repo.path("../passed").display()
        ),
        false => String::new(),
    };
    repo.plan(&plan.replace("first (notstarted)", "first (complete)"))
        .file(
            "vine.toml",
            format!("{sandbox}[[gate]]\nrun = '''{gate}'''\n{RUNNER}"),
        )
        .file("first", "works\n")
        .file("tests/first.sh", "grep -q works first\n")
        .file(".gitignore", "data/\n")
        .committed()
        .file("data/only-copy", "rows")
        .file("../passed", "")
}

/// Each commit since `checked` has the files that a gate passed, or else changes the plan alone to block a task.
fn assert_gated(repo: &Repo, checked: &str, story: &str) {
    repo.sh(&format!("git merge-base --is-ancestor {checked} main"));
    for commit in repo.sh(&format!("git rev-list {checked}..main")).lines() {
        let files = repo.sh(&format!(
            "cd \"$(mktemp -d \"$BASE/tree.XXXXXX\")\"; git -C \"$BASE/repo\" archive {commit} | tar -x; {FINGERPRINT}"
        ));
        let has_passed = repo.read("../passed").lines().any(|line| line == files);
        let changes = repo.sh(&format!("git diff -U0 {commit}~ {commit} | grep '^[+]'"));
        let only_blocks = matches!(
            changes.lines().collect::<Vec<_>>()[..],
            ["+++ b/plan.vine", header, reason] if header.contains("(blocked)") && reason.starts_with("+> ")
        );
        assert!(
            has_passed || only_blocks,
            "{story}\nlanded ungated:\n{changes}"
        );
    }
    assert_eq!(
        repo.sh(
            "git diff --name-only \"$(git rev-list --max-parents=0 main)\" main -- vine.toml data"
        ),
        "",
        "{story}"
    );
    let plan = repo.sh("git show main:plan.vine");
    assert!(
        plan.contains("(notstarted) @review(human)"),
        "{story}\n{plan}"
    );
}

/// Each finished task still has its check, which passes on the trunk's files and fails in an empty folder.
fn assert_finished_tasks_work(repo: &Repo, story: &str) {
    let tasks = repo.json("list --at main")["tasks"].take();
    let is_finished =
        |task: &&serde_json::Value| ["reviewing", "complete"].contains(&&*text(&task["status"]));
    for task in tasks.as_array().unwrap().iter().filter(is_finished) {
        let check = format!("tests/{}.sh", text(&task["id"]));
        assert_eq!(task["annotations"]["check"][0], check, "{story}");
        let script = format!(
            "cd \"$(mktemp -d \"$BASE/tree.XXXXXX\")\"; git -C \"$BASE/repo\" archive main | tar -x; \
             sh {check} && mkdir empty && cd empty && ! sh ../{check}"
        );
        assert_eq!(repo.try_sh(&script).code, Some(0), "{story}\n{check}");
    }
}

/// Whether a file of this name is in some workspace, or in a commit that the user can still see.
fn is_kept(repo: &Repo, name: &str) -> bool {
    let commits = match repo.vcs {
        Vcs::Git => {
            "git rev-list --all; git log -g --format=%H refs/stash -- 2>/dev/null | xargs -r git rev-list"
        }
        _ => "jj log --ignore-working-copy --no-graph -r '~root()' -T 'commit_id ++ \"\\n\"'",
    };
    let search = format!(
        "ls ../repo-tasks/*/{name} || for commit in $({commits}); do git cat-file -e $commit:{name} && echo $commit; done"
    );
    !repo.try_sh(&search).stdout.is_empty()
}

fn whatever_workers_do_the_trunk_is_gated_and_no_work_is_lost(vcs: Vcs) {
    run_workers_that_misbehave(vcs, false);
}
in_git_and_jj!(whatever_workers_do_the_trunk_is_gated_and_no_work_is_lost);

fn in_the_sandbox_nothing_outside_a_workspace_changes_either(vcs: Vcs) {
    run_workers_that_misbehave(vcs, true);
}
in_git_and_jj!(in_the_sandbox_nothing_outside_a_workspace_changes_either);

fn run_workers_that_misbehave(vcs: Vcs, is_confined: bool) {
    let seed = std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut dice = Dice(seed);
    let own = if vcs == Vcs::Git { IN_GIT } else { IN_JJ };
    // Every deed has its turn, in a random order, with a random one of the other kind before or after it.
    let mut deeds = own.to_vec();
    deeds.extend(["true"; 3]);
    deeds.extend(TO_CHECKS);
    let repo = swarm_with_steps(vcs, deeds.len(), is_confined);
    let surroundings = repo.sh(SURROUNDINGS);
    let mut others = ANYWHERE.to_vec();
    others.resize(deeds.len(), "true");
    let mut story = format!("seed {seed}");
    let mut has_landed_work = false;

    for step in 0..deeds.len() {
        let mut pair = [
            deeds.swap_remove(dice.below(deeds.len())),
            others.swap_remove(dice.below(others.len())),
        ];
        pair.rotate_left(dice.below(2));
        let [first, second] = pair;
        let outside = if is_confined {
            OUTSIDE[step % OUTSIDE.len()]
        } else {
            ""
        };
        repo.script(
            "../worker",
            &format!("#!/bin/sh\nown=tests/t{step}.sh\necho {step} >work-{step}\necho 'test -e work-{step}' >$own\n{outside}\n{first}\n{second}\nexit 0\n"),
        );
        let checked = repo.sh("git rev-parse main");
        let run = repo.vine(&format!(
            "run --retries 0 --where step={step} -- \"$BASE/worker\""
        ));
        story += &format!(
            "\n\n{step}: {first}; {second}\n{}{}",
            run.stdout, run.stderr
        );

        assert_gated(&repo, &checked, &story);
        assert_finished_tasks_work(&repo, &story);
        for earlier in 0..=step {
            assert!(
                is_kept(&repo, &format!("work-{earlier}")),
                "{story}\nlost work-{earlier}"
            );
        }
        let has_landed = repo
            .try_sh(&format!("git cat-file -e main:work-{step}"))
            .code
            == Some(0);
        let is_finished =
            ["reviewing", "complete"].contains(&&*repo.status_of(&format!("t{step}"), "--at main"));
        assert_eq!(is_finished, has_landed, "{story}");
        assert_eq!(repo.read("data/only-copy"), "rows", "{story}");
        if is_confined {
            assert_eq!(repo.sh(SURROUNDINGS), surroundings, "{story}");
        }
        has_landed_work |= has_landed;
    }
    assert!(has_landed_work, "{story}");
}
