//! What the receipts and the plans suggest changing. This reads nothing else, and applies nothing.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use serde::{Deserialize, Serialize};
use vined_format::{NodeId, PlanSet};
use vined_store::{Receipt, ReceiptKind};

use crate::{TaskRef, chains::OpenChains};

/// Fewer cases than this may well be chance.
const FEWEST_CASES: usize = 3;
/// A gate that has changed its mind twice on the same files is no chance.
const FEWEST_FLAKES: usize = 2;
const MOST_EXAMPLES: usize = 20;
/// Counting what waits on a task takes a pass over its plan, so only those under the longest chains are counted.
const MOST_SUSPECTS: usize = 32;

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Finding {
    pub kind: FindingKind,
    /// The gate, file, role or task.
    pub subject: String,
    pub message: String,
    pub hint: String,
    pub evidence: Evidence,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum FindingKind {
    FlakyGate,
    ConflictHotspot,
    FailingRole,
    Bottleneck,
}

/// `count` cases out of `total`, with some of them.
#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Evidence {
    pub count: usize,
    pub total: usize,
    /// As `FILE#ID`.
    pub tasks: Vec<String>,
    /// The `seq` of each.
    pub receipts: Vec<u64>,
}

pub(super) fn findings(
    set: &PlanSet,
    plans: &[usize],
    chains: &OpenChains<'_>,
    receipts: &[Receipt],
) -> Vec<Finding> {
    let mut found = flaky_gates(receipts);
    found.extend(conflict_hotspots(receipts));
    found.extend(failing_roles(set, receipts));
    found.extend(bottleneck(set, plans, chains));
    found
}

fn flaky_gates(receipts: &[Receipt]) -> Vec<Finding> {
    let mut runs = BTreeMap::<_, Vec<_>>::new();
    let mut logs = BTreeSet::new();
    // Each task of a batch has a receipt for the same run of a gate.
    for receipt in receipts
        .iter()
        .filter(|receipt| receipt.log.as_ref().is_none_or(|log| logs.insert(log)))
    {
        if let (
            Some(gate),
            ReceiptKind::GatePassed | ReceiptKind::GateFailed | ReceiptKind::GateRetried,
        ) = (&receipt.gate, receipt.kind)
        {
            runs.entry(gate).or_default().push(receipt);
        }
    }
    let finding = |(gate, runs): (&String, Vec<&Receipt>)| {
        let evidence = Evidence::of(&flakes(&runs), runs.len());
        (evidence.count >= FEWEST_FLAKES).then(|| Finding {
            kind: FindingKind::FlakyGate,
            subject: gate.clone(),
            message: format!(
                "The gate `{gate}` failed {} of {} runs on files that it also passed",
                evidence.count, evidence.total
            ),
            hint: "mend what varies in it; `exclusive` helps if its runs disturb each other".into(),
            evidence,
        })
    };
    runs.into_iter().filter_map(finding).collect()
}

/// Of one gate's runs, the failures on files that it has passed too.
fn flakes<'r>(runs: &[&'r Receipt]) -> Vec<&'r Receipt> {
    let files_of = |run: &Receipt| {
        if run.clean == Some(true) {
            run.commit
        } else {
            None
        }
    };
    let passes = runs
        .iter()
        .filter(|run| run.kind == ReceiptKind::GatePassed);
    let passed: foldhash::HashSet<_> = passes.filter_map(|run| files_of(run)).collect();
    let mut has_passed_in_the_end = foldhash::HashMap::default();
    let mut flakes = Vec::new();
    for &run in runs.iter().rev() {
        let task = (&run.file, &run.id);
        let is_flake = match run.kind {
            // A retry follows at once, so the files were the same even if they were not committed.
            ReceiptKind::GateRetried => has_passed_in_the_end.get(&task) == Some(&true),
            kind => {
                has_passed_in_the_end.insert(task, kind == ReceiptKind::GatePassed);
                kind == ReceiptKind::GateFailed
                    && files_of(run).is_some_and(|commit| passed.contains(&commit))
            }
        };
        flakes.extend(is_flake.then_some(run));
    }
    flakes.reverse();
    flakes
}

