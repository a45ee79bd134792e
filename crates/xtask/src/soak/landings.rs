//! Clones land task after task while their runs are killed, their remote comes and goes, and one's disk fills up.
//! Runs are killed only in the first half, so that the second shows whether one run's growth levels off.

use std::{
    collections::HashMap,
    fs::{self, File},
    io::{self, Read},
    path::PathBuf,
    process::Child,
    thread::sleep,
    time::{Duration, Instant},
};

use vined_sys::{Signal, send_signal};

use crate::{
    common::{Result, build, option},
    sandbox::{Place, Sandbox, anonymous_megabytes},
    workload::Dice,
};

const CLONES: usize = 4;
const JOBS: usize = 20;
/// The tasks of one plan, with its root. A finished plan is replaced, so that only the history has a reason to grow.
const PLAN_SIZE: usize = 100;
const OPEN_PLANS: usize = 3;
const STALL: Duration = Duration::from_secs(300);
const LARGEST_DISK: u64 = 2 << 30;
/// A shorter soak ends before anything has settled, so its growth is not judged.
const LONG: usize = 2000;

const CONFIG: &str = "[claims]\nremote = 'origin'\nshare_work = true\nlease = '30s'\n[[gate]]\nrun = 'true'\non = ['land']\n";
const WORKER: &str =
    "mkdir -p ${VINE_TASK%.vine#*} && echo $VINE_TASK >${VINE_TASK%.vine#*}/${VINE_TASK##*#}";

struct Soak<'s> {
    base: Place<'s>,
    /// A clone that adds and removes plans, and is spared the trouble.
    planner: Place<'s>,
    clones: Vec<Machine<'s>>,
    ballast: Option<PathBuf>,
    counts: HashMap<&'static str, usize>,
}

struct Machine<'s> {
    place: Place<'s>,
    run: Child,
}

pub(super) fn run(landings: usize, arguments: &[String]) -> Result<()> {
    let seed = option(arguments, "--seed").unwrap_or("1").parse()?;
    let vine = build(!arguments.iter().any(|argument| argument == "--debug"))?;
    let sandbox = Sandbox::new(&vine, &std::env::var_os("PATH").unwrap_or_default())?;
    let small_disk = option(arguments, "--small-disk")
        .map(tempfile::tempdir_in)
        .transpose()?;
    let mut soak = Soak::new(
        sandbox.place("team")?,
        small_disk.as_ref().map(|folder| folder.path().to_owned()),
    )?;
    let plans = landings.div_ceil(PLAN_SIZE);
    let started = Instant::now();
    println!(
        "| Landed | After | Memory of a run | Refs on the remote | Refs of a clone | Workspaces | Databases | Logs | Git's objects |\n|{}",
        " --- |".repeat(9)
    );
    let growth = soak.land(plans, Dice(seed))?;
    soak.check_trunk(plans)?;
    let mut counts: Vec<_> = soak
        .counts
        .iter()
        .map(|(name, count)| format!("{count} {name}"))
        .collect();
    counts.sort();
    println!(
        "\nIn {} s, each of {} tasks landed once, with its work. There were {}.",
        started.elapsed().as_secs(),
        plans * PLAN_SIZE,
        counts.join(", ")
    );

    // A claim has a ref, a branch and a workspace, and a clone fetches the refs of all.
    let room = (2 * CLONES * JOBS) as f64;
    match growth[..] {
        [.., earlier, _, _, last]
            if landings >= LONG
                && (last[0] > 1.25 * earlier[0] + 8.0
                    || last[1..4].iter().any(|&count| count > room)) =>
        {
            Err("something grows without end".into())
        }
        _ => Ok(()),
    }
}

