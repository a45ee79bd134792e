//! `cargo xtask`: the development tasks that take more than one cargo command.

mod bench;
mod common;
mod dist;
mod runners;
mod sandbox;
mod soak;
mod tools;
mod workload;

use std::{
    env,
    process::{Command, ExitCode},
};

use self::common::{Result, cargo, root, run, target_dir};

const USAGE: &str = "usage: cargo xtask TASK

  test [--slow] [--all-tools] [CARGO ARGUMENTS]   run the tests; with --slow, all of them
  bench [--reference COMMAND] [--released PROGRAM] [--only GROUP,…]
                                                  measure a release build beside its peers
  soak [--seconds N] [--seed N] [--debug]         query, edit and kill the daemon, all at once
  soak --landings N [--small-disk DIR] […]        land tasks from several clones, through kills and outages
  soak --person [--only git|jj] […]               work in the main checkout during a run
  soak --week [--only git|jj] […]                 claim, branch and rewrite, with a check after each step
  runners [pytest|vitest|jest|go|cargo…]          try what `vine init --agents` writes, with the real test runners
  path                                            print PATH, with jj, Gitea and Neovim added if it lacks them
  dist                                            build the release archive and the VS Code extension";

fn main() -> ExitCode {
    vined_sys::stop_ignoring_interrupts();
    let arguments: Vec<_> = env::args().skip(1).collect();
    let result = match arguments.split_first() {
        Some((task, rest)) if task == "test" => test(rest),
        Some((task, rest)) if task == "bench" => bench::run(rest),
        Some((task, rest)) if task == "soak" => soak::run(rest),
        Some((task, rest)) if task == "runners" => runners::run_all(rest),
        Some((task, [])) if task == "path" => tools::print_path(),
        Some((task, [])) if task == "dist" => dist::run(),
        Some((task, [program, rest @ ..])) if task == "usage" => bench::print_usage(program, rest),
        _ => Err(USAGE.into()),
    };
    result.map_or_else(
        |error| {
            eprintln!("{error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

/// The tests of the page and the pictures need more than Rust and git. `--all-tools` makes their lack an error.
fn test(arguments: &[String]) -> Result<()> {
    let (flags, arguments): (Vec<_>, Vec<_>) = arguments
        .iter()
        .partition(|argument| ["--all-tools", "--slow"].contains(&argument.as_str()));
    let has = |flag| flags.iter().any(|given| *given == flag);
    let path = tools::path_with_all()?;
    run(cargo()
        .args(["test", "--workspace", "--locked"])
        .args(&arguments)
        .args(
            has("--slow")
                .then_some(["--", "--include-ignored"])
                .into_iter()
                .flatten(),
        )
        .env("PATH", &path))?;
    if !arguments.is_empty() {
        return Ok(());
    }
    let has_packages = root()
        .join("tests/browser/node_modules/playwright-core")
        .is_dir()
        && tools::find("node").is_some();
    let needs = [
        (tools::browser().is_some(), "Chromium"),
        (tools::find("dot").is_some(), "Graphviz"),
        (has_packages, "Node.js with `npm ci` run in tests/browser"),
    ];
    let missing: Vec<_> = needs
        .iter()
        .filter(|(is_there, _)| !is_there)
        .map(|(_, what)| *what)
        .collect();
    match tools::browser() {
        Some(browser) if missing.is_empty() => {
            let mut node = Command::new("node");
            node.args([
                "--test",
                "--test-reporter=spec",
                "--test-concurrency=1",
                "tests/browser/editing.test.js",
                "tests/browser/page.test.js",
                "tests/browser/pictures.test.js",
                "tests/browser/work.test.js",
            ]);
            run(node
                .current_dir(root())
                .env("BROWSER_PATH", browser)
                .env("VINE", target_dir().join("debug/vine")))
        }
        None if !has("--all-tools") => {
            eprintln!(
                "SKIPPED the tests of the live page and the pictures. They need: {}.",
                missing.join(", ")
            );
            Ok(())
        }
        _ => Err(format!(
            "the tests of the live page and the pictures need: {}",
            missing.join(", ")
        )
        .into()),
    }
}
