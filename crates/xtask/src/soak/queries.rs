//! Everything at once: clients query while writers edit, a branch switches, workspaces come and go, and the daemon
//! is killed. It is killed only in the first half, so that the second shows whether one daemon's growth levels off.

use std::{
    collections::HashMap,
    fs,
    sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    thread::{self, sleep},
    time::{Duration, Instant},
};

use serde_json::{Value, json};
use vined_sys::{Signal, send_signal};

use crate::{
    common::{Result, build, option},
    sandbox::{Daemon, Place, Running, Sandbox},
    workload::Dice,
};

const CLIENTS: usize = 32;
const WRITERS: usize = 4;
/// Every save of the bulk plan changes all of these, which fills the journal.
const BULK: usize = 300;
/// A shorter soak ends before the journal is full, so its growth is not judged.
const LONG: Duration = Duration::from_secs(120);
const FAULTS: [&str; 5] = [
    "wrong answers",
    "stale answers",
    "lost edits",
    "missed events",
    "repeated events",
];
const WORK: [&str; 6] = [
    "queries",
    "edits",
    "events",
    "branch switches",
    "workspaces",
    "kills",
];

struct Soak<'s> {
    main: Place<'s>,
    daemon: Daemon<'s>,
    length: Duration,
    is_over: AtomicBool,
    /// For each writer, the last version of its task's name that `vine` has acknowledged.
    acknowledged: [AtomicU64; WRITERS],
    counts: HashMap<&'static str, AtomicU64>,
}

fn plan(prefix: &str, tasks: usize, status: &str) -> String {
    let needs: String = (0..tasks).map(|n| format!("-> {prefix}{n}\n")).collect();
    let blocks: String = (0..tasks)
        .map(|n| format!("---\n[{prefix}{n}] 0 ({status})\n"))
        .collect();
    format!("vine 1.2.0\n---\n[{prefix}] Root (planning)\n{needs}{blocks}")
}

