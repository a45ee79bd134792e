//! The server, driven by the client of the protocol's own Rust SDK.

#![expect(
    deprecated,
    reason = "the clients of today still name their folders through roots"
)]

use std::{path::PathBuf, process::Stdio};

use rmcp::{
    ClientHandler, ErrorData, RoleClient, ServiceExt,
    model::{CallToolRequestParams, ClientConfig, ListRootsResult, ReadResourceRequestParams},
    service::{RequestContext, RunningService},
};
use serde_json::{Value, json};

use crate::harness::*;

/// A client that has at most one folder open.
struct Editor(Option<PathBuf>);

impl ClientHandler for Editor {
    fn get_info(&self) -> ClientConfig {
        let capabilities = if self.0.is_some() {
            json!({"roots": {}})
        } else {
            json!({})
        };
        let info = json!({"protocolVersion": "2025-06-18", "capabilities": capabilities, "clientInfo": {"name": "test", "version": "1"}});
        serde_json::from_value(info).unwrap()
    }

    async fn list_roots(
        &self,
        _: RequestContext<RoleClient>,
    ) -> Result<ListRootsResult, ErrorData> {
        let roots: Vec<_> = self
            .0
            .iter()
            .map(|root| json!({"uri": format!("file://{}", root.display()).replace(' ', "%20")}))
            .collect();
        Ok(serde_json::from_value(json!({ "roots": roots })).unwrap())
    }
}

struct Session {
    client: RunningService<RoleClient, Editor>,
    server: tokio::process::Child,
}

impl Session {
    async fn start(repo: &Repo, root: Option<PathBuf>) -> Session {
        let mut command = tokio::process::Command::from(repo.command(VINE));
        let mut server = command
            .arg("mcp")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .unwrap();
        let client = Editor(root)
            .serve((server.stdout.take().unwrap(), server.stdin.take().unwrap()))
            .await
            .unwrap();
        Session { client, server }
    }

    /// The blocks of text, as an error if the tool says so.
    async fn call(&self, tool: &'static str, arguments: Value) -> Result<Vec<String>, String> {
        let request =
            CallToolRequestParams::new(tool).with_arguments(arguments.as_object().unwrap().clone());
        let result = json!(self.client.call_tool(request).await.unwrap());
        let texts = column(&result["content"], "text");
        if result["isError"] == true {
            Err(texts.concat())
        } else {
            Ok(texts)
        }
    }

    async fn json(&self, tool: &'static str, arguments: Value) -> Value {
        serde_json::from_str(&self.call(tool, arguments).await.unwrap()[0]).unwrap()
    }
}

#[tokio::test]
async fn an_agent_works_through_a_task() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    let session = Session::start(&repo, None).await;
    assert_eq!(
        column(
            &session.json("vine_next", json!({})).await["ready_to_start"],
            "id"
        ),
        ["first"]
    );
    let claimed = session
        .json(
            "vine_work",
            json!({"action": "claim", "as": "ada", "workspace": true}),
        )
        .await;
    let plan = format!("{}/plan.vine", text(&claimed["claim"]["workspace"]));
    session
        .json(
            "vine_write",
            json!({"file": plan, "operations": [{"op": "update", "id": "first", "decisions": ["Simple."]}]}),
        )
        .await;
    session
        .json("vine_work", json!({"action": "done", "as": "ada"}))
        .await;
    repo.vine("land").ok();
    let context = session
        .json(
            "vine_read",
            json!({"file": "plan", "action": "context", "id": "second"}),
        )
        .await;
    assert_eq!(
        context["resolved_dependencies"][0]["decisions"],
        json!(["Simple."])
    );
    let history = session
        .json("vine_history", json!({"task": "first", "limit": 1}))
        .await;
    assert_eq!(
        describe(&history["changes"][0]),
        "first notstarted>reviewing"
    );
    assert_eq!(history["truncated"], json!(true));
    assert_eq!(column(&history["commits"], "subject"), ["First"]);
    for (filter, expected) in [
        (json!({"status": ["reviewing"]}), &["first"][..]),
        (json!({"status": ["reviewing"], "author": "nobody"}), &[]),
        (json!({"status": ["reviewing"], "until": "1999-01-01"}), &[]),
    ] {
        let history = session.json("vine_history", filter).await;
        assert_eq!(column(&history["changes"], "id"), expected);
    }
}

