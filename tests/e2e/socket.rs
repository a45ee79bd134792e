use std::{
    io::{BufRead, BufReader, Write},
    os::unix::{
        fs::PermissionsExt,
        net::{UnixListener, UnixStream},
    },
    thread,
};

use serde_json::{Value, json};

use crate::harness::*;

/// A connection to the daemon. Unlike the command line, it has no way to answer when the daemon does not.
pub(crate) struct Socket(BufReader<UnixStream>);

impl Socket {
    pub(crate) fn to(repo: &Repo) -> Socket {
        let stream = UnixStream::connect(text(&repo.json("daemon status")["socket"])).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        Socket(BufReader::new(stream))
    }

    fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Socket {
        let _ = self.0.get_mut().write_all(bytes.as_ref());
        self
    }

    fn receive(&mut self) -> Value {
        let mut line = String::new();
        self.0.read_line(&mut line).unwrap();
        serde_json::from_str(&line).unwrap()
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.send(format!(
            "{}\n",
            json!({"jsonrpc": "2.0", "id": "x", "method": method, "params": params})
        ))
        .receive()
    }

    /// The answer to a query with no parameters, as asked from `repo`.
    #[track_caller]
    pub(crate) fn ask(&mut self, repo: &Repo, method: &str) -> Value {
        self.result(method, json!({"cwd": repo.root}))
    }

    #[track_caller]
    pub(crate) fn result(&mut self, method: &str, params: Value) -> Value {
        let mut message = self.call(method, params);
        // Notifications, such as heartbeats, may come before the response.
        while message.get("id").is_none() {
            message = self.receive();
        }
        assert!(message.get("result").is_some(), "{method}: {message}");
        message["result"].take()
    }

    /// Starts the daemon if need be, and subscribes to its events.
    #[track_caller]
    pub(crate) fn watch(repo: &Repo) -> Socket {
        repo.vine("daemon start").ok();
        let mut socket = Socket::to(repo);
        assert_eq!(socket.ask(repo, "watch")["kind"], "subscribed");
        socket
    }

    pub(crate) fn event(&mut self) -> Value {
        loop {
            let mut message = self.receive();
            if message["method"] == "event" {
                return message["params"].take();
            }
        }
    }

    /// The next events, as [`describe`] has them.
    pub(crate) fn events(&mut self, count: usize) -> Vec<String> {
        (0..count).map(|_| describe(&self.event())).collect()
    }
}

/// What the running daemon itself says is ready.
#[track_caller]
pub(crate) fn ready_by_daemon(repo: &Repo) -> Vec<String> {
    column(&Socket::to(repo).ask(repo, "next")["ready_to_start"], "id")
}

/// Passes one request on to the daemon, and its response back with `relayed` added to the result.
fn relay_once(listener: &UnixListener, mut daemon: Socket) {
    let mut client = Socket(BufReader::new(listener.accept().unwrap().0));
    daemon.send(format!("{}\n", client.receive()));
    loop {
        let mut message = daemon.receive();
        if let Some(result) = message.get_mut("result") {
            result["relayed"] = true.into();
        }
        client.send(format!("{message}\n"));
        if message.get("id").is_some() {
            return;
        }
    }
}

#[test]
fn the_command_line_prints_what_the_daemon_answered() {
    let repo = Repo::git().plan(TWO_STEPS).committed();
    // The daemon listens in another folder, which leaves the usual path to the relay.
    let usual_path = text(&repo.json("daemon status")["socket"]);
    let elsewhere = repo
        .env("XDG_RUNTIME_DIR", repo.base.join("home"))
        .with_daemon();
    repo.sh("mkdir -p ../run/vine; chmod 700 ../run/vine");
    for command in ["next", "watch"] {
        let listener = UnixListener::bind(&usual_path).unwrap();
        let daemon = Socket::to(&elsewhere);
        thread::spawn(move || relay_once(&listener, daemon));
        let answer = repo.spawn(&format!("{command} --json")).json();
        assert_eq!(answer["relayed"], true, "{command}: {answer}");
        std::fs::remove_file(&usual_path).unwrap();
    }
}

#[test]
fn each_query_is_a_method_with_the_commands_answer() {
    let repo = Repo::git().plan(TWO_STEPS).committed().with_daemon();
    let mut socket = Socket::to(&repo);
    let cwd = &repo.root;
    for (method, params, command) in [
        ("next", json!({"cwd": cwd, "limit": 5}), "next --limit 5"),
        (
            "list",
            json!({"cwd": cwd, "status": "planning"}),
            "list -s planning",
        ),
        ("show", json!({"cwd": cwd, "task": "first"}), "show first"),
        ("status", json!({"cwd": cwd}), "status"),
        ("validate", json!({"cwd": cwd}), "validate"),
        ("wait", json!({"cwd": cwd, "task": "first"}), "wait first"),
        (
            "graph",
            json!({"cwd": cwd, "format": "dot"}),
            "graph --format dot",
        ),
        ("log", json!({"cwd": cwd, "limit": 1}), "log -n 1"),
        ("diff", json!({"cwd": cwd}), "diff"),
        ("claims", json!({"cwd": cwd}), "claims"),
        ("stats", json!({"cwd": cwd}), "stats"),
        (
            "receipts",
            json!({"cwd": cwd, "task": "first"}),
            "receipts first",
        ),
        ("brief", json!({"cwd": cwd, "task": "first"}), "brief first"),
    ] {
        assert_eq!(
            socket.call(method, params),
            json!({"jsonrpc": "2.0", "id": "x", "result": repo.json(command)})
        );
    }
}

