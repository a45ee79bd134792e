//! A person works in the main checkout during `vine run`. Each round has a repository and a seed of its own.
//!
//! `model` says what the person has done, `steps` does it, `checkout` has the commands of git and jj for that, and
//! `checks` compares the repository with the model.

mod checkout;
mod checks;
mod model;
mod steps;

use std::{
    fs::File,
    path::Path,
    process::Child,
    thread::sleep,
    time::{Duration, Instant},
};

use vined_sys::{Signal, send_signal};
use wait4::Wait4;

use self::{
    checkout::{Checkout, Vcs},
    model::Model,
    steps::Person,
};
use crate::{
    common::{Result, build, option},
    sandbox::Sandbox,
    tools,
    workload::Dice,
};

const STEPS: usize = 20;
/// A run tries a held task again after a pause that doubles, so this allows for several such pauses.
const STALL: Duration = Duration::from_secs(120);
const POLL: Duration = Duration::from_millis(250);
/// The soak rests between rounds, so that a run is on a processor for no more than one second in this many.
const SECONDS_PER_BUSY_SECOND: u32 = 5;

/// The work of `bad` fails the gate, and so does a task that is finished without its work.
const CONFIG: &str = "[[gate]]\nrun = 'sleep 0.3; sh gate'\n";
const GATE: &str = r#"test ! -e work/bad || exit 1
for task in $(sed -En 's/^\[(t[0-9]+).*\((reviewing|complete)\)$/\1/p' plan.vine); do test -e work/$task || exit 1; done
"#;
/// A task keeps the start of its id through a rename. The worker is in no hurry, so that the person gets in between.
const WORKER: &str = r#"id=${VINE_TASK##*#}; name=${id%%-*}
echo $name >>"$HOME/workers"
mkdir -p work; echo begun >work/$name; sleep 2; echo $name >work/$name
"#;

/// A `vine run --watch`, which is interrupted when this is dropped.
struct Run(Option<Child>);

pub(super) fn run(arguments: &[String]) -> Result<()> {
    let length = Duration::from_secs(option(arguments, "--seconds").unwrap_or("600").parse()?);
    let first_seed: u64 = option(arguments, "--seed").unwrap_or("1").parse()?;
    let only = option(arguments, "--only");
    if only.is_some_and(|name| !["git", "jj"].contains(&name)) {
        return Err("`--only` takes `git` or `jj`".into());
    }
    let built = build(!arguments.iter().any(|argument| argument == "--debug"))?;
    // Every round copies the program from here, so that a build in the meantime changes nothing.
    let original = Sandbox::new(&built, &tools::path_with_jj()?)?;
    let vine = original.place("bin")?.root.join("vine");

    let started = Instant::now();
    let mut busy = Duration::ZERO;
    for seed in first_seed.. {
        let jj = Vcs::Jj {
            is_colocated: seed % 2 == 1,
        };
        for vcs in [Vcs::Git, jj] {
            if only.is_none_or(|name| name == vcs.program()) {
                busy += play_and_report(&vine, vcs, seed)?;
            }
        }
        let next_round = (busy * SECONDS_PER_BUSY_SECOND).max(started.elapsed());
        if next_round >= length {
            println!("Seeds {first_seed} to {seed} showed no fault.");
            break;
        }
        sleep(next_round.saturating_sub(started.elapsed()));
    }
    Ok(())
}

/// Returns the processor time that the run took.
fn play_and_report(vine: &Path, vcs: Vcs, seed: u64) -> Result<Duration> {
    let sandbox = Sandbox::new(vine, &tools::path_with_jj()?)?;
    let started = Instant::now();
    let mut person = Person::new(Checkout::new(sandbox.place("repo")?, vcs)?, Dice(seed));
    let played = play(&mut person);
    let steps = person.into_log();
    match played {
        Ok(busy) => {
            println!(
                "Seed {seed} in {vcs}: {} steps in {} s, with {:.1} s of processor time for the run",
                steps.len(),
                started.elapsed().as_secs(),
                busy.as_secs_f64()
            );
            Ok(busy)
        }
        Err(fault) => Err(format!(
            "Seed {seed} in {vcs}: {fault}\n\nThe person's steps:\n{}\n\n\
             The repository and run.log are kept in {}. To take the same steps again:\n  \
             cargo xtask soak --person --seed {seed} --only {} --seconds 0",
            steps.join("\n"),
            sandbox.keep().display(),
            vcs.program()
        )
        .into()),
    }
}

