//! What the live page refuses. Its flows are tested in a browser.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use serde_json::{Value, json};

use crate::{harness::*, remote::clones};

const METHODS: &str = "about accept_plan answer_review edit graph list log next plan receipts review revisions run set_status show stats status stop_run swarm undo";

struct Page {
    host: String,
    token: String,
    _server: Running,
}

impl Page {
    fn open(repo: &Repo, arguments: &str) -> Page {
        let server = repo.spawn(arguments);
        let url = server.line();
        let (host, token) = url
            .trim_start_matches("http://")
            .split_once("/?token=")
            .unwrap();
        Page {
            host: host.into(),
            token: token.into(),
            _server: server,
        }
    }

    fn send(&self, request: &str, headers: &str, body: &str) -> String {
        let mut stream = TcpStream::connect(&self.host).unwrap();
        let length = body.len();
        // A refusal may close the connection before the body is through.
        let _ = write!(
            stream,
            "{request} HTTP/1.1\r\n{headers}\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}"
        );
        let mut response = String::new();
        let _ = stream.read_to_string(&mut response);
        response
    }

    fn call(&self, method: &str, params: Value) -> String {
        let headers = format!("Host: {0}\r\nOrigin: http://{0}", self.host);
        self.send(
            &format!("POST /api/{method}?token={}", self.token),
            &headers,
            &params.to_string(),
        )
    }

    fn answer(&self, method: &str, params: Value) -> Value {
        let response = self.call(method, params);
        response.split_once("\r\n\r\n").unwrap().1.parse().unwrap()
    }
}

#[test]
fn every_route_needs_its_token_its_host_and_its_origin() {
    let repo = Repo::git().plan(TWO_STEPS);
    let page = Page::open(&repo, "ui --allow-run");
    assert!(page.host.starts_with("127.0.0.1:"));
    let own = format!("Host: {}", page.host);
    let body = r#"{"file": "plan.vine", "id": "first", "status": "started"}"#;
    let posts = METHODS
        .split(' ')
        .map(|method| format!("POST /api/{method}?token=T"));
    let gets =
        ["/?token=T", "/api/events?token=T", "/assets/T/main.js"].map(|path| format!("GET {path}"));
    for route in posts.chain(gets) {
        let with = |token: &str| {
            route
                .replace("=T", &format!("={token}"))
                .replace("/T/", &format!("/{token}/"))
        };
        for (token, headers) in [
            ("", own.clone()),
            (&"0".repeat(32), own.clone()),
            (&page.token, own.replace("127.0.0.1", "rebound.example")),
            (
                &page.token,
                format!("{own}\r\nOrigin: http://other.example"),
            ),
        ] {
            assert_eq!(
                &page.send(&with(token), &headers, body)[9..12],
                "403",
                "{route} {headers}"
            );
        }
    }
    assert_eq!(repo.read("plan.vine"), TWO_STEPS);
    assert!(
        page.call("set_status", body.parse().unwrap())
            .starts_with("HTTP/1.1 200")
    );
    assert!(repo.read("plan.vine").contains("(started)"));
}

#[test]
fn only_the_workspaces_plans_are_written_and_only_in_requests_of_bounded_size() {
    let repo = Repo::git()
        .plan(TWO_STEPS)
        .file("../outside.vine", TWO_STEPS);
    let page = Page::open(&repo, "ui");
    let describe = |file: &str, length| json!({"file": file, "operations": [{"op": "update", "id": "first", "description": "x".repeat(length)}]});
    let status = json!({"file": "../outside.vine", "id": "first", "status": "started"});
    assert!(page.call("set_status", status).starts_with("HTTP/1.1 422"));
    assert!(
        page.call("edit", describe("../outside.vine", 1))
            .starts_with("HTTP/1.1 422")
    );
    assert!(
        page.call("edit", describe("plan.vine", 2 << 20))
            .starts_with("HTTP/1.1 413")
    );
    assert_eq!(
        [repo.read("plan.vine"), repo.read("../outside.vine")],
        [TWO_STEPS; 2]
    );
    assert!(
        page.call("edit", describe("plan.vine", 1 << 20))
            .starts_with("HTTP/1.1 200")
    );
}

