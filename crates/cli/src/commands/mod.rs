mod add;
mod add_ref;
mod apply;
mod brief;
mod claim;
mod claims;
mod completions;
mod confined;
mod current;
mod daemon;
mod dep;
mod diff;
mod doctor;
mod done;
mod edit;
mod expand;
mod export;
mod extract;
mod fmt;
mod graph;
mod heartbeat;
mod hook;
mod hooks;
mod import;
mod inbox;
mod init;
mod land;
mod link;
mod list;
mod log;
mod lsp;
mod mcp;
mod merge;
mod next;
mod note;
mod options;
mod plan;
mod pulls;
mod receipts;
mod release;
mod remove;
mod report;
mod revert;
mod review;
mod run;
mod run_control;
mod show;
mod stats;
mod status;
mod stdin;
mod submit;
mod symbols;
mod sync;
mod tail;
mod ui;
mod unblock;
mod validate;
mod verify;
mod wait;
mod watch;
mod why;

use vined_client::Client;

use crate::{error::Result, ui::Ui};

// Deferred, so that only the command that is run has its arguments built.
#[derive(clap::Subcommand)]
#[command(defer = true)]
pub(crate) enum Command {
    /// Show what is ready to work on
    Next(next::Args),
    /// Print the task that you are working on
    Current(current::Args),
    /// Add a task's trailer to commits that are made already
    Link(link::Args),
    /// List tasks
    List(list::Args),
    /// Show a task in full, or a plan in brief
    Show(show::Args),
    /// Show progress and who has what, or set a task's status
    Status(status::Args),
    /// Check plans, and say how to mend them
    Validate(validate::Args),
    /// Print changes in every workspace as they happen
    Watch(watch::Args),
    /// Wait until a task is ready, or has a status
    Wait(wait::Args),
    /// Draw the tasks and their dependencies
    Graph(graph::Args),
    /// Find definitions in the source files
    Symbols(symbols::Args),
    /// Show what happened to tasks, newest first
    Log(log::Args),
    /// Show the tasks behind a file or a line
    Why(why::Args),
    /// Show how tasks differ between two revisions
    Diff(diff::Args),
    /// Show throughput, time in each status, and a burn-up
    Stats(stats::Args),
    /// Add a task
    Add(add::Args),
    /// Add a ref to another plan
    AddRef(add_ref::Args),
    /// Change a task's text, annotations or id
    Edit(edit::Args),
    /// Remove a task, and the dependencies on it
    Remove(remove::Args),
    /// Add or remove a dependency
    Dep(dep::Args),
    /// Inline the plan that a ref points to
    Expand(expand::Args),
    /// Move a task into a plan of its own
    Extract(extract::Args),
    /// Put plans in canonical form
    Fmt(fmt::Args),
    /// Apply a JSON array of operations from stdin
    Apply(apply::Args),
    /// Merge two versions of a plan, task by task
    Merge(merge::Args),
    /// Make a plan from another tool's tasks
    Import(import::Args),
    /// Write a plan's tasks as jj changes
    Export(export::Args),
    /// Have a coding agent turn a goal into a plan
    Plan(plan::Args),
    /// Take a ready task
    Claim(claim::Args),
    /// Print all that is needed to do a task
    Brief(brief::Args),
    /// Renew the lease on your task
    Heartbeat(heartbeat::Args),
    /// Leave a message on a task, or for someone
    Note(note::Args),
    /// Show your messages, and what waits for a person
    Inbox(inbox::Args),
    /// List who has which task
    Claims(claims::Args),
    /// Give your task back
    Release(release::Args),
    /// Run the gates, and put your task in review
    Done(done::Args),
    /// Put finished tasks on the trunk
    Land(land::Args),
    /// Look at finished work that waits for you, and approve it or send it back
    Review(review::Args),
    /// Run the checks of finished tasks, and find what broke one
    Verify(verify::Args),
    /// Work through the plan with a pool of workers, or direct the run that does
    Run(run::Args),
    /// Follow what the workers of a run say and do
    Tail(tail::Args),
    /// Show what needs you, and what has landed
    Report(report::Args),
    /// Answer a blocked task, and let it start again
    Unblock(unblock::Args),
    /// Take a finished task's work back, and open it again
    Revert(revert::Args),
    /// List every step of the work
    Receipts(receipts::Args),
    /// Push branches, and open or update their stacked pull requests
    Submit(submit::Args),
    /// Show the checks and approvals of pull requests
    Pulls(pulls::Args),
    /// Bring stacks up to date after merges
    Sync(sync::Args),
    /// Set this repository up
    Init(init::Args),
    /// Install or uninstall the git hooks
    Hooks(hooks::Args),
    /// Run one hook, as git or a coding agent does
    Hook(hook::Args),
    /// Start, stop or look at this repository's daemon
    Daemon(daemon::Args),
    /// Check plans, hooks, daemon, databases and workspaces
    Doctor(doctor::Args),
    /// Serve a live page of the plans
    Ui(ui::Args),
    /// Serve the Model Context Protocol on stdio
    Mcp(mcp::Args),
    /// Serve the Language Server Protocol on stdio
    Lsp(lsp::Args),
    /// Print a shell completion script
    Completions(completions::Args),
}