impl<'s> Soak<'s> {
    fn new(base: Place<'s>, small_disk: Option<PathBuf>) -> Result<Soak<'s>> {
        base.write("worker", WORKER)?;
        base.sh(
            "git config --global --unset gc.auto; git config --global gc.autoDetach false
                 git init -q --bare hub; ln -s hub remote; git clone -q hub planner",
        )?;
        let planner = base.at("planner");
        planner.write("vine.toml", CONFIG)?;
        planner.write("plan.vine", "vine 1.2.0\n---\n[start] Start (complete)\n")?;
        planner.sh("git add .; git commit -qm Start; git push -q origin main")?;
        let mut clones = Vec::new();
        for number in 0..CLONES {
            let parent = match &small_disk {
                Some(disk) if number == 0 => disk,
                _ => &base.root,
            };
            let place = base.at(parent.join(format!("clone{number}")));
            base.sh(&format!(
                "git clone -q file://$PWD/remote '{}'",
                place.root.display()
            ))?;
            clones.push(Machine {
                run: start_run(&base, &place)?,
                place,
            });
        }
        Ok(Soak {
            base,
            planner,
            clones,
            ballast: small_disk.map(|folder| folder.join("ballast")),
            counts: HashMap::new(),
        })
    }

    /// Returns what was measured after each tenth of the way.
    fn land(&mut self, plans: usize, mut dice: Dice) -> Result<Vec<[f64; 7]>> {
        let started = Instant::now();
        let mut last_progress = started;
        let mut finished = 0;
        let mut growth = Vec::new();
        while finished < plans {
            sleep(Duration::from_secs(2));
            self.make_trouble(&mut dice, finished < plans.div_ceil(2))?;
            let now_finished = self.replan(finished, plans)?;
            if now_finished > finished {
                last_progress = Instant::now();
            } else if last_progress.elapsed() > STALL {
                let state = self.base.sh("tail -n 15 clone*.log; for clone in clone?; do vine --no-daemon -C $clone claims; done")?;
                return Err(format!("no plan has been finished for {STALL:?}\n{state}").into());
            }
            finished = now_finished;
            if finished * 10 / plans > growth.len() {
                let figures @ [
                    memory,
                    remote_refs,
                    refs,
                    workspaces,
                    databases,
                    logs,
                    objects,
                ] = self.measure()?;
                println!(
                    "| {} | {} s | {memory:.0} MB | {remote_refs} | {refs} | {workspaces} | {databases:.1} MB | {logs:.1} MB | {objects:.0} MB |",
                    finished * PLAN_SIZE,
                    started.elapsed().as_secs()
                );
                growth.push(figures);
            }
        }
        Ok(growth)
    }

    /// Each kind of trouble lasts until a later call ends it.
    fn make_trouble(&mut self, dice: &mut Dice, may_kill: bool) -> Result<()> {
        let mut count = |name| *self.counts.entry(name).or_default() += 1;
        let remote = self.base.root.join("remote");
        if !remote.exists() {
            vined_sys::platform::symlink("hub", &remote)?;
        } else if dice.below(12) == 0 {
            fs::remove_file(remote)?;
            count("outages of the remote");
        }
        if let Some(ballast) = &self.ballast
            && fs::remove_file(ballast).is_err()
            && dice.below(12) == 0
        {
            match io::copy(
                &mut io::repeat(0).take(LARGEST_DISK),
                &mut File::create(ballast)?,
            ) {
                Err(cause) if cause.kind() == io::ErrorKind::StorageFull => count("full disks"),
                _ => {
                    return Err(
                        "`--small-disk` has to be a file system of its own, below 2 GiB".into(),
                    );
                }
            }
        }
        for clone in &mut self.clones {
            if clone.run.try_wait()?.is_some() {
                count("runs that exited");
            } else if may_kill && dice.below(12) == 0 {
                clone.run.kill()?;
                clone.run.wait()?;
                count("kills");
            } else {
                continue;
            }
            clone.run = start_run(&self.base, &clone.place)?;
        }
        Ok(())
    }

    /// Replaces the plans that are finished, and gives blocked tasks another chance. Returns how many are finished in all.
    fn replan(&mut self, finished: usize, plans: usize) -> Result<usize> {
        self.planner
            .sh("git fetch -q; git reset -q --hard origin/main; git clean -qfd")?;
        let mut now_finished = finished;
        let mut unblocked = 0;
        for number in finished..plans {
            let file = format!("p{number}.vine");
            match fs::read_to_string(self.planner.root.join(&file)) {
                Ok(text) if number == now_finished && text.contains("Root (complete)") => {
                    self.planner.sh(&format!("git rm -qr {file} p{number}"))?;
                    now_finished += 1;
                }
                Ok(text) => {
                    unblocked += text.matches("(blocked)").count();
                    self.planner
                        .write(&file, text.replace("(blocked)", "(notstarted)"))?;
                }
                Err(_) if number < now_finished + OPEN_PLANS => {
                    self.planner.write(&file, plan(number))?
                }
                Err(_) => break,
            }
        }
        // A push that loses the race with a landing is made anew in the next round.
        if self
            .planner
            .sh("git add -A; git commit -qm Replan; git push -q origin main")
            .is_err()
        {
            return Ok(finished);
        }
        *self
            .counts
            .entry("blocked tasks that were opened again")
            .or_default() += unblocked;
        Ok(now_finished)
    }

    fn measure(&self) -> Result<[f64; 7]> {
        let clone = &self.clones[1];
        let number = |script: &str| -> Result<f64> { Ok(clone.place.sh(script)?.trim().parse()?) };
        let megabytes = |paths: &str| {
            number(&format!(
                "du -skc {paths} 2>/dev/null | tail -n 1 | cut -f 1"
            ))
            .map(|kilobytes| kilobytes / 1024.0)
        };
        Ok([
            anonymous_megabytes(clone.run.id()).unwrap_or_default(),
            number("git -C ../hub for-each-ref | wc -l")?,
            number("git for-each-ref | wc -l")?,
            number("ls ../clone1-tasks | wc -l")?,
            megabytes(".git/vine/*.db*")?,
            megabytes(".git/vine/logs")?,
            megabytes(".git/objects")?,
        ])
    }

    /// Every task has one commit on the trunk, and that commit has the task's work.
    fn check_trunk(&self, plans: usize) -> Result<()> {
        let log = self.base.sh("git -C hub fsck --no-dangling >&2; git -C hub log --format='%x00%(trailers:key=Task,valueonly)' --name-only main")?;
        // For each task, whether each of its commits has its work.
        let mut landings = HashMap::<_, Vec<_>>::new();
        for commit in log.split('\0') {
            if let Some(task) = commit.lines().next().filter(|line| line.contains('#')) {
                let work = task.replace(".vine#", "/");
                landings
                    .entry(task)
                    .or_default()
                    .push(commit.lines().any(|line| line == work));
            }
        }
        let tasks = (0..plans).flat_map(|plan| {
            (0..PLAN_SIZE).map(move |task| format!("p{plan}.vine#t{plan}-{task}"))
        });
        let wrong: Vec<_> = tasks
            .filter(|task| {
                landings
                    .get(&**task)
                    .is_none_or(|commits| commits != &[true])
            })
            .collect();
        match wrong[..] {
            [] => Ok(()),
            _ => Err(format!("these have not landed exactly once: {}", wrong.join(", ")).into()),
        }
    }
}

fn start_run(base: &Place<'_>, clone: &Place<'_>) -> Result<Child> {
    let name = clone.root.file_name().unwrap_or_default();
    let log = File::options()
        .create(true)
        .append(true)
        .open(base.root.join(name).with_extension("log"))?;
    let mut run = clone.command(&format!("vine run --watch --jobs {JOBS} -- sh"));
    Ok(run
        .arg(base.root.join("worker"))
        .stdout(log.try_clone()?)
        .stderr(log)
        .spawn()?)
}

fn plan(number: usize) -> String {
    let needs: String = (1..PLAN_SIZE)
        .map(|task| format!("-> t{number}-{task}\n"))
        .collect();
    let tasks: String = (1..PLAN_SIZE)
        .map(|task| format!("---\n[t{number}-{task}] Task {task} (notstarted)\n"))
        .collect();
    format!("vine 1.2.0\n---\n[t{number}-0] Root (notstarted)\n{needs}{tasks}")
}

impl Drop for Machine<'_> {
    fn drop(&mut self) {
        if let Ok(None) = self.run.try_wait() {
            let _ = send_signal(self.run.id(), Signal::INT);
            let _ = self.run.wait();
        }
    }
}