#[test]
fn watch_goes_on_with_notifications() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    let mut socket = Socket::to(&repo);
    assert_eq!(
        socket.call("watch", json!({"cwd": repo.root}))["result"],
        json!({"kind": "subscribed", "seq": 0})
    );
    repo.vine("status first started").ok();
    let event = socket.receive();
    assert_eq!(event["method"], json!("event"));
    assert_eq!(describe(&event["params"]), "first notstarted>started");
}

#[test]
fn bad_requests_get_errors_and_the_connection_lives_on() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    let mut socket = Socket::to(&repo);
    assert_eq!(
        socket.send(b"\xFF\0garbage\n").receive()["error"]["code"],
        -32700
    );
    assert_eq!(
        socket.send("[".repeat(100_000) + "\n").receive()["error"]["code"],
        -32700
    );
    assert_eq!(socket.send("[1]\n").receive()["error"]["code"], -32600);
    assert_eq!(socket.call("nope", json!({}))["error"]["code"], -32601);
    assert_eq!(
        socket.call("next", json!({"cwd": "relative"}))["error"]["code"],
        -32602
    );
    assert_eq!(
        socket.call("next", json!({"cwd": repo.root, "limt": 1}))["error"]["code"],
        -32602
    );
    assert_eq!(
        socket.call("next", json!({"cwd": repo.base}))["error"]["data"]["code"],
        "wrong-repository"
    );
    assert_eq!(
        socket.call("next", json!({"cwd": repo.root}))["result"]["progress"]["total"],
        3
    );
}

#[test]
fn a_request_is_taken_up_to_its_limit() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    let request =
        json!({"jsonrpc": "2.0", "id": 1, "method": "next", "params": {"cwd": repo.root}})
            .to_string();
    let padded = |length: usize| format!("{request}{}\n", " ".repeat(length - request.len()));
    assert!(Socket::to(&repo).send(padded(1 << 20)).receive()["result"].is_object());
    assert_eq!(
        Socket::to(&repo).send(padded((1 << 20) + 1)).receive()["error"]["code"],
        -32600
    );
}

#[test]
fn stalled_clients_hold_up_nobody() {
    let ids: Vec<_> = (0..2000).map(|n| format!("t{n}")).collect();
    let plan = fan(&ids.iter().map(String::as_str).collect::<Vec<_>>());
    let repo = Repo::git().plan(&plan).with_daemon();
    let mut half = Socket::to(&repo);
    let mut deaf = Socket::to(&repo);
    let reader = repo.watch("");
    half.send(r#"{"jsonrpc": "2.0", "id": 1, "met"#);
    deaf.call("watch", json!({}));
    // Far more than a socket's buffer holds.
    repo.write("plan.vine", plan.replace("notstarted", "started"));
    assert_eq!(
        reader.events(2001).last().unwrap(),
        "t1999 notstarted>started"
    );
    assert_eq!(
        Socket::to(&repo).call("next", json!({"cwd": repo.root}))["result"]["progress"]["total"],
        2001
    );
}

#[test]
#[ignore = "slow"]
fn a_client_that_does_not_finish_its_request_is_dropped() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    let mut half = Socket::to(&repo);
    half.send(r#"{"jsonrpc": "2.0", "id": 1, "met"#);
    assert_eq!(half.0.read_line(&mut String::new()).unwrap(), 0);
}

#[test]
#[cfg_attr(
    not(target_os = "linux"),
    ignore = "needs more descriptors than a process gets"
)]
fn a_connection_past_the_limit_is_closed_and_the_command_still_answers() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    let path = text(&repo.json("daemon status")["socket"]);
    let connect = || UnixStream::connect(&path).unwrap();
    let mut held: Vec<_> = (0..512).map(|_| connect()).collect();
    // The daemon may not have seen the end of an earlier connection at first, which would leave room for one more.
    held.push(connect());
    let mut refused = connect();
    refused.set_read_timeout(Some(DEADLINE)).unwrap();
    assert_eq!(std::io::Read::read(&mut refused, &mut [0]).unwrap(), 0);
    assert_eq!(repo.ready(), ["first"]);
}

#[test]
fn the_socket_is_in_a_private_folder_or_is_not_used() {
    let repo = Repo::git().plan(TWO_STEPS).with_daemon();
    assert_eq!(
        repo.path("../run/vine")
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o700
    );
    repo.sh("vine daemon stop; chmod 777 ../run/vine");
    assert_eq!(repo.ready(), ["first"]);
    assert_eq!(repo.daemon(), None);
}