impl Command {
    /// `interface` builds the whole command line interface, of which this command is a part.
    pub(crate) fn run(
        self,
        client: &Client,
        ui: &mut Ui,
        interface: fn() -> clap::Command,
    ) -> Result<()> {
        match self {
            Command::Next(args) => next::run(args, client, ui),
            Command::Current(args) => current::run(args, client, ui),
            Command::Link(args) => link::run(args, client, ui),
            Command::List(args) => list::run(args, client, ui),
            Command::Show(args) => show::run(args, client, ui),
            Command::Status(args) => status::run(args, client, ui),
            Command::Validate(args) => validate::run(args, client, ui),
            Command::Watch(args) => watch::run(args, client, ui),
            Command::Wait(args) => wait::run(args, client, ui),
            Command::Graph(args) => graph::run(args, client, ui),
            Command::Symbols(args) => symbols::run(args, client, ui),
            Command::Log(args) => log::run(args, client, ui),
            Command::Why(args) => why::run(args, client, ui),
            Command::Diff(args) => diff::run(args, client, ui),
            Command::Stats(args) => stats::run(args, client, ui),
            Command::Add(args) => add::run(args, client, ui),
            Command::AddRef(args) => add_ref::run(args, client, ui),
            Command::Edit(args) => edit::run(args, client, ui),
            Command::Remove(args) => remove::run(args, client, ui),
            Command::Dep(args) => dep::run(args, client, ui),
            Command::Expand(args) => expand::run(args, client, ui),
            Command::Extract(args) => extract::run(args, client, ui),
            Command::Fmt(args) => fmt::run(args, client, ui),
            Command::Apply(args) => apply::run(args, client, ui),
            Command::Merge(args) => merge::run(args, ui),
            Command::Export(args) => export::run(args, client, ui),
            Command::Import(args) => import::run(args, client, ui),
            Command::Plan(args) => plan::run(args, client, ui),
            Command::Claim(args) => claim::run(args, client, ui),
            Command::Brief(args) => brief::run(args, client, ui),
            Command::Heartbeat(args) => heartbeat::run(args, client, ui),
            Command::Note(args) => note::run(args, client, ui),
            Command::Inbox(args) => inbox::run(args, client, ui),
            Command::Claims(args) => claims::run(args, client, ui),
            Command::Release(args) => release::run(args, client, ui),
            Command::Done(args) => done::run(args, client, ui),
            Command::Land(args) => land::run(args, client, ui),
            Command::Review(args) => review::run(args, client, ui),
            Command::Verify(args) => verify::run(args, client, ui),
            Command::Run(args) => run::run(args, client, ui),
            Command::Tail(args) => tail::run(args, client, ui),
            Command::Report(args) => report::run(args, client, ui),
            Command::Unblock(args) => unblock::run(args, client, ui),
            Command::Revert(args) => revert::run(args, client, ui),
            Command::Receipts(args) => receipts::run(args, client, ui),
            Command::Submit(args) => submit::run(args, client, ui),
            Command::Pulls(args) => pulls::run(args, client, ui),
            Command::Sync(args) => sync::run(args, client, ui),
            Command::Init(args) => init::run(args, client, ui),
            Command::Hooks(args) => hooks::run(args, client, ui),
            Command::Hook(args) => hook::run(args, client, ui),
            Command::Daemon(args) => daemon::run(args, client, ui),
            Command::Doctor(args) => doctor::run(args, client, ui),
            Command::Ui(args) => ui::run(args, client, ui),
            Command::Mcp(args) => mcp::run(args, client),
            Command::Lsp(args) => lsp::run(args, client),
            Command::Completions(args) => completions::run(args, interface(), ui),
        }
    }
}
