use std::{ffi::OsString, io::Write, time::Duration};

use serde::Serialize;
use vined_client::Client;
use vined_engine::{count, some_of};
use vined_setup::agents::FILES;
use vined_swarm::planning::{Proposal, Request, propose};
use vined_sys::{Cancellation, catch_interrupts};
use vined_vcs::write::{commit_files, uncommitted_among};
use vined_work::Project;

use super::options;
use crate::{
    error::Result,
    ui::{Ui, harmless, rows},
};

#[derive(clap::Args)]
#[command(
    after_help = "The role `planner` writes the plan in a copy of the workspace. You see the difference by task, and nothing is written unless you agree.

Example:
  vine plan \"Let customers pay by card\""
)]
pub(crate) struct Args {
    /// What the plan is to achieve
    goal: String,
    /// The plan to write or add to [default: the only one, or plan.vine]
    file: Option<String>,
    /// Write it without asking
    #[arg(long, short)]
    yes: bool,
    /// Write it without asking, and commit it with the files of `vine init --agents`
    #[arg(long)]
    commit: bool,
    /// How long the planner has for one round, as in `10m`
    #[arg(long, value_name = "DURATION", value_parser = options::duration)]
    timeout: Option<Duration>,
    /// The planner and its arguments [default: `[role.planner]` or `[worker]` in vine.toml]
    #[arg(last = true, value_name = "CMD")]
    command: Vec<OsString>,
}

#[derive(Serialize)]
struct Planned {
    #[serde(flatten)]
    proposal: Proposal,
    committed: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Answer {
    No,
    Write,
    Commit,
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    catch_interrupts();
    let project = Project::open(client)?;
    let request = Request {
        goal: &args.goal,
        file: args.file.as_deref(),
        timeout: args.timeout,
        command: &args.command,
        on_round: &|round, log| {
            say_aside(&format!(
                "planning, round {round}; its log is {}",
                log.display()
            ))
        },
    };
    let mut proposal = propose(&project, &request)?;
    if !ui.json {
        show(ui, &proposal);
    }

    let workspace = client.workspace()?;
    let mut files = uncommitted_among(workspace, &FILES)?;
    files.insert(0, proposal.file.clone());
    let answer = match args {
        Args { commit: true, .. } => Answer::Commit,
        Args { yes: true, .. } => Answer::Write,
        _ if ui.json => Answer::No,
        _ => ask(&files)?,
    };
    if answer != Answer::No {
        proposal.write()?;
        client.announce(true);
    }
    if answer == Answer::Commit {
        let subject = format!(
            "Plan: {}",
            args.goal.trim().lines().next().unwrap_or_default()
        );
        let message = project
            .settings()
            .subject
            .apply(&subject.chars().take(72).collect::<String>());
        commit_files(workspace, &files, &message, &project.trunk_name()?)?;
    } else {
        files.clear();
    }
    ui.result(
        &Planned {
            proposal,
            committed: files,
        },
        |ui,
         Planned {
             proposal,
             committed,
         }| match answer {
            Answer::No => ui.hint(&format!(
                "nothing was written; to use the draft after all, copy {}",
                proposal.draft.display()
            )),
            Answer::Write => ui.hint(&format!(
                "{} is written; commit it to the trunk, and `vine run` works through it",
                proposal.file
            )),
            Answer::Commit => ui.hint(&format!(
                "committed {}; `vine run` works through what is on the trunk",
                some_of(committed)
            )),
        },
    )
}

fn show(ui: &mut Ui, proposal: &Proposal) {
    ui.diagnostics(&proposal.diagnostics);
    ui.table(&proposal.changes.iter().map(rows::change).collect());
    let cost = proposal
        .cost
        .map_or(String::new(), |cost| format!(", for ${cost:.2}"));
    ui.say(format!(
        "{} in {}{cost}. The draft is {}",
        count(proposal.changes.len(), "change"),
        count(proposal.rounds, "round"),
        proposal.draft.display()
    ));
    ui.unchecked(proposal.unchecked);
    ui.flush();
}

fn ask(files: &[String]) -> Result<Answer> {
    say_aside(&format!(
        "Write it? [y]es, [n]o, or also [c]ommit {}",
        files.join(", ")
    ));
    // Ctrl-C does not end a read, so that is left to a thread of its own.
    let reader = std::thread::spawn(|| std::io::stdin().lines().next().and_then(Result::ok));
    while !reader.is_finished() {
        Cancellation::interrupt().sleep(Duration::from_millis(20))?;
    }
    let line = reader.join().ok().flatten().unwrap_or_default();
    Ok(match line.trim().to_lowercase().as_str() {
        "y" | "yes" => Answer::Write,
        "c" | "commit" => Answer::Commit,
        _ => Answer::No,
    })
}

fn say_aside(text: &str) {
    // Nobody is left to tell if stderr is closed.
    let _ = writeln!(std::io::stderr(), "{}", harmless(text));
}
