//! Types the tutorial's commands into one shell, and expects the output that it shows. `VINE_INSTALLED` names a folder
//! with another `vine` to try.

use crate::harness::*;

const TUTORIAL: &str = include_str!("../../docs/tutorial.md");
const README: &str = include_str!("../../README.md");

#[test]
fn the_tutorial_works_as_it_is_written() {
    follow(TUTORIAL);
}

#[test]
fn the_tutorial_works_in_jj_with_the_commands_of_its_table() {
    let rows = TUTORIAL
        .lines()
        .filter_map(|line| line.strip_prefix("| `git "));
    let mut tutorial = TUTORIAL.to_owned();
    for (git, jj) in rows.map(|row| row.split_once("` | `").unwrap()) {
        tutorial = tutorial.replace(
            &format!("$ git {git}"),
            &format!("$ {}", jj.trim_end_matches("` |")),
        );
    }
    assert!(!tutorial.contains("$ git "));
    follow(&tutorial);
}

fn the_readmes_commands_take_a_task_and_finish_it(vcs: Vcs) {
    let repo = Repo::new(vcs);
    let block = README
        .split("```sh\n")
        .find(|block| block.starts_with("vine init  "))
        .unwrap();
    // The page has tests of its own, and runs until it is stopped.
    for command in block
        .lines()
        .take_while(|line| !line.starts_with("vine ui"))
    {
        repo.sh(command);
    }
    repo.vine("done").ok();
    assert_eq!(repo.status_of("take-payments", ""), "reviewing");
}

in_git_and_jj!(the_readmes_commands_take_a_task_and_finish_it);

fn follow(tutorial: &str) {
    let blocks = tutorial
        .split("```console")
        .skip(1)
        .map(|rest| rest.split_once("```").unwrap().0);
    let steps = blocks.flat_map(|block| block.split("\n$ ").skip(1));
    let steps: Vec<_> = steps
        .map(|step| step.split_once('\n').unwrap_or((step, "")))
        .collect();
    assert!(steps.len() > 15);
    let script: String = steps
        .iter()
        .map(|(command, _)| format!("{command}\nprintf '\\0'\n"))
        .collect();
    let installed = std::env::var("VINE_INSTALLED").map(|folder| format!("PATH={folder}:$PATH\n"));
    let repo = Repo::none();
    let printed = repo
        .try_sh(&format!(
            "set +e; exec 2>&1\n{}{script}vine daemon stop",
            installed.unwrap_or_default()
        ))
        .ok()
        .stdout;
    assert_eq!(printed.split('\0').count(), steps.len() + 1);
    for ((command, expected), output) in steps.iter().zip(printed.split('\0')) {
        assert!(
            matches(expected.trim(), output.trim()),
            "$ {command}\n{output}"
        );
        assert_eq!(
            output.contains("error:"),
            expected.contains("error:"),
            "$ {command}\n{output}"
        );
    }
}

/// `…` stands for any text.
fn matches(pattern: &str, text: &str) -> bool {
    match pattern.split_once('…') {
        None => pattern == text,
        Some((start, rest)) => text.strip_prefix(start.trim_end()).is_some_and(|text| {
            (0..=text.len())
                .filter_map(|skipped| text.get(skipped..))
                .any(|text| matches(rest.trim_start(), text))
        }),
    }
}
