//! What a run makes of its workers' streams. The workers here are scripts; `tests/agents` has the real programs.

use serde_json::{Value, json};

use crate::{harness::*, run::with_worker};

/// A script that prints the first and the last line of Claude Code's stream.
fn stream(result: &str) -> String {
    format!(
        r#"echo '{{"type":"system","subtype":"init","session_id":"s'$$'","model":"m"}}'
           echo '{{"type":"result","subtype":"success",{result}}}'"#
    )
}

fn receipts(repo: &Repo, kind: &str) -> Vec<Value> {
    let all = repo.json("receipts")["receipts"].take();
    let of_kind = all
        .as_array()
        .unwrap()
        .iter()
        .filter(|receipt| receipt["kind"] == kind);
    of_kind.cloned().collect()
}

fn configured(repo: Repo, config: &str) -> Repo {
    repo.file("vine.toml", config).committed()
}

#[test]
fn a_run_starts_no_worker_once_its_budget_is_spent() {
    let script = stream(
        r#""total_cost_usd":0.4,"usage":{"input_tokens":5,"cache_read_input_tokens":2,"output_tokens":3}"#,
    );
    let repo = with_worker(Vcs::Git, &fan(&["a", "b", "c", "d"]), &script);
    let report = repo
        .vine("--json run --jobs 1 --budget 0.8 -- ../worker")
        .fails()
        .json();
    assert_eq!(column(&report["landed"], "id"), ["a", "b"]);
    assert_eq!(
        [&report["cost"], &report["budget_spent"]],
        [&json!(0.8), &json!(true)]
    );
    let receipt = &receipts(&repo, "worked")[0];
    assert_eq!(
        json!([
            receipt["agent"],
            receipt["model"],
            receipt["cost"],
            receipt["tokens"]
        ]),
        json!(["claude", "m", 0.4, {"input": 7, "cached": 2, "output": 3}])
    );
}

#[test]
fn budgets_in_tokens_hold_for_an_agent_that_tells_no_cost() {
    let script = r#"echo '{"type":"thread.started","thread_id":"'$$'"}'
        echo '{"type":"item.completed","item":{"type":"agent_message","text":"Done."}}'
        echo '{"type":"turn.completed","usage":{"input_tokens":90,"output_tokens":10}}'; [ $id != a ] || exit 1"#;
    let repo = with_worker(Vcs::Git, &fan(&["a", "b", "c"]), script);
    let repo = configured(repo, "[worker]\nbudget_tokens = 150\n");
    repo.vine("run --retries 9 --budget-tokens 300 --budget 5 -- ../worker")
        .fails()
        .says("Its tries have used 200 tokens, and its `budget_tokens` in vine.toml is 150")
        .says("The workers have cost an unknown amount, for 300 tokens.");
    assert_eq!(
        ["a", "b", "c"].map(|id| repo.status_of(id, "")),
        ["blocked", "reviewing", "notstarted"]
    );
    repo.vine("run status")
        .says("an unknown amount of $5.00, 300 of 300 tokens");
    assert_eq!(repo.json("run status")["cost"], 0.0);
}