fn play(person: &mut Person<'_>) -> Result<Duration> {
    start_project(&person.checkout, &person.model)?;
    let _daemon = person.checkout.place.daemon()?;
    let mut run = Run::start(&person.checkout)?;
    run.wait_for_first_worker(&person.checkout)?;
    for _ in 0..STEPS {
        person.take_a_step()?;
        run.check_alive()?;
        checks::checkout(&person.checkout, &person.model)?;
    }
    person.tidy_up()?;
    wait_for_tasks(&person.checkout, &person.model, &mut run)?;
    let busy = run.interrupt()?;
    checks::all(&person.checkout, &person.model)?;
    Ok(busy)
}

fn start_project(checkout: &Checkout<'_>, model: &Model) -> Result<()> {
    let place = &checkout.place;
    place.sh("mkdir mine")?;
    for file in &model.files {
        place.write(&file.path, &file.on_disk)?;
    }
    place.write(".gitignore", model::IGNORED_FILE)?;
    place.write(model::IGNORED_FILE, model::IGNORED_FILE)?;
    place.write("plan.vine", model.first_plan())?;
    place.write("bad.vine", "vine 1.2.0\n---\n[bad] Bad (notstarted)\n")?;
    place.write("vine.toml", CONFIG)?;
    place.write("gate", GATE)?;
    place.write("../worker", WORKER)?;
    checkout.start_history()
}

fn wait_for_tasks(checkout: &Checkout<'_>, model: &Model, run: &mut Run) -> Result<()> {
    let mut last_progress = Instant::now();
    let mut before = Vec::new();
    loop {
        run.check_alive()?;
        let open = checks::open_tasks(checkout, model)?;
        if open.is_empty() {
            return Ok(());
        }
        if open != before {
            last_progress = Instant::now();
        } else if last_progress.elapsed() > STALL {
            let claims = checkout.place.sh("vine claims")?;
            let open = open.join(", ");
            return Err(format!("nothing has happened for {STALL:?} to {open}\n{claims}").into());
        }
        before = open;
        sleep(POLL);
    }
}

impl Run {
    fn start(checkout: &Checkout<'_>) -> Result<Run> {
        let base = checkout.place.at("..").root.canonicalize()?;
        let log = File::create(base.join("run.log"))?;
        let child = checkout
            .place
            .command("vine run --watch --jobs 3 --retries 1 -- sh")
            .arg(base.join("worker"))
            .stdout(log.try_clone()?)
            .stderr(log)
            .spawn()?;
        Ok(Run(Some(child)))
    }

    /// A run may refuse to start in a checkout that the person has already broken.
    fn wait_for_first_worker(&mut self, checkout: &Checkout<'_>) -> Result<()> {
        let started = Instant::now();
        while checkout.read("../workers").is_err() {
            self.check_alive()?;
            if started.elapsed() > STALL {
                return Err("the run has started no worker".into());
            }
            sleep(POLL);
        }
        Ok(())
    }

    fn check_alive(&mut self) -> Result<()> {
        let child = self.0.as_mut().ok_or("the run is over")?;
        let Some(status) = child.try_wait()? else {
            return Ok(());
        };
        self.0 = None;
        Err(format!("the run has ended by itself, with {status}").into())
    }

    /// Returns the processor time of the run, with all that it has started.
    fn interrupt(&mut self) -> Result<Duration> {
        let child = self.0.take().ok_or("the run is over")?;
        send_signal(child.id(), Signal::INT)?;
        let usage = child.wait4()?.rusage;
        Ok(usage.utime + usage.stime)
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        let _ = self.interrupt();
    }
}
