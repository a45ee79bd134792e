//! Plans and repositories of known shape. The same seed gives the same bytes.

use std::{fmt::Write as _, io::Write as _, process::Stdio};

use crate::{common::Result, sandbox::Place};

const VOCABULARY: [&str; 20] = [
    "account",
    "backup",
    "catalog",
    "delivery",
    "email",
    "filter",
    "gateway",
    "history",
    "invoice",
    "journal",
    "ledger",
    "message",
    "network",
    "order",
    "payment",
    "quota",
    "receipt",
    "session",
    "thumbnail",
    "vendor",
];
const STEPS: [&str; 4] = ["notstarted", "started", "reviewing", "complete"];
pub(crate) const TASKS_IN_A_PLAN: usize = 100;

/// SplitMix64.
pub(crate) struct Dice(pub(crate) u64);

impl Dice {
    pub(crate) fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((mixed ^ (mixed >> 31)) % limit as u64) as usize
    }

    fn words(&mut self, count: usize) -> String {
        (0..count)
            .map(|_| VOCABULARY[self.below(VOCABULARY.len())])
            .collect::<Vec<_>>()
            .join(" ")
    }
}

pub(crate) struct Task {
    pub(crate) name: String,
    text: String,
    /// Into `STEPS`.
    step: usize,
    pub(crate) needs: Vec<usize>,
}

impl Task {
    pub(crate) fn is_satisfied(&self) -> bool {
        self.step >= 2
    }
}

/// Task `n` has the id `tn`, and depends only on later ones.
pub(crate) struct Plan(pub(crate) Vec<Task>);

impl Plan {
    /// Every task is needed by an earlier one, and a third of them by two.
    pub(crate) fn new(size: usize, dice: &mut Dice) -> Plan {
        let mut tasks: Vec<_> = (0..size)
            .map(|_| Task {
                name: dice.words(4),
                text: dice.words(24),
                step: 0,
                needs: Vec::new(),
            })
            .collect();
        for task in 1..size {
            for _ in 0..1 + usize::from(dice.below(3) == 0) {
                let needs = &mut tasks[task - 1 - dice.below(task - task / 4)].needs;
                needs.extend((needs.last() != Some(&task)).then_some(task));
            }
        }
        Plan(tasks)
    }

    /// A plan whose last third is complete.
    pub(crate) fn under_way(size: usize) -> Plan {
        let mut plan = Plan::new(size, &mut Dice(1));
        plan.0[size - size / 3..]
            .iter_mut()
            .for_each(|task| task.step = STEPS.len() - 1);
        plan
    }

    pub(crate) fn ready(&self) -> Vec<usize> {
        (0..self.0.len())
            .filter(|&task| self.0[task].step == 0 && self.is_unblocked(task))
            .collect()
    }

    fn is_unblocked(&self, task: usize) -> bool {
        self.0[task]
            .needs
            .iter()
            .all(|&needed| self.0[needed].is_satisfied())
    }

    /// Takes some unblocked task one step on, and returns it.
    fn advance(&mut self, dice: &mut Dice) -> usize {
        let movable: Vec<_> = (0..self.0.len())
            .filter(|&task| self.0[task].step + 1 < STEPS.len() && self.is_unblocked(task))
            .collect();
        let task = movable[dice.below(movable.len())];
        self.0[task].step += 1;
        task
    }

    pub(crate) fn text(&self) -> String {
        let mut text = "vine 1.2.0\n".to_owned();
        for (id, task) in self.0.iter().enumerate() {
            let _ = writeln!(
                text,
                "---\n[t{id}] {} ({})\n{}",
                task.name, STEPS[task.step], task.text
            );
            task.needs
                .iter()
                .for_each(|needed| _ = writeln!(text, "-> t{needed}"));
        }
        text
    }
}

/// The size of a repository. One commit in five moves a task and names it in a trailer; the rest change another file.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub(crate) plans: usize,
    pub(crate) commits: usize,
    pub(crate) other_files: usize,
}

pub(crate) const USUAL: Shape = Shape {
    plans: 10,
    commits: 5_000,
    other_files: 2_000,
};
pub(crate) const LARGE: Shape = Shape {
    plans: 100,
    commits: 50_000,
    other_files: 20_000,
};

/// Makes the repository, packed as a clone would have it. Returns the tasks that were moved, as `FILE#ID`, oldest first.
pub(crate) fn make_repository(place: &Place<'_>, shape: Shape) -> Result<Vec<String>> {
    let dice = &mut Dice(1);
    let mut plans: Vec<_> = (0..shape.plans)
        .map(|_| Plan::new(TASKS_IN_A_PLAN, dice))
        .collect();
    let plan_path = |n: usize| format!("plans/p{n}.vine");
    let other_path = |n: usize| {
        format!(
            "src/a{}/b{}/file{n}.txt",
            n % 40,
            n / 40 % (shape.other_files / 800)
        )
    };
    place.sh("git init -q")?;
    let mut import = place
        .command("git fast-import --quiet")
        .stdin(Stdio::piped())
        .spawn()?;
    let mut stream = std::io::BufWriter::new(import.stdin.take().ok_or("no stdin")?);
    let mut moves = Vec::new();
    for number in 0..shape.commits {
        let mut message = format!("Commit {number}\n");
        let files: Vec<_> = if number == 0 {
            let others = (0..shape.other_files).map(|n| (other_path(n), "new\n".to_owned()));
            plans
                .iter()
                .enumerate()
                .map(|(n, plan)| (plan_path(n), plan.text()))
                .chain(others)
                .collect()
        } else if number % 5 == 0 {
            let plan = dice.below(shape.plans);
            moves.push(format!(
                "{}#t{}",
                plan_path(plan),
                plans[plan].advance(dice)
            ));
            write!(message, "\nTask: {}\n", moves[moves.len() - 1])?;
            vec![(plan_path(plan), plans[plan].text())]
        } else {
            vec![(
                other_path(dice.below(shape.other_files)),
                format!("{number}\n"),
            )]
        };
        let time = 1_700_000_000 + 900 * number;
        write!(
            stream,
            "commit refs/heads/main\ncommitter Bench <bench@example.com> {time} +0000\ndata {}\n{message}",
            message.len()
        )?;
        files.iter().try_for_each(|(path, text)| {
            write!(stream, "M 644 inline {path}\ndata {}\n{text}", text.len())
        })?;
    }
    stream.flush()?;
    drop(stream);
    import.wait()?;
    place.sh("git repack -q -a -d -f; git reset -q --hard")?;
    Ok(moves)
}
