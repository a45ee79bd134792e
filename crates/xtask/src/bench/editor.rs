//! The language server, as an editor meets it.

use std::{
    io::{BufRead, BufReader, Read, Write},
    process::{ChildStdin, ChildStdout, Stdio},
    time::Instant,
};

use serde_json::{Value, json};

use super::timing::{by_turns, ratio_row, ratio_table, time};
use crate::{common::Result, sandbox::Sandbox, workload::Plan};

struct Editor {
    input: ChildStdin,
    output: BufReader<ChildStdout>,
}

pub(super) fn measure(sandbox: &Sandbox) -> Result<()> {
    let place = sandbox.place("editor")?;
    let text = Plan::under_way(10_000).text();
    place.write("plan.vine", &text)?;
    let mut server = place
        .command("vine lsp")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let (input, output) = server
        .stdin
        .take()
        .zip(server.stdout.take())
        .ok_or("the server has no pipes")?;
    let mut editor = Editor {
        input,
        output: BufReader::new(output),
    };
    editor.exchange(
        &json!({"jsonrpc": "2.0", "id": 0, "method": "initialize", "params": {"capabilities": {}}}),
    )?;
    let uri = format!("file://{}/plan.vine", place.sh("pwd")?.trim());
    editor.diagnostics_after(
        "didOpen",
        json!({"textDocument": {"uri": uri, "languageId": "vine", "version": 0, "text": text}}),
    )?;

    // The keys spoil a dependency in the middle of the plan, and mend it again.
    let line = text
        .lines()
        .enumerate()
        .skip(text.lines().count() / 2)
        .find(|(_, line)| line.starts_with("-> "));
    let at = |character| json!({"line": line.map(|(number, _)| number), "character": character});
    let mut is_spoilt = false;
    let keystroke = || {
        is_spoilt = !is_spoilt;
        let (end, typed) = if is_spoilt { (3, "x") } else { (4, "") };
        let change = json!({"range": {"start": at(3), "end": at(end)}, "text": typed});
        let started = Instant::now();
        let params =
            json!({"textDocument": {"uri": uri, "version": 1}, "contentChanges": [change]});
        match (editor.diagnostics_after("didChange", params)? > 0) == is_spoilt {
            true => Ok(started.elapsed().as_secs_f64()),
            false => Err("the server's diagnostics are wrong".into()),
        }
    };
    let times = by_turns(100, keystroke, || {
        time(&mut place.command("vine validate plan.vine"))
    })?;
    ratio_table("In an editor");
    ratio_row(
        "From a keystroke to its diagnostics, 10,000 tasks",
        "`vine validate`",
        times,
        Some(1.0),
    );
    drop(editor);
    server.wait()?;
    Ok(())
}

impl Editor {
    /// Returns how many there are.
    fn diagnostics_after(&mut self, method: &str, params: Value) -> Result<usize> {
        let method = format!("textDocument/{method}");
        let message =
            self.exchange(&json!({"jsonrpc": "2.0", "method": method, "params": params}))?;
        let diagnostics = message["params"]["diagnostics"].as_array();
        Ok(diagnostics.ok_or("it has sent no diagnostics")?.len())
    }

    /// Sends a message, and returns the server's next one.
    fn exchange(&mut self, message: &Value) -> Result<Value> {
        let body = message.to_string();
        self.input
            .write_all(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes())?;
        let mut headers = String::new();
        for _ in 0..2 {
            self.output.read_line(&mut headers)?;
        }
        let length = headers
            .trim()
            .trim_start_matches("Content-Length: ")
            .parse()?;
        Ok(serde_json::from_reader(self.output.by_ref().take(length))?)
    }
}