#[test]
fn no_command_is_started_without_leave() {
    let config = "[role.planner]\nrun = ['touch', 'ran']\n[[gate]]\nrun = 'touch \"$BASE/ran\"'\non = ['land']\n[workspace]\nteardown = 'touch \"$BASE/ran\"'\n";
    let repo = Repo::git()
        .plan(&fan(&["a"]).replace("a (notstarted)", "a (notstarted) @review(human)"))
        .file("vine.toml", config)
        .committed();
    repo.claim("a").sh("touch a.txt; vine done");
    let page = Page::open(&repo, "ui");
    let review = page.call("review", json!({"file": "plan.vine", "id": "a"}));
    let commit = review
        .split_once("\r\n\r\n")
        .unwrap()
        .1
        .parse::<Value>()
        .unwrap()["commit"]
        .take();
    let approval = json!({"file": "plan.vine", "id": "a", "commit": commit, "verdict": "approve"});
    assert!(
        page.call("plan", json!({"goal": "More"}))
            .contains("--allow-run")
    );
    assert!(
        page.call("answer_review", approval.clone())
            .contains("--allow-run")
    );
    assert!(page.call("run", json!({"jobs": 1})).contains("--allow-run"));
    let release = json!({"file": "plan.vine", "id": "a", "commit": commit, "verdict": "release"});
    assert!(page.call("answer_review", release).contains("--allow-run"));
    assert!(!repo.path("../ran").exists());

    let page = Page::open(&repo, "ui --allow-run");
    assert!(
        page.call("answer_review", approval)
            .contains("a has landed")
    );
    assert!(repo.path("../ran").exists());
}

#[test]
fn a_gate_that_arrives_with_the_remotes_trunk_is_not_started_either() {
    let [repo, other] = clones(Vcs::Git, &fan(&["a @review(human)"]), "", ["one", "two"]);
    repo.claim("a").sh("touch a.txt; vine done");
    let page = Page::open(&repo, "ui");
    let review = page.answer("review", json!({"file": "plan.vine", "id": "a"}));
    assert_eq!(review["may_approve"], true);

    let gate = "[[gate]]\nrun = 'touch \"$BASE/ran\"'\non = ['land']\n";
    other.write("vine.toml", other.read("vine.toml") + gate);
    other.sh("git commit -qam Gate && git push -q");
    let approval =
        json!({"file": "plan.vine", "id": "a", "commit": review["commit"], "verdict": "approve"});
    let answer = page.call("answer_review", approval);
    assert!(answer.contains("--allow-run"), "{answer}");
    assert!(!repo.base.join("ran").exists());
    assert_eq!(column(&repo.json("land a")["landed"], "id"), ["a"]);
}

#[test]
fn an_edit_is_refused_if_a_field_that_it_replaces_has_changed() {
    let repo = Repo::git().plan(TWO_STEPS);
    let page = Page::open(&repo, "ui");
    let rename = |seen: Value| {
        let operations = json!([{"op": "update", "id": "first", "name": "New"}]);
        page.call(
            "edit",
            json!({"file": "plan.vine", "operations": operations, "seen": [seen]}),
        )
    };
    for seen in [
        json!({"id": "first", "shortName": "Older"}),
        json!({"id": "first", "status": "started"}),
        json!({"id": "first", "decisions": ["One."]}),
        json!({"id": "gone"}),
    ] {
        assert!(rename(seen.clone()).contains("changed meanwhile"), "{seen}");
    }
    let as_it_is = repo.json("list -q first")["tasks"][0].take();
    assert!(rename(as_it_is).starts_with("HTTP/1.1 200"));
}

#[test]
fn an_edit_tells_of_someone_elses_claim_that_it_ends() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    repo.vine("claim first --as ada").ok();
    let operations = json!([{"op": "set_status", "id": "first", "status": "complete"}]);
    let answer = Page::open(&repo, "ui").answer(
        "edit",
        json!({"file": "plan.vine", "operations": operations}),
    );
    assert_eq!(
        answer["warnings"],
        json!(["this has ended the claim of ada on plan.vine#first"])
    );
}
