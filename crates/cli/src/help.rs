//! `vine --help`, with the commands in groups, and the errors of wrong usage.

use std::{ffi::OsString, fmt::Write, process::ExitCode};

use clap::CommandFactory;

use crate::{arguments::Cli, error::Error, ui::Ui};

/// The first has what a newcomer needs, in the order of a first day.
const GROUPS: [(&str, &[&str]); 7] = [
    (
        "Start here",
        &[
            "init", "add", "next", "claim", "current", "done", "status", "list", "show", "log",
        ],
    ),
    (
        "Ask",
        &[
            "why", "graph", "ui", "diff", "stats", "validate", "watch", "wait", "doctor",
        ],
    ),
    (
        "Edit",
        &[
            "edit", "remove", "dep", "add-ref", "expand", "extract", "fmt", "link", "import",
            "export",
        ],
    ),
    (
        "Work with others",
        &[
            "claims", "release", "brief", "note", "inbox", "land", "review", "verify", "receipts",
        ],
    ),
    (
        "Coding agents",
        &["plan", "run", "tail", "report", "unblock", "revert"],
    ),
    ("Pull requests", &["submit", "pulls", "sync"]),
    (
        "Plumbing",
        &[
            "apply",
            "merge",
            "heartbeat",
            "symbols",
            "hooks",
            "hook",
            "daemon",
            "mcp",
            "lsp",
            "completions",
        ],
    ),
];

/// The whole command line interface. Putting it together takes longer than a warm query, so parsing does without.
pub fn command() -> clap::Command {
    let command = Cli::command();
    let heading = *command.get_styles().get_header();
    let literal = *command.get_styles().get_literal();
    let mut groups = String::new();
    for (title, names) in GROUPS {
        let _ = writeln!(groups, "{heading}{title}:{heading:#}");
        for name in names {
            let about = command
                .find_subcommand(name)
                .and_then(clap::Command::get_about);
            let _ = writeln!(
                groups,
                "  {literal}{name:<12}{literal:#} {}",
                about.map(ToString::to_string).unwrap_or_default()
            );
        }
        groups.push('\n');
    }
    let template = format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{groups}{heading}Options:{heading:#}\n{{options}}{{after-help}}"
    );
    command
        .help_template(template)
        .after_help("Begin with `vine init`, then `vine next`. A TASK is `ID` or `FILE#ID`.")
}

/// Prints the help that was asked for, or what is wrong with the arguments.
pub(crate) fn explain(arguments: &[OsString]) -> ExitCode {
    let Err(error) = Cli::read_with(command(), arguments) else {
        return ExitCode::from(2);
    };
    if error.use_stderr()
        && arguments
            .iter()
            .take_while(|argument| *argument != "--")
            .any(|argument| argument == "--json")
    {
        let mut ui = Ui::new(true);
        let text = error.render().to_string();
        let message = text
            .split("\n\n")
            .next()
            .unwrap_or_default()
            .trim_start_matches("error: ");
        ui.report(
            &Error::WrongArguments {
                cause: message.split_whitespace().collect::<Vec<_>>().join(" "),
            }
            .into(),
        );
        return ui.finish();
    }
    let _ = error.print();
    ExitCode::from(if error.use_stderr() { 2 } else { 0 })
}

#[test]
fn every_command_is_in_one_group() {
    let mut grouped: Vec<_> = GROUPS
        .iter()
        .flat_map(|(_, names)| names.iter().copied())
        .collect();
    let command = Cli::command();
    let mut known: Vec<_> = command
        .get_subcommands()
        .map(clap::Command::get_name)
        .collect();
    grouped.sort_unstable();
    known.sort_unstable();
    assert_eq!(grouped, known);
}
