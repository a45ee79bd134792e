//! A person's week: claims, branches and rewritten commits, with a check after every step.
//!
//! `model` says what should be so, `git` and `jj` take the steps, and `checks` compares vine's answers with the model.

mod checks;
mod git;
mod jj;
mod model;
mod person;

use std::{
    path::Path,
    time::{Duration, Instant},
};

use self::person::{Person, Vcs};
use crate::{
    common::{Result, build, option},
    sandbox::Sandbox,
    tools,
    workload::Dice,
};

const STEPS: usize = 16;

pub(super) fn run(arguments: &[String]) -> Result<()> {
    let length = Duration::from_secs(option(arguments, "--seconds").unwrap_or("600").parse()?);
    let first_seed: u64 = option(arguments, "--seed").unwrap_or("1").parse()?;
    let systems: &[Vcs] = match option(arguments, "--only") {
        None => &[Vcs::Git, Vcs::Jj],
        Some("git") => &[Vcs::Git],
        Some("jj") => &[Vcs::Jj],
        Some(_) => return Err("`--only` takes `git` or `jj`".into()),
    };
    let built = build(!arguments.iter().any(|argument| argument == "--debug"))?;
    // Every round copies the program from here, so that a build in the meantime changes nothing.
    let original = Sandbox::new(&built, &tools::path_with_jj()?)?;
    let vine = original.place("bin")?.root.join("vine");

    let started = Instant::now();
    for seed in first_seed.. {
        for &vcs in systems {
            play_and_report(&vine, vcs, seed)?;
        }
        if started.elapsed() >= length {
            println!("Seeds {first_seed} to {seed} showed no fault.");
            break;
        }
    }
    Ok(())
}

fn play_and_report(vine: &Path, vcs: Vcs, seed: u64) -> Result<()> {
    let sandbox = Sandbox::new(vine, &tools::path_with_jj()?)?;
    let started = Instant::now();
    let mut log = Vec::new();
    let played = play(&sandbox, vcs, seed, &mut log);
    let program = vcs.program();
    match played {
        Ok(checks) => {
            let seconds = started.elapsed().as_secs();
            println!("Seed {seed} in {program}: {STEPS} steps and {checks} checks in {seconds} s");
            Ok(())
        }
        Err(fault) => Err(format!(
            "Seed {seed} in {program}: {fault}\n\nThe person's commands:\n{}\n\n\
             The repository is kept in {}. To take the same steps again:\n  \
             cargo xtask soak --week --seed {seed} --only {program} --seconds 0",
            log.join("\n"),
            sandbox.keep().display(),
        )
        .into()),
    }
}

/// Returns how often everything was checked.
fn play(sandbox: &Sandbox, vcs: Vcs, seed: u64, log: &mut Vec<String>) -> Result<usize> {
    let main = sandbox.place("main")?;
    main.write("plan.vine", model::plan())?;
    main.sh(match vcs {
        Vcs::Git => git::SET_UP,
        Vcs::Jj if seed % 2 == 1 => jj::SET_UP_COLOCATED,
        Vcs::Jj => jj::SET_UP,
    })?;
    let _daemon = main.daemon()?;
    let mut person = Person::new(main, vcs, Dice(seed), log)?;
    for _ in 0..STEPS {
        match vcs {
            Vcs::Git => git::take_a_step(&mut person)?,
            Vcs::Jj => jj::take_a_step(&mut person)?,
        }
        person.check()?;
    }
    Ok(person.check_count)
}