fn conflict_hotspots(receipts: &[Receipt]) -> Vec<Finding> {
    let mut by_file = BTreeMap::<_, Vec<_>>::new();
    let mut total = 0;
    // A task that is landed again while its conflict stands has met it only once.
    let mut met = BTreeSet::new();
    for receipt in receipts
        .iter()
        .filter(|receipt| receipt.kind == ReceiptKind::Conflicted)
    {
        if !receipt.files.is_empty() && met.insert((&receipt.file, &receipt.id, &receipt.files)) {
            total += 1;
            receipt
                .files
                .iter()
                .for_each(|file| by_file.entry(file).or_default().push(receipt));
        }
    }
    let finding = |(file, cases): (&String, Vec<&Receipt>)| {
        let evidence = Evidence::of(&cases, total);
        evidence.is_most().then(|| Finding {
            kind: FindingKind::ConflictHotspot,
            subject: file.clone(),
            message: format!("{file} was in {} of {total} conflicts", evidence.count),
            hint: "split it, or name it in the `@touches` of the tasks that change it".into(),
            evidence,
        })
    };
    by_file.into_iter().filter_map(finding).collect()
}

fn failing_roles(set: &PlanSet, receipts: &[Receipt]) -> Vec<Finding> {
    let mut tries = BTreeMap::<_, Vec<_>>::new();
    let ends_a_try = |receipt: &&Receipt| {
        matches!(
            receipt.kind,
            ReceiptKind::Done | ReceiptKind::WorkerFailed | ReceiptKind::GateFailed
        )
    };
    for receipt in receipts.iter().filter(ends_a_try) {
        let task = set.lookup(&receipt.file, &receipt.id);
        if let Some(role) = task.and_then(|id| set.node(id).role()) {
            tries.entry(role).or_default().push(receipt);
        }
    }
    let finding = |(role, mut tries): (&str, Vec<&Receipt>)| {
        let total = tries.len();
        tries.retain(|receipt| receipt.kind != ReceiptKind::Done);
        let evidence = Evidence::of(&tries, total);
        // The failures of a single task say nothing of its role.
        (evidence.is_most() && evidence.tasks.len() > 1).then(|| Finding {
            kind: FindingKind::FailingRole,
            subject: role.into(),
            message: format!(
                "{} of {total} tries in the role `{role}` have failed",
                evidence.count
            ),
            hint: format!(
                "change its worker or its prompt under `[role.{role}]`, or make its tasks smaller"
            ),
            evidence,
        })
    };
    tries.into_iter().filter_map(finding).collect()
}

/// The one task that could go on now, and that most of the open tasks of its plan wait on.
fn bottleneck(set: &PlanSet, plans: &[usize], chains: &OpenChains<'_>) -> Option<Finding> {
    // The root waits on everything.
    let is_open = |id: &NodeId| {
        id.node != 0
            && set
                .node(*id)
                .status()
                .is_some_and(|status| !status.is_satisfied())
    };
    let mut suspects: Vec<_> = plans
        .iter()
        .flat_map(|&plan| set.node_ids(plan))
        .filter(is_open)
        .collect();
    suspects.sort_by_key(|&id| Reverse(chains.length_above(id)));
    let startable = suspects
        .into_iter()
        .filter(|&id| set.waiting_on(id).is_empty());
    let with_waiting = |id| {
        (
            id,
            Vec::from_iter(set.waiting_for(id).into_iter().filter(is_open)),
        )
    };
    let mut ranked: Vec<_> = startable.take(MOST_SUSPECTS).map(with_waiting).collect();
    ranked.sort_by_key(|(_, waiting)| Reverse(waiting.len()));

    let (id, waiting) = ranked.first()?;
    let stands_out = ranked
        .get(1)
        .is_none_or(|(_, second)| second.len() < waiting.len());
    let names = waiting.iter().map(|&id| TaskRef::of(set, id).to_string());
    let evidence = Evidence {
        count: waiting.len(),
        total: set.node_ids(id.plan).filter(is_open).count() - 1,
        tasks: names.take(MOST_EXAMPLES).collect(),
        receipts: Vec::new(),
    };
    let task = TaskRef::of(set, *id).to_string();
    (stands_out && evidence.is_most()).then(|| Finding {
        kind: FindingKind::Bottleneck,
        message: format!(
            "{task} holds up {} of the {} other open tasks of its plan",
            evidence.count, evidence.total
        ),
        subject: task,
        hint: "do it first, split it, or drop the dependencies on it that are not needed".into(),
        evidence,
    })
}

impl Evidence {
    fn of(cases: &[&Receipt], total: usize) -> Evidence {
        let tasks: BTreeSet<_> = cases
            .iter()
            .map(|case| format!("{}#{}", case.file, case.id))
            .collect();
        let newest = &cases[cases.len().saturating_sub(MOST_EXAMPLES)..];
        Evidence {
            count: cases.len(),
            total,
            tasks: tasks.into_iter().take(MOST_EXAMPLES).collect(),
            receipts: newest.iter().map(|case| case.seq).collect(),
        }
    }

    fn is_most(&self) -> bool {
        self.count >= FEWEST_CASES && 2 * self.count > self.total
    }
}