#[tokio::test]
async fn tools_and_resources_describe_themselves_and_lists_say_when_they_are_cut() {
    let repo = Repo::none().plan(TWO_STEPS);
    let session = Session::start(&repo, None).await;
    let tools = json!(session.client.list_all_tools().await.unwrap());
    assert_eq!(
        column(&tools, "name"),
        [
            "vine_read",
            "vine_next",
            "vine_write",
            "vine_expand",
            "vine_history",
            "vine_work",
            "vine_note",
            "vine_inbox",
            "vine_symbols"
        ]
    );
    assert!(tools[2]["inputSchema"].to_string().contains("dependsOn"));
    for resource in session.client.list_all_resources().await.unwrap() {
        let read = session
            .client
            .read_resource(ReadResourceRequestParams::new(&resource.uri))
            .await
            .unwrap();
        assert!(json!(read).to_string().contains("notstarted"));
    }
    let cut = session
        .call(
            "vine_read",
            json!({"file": "plan", "action": "list", "limit": 1}),
        )
        .await
        .unwrap();
    assert!(cut[1].contains("2 more"));
}

#[tokio::test]
async fn outside_paths_and_malformed_operations_are_tool_errors_that_change_nothing() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("../outside.vine", TWO_STEPS);
    repo.sh("ln -s .. up; ln -s ../outside.vine link.vine");
    let session = Session::start(&repo, None).await;
    let files = || repo.sh("cat plan.vine ../outside.vine; ls . ..");
    let before = files();
    let begin = json!({"op": "set_status", "id": "first", "status": "started"});
    for file in [
        "../outside.vine",
        "up/outside",
        "link.vine",
        "absent/../../new.vine",
        repo.base.join("outside.vine").to_str().unwrap(),
    ] {
        for (tool, arguments) in [
            ("vine_read", json!({"file": file, "action": "list"})),
            ("vine_write", json!({"file": file, "operations": [begin]})),
            (
                "vine_write",
                json!({"file": "plan", "operations": [{"op": "extract_to_ref", "id": "first", "vine": file}]}),
            ),
            (
                "vine_expand",
                json!({"file": "plan", "ref_id": "first", "child_file": file}),
            ),
            ("vine_history", json!({"task": format!("{file}#first")})),
        ] {
            assert!(
                session
                    .call(tool, arguments)
                    .await
                    .unwrap_err()
                    .starts_with("outside"),
                "{tool} {file}"
            );
        }
    }
    for operation in [
        json!({"op": "explode"}),
        json!({"op": "set_status", "id": "first"}),
        json!({"op": "remove_task", "id": 7}),
        json!("text"),
    ] {
        assert!(
            session
                .call(
                    "vine_write",
                    json!({"file": "plan", "operations": [begin, operation]})
                )
                .await
                .is_err()
        );
    }
    assert_eq!(files(), before);
}

#[tokio::test]
async fn a_server_that_was_started_elsewhere_goes_by_the_clients_root() {
    let elsewhere = Repo::none();
    let project = elsewhere.at("../my project").plan(TWO_STEPS);
    let session = Session::start(&elsewhere, Some(project.root.clone())).await;
    assert_eq!(
        column(
            &session.json("vine_next", json!({"file": "plan"})).await["ready_to_start"],
            "id"
        ),
        ["first"]
    );
}