pub(crate) fn run(arguments: &[String]) -> Result<()> {
    let (seconds, seed): (u64, u64) = (
        option(arguments, "--seconds").unwrap_or("600").parse()?,
        option(arguments, "--seed").unwrap_or("1").parse()?,
    );
    let vine = build(!arguments.iter().any(|argument| argument == "--debug"))?;
    let sandbox = Sandbox::new(&vine, &std::env::var_os("PATH").unwrap_or_default())?;
    let main = sandbox.place("main")?;
    main.write("plan.vine", plan("w", WRITERS, "started"))?;
    main.write("bulk.vine", plan("b", BULK, "started"))?;
    main.sh("git init -q; git add .; git commit -qm Start; git worktree add -q -b started ../switching; git worktree add -q ../extra
             cd ../switching; git switch -qc blocked; vine --no-daemon status w0 blocked; git commit -qam Block")?;
    let counts = FAULTS
        .into_iter()
        .chain(WORK)
        .map(|name| (name, AtomicU64::new(0)))
        .collect();
    let soak = Soak {
        daemon: main.daemon()?,
        main,
        length: Duration::from_secs(seconds),
        is_over: false.into(),
        acknowledged: Default::default(),
        counts,
    };
    let growth = soak.run(seed)?;

    let list = |names: &[&str]| {
        names
            .iter()
            .map(|name| format!("{} {name}", soak.counts[name].load(SeqCst)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    println!(
        "In {seconds} s with seed {seed}: {}.\nFaults: {}.\n\n| After | Memory | Descriptors | Databases |\n| --- | --- | --- | --- |",
        list(&WORK),
        list(&FAULTS)
    );
    growth.iter().for_each(|[at, memory, descriptors, stored]| {
        println!("| {at:.0} s | {memory:.0} MB | {descriptors} | {stored:.1} MB |")
    });
    if FAULTS.iter().any(|name| soak.counts[name].load(SeqCst) > 0) {
        return Err("the soak found faults".into());
    }
    match growth[..] {
        [.., earlier, _, last]
            if soak.length >= LONG
                && (1..4).any(|figure| last[figure] > 1.25 * earlier[figure] + 4.0) =>
        {
            Err("the growth does not level off".into())
        }
        _ => Ok(()),
    }
}

impl Soak<'_> {
    fn run(&self, seed: u64) -> Result<Vec<[f64; 4]>> {
        let mut watcher = self.main.spawn("vine watch --json")?;
        let first_seq = watcher.json()?["seq"].as_u64().ok_or("no seq")?;
        thread::scope(|scope| {
            let repeat = |number: usize, step: fn(&Self, usize, &mut Dice) -> Result<()>| {
                scope.spawn(move || -> Result<()> {
                    let dice = &mut Dice(seed.wrapping_mul(1000) + number as u64);
                    while !self.is_over.load(SeqCst) {
                        step(self, number, dice)?;
                        sleep(Duration::from_millis(dice.below(60) as u64));
                    }
                    Ok(())
                })
            };
            let mut actors: Vec<_> = (0..WRITERS)
                .map(|number| repeat(number, Self::edit))
                .collect();
            actors.extend((0..CLIENTS).map(|number| repeat(100 + number, Self::query)));
            actors.extend([
                repeat(200, Self::save_bulk),
                repeat(201, Self::switch_branch),
                repeat(202, Self::add_workspace),
            ]);
            let subscriber = scope.spawn(move || self.follow(watcher, first_seq));

            let growth = self.kill_and_sample(&mut Dice(seed));
            self.is_over.store(true, SeqCst);
            let acted = actors
                .into_iter()
                .try_for_each(|actor| actor.join().map_err(|_| "a thread panicked")?);
            self.main
                .sh("vine daemon start; vine add plan.vine --id the-end --name End")?;
            let told = subscriber.join().map_err(|_| "the subscriber panicked")??;
            for task in self.main.json("list")?["tasks"]
                .as_array()
                .ok_or("no tasks")?
            {
                self.count(
                    "missed events",
                    told.get(&task["id"].to_string())
                        .is_some_and(|status| *status != task["status"]),
                );
            }
            acted.and(growth)
        })
    }

    #[track_caller]
    fn count(&self, what: &str, has_happened: bool) {
        if has_happened && FAULTS.contains(&what) {
            eprintln!("{what}: one more at {}", std::panic::Location::caller());
        }

        self.counts[what].fetch_add(has_happened.into(), SeqCst);
    }

    /// All writers share one file, and each finds its last edit there before it makes the next.
    fn edit(&self, writer: usize, dice: &mut Dice) -> Result<()> {
        let version = self.acknowledged[writer].load(SeqCst);
        self.count(
            "lost edits",
            !fs::read_to_string(self.main.root.join("plan.vine"))?
                .contains(&format!("[w{writer}] {version} (")),
        );
        let id = format!("w{writer}");
        let status = ["started", "blocked", "reviewing"][dice.below(3)];
        let batch = json!([{"op": "update", "id": id, "name": (version + 1).to_string()}, {"op": "set_status", "id": id, "status": status}]);
        self.main
            .sh(&format!("echo '{batch}' | vine apply plan.vine"))?;
        self.acknowledged[writer].store(version + 1, SeqCst);
        self.count("edits", true);
        Ok(())
    }

    /// On the socket, or if there is none just then and now and again besides, through the command line.
    fn query(&self, _: usize, dice: &mut Dice) -> Result<()> {
        let acknowledged = || {
            self.acknowledged
                .each_ref()
                .map(|version| version.load(SeqCst))
        };
        let before = acknowledged();
        let direct = (dice.below(10) > 0).then(|| {
            self.main
                .connect(&self.daemon.socket)?
                .call("list", json!({"file": "plan.vine"}))
        });
        let answer = match direct {
            Some(Ok(response)) => serde_json::from_str::<Value>(&response)?["result"].take(),
            _ => self.main.json("list plan.vine").unwrap_or_default(),
        };
        for (writer, (oldest, newest)) in before.into_iter().zip(acknowledged()).enumerate() {
            let version = answer["tasks"][writer + 1]["shortName"]
                .as_str()
                .and_then(|name| name.parse::<u64>().ok());
            self.count(
                "wrong answers",
                version.is_none_or(|version| version > newest + 1),
            );
            self.count(
                "stale answers",
                version.is_some_and(|version| version < oldest),
            );
        }
        self.count("queries", true);
        Ok(())
    }

    /// In place, as an editor does it.
    fn save_bulk(&self, _: usize, dice: &mut Dice) -> Result<()> {
        let status = ["started", "blocked"][dice.below(2)];
        self.main.write("bulk.vine", plan("b", BULK, status))?;
        self.expect(&self.main, "bulk.vine", status)
    }

    fn switch_branch(&self, _: usize, dice: &mut Dice) -> Result<()> {
        let place = self.main.at("../switching");
        let branch = ["started", "blocked"][dice.below(2)];
        // Git can stumble over a worktree that is being added just then.
        if place.sh(&format!("git switch -q {branch}")).is_ok() {
            self.count("branch switches", true);
            self.expect(&place, "plan.vine", branch)?;
        }
        Ok(())
    }

    /// Always at the same path, where what is known of the last one would be wrong.
    fn add_workspace(&self, _: usize, dice: &mut Dice) -> Result<()> {
        let place = self.main.at("../extra");
        let status = ["started", "blocked"][dice.below(2)];
        self.main.sh(&format!("git worktree remove --force ../extra; git worktree add -q --detach ../extra {status}; mkdir -p ../extra/new/folder"))?;
        place.write("new/folder/new.vine", plan("n", 1, status))?;
        self.count("workspaces", true);
        self.expect(&place, "plan.vine", status)?;
        self.count(
            "stale answers",
            place.json("list -q n0")?["tasks"][0]["status"] != status,
        );
        Ok(())
    }

    fn expect(&self, place: &Place<'_>, file: &str, status: &str) -> Result<()> {
        let answer = place.json(&format!("list {file} -n 2"));
        self.count("wrong answers", answer.is_err());
        self.count(
            "stale answers",
            answer.is_ok_and(|answer| answer["tasks"][1]["status"] != status),
        );
        Ok(())
    }

    /// Checks that events are numbered without a gap, and that each status change starts where the last one ended.
    /// Returns the statuses that they add up to in the main workspace.
    fn follow(&self, mut watcher: Running, mut seq: u64) -> Result<HashMap<String, Value>> {
        let mut told = HashMap::new();
        loop {
            let event = watcher.json()?;
            let next = event["seq"].as_u64().ok_or("no seq")?;
            self.count("events", true);
            self.count("missed events", next > seq + 1);
            self.count("repeated events", next <= std::mem::replace(&mut seq, next));
            if event["id"] == "the-end" {
                return Ok(told);
            }
            if event["workspace"]
                .as_str()
                .is_some_and(|path| path.ends_with("/main"))
            {
                self.count(
                    "wrong answers",
                    event["kind"] == "added" || event["kind"] == "removed",
                );
                let last = (event["kind"] == "status")
                    .then(|| told.insert(event["id"].to_string(), event["to"].clone()));
                self.count(
                    "missed events",
                    last.is_some_and(|last| last.unwrap_or("started".into()) != event["from"]),
                );
            }
        }
    }

    /// Returns samples of the seconds, and of the daemon's megabytes, descriptors and stored megabytes.
    fn kill_and_sample(&self, dice: &mut Dice) -> Result<Vec<[f64; 4]>> {
        let started = Instant::now();
        while started.elapsed() < self.length / 2 {
            sleep(Duration::from_millis(dice.below(3000) as u64));
            let pid = self
                .daemon
                .pid()
                .ok()
                .and_then(|pid| u32::try_from(pid).ok());
            self.count(
                "kills",
                pid.is_some_and(|pid| send_signal(pid, Signal::KILL).is_ok()),
            );
        }
        let sample = |eighth: u32| {
            sleep((self.length * eighth / 8).saturating_sub(started.elapsed()));
            self.main.sh("vine daemon start")?;
            let files = fs::read_dir(self.main.root.join(".git/vine"))?
                .flatten()
                .filter(|file| file.file_name().to_string_lossy().contains(".db"));
            let stored = files
                .filter_map(|file| Some(file.metadata().ok()?.len()))
                .sum::<u64>() as f64
                / (1 << 20) as f64;
            // The fewest of several looks, which leaves out the connections of the moment.
            let folder = self.daemon.proc("fd")?;
            let descriptors = (0..40)
                .filter_map(|_| (sleep(Duration::from_millis(10)), fs::read_dir(&folder).ok()).1)
                .map(Iterator::count)
                .min();
            Ok([
                started.elapsed().as_secs_f64(),
                self.daemon.anonymous_megabytes().unwrap_or_default(),
                descriptors.unwrap_or(0) as f64,
                stored,
            ])
        };
        (5..=8).map(sample).collect()
    }
}
