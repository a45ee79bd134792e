//! Workers that speak the Agent Client Protocol badly. `tests/agents` has the real programs.

use serde_json::Value;

use crate::{harness::*, run::with_worker};

const GREETING: &str = r#"answer() { read -r request; echo "$request" >>"$BASE/heard"; echo '{"jsonrpc":"2.0","id":'$1','$2'}'; }
    open() { answer 1 '"result":{"protocolVersion":1}'; answer 2 '"result":{"sessionId":"s"}'; }"#;

fn speaking(script: &str) -> Repo {
    let repo = with_worker(Vcs::Git, &fan(&["a"]), &format!("{GREETING}\n{script}"));
    let config = "[worker]\nrun = ['../worker']\nprotocol = 'acp'\nstall = '1s'\n";
    repo.file("vine.toml", config).committed()
}

fn heard(repo: &Repo) -> Vec<Value> {
    let lines = repo.read("../heard");
    lines
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[test]
fn an_agent_that_sends_nonsense_hangs_or_dies_fails_its_try_and_its_work_is_kept() {
    for (script, reason) in [
        ("exit 0", "exited with 0 before it had finished its turn"),
        (
            "open; read -r prompt; kill -9 $$",
            "was ended by signal 9 before",
        ),
        ("open; echo '{nonsense'; cat >/dev/null", "stalled"),
        (
            r#"answer 1 '"result":{"protocolVersion":7}'; cat"#,
            "does not speak version 1",
        ),
        (
            r#"open; answer 3 '"result":7'; cat"#,
            "with no reason for stopping",
        ),
        (
            r#"open; answer 3 '"result":{"stopReason":"refusal"}'; cat"#,
            "its model has refused",
        ),
        (
            r#"answer 1 '"result":{"protocolVersion":1}'; answer 2 '"error":{"code":-32000,"message":"Who?"}'; cat"#,
            "Who?; start it by hand, and sign in",
        ),
    ] {
        let repo = speaking(&format!("echo half >half.txt; {script}"));
        repo.vine("run --retries 0").fails().says(reason);
        assert_eq!(
            repo.read("../repo-tasks/plan-a/half.txt"),
            "half\n",
            "{script}"
        );
    }
}

#[test]
fn a_request_that_vine_does_not_serve_is_answered_and_a_stopped_turn_is_cancelled() {
    let repo = speaking(
        r#"open; read -r prompt; echo '{"jsonrpc":"2.0","id":"x","method":"fs/read_text_file","params":{}}'; cat >>"$BASE/heard""#,
    );
    repo.vine("run --retries 0").fails();
    let heard = heard(&repo);
    let server = &heard[1]["params"]["mcpServers"][0];
    assert!(
        column(&server["env"], "name").contains(&"VINE_RUN".into()),
        "{server}"
    );
    assert_eq!(heard[2]["error"]["code"], -32601);
    assert_eq!(heard[3]["method"], "session/cancel");
}