#[tokio::test]
async fn a_gate_does_not_outlive_the_server() {
    let gate = "[[gate]]\nrun = 'echo $$ >\"$BASE/gate\"; kill $PPID; tail -f /dev/null'\n";
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("vine.toml", gate)
        .committed();
    repo.vine("claim").ok();
    let mut session = Session::start(&repo, None).await;
    let done = CallToolRequestParams::new("vine_work")
        .with_arguments(json!({"action": "done"}).as_object().unwrap().clone());
    let _ = session.client.call_tool(done).await;
    session.server.wait().await.unwrap();
    assert!(!is_alive(repo.read("../gate")));
}

#[tokio::test]
async fn a_wrong_argument_is_named_and_claims_nothing() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    let session = Session::start(&repo, None).await;
    assert!(
        session
            .call("vine_work", json!({"action": "claim", "id": "second"}))
            .await
            .unwrap_err()
            .contains("`task`")
    );
    assert!(
        session
            .call("vine_next", json!({"where": "role=a"}))
            .await
            .unwrap_err()
            .contains("where: ")
    );
    assert_eq!(repo.ready(), ["first"]);
}

#[tokio::test]
async fn a_task_that_is_claimed_elsewhere_is_offered_by_no_answer() {
    let repo = Repo::git().plan(&fan(&["a", "b"])).committed();
    repo.claim("a");
    let rename = json!({"file": "plan", "operations": [{"op": "update", "id": "b", "name": "B"}]});
    let written = Session::start(&repo, None)
        .await
        .json("vine_write", rename)
        .await;
    assert_eq!(column(&written["ready_to_start"], "id"), ["b"]);
    assert_eq!(
        repo.json("status")["plans"][0]["progress"]["ready_count"],
        1
    );
}

#[tokio::test]
async fn a_claim_names_its_plan_and_a_write_elsewhere_says_so() {
    for vcs in [Vcs::Git, Vcs::Jj] {
        let repo = Repo::new(vcs).plan(TWO_STEPS).committed();
        let session = Session::start(&repo, None).await;
        let decide = async |file: &str, decision: &str| {
            let operation = json!({"op": "add_decision", "id": "first", "decision": decision});
            let arguments = json!({"file": file, "operations": [operation]});
            session.call("vine_write", arguments).await.unwrap()
        };
        let claim = json!({"action": "claim", "as": "ada", "workspace": true});
        let claimed = session.json("vine_work", claim).await;
        let plan = text(&claimed["plan"]);
        assert_eq!(
            plan,
            format!("{}/plan.vine", text(&claimed["claim"]["workspace"]))
        );

        assert_eq!(decide(&plan, "One.").await.len(), 1);
        assert_eq!(decide(&plan, "Two.").await.len(), 1);
        assert!(repo.read(&plan).contains("> One.\n> Two.\n"));
        assert_eq!(repo.read("plan.vine"), TWO_STEPS);

        let note = decide("plan.vine", "Astray.").await.remove(1);
        assert!(note.contains("outside your claim's workspace"), "{note}");
        assert!(note.contains(&plan), "{note}");

        session
            .json("vine_work", json!({"action": "release", "as": "ada"}))
            .await;
        assert_eq!(decide("plan.vine", "Later.").await.len(), 1);
    }
}

#[tokio::test]
async fn a_write_tells_of_someone_elses_claim_that_it_ends() {
    let repo = Repo::git().plan(&fan(&["a", "b"])).committed();
    repo.vine("claim a --as ada").ok();
    let session = Session::start(&repo, None).await;
    session
        .json(
            "vine_work",
            json!({"action": "claim", "task": "b", "as": "bot"}),
        )
        .await;
    let finish = |id| json!({"op": "set_status", "id": id, "status": "complete"});
    let write = json!({"file": "plan", "operations": [finish("a"), finish("b")]});
    let blocks = session.call("vine_write", write).await.unwrap();
    assert_eq!(
        blocks[1..],
        ["this has ended the claim of ada on plan.vine#a"]
    );
}
