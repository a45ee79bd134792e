use std::{ffi::OsString, io::IsTerminal, path::PathBuf};

use super::confined::ask_outside;
use serde::Deserialize;
use serde_json::json;
use vined_client::{Client, Mode};
use vined_engine::query::Diff;
use vined_format::ChangeKind;
use vined_sandbox::{Action, is_inside};
use vined_setup::{HookRejection, hooks};
use vined_swarm::take_new_notes;
use vined_work::Project;

use super::stdin::read_stdin;
use crate::{
    error::{Error, Result},
    ui::{Ui, rows},
};

#[derive(clap::Args)]
#[command(
    after_help = "A hook asks the daemon if one is running, and never starts one. It stops a commit only for what is
wrong with that commit.

Example:
  vine hook pre-commit"
)]
pub(crate) struct Args {
    /// The hook
    name: Name,
    /// What git passes to it
    #[arg(allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Name {
    PreCommit,
    PreMergeCommit,
    PrepareCommitMsg,
    CommitMsg,
    PostCommit,
    PostMerge,
    AgentStop,
    AgentNotes,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    match run_hook(&args, &client.with_mode(Mode::IfPrompt), ui) {
        Ok(None) => {}
        Ok(Some(rejection)) => return Err(rejection.into()),
        // Trouble of our own must not stand between users and their commits.
        Err(trouble) => ui.warn(&format!("vine's hook did not run: {trouble}")),
    }
    Ok(())
}

fn run_hook(args: &Args, client: &Client, ui: &mut Ui) -> Result<Option<HookRejection>> {
    let client = &match args.name {
        Name::AgentStop | Name::AgentNotes => client.clone(),
        _ => client.for_hook()?,
    };
    let passes = |()| None;
    match args.name {
        Name::AgentStop => hold_agent(client, ui).map(passes),
        Name::AgentNotes => pass_notes_on(client, ui).map(passes),
        Name::PreCommit | Name::PreMergeCommit => Ok(hooks::check_staged(client)?),
        Name::PrepareCommitMsg => {
            // The pre-commit framework passes only the file as an argument.
            let source = args
                .arguments
                .get(1)
                .cloned()
                .or_else(|| std::env::var_os("PRE_COMMIT_COMMIT_MSG_SOURCE"));
            let is_template = source.is_some_and(|source| source == "template");
            hooks::prepare_message(client, &message_file(args, client)?, is_template)
                .map(passes)
                .map_err(Into::into)
        }
        Name::CommitMsg => {
            hooks::check_message(client, &message_file(args, client)?).map_err(Into::into)
        }
        Name::PostCommit => tell_news(client, ui, false).map(passes),
        // A squash has committed nothing yet.
        Name::PostMerge
            if args
                .arguments
                .first()
                .is_some_and(|is_squash| is_squash == "1") =>
        {
            Ok(None)
        }
        Name::PostMerge => tell_news(client, ui, true).map(passes),
    }
}

/// Git names it from the workspace's root, and the hook may have left that folder since.
fn message_file(args: &Args, client: &Client) -> Result<PathBuf> {
    let name = args.arguments.first().ok_or(Error::MessageFileMissing)?;
    let from_here = client.cwd().join(name);
    if from_here.exists() {
        return Ok(from_here);
    }
    Ok(client.workspace()?.root.join(name))
}

fn tell_news(client: &Client, ui: &mut Ui, is_merge: bool) -> Result<()> {
    const SHOWN: usize = 20;
    let Some((from, to)) = hooks::moved_by_commit(client.workspace()?, is_merge)? else {
        return Ok(());
    };
    let mut news = client.ask(&Diff {
        from: Some(from),
        to: Some(to),
    })?;
    news.changes
        .retain(|change| change.what.kind == ChangeKind::Status);
    ui.result(&news, |ui, news| {
        ui.table(&news.changes.iter().take(SHOWN).map(rows::change).collect());
        ui.more(news.changes.len().saturating_sub(SHOWN));
        ui.now_ready(&news.ready);
    })
}

/// What Claude Code sends to a hook.
#[derive(Default, Deserialize)]
#[serde(default)]
struct AgentEvent {
    hook_event_name: String,
    /// Only a subagent has one.
    agent_id: Option<String>,
    cwd: Option<PathBuf>,
    /// The agent is going on because a stop hook held it. To hold it again could go on for ever.
    stop_hook_active: bool,
}

fn read_event() -> Result<AgentEvent> {
    let input = if std::io::stdin().is_terminal() {
        Vec::new()
    } else {
        read_stdin()?
    };
    Ok(serde_json::from_slice(&input).unwrap_or_default())
}

fn pass_notes_on(client: &Client, ui: &mut Ui) -> Result<()> {
    let event = read_event()?;
    // A subagent would keep the note to itself.
    if event.agent_id.is_some() {
        return Ok(());
    }
    if is_inside() {
        let action = Action::NewNotes {
            event: event.hook_event_name,
        };
        return ask_outside(
            action,
            vined_work::Mine {
                task: None,
                owner: None,
            },
            ui,
        );
    }
    let Some(text) = take_new_notes(&Project::open(client)?)? else {
        return Ok(());
    };
    let answer = match &*event.hook_event_name {
        "Stop" => json!({"decision": "block", "reason": text}),
        name => json!({"hookSpecificOutput": {"hookEventName": name, "additionalContext": text}}),
    };
    ui.json_line(&answer.to_string());
    Ok(())
}

fn hold_agent(client: &Client, ui: &mut Ui) -> Result<()> {
    let stop = read_event()?;
    let client = client.at(stop.cwd.as_deref().unwrap_or(client.cwd()))?;
    if !stop.stop_hook_active
        && client.workspace().is_ok()
        && let Some(reason) = hooks::agent_stop(&client)?
    {
        ui.json_line(&json!({"decision": "block", "reason": reason}).to_string());
    }
    Ok(())
}
