//! `vine init --agents`: telling coding agents of vine, and vine of an agent.

use std::path::Path;

use serde_json::{Value, json};
use strum::VariantArray;
use vined_engine::{Agent, Config, WorkerCommand};
use vined_format::decode_text;
use vined_sys::{file, find_program};
use vined_vcs::Workspace;

use crate::{Error, Result, agent_config, hooks::Installation, lines::append_once};

const MCP_SERVERS: &str = ".mcp.json";
const GEMINI_SETTINGS: &str = ".gemini/settings.json";
const INSTRUCTIONS: &str = "AGENTS.md";
const CLAUDE_INSTRUCTIONS: &str = "CLAUDE.md";
/// All that this may write. Workers see them only once they are on the trunk.
pub const FILES: [&str; 5] = [
    Config::FILE,
    MCP_SERVERS,
    GEMINI_SETTINGS,
    INSTRUCTIONS,
    CLAUDE_INSTRUCTIONS,
];

const AGENTS_HEADING: &str = "## Tasks: vine";
const AGENTS_SECTION: &str = "
The plan is in the `.vine` files. Change it with `vine` or its MCP tools, which keep it valid and lose no edit.

- `vine next` lists what is ready, and `vine show ID` tells all about a task.
- `vine claim [ID]` takes a task, so that nobody else does, and prints its brief. With `--workspace` you get a
  workspace of your own to do it in.
- `vine edit ID --decision TEXT` records what the tasks after yours need to know.
- `vine done` runs the gates and the task's `@check` tests, and puts the task in review. If you cannot finish, `vine release --blocked REASON`.
- `vine note ID TEXT` leaves a message on a task, and `vine inbox` shows yours.
- Every command takes `--json`.
";

pub(crate) fn set_up(workspace: &Workspace, done: &mut Installation) -> Result<()> {
    let root = &workspace.root;
    let server = json!({"command": "vine", "args": ["mcp", "--compact"]});
    let mut step =
        |changed: bool, what: &str| done.changed.extend(changed.then(|| what.to_owned()));
    step(
        add_mcp_server(&root.join(MCP_SERVERS), &server)?,
        "added the server to .mcp.json",
    );
    let section = format!("{AGENTS_HEADING}\n{AGENTS_SECTION}");
    step(
        add_paragraph(&root.join(INSTRUCTIONS), AGENTS_HEADING, &section)?,
        "added a section to AGENTS.md",
    );

    // Where there is a CLAUDE.md, Claude Code reads only that. It is often a link to the other.
    let [claudes, general] =
        [CLAUDE_INSTRUCTIONS, INSTRUCTIONS].map(|name| root.join(name).canonicalize().ok());
    if let Some(path) = claudes.filter(|path| Some(path) != general.as_ref()) {
        step(
            add_paragraph(&path, "@AGENTS.md", "@AGENTS.md\n")?,
            "added `@AGENTS.md` to CLAUDE.md",
        );
    }

    let is_installed = |agent: &&Agent| find_program(agent.to_string().as_ref(), root).is_ok();
    let installed = Agent::VARIANTS.iter().find(is_installed);
    let had_worker = Config::read(root)?.worker.run.is_some();
    agent_config::set_up(workspace, installed.copied(), done)?;

    let config = Config::read(root)?;
    if let (false, Some(WorkerCommand::Preset(agent))) = (had_worker, &config.worker.run) {
        done.notes.push(format!("The worker is {agent}, as the first of these that is installed: {}. `vine doctor` tries it.", Agent::listed()));
    }
    let mut commands = config
        .roles
        .values()
        .chain([&config.worker])
        .filter_map(|worker| worker.run.as_ref());
    if commands.any(|run| *run == WorkerCommand::Preset(Agent::Gemini)) {
        let mut server = server;
        // Gemini CLI otherwise asks before each call, and nobody is there to answer.
        server["trust"] = true.into();
        if add_mcp_server(&root.join(GEMINI_SETTINGS), &server)? {
            done.changed
                .push("added the server to .gemini/settings.json".into());
        }
    }
    if config.worker.run.is_none() {
        let how = match installed {
            Some(agent) => format!("set `run = \"{agent}\"`"),
            None => format!(
                "install one of {} and run this again, or set `run`",
                Agent::listed()
            ),
        };
        done.notes.push(format!(
            "For `vine plan` and `vine run`, {how} under `[worker]` in vine.toml."
        ));
    }
    Ok(())
}

/// Unless a line of the file is `marker`.
fn add_paragraph(path: &Path, marker: &str, text: &str) -> Result<bool> {
    file::update(path, |old| {
        if old.contains(&0) {
            return Err(Error::NotText { path: path.into() });
        }
        let gap = if old.is_empty() { "" } else { "\n" };
        Ok(append_once(old, marker, &format!("{gap}{text}")))
    })
}

/// An entry that the user has changed stays as it is.
fn add_mcp_server(path: &Path, server: &Value) -> Result<bool> {
    let invalid = |why: String| Error::UnusableMcpConfig {
        path: path.into(),
        cause: why,
    };
    file::update(path, |old| {
        let read = decode_text(old.to_vec()).map_err(|cause| invalid(cause.to_string()))?;
        let mut config: Value = match read.text.trim() {
            _ if read.doubt.is_some() => return Err(invalid("it is not UTF-8".into())),
            "" => json!({}),
            text => serde_json::from_str(text).map_err(|cause| invalid(cause.to_string()))?,
        };
        let servers = config.as_object_mut().and_then(|config| {
            config
                .entry("mcpServers")
                .or_insert(json!({}))
                .as_object_mut()
        });
        let servers = servers.ok_or_else(|| invalid("`mcpServers` is not an object".into()))?;
        let before_compact = json!({"command": "vine", "args": ["mcp"]});
        if servers
            .get("vine")
            .is_some_and(|entry| *entry != before_compact)
        {
            return Ok(old.to_vec());
        }
        servers.insert("vine".into(), server.clone());
        Ok(format!("{config:#}\n").into_bytes())
    })
}
