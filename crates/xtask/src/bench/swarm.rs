//! A hundred workers, on one clone and on ten. Workers and gates only sleep, so the figures show the scheduling.

use std::{fs, thread, time::Instant};

use super::timing::{span, table};
use crate::{
    common::Result,
    sandbox::{Place, Sandbox},
    workload::Dice,
};

const WORKER_SECONDS: usize = 10;
const GATE_SECONDS: usize = 5;
const CONNECTION_SECONDS: f64 = 0.05;

struct Swarm {
    name: &'static str,
    clones: usize,
    jobs: usize,
    layers: usize,
    width: usize,
    /// Pairs of tasks in the first layer that pass the gate only apart.
    clashes: &'static [(usize, usize)],
    target: f64,
}

const SWARMS: [Swarm; 3] = [
    Swarm {
        name: "one",
        clones: 1,
        jobs: 100,
        layers: 2,
        width: 100,
        clashes: &[],
        target: 2.0,
    },
    Swarm {
        name: "fleet",
        clones: 10,
        jobs: 10,
        layers: 2,
        width: 100,
        clashes: &[],
        target: 2.5,
    },
    Swarm {
        name: "clash",
        clones: 1,
        jobs: 64,
        layers: 1,
        width: 64,
        clashes: &[(5, 23), (14, 51)],
        target: 8.0,
    },
];

pub(super) fn measure(sandbox: &Sandbox) -> Result<()> {
    table(
        "Swarms",
        &[
            "Swarm",
            "Landed",
            "Took",
            "No schedule can beat",
            "Ratio",
            "Target",
            "Gate runs in the queue",
            "Connections a task",
        ],
    );
    SWARMS
        .iter()
        .try_for_each(|swarm| swarm.measure(&sandbox.place(&format!("swarm-{}", swarm.name))?))
}

impl Swarm {
    fn measure(&self, place: &Place<'_>) -> Result<()> {
        let clones = self.set_up(place)?;
        let base = place.root.display();
        let worker = format!(
            "echo >>{base}/workers; sleep {WORKER_SECONDS}; mkdir -p out; touch out/${{VINE_TASK##*#}}"
        );
        place.write("worker", worker)?;
        let started = Instant::now();
        thread::scope(|scope| {
            for clone in &clones {
                // A run that leaves a clashing task out exits with 1, so the trunk is what gets checked.
                let run = format!(
                    "vine run --jobs {} --retries 0 -- sh {base}/worker || true",
                    self.jobs
                );
                scope.spawn(move || clone.sh(&run).map(drop));
            }
        });
        let took = started.elapsed().as_secs_f64();

        let hub = if self.clones > 1 { "hub" } else { "origin" };
        let landed: usize = place
            .sh(&format!("git -C {hub} rev-list --count main -- out"))?
            .trim()
            .parse()?;
        let has_root = self.clashes.is_empty();
        let expected = self.layers * self.width - self.clashes.len() + usize::from(has_root);
        if landed != expected {
            return Err(
                format!("`{}` landed {landed} tasks, and not {expected}", self.name).into(),
            );
        }
        let count = |name: &str| fs::read(place.root.join(name)).map_or(0, |lines| lines.len());
        let best =
            ((self.layers + usize::from(has_root)) * (WORKER_SECONDS + 2 * GATE_SECONDS)) as f64;
        println!(
            "| `{}` | {landed} | {} | {} | {:.2}× | {}×: {} | {} | {:.1} |",
            self.name,
            span(took),
            span(best),
            took / best,
            self.target,
            if took / best <= self.target {
                "met"
            } else {
                "**missed**"
            },
            // Each worker's `done` runs the gate once.
            count("gates") - count("workers"),
            count("connections") as f64 / landed as f64,
        );
        Ok(())
    }

    /// Returns the clones that runs go in.
    fn set_up<'s>(&self, place: &Place<'s>) -> Result<Vec<Place<'s>>> {
        let base = place.root.display();
        let apart = |(one, other): &(usize, usize)| {
            format!(" && test ! -e out/t{one} -o ! -e out/t{other}")
        };
        let clashes: String = self.clashes.iter().map(apart).collect();
        let mut config =
            format!("[[gate]]\nrun = 'echo >>{base}/gates; sleep {GATE_SECONDS}{clashes}'\n");
        if self.clones > 1 {
            config += "[claims]\nremote = 'origin'\nshare_work = true\n";
        }
        place.sh("git init -q origin")?;
        let origin = place.at("origin");
        origin.write("plan.vine", self.plan())?;
        origin.write("vine.toml", config)?;
        origin.sh("git add .; git commit -qm Plan")?;
        if self.clones == 1 {
            return Ok(vec![origin]);
        }
        place.sh("git clone -q --bare origin hub")?;
        let clone = |number| {
            let name = format!("clone{number}");
            place.sh(&format!("git clone -q hub {name}"))?;
            for side in ["upload", "receive"] {
                let connect = format!(
                    "echo >>{base}/connections; sleep {CONNECTION_SECONDS}; git {side}-pack"
                );
                place.sh(&format!(
                    "git -C {name} config remote.origin.{side}pack '{connect}'"
                ))?;
            }
            Ok(place.at(name))
        };
        (0..self.clones).map(clone).collect()
    }

    /// Each task needs two of the layer below, and the root needs the whole top layer.
    fn plan(&self) -> String {
        let mut dice = Dice(1);
        let tasks = self.layers * self.width;
        let mut text = String::from("vine 1.2.0\n---\n[top] Top (notstarted)\n");
        text.extend((tasks - self.width..tasks).map(|task| format!("-> t{task}\n")));
        for task in 0..tasks {
            text += &format!("---\n[t{task}] Task {task} (notstarted)\n");
            if let Some(below) = task.checked_sub(self.width) {
                let beside = (below + 1 + dice.below(self.width - 1)) % self.width;
                text += &format!("-> t{below}\n-> t{}\n", below - below % self.width + beside);
            }
        }
        text
    }
}
