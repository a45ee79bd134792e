//! Submitting a stack beside jj-vine, to one real Gitea. The server's own log counts the requests.

use std::{
    fs,
    net::TcpListener,
    path::PathBuf,
    process::Command,
    thread,
    time::{Duration, Instant},
};

use super::timing::{percentile, span, table, time};
use crate::{
    common::Result,
    sandbox::{Place, Running, Sandbox},
    tools,
};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/gitea.sh");
const HEIGHT: usize = 10;
const TURNS: usize = 5;

struct Gitea<'s> {
    place: Place<'s>,
    address: String,
    token: String,
    log: PathBuf,
    server: Running,
}

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    api_requests: usize,
    git_requests: usize,
}

pub(super) fn measure(sandbox: &Sandbox) -> Result<()> {
    table(
        "Submitting a stack of ten jj bookmarks to Gitea",
        &["Submission", "Tool", "Took", "API requests", "Git requests"],
    );
    if tools::find("jj-vine").is_none() {
        println!("| skipped: it needs `jj-vine` on PATH | | | | |");
        return Ok(());
    }
    let gitea = Gitea::start(sandbox.place("stacks")?)?;
    let tools = ["vine", "jj-vine"];
    let mut costs = [Vec::new(), Vec::new()];
    for turn in 0..TURNS {
        for (tool, costs) in tools.iter().zip(&mut costs) {
            costs.push(gitea.submit_twice(tool, &format!("{tool}-{turn}"))?);
        }
    }
    for (index, submission) in ["First", "Unchanged"].iter().enumerate() {
        for (tool, costs) in tools.iter().zip(&costs) {
            let median = |part: fn(&Cost) -> f64| {
                percentile(costs.iter().map(|cost| part(&cost[index])).collect(), 50)
            };
            println!(
                "| {submission} | {tool} | {} | {} | {} |",
                span(median(|cost| cost.seconds)),
                median(|cost| cost.api_requests as f64),
                median(|cost| cost.git_requests as f64),
            );
        }
    }
    Ok(())
}

impl<'s> Gitea<'s> {
    fn start(place: Place<'s>) -> Result<Gitea<'s>> {
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        fs::copy(SCRIPT, place.root.join("gitea.sh"))?;
        let mut server = place.spawn(&format!("sh gitea.sh {} 50 dev", address.port()))?;

        let gitea = Gitea {
            place,
            address: address.to_string(),
            log: server.line()?.trim().into(),
            token: server.line()?.trim().into(),
            server,
        };
        wait_until(|| gitea.call("version", "").is_ok())?;
        Ok(gitea)
    }

    fn call(&self, route: &str, options: &str) -> Result<String> {
        let Gitea { address, token, .. } = self;
        self.place.sh(&format!(
            "curl -fsS -H 'Authorization: token {token}' {options} 'http://{address}/api/v1/{route}'"
        ))
    }

    /// Both tools get the same repository, with jj-vine's settings.
    fn submit_twice(&self, tool: &str, name: &str) -> Result<[Cost; 2]> {
        let Gitea { address, token, .. } = self;
        self.call("user/repos", &format!("-d name={name} -d auto_init=true"))?;
        self.place.sh(&format!(
            "jj git clone --colocate http://dev:{token}@{address}/dev/{name}.git; cd {name}
             jj config set --repo jj-vine.forge forgejo
             jj config set --repo jj-vine.forgejo.host http://{address}
             jj config set --repo jj-vine.forgejo.project dev/{name}
             jj config set --repo jj-vine.forgejo.token '\"{token}\"'
             for n in $(seq {HEIGHT}); do echo $n >$n.txt; jj commit -m \"Add $n\"; jj bookmark create b$n -r @-; done"
        ))?;
        let clone = self.place.at(name);
        let submit = || self.cost_of(&mut clone.command(&format!("{tool} submit b{HEIGHT}")));
        let costs = [submit()?, submit()?];

        let pulls = self.call(&format!("repos/dev/{name}/pulls?limit=50"), "")?;
        let count = serde_json::from_str::<Vec<serde_json::Value>>(&pulls)?.len();
        if count != HEIGHT {
            return Err(format!("{tool} has opened {count} pull requests").into());
        }
        Ok(costs)
    }

    fn cost_of(&self, command: &mut Command) -> Result<Cost> {
        // Gitea goes on working on a push or a new pull request after it has answered.
        thread::sleep(Duration::from_secs(5));
        let before = self.requests()?.len();
        let seconds = time(command)?;
        let requests = self.requests()?.split_off(before);
        let count = |part: &str| requests.iter().filter(|line| line.contains(part)).count();
        Ok(Cost {
            seconds,
            api_requests: count(" /api/v1/repos/") + count(" /api/v1/user"),
            git_requests: count(".git/"),
        })
    }

    /// The log is written in the background, so this waits for a request of its own to show there.
    fn requests(&self) -> Result<Vec<String>> {
        let marker = format!("version?after={}", fs::metadata(&self.log)?.len());
        self.call(&marker, "")?;
        wait_until(|| fs::read_to_string(&self.log).is_ok_and(|log| log.contains(&marker)))?;
        let log = fs::read_to_string(&self.log)?;
        Ok(log.lines().map(Into::into).collect())
    }
}

impl Drop for Gitea<'_> {
    /// The script ends its server once its stdin closes, which waiting does. A kill would leave that running.
    fn drop(&mut self) {
        let _ = self.server.child.wait();
    }
}

fn wait_until(condition: impl Fn() -> bool) -> Result<()> {
    let started = Instant::now();
    while !condition() {
        if started.elapsed() > Duration::from_secs(60) {
            return Err("Gitea does not answer".into());
        }
        thread::sleep(Duration::from_millis(50));
    }
    Ok(())
}
