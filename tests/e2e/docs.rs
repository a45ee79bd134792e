//! The files that are made from the program. `INSTA_UPDATE=always` writes them anew.

use std::{fs, path::Path};

use crate::harness::*;

fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

#[track_caller]
fn assert_current(path: &str, expected: &str) {
    if std::env::var_os("INSTA_UPDATE").is_some_and(|mode| mode == "always") {
        fs::write(project().join(path), expected).unwrap();
    }
    assert!(
        fs::read_to_string(project().join(path)).unwrap() == expected,
        "{path} is out of date; run the tests with INSTA_UPDATE=always"
    );
}

#[test]
fn the_cli_reference_is_current_and_every_command_has_an_example() {
    let repo = Repo::none();
    let overview = repo.vine("--help").ok().stdout;
    let mut page = format!(
        "# Command reference\n\nThis page is made from `vine --help`. [JSON](json.md) describes what `--json` prints.\n\n```text\n{overview}```\n"
    );
    for command in overview
        .lines()
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|word| word.starts_with(char::is_alphabetic))
    {
        let help = repo
            .vine(&format!("{command} --help"))
            .ok()
            .says("Example")
            .stdout;
        let own: Vec<_> = help
            .split("\n\n")
            .filter(|section| !section.starts_with("Global options"))
            .collect();
        page += &format!("\n## vine {command}\n\n```text\n{}```\n", own.join("\n\n"));
    }
    assert_current("docs/cli.md", &page);
}

#[test]
fn the_hook_scripts_are_those_that_get_installed() {
    let repo = Repo::git();
    for hook in repo
        .sh("vine hooks install >/dev/null; ls .git/hooks | grep -v sample")
        .lines()
    {
        assert_current(
            &format!("hooks/{hook}"),
            &repo.read(&format!(".git/hooks/{hook}")),
        );
    }
}

#[test]
fn the_examples_are_valid_and_in_canonical_form() {
    let repo = Repo::git().file("vine.toml", "[[check]]\nfiles = ['tests']\nrun = 'true'\n");
    repo.sh(&format!(
        "cp -R '{}/examples' .; vine validate --strict; vine fmt --check",
        project().display()
    ));
}

#[test]
fn completions_name_the_commands_and_their_flags() {
    Repo::none()
        .vine("completions bash")
        .ok()
        .says("add-ref")
        .says("--file-only");
}