#[test]
fn a_tasks_budget_covers_all_of_its_tries() {
    let script = stream(r#""total_cost_usd":3,"is_error":true,"result":"No luck.""#);
    let repo = configured(
        with_worker(Vcs::Git, &fan(&["a"]), &script),
        "[worker]\nbudget = 5.0\n",
    );
    repo.vine("run --retries 9 -- ../worker")
        .fails()
        .says("budget");
    assert_eq!(
        column(&json!(receipts(&repo, "worker-failed")), "reason"),
        ["the worker failed: No luck."; 2]
    );
    assert_eq!(repo.status_of("a", ""), "blocked");
}

fn a_rate_limit_pauses_every_worker_and_uses_no_retry(vcs: Vcs) {
    let limit =
        r#"{"type":"rate_limit_event","rate_limit_info":{"status":"rejected","resetsAt":'$end'}}"#;
    let script = format!(
        r#"if mkdir "$BASE/once"; then end=$(($(date +%s) + 4)); echo $end >"$BASE/end"; echo half >half.txt; echo '{limit}'; exit 1; fi
           [ "$(date +%s)" -ge "$(cat "$BASE/end")" ] || exit 1"#
    );
    let repo = with_worker(vcs, &fan(&["a", "b"]), &script);
    assert_eq!(
        repo.json("run --jobs 1 --retries 0 -- ../worker")["complete"],
        true
    );
    assert_eq!(receipts(&repo, "rate-limited").len(), 1);
    assert_eq!(repo.read("half.txt"), "half\n");
}
in_git_and_jj!(a_rate_limit_pauses_every_worker_and_uses_no_retry);

/// What Claude Code prints when its quota is spent until `$end`.
const SPENT: &str = r#"echo '{"type":"rate_limit_event","rate_limit_info":{"status":"rejected","resetsAt":'$end'}}'; exit 1"#;

#[test]
fn a_fallback_takes_over_in_the_same_workspace_until_the_limit_ends() {
    let script = format!(
        r#"name=${{VINE_TASK#*#}}; echo "$1 $name" >>"$BASE/order"; cat >"$1-$name"
           if [ $1 = spare ]; then until [ "$(date +%s)" -gt "$(cat "$BASE/end")" ] || [ $name = a ]; do sleep 0.1; done
           elif mkdir "$BASE/once"; then end=$(($(date +%s) + 6)); echo $end >"$BASE/end"; {SPENT}; fi"#
    );
    let config = "[worker]\nrun = ['../worker', 'usual']\nprompt = 'Be brief.'\nfallback = ['spare']\n\
                  [role.spare]\nrun = ['../worker', 'spare']\nprompt = 'You stand in.'\n";
    let repo = configured(with_worker(Vcs::Git, &fan(&["a", "b"]), &script), config);
    repo.vine("run --retries 0").ok();
    assert_eq!(
        repo.read("../order"),
        "usual a\nspare a\nspare b\nusual goal\n"
    );
    assert!(repo.read("usual-a").ends_with("Be brief.\n"));
    assert!(
        repo.read("spare-a")
            .ends_with("Be brief.\n\nYou stand in.\n")
    );
}

#[test]
fn a_rate_limit_leaves_the_tasks_of_other_agents_running() {
    let script = format!(
        r#"if [ $1 = other ]; then touch b; exit; fi; end=$(($(date +%s) + 3600)); {SPENT}"#
    );
    let plan = fan(&["a", "b"]);
    let repo = with_worker(Vcs::Git, &plan, &script);
    repo.vine("edit b --annotate role=other").ok();
    let config =
        "[worker]\nrun = ['../worker', 'usual']\n[role.other]\nrun = ['../worker', 'other']\n";
    let repo = configured(repo, config);
    repo.sh("vine run --jobs 1 --retries 0 & until git cat-file -e main:b; do sleep 0.05; done; vine run stop; ! wait $!");
    assert_eq!(
        [repo.status_of("a", ""), repo.status_of("b", "")],
        ["notstarted", "reviewing"]
    );
}

#[test]
fn a_fallback_to_a_role_that_does_not_exist_is_refused_before_the_run() {
    let repo = with_worker(Vcs::Git, &fan(&["a"]), "true");
    let repo = configured(
        repo,
        "[worker]\nrun = ['../worker']\nfallback = ['spair']\n[role.spare]\nrun = ['true']\n",
    );
    repo.vine("run").fails().says("`[role.spair]`");
}

#[test]
fn a_full_context_is_handed_over_with_a_note() {
    let said = |text: &str, tokens: u32| {
        let message =
            json!({"content": [{"type": "text", "text": text}], "usage": {"input_tokens": tokens}});
        format!(
            r#"echo '{{"type":"system","subtype":"init","session_id":"s1"}}'; echo '{}'"#,
            json!({"type": "assistant", "message": message})
        )
    };
    let script = format!(
        r#"cat >"$BASE/brief"
           if [ "$VINE_RESUME" = s1 ]; then {}; exit; fi
           if mkdir "$BASE/once"; then echo half >half.txt; {}; echo '{{"type":"user"}}'; exec tail -f /dev/null; fi
           cp "$BASE/brief" "$id.md""#,
        said("## Look at half.txt", 10),
        said("Working.", 2000),
    );
    let repo = configured(
        with_worker(Vcs::Git, &fan(&["a"]), &script),
        "[worker]\nrotate_at = 1000\n",
    );
    repo.vine("run --retries 0 -- ../worker").ok();
    assert!(
        repo.read("a.md")
            .contains("- half.txt\n- plan.vine\n\nIts note:\n\n> ## Look at half.txt\n"),
        "{}",
        repo.read("a.md")
    );
    assert_eq!(repo.read("half.txt"), "half\n");
}

#[test]
fn a_worker_that_stalls_or_changes_nothing_has_failed() {
    let script = r#"[ "$id" = a ] && exec tail -f /dev/null; exit 0"#;
    let repo = with_worker(Vcs::Git, &fan(&["a @role(slow)", "b"]), script);
    let repo = configured(
        repo,
        "[worker]\nrequire_changes = true\n[role.slow]\nstall = '1s'\n",
    );
    repo.vine("run --retries 0 -- ../worker")
        .fails()
        .says("stalled");
    assert_eq!(
        [repo.status_of("a", ""), repo.status_of("b", "")],
        ["blocked"; 2]
    );
}

#[test]
fn a_role_takes_what_it_leaves_out_from_the_worker_and_all_from_the_trunk() {
    let config = r#"
        [worker]
        run = ['sh', '-c', 'cat >${VINE_TASK##*#}.md']
        prompt = 'Keep changes small.'
        [role.docs]
        prompt = 'Write plainly.'
    "#;
    let repo = configured(
        Repo::git().plan(&fan(&["a @role(docs)", "b @role(test)"])),
        config,
    );
    repo.replace("vine.toml", "plainly", "wildly");
    repo.vine("run").ok();
    assert!(
        repo.read("a.md")
            .ends_with("## Instructions\n\nWrite plainly.\n")
    );
    assert!(
        repo.read("b.md").contains("You write tests.")
            && repo.read("b.md").ends_with("Keep changes small.\n")
    );
}

#[test]
fn a_flood_of_output_costs_bounded_memory_and_disk() {
    let script = format!(
        r#"[ "$id" = goal ] && {{ grep VmHWM /proc/$PPID/status >"$BASE/peak" || echo 0 >"$BASE/peak"; exit; }}
           yes "$(printf %01000d 0)" | head -c 1000000000
           {{ printf '{{"type":"'; head -c 300000000 /dev/zero; }} | tee /dev/stderr
           echo; yes '{{"type":"result",' | head -n 1000; head -c 100000 /dev/zero | tr '\0' '['; echo
           {}"#,
        stream(r#""total_cost_usd":1"#)
    );
    let repo = with_worker(Vcs::Git, &fan(&["a"]), &script);
    assert_eq!(repo.json("run --retries 0 -- ../worker")["cost"], 1.0);
    let kilobytes = |script| repo.sh(script).parse::<u64>().unwrap();
    assert!(kilobytes("du -sk .git/vine/logs | cut -f1") < 20_000);
    assert!(kilobytes("tr -cd 0-9 <../peak") < 100_000);
}

#[test]
fn a_workers_escapes_never_reach_the_terminal() {
    let script = format!(
        r"printf 'plain \033]0;title\007 \033[2J \302\233 end\n'; {}; exit 1",
        stream(r#""total_cost_usd":1,"is_error":true,"result":"Bad \\u001b[31m\\u009b luck""#)
    );
    let repo = with_worker(Vcs::Git, &fan(&["a"]), &script).env("CLICOLOR_FORCE", "1");
    for command in [
        "run --retries 0 -- ../worker",
        "tail a",
        "receipts",
        "brief a",
        "show a",
        "inbox",
    ] {
        let output = repo.vine(command).says("luck");
        let all = output.stdout + &output.stderr;
        let escapes = ["\x1b]0", "\x07", "\x1b[2J", "\x1b[31m ", "\u{9b}"];
        assert!(
            !escapes.iter().any(|escape| all.contains(escape)),
            "{command}: {all:?}"
        );
    }
}

#[test]
fn tail_follows_the_workers_of_a_run_to_its_end() {
    let script = r#"echo "at $id"; [ "$id" = goal ] || cat "$BASE/go""#;
    let repo = with_worker(Vcs::Git, &fan(&["a"]), script);
    repo.sh("mkfifo ../go");
    let mut run = repo.spawn("run -- ../worker");
    eventually(|| repo.try_sh("grep -rq 'at a' .git/vine/logs").code == Some(0));
    let mut tail = repo.spawn("--json tail");
    assert_eq!(tail.json()["text"], "at a");
    repo.sh("echo on >../go");
    assert_eq!(tail.json()["text"], "on");
    assert_eq!([run.exit_code(), tail.exit_code()], [Some(0); 2]);
}

#[test]
fn set_up_adds_to_a_claude_md_once() {
    let repo = Repo::git().file("CLAUDE.md", "Our rules.");
    repo.script("../bin/codex", "#!/bin/sh\n");
    repo.sh(r#"PATH="$BASE/bin:$PATH"; vine init --agents; vine init --agents"#);
    assert_eq!(repo.read("CLAUDE.md"), "Our rules.\n\n@AGENTS.md\n");
    assert_eq!(
        repo.read("vine.toml").matches("[worker]\nrun = ").count(),
        1
    );
    assert!(repo.read(".mcp.json").contains("--compact"));
}

#[test]
fn a_limit_that_never_ends_or_that_extra_usage_covers_is_no_pause() {
    for stream in [
        r#"{"type":"rate_limit_event","rate_limit_info":{"status":"rejected","isUsingOverage":true}}"#,
        r#"{"type":"result","status":"error","stats":{},"error":{"message":"Quota exceeded, limit: 0, model: m"}}"#,
    ] {
        let repo = with_worker(Vcs::Git, &fan(&["a"]), &format!("echo '{stream}'; exit 1"));
        repo.vine("run --retries 0 -- ../worker").fails();
        assert_eq!(receipts(&repo, "rate-limited").len(), 0);
        assert_eq!(receipts(&repo, "worker-failed").len(), 1);
    }
}
