//! Running gates, and the proof that they have passed.

use std::time::Instant;

use jiff::Timestamp;
use vined_engine::{Commits, Explain, Gate, Stage};
use vined_store::{Receipt, ReceiptKind};
use vined_sys::{Cancellation, Lock};
use vined_vcs::CommitId;

use crate::{
    ClaimStore, Rejection, Result, StepError, TeamPolicy,
    locks::{LockName, Locks},
    workspace::{Commands, RunTarget, Work},
};

#[derive(Clone)]
pub(crate) struct Gates {
    commands: Commands,
    store: ClaimStore,
    locks: Locks,
    cancellation: Cancellation,
}

/// What a run of the gates is about, for its receipts.
#[derive(Clone, Copy, Default)]
pub(crate) struct GateContext {
    /// The commit that the workspace is at, and whether it holds nothing else.
    pub(crate) commit: Option<CommitId>,
    pub(crate) is_clean: Option<bool>,
    /// That of the try. It goes on the receipt of a gate that ends the try.
    pub(crate) cost: Option<f64>,
}

/// The proof that the files of `commit` have passed the gates of `trunk`. Only this module makes one.
pub struct Passed {
    trunk: CommitId,
    commit: CommitId,
    /// Of a batch: what each of its tasks is to get, once it is filled in whose they are.
    pub receipts: Vec<Receipt>,
}

/// What the gates have last made of the trunk alone.
#[derive(Default)]
pub(crate) struct TrunkResults {
    pub(crate) failure: Option<TrunkResult<String>>,
    pub(crate) written: Option<TrunkResult<Vec<String>>>,
}

pub(crate) struct TrunkResult<T> {
    pub(crate) trunk: CommitId,
    pub(crate) stage: Stage,
    pub(crate) reached_at: Instant,
    pub(crate) fault: Option<T>,
}

impl Passed {
    /// `None` if the trunk has gates for a landing.
    pub fn for_lack_of_gates(
        commits: Commits<'_>,
        commit: CommitId,
        trunk: CommitId,
    ) -> Result<Option<Passed>> {
        let gates = TeamPolicy::at(commits, trunk)?.gates_on(Stage::Land);
        Ok(gates.is_empty().then(|| Passed {
            trunk,
            commit,
            receipts: Vec::new(),
        }))
    }

    pub(crate) fn trunk(&self) -> CommitId {
        self.trunk
    }

    pub(crate) fn commit(&self) -> CommitId {
        self.commit
    }
}

impl Gates {
    pub(crate) fn new(
        commands: Commands,
        store: ClaimStore,
        locks: Locks,
        cancellation: Cancellation,
    ) -> Gates {
        Gates {
            commands,
            store,
            locks,
            cancellation,
        }
    }

    /// Runs the gates of the commit `trunk` on what is to land. They come from that commit, so a task cannot
    /// loosen its own, and they count only if the workspace held just `commit` before they ran and after.
    pub(crate) fn certify(
        &self,
        target: RunTarget<'_>,
        work: Work<'_>,
        commit: CommitId,
        trunk: CommitId,
    ) -> Result<Passed, StepError> {
        if let Some(passed) = Passed::for_lack_of_gates(work.commits, commit, trunk)? {
            return Ok(passed);
        }
        let differences = || -> Result<_, StepError> {
            let paths = work
                .backend
                .unwatched_paths(&work.place.workspace)
                .map_err(StepError::in_workspace)?;
            if !paths.is_empty() {
                return Err(Rejection::Unwatched { paths }.into());
            }
            work.differences_from(commit)
                .map_err(StepError::in_workspace)
        };
        let files = differences()?;
        if !files.is_empty() {
            return Err(Rejection::ChangedSinceDone { files }.into());
        }
        // jj does not show one that was made since `done` as a difference.
        if let RunTarget::Claim(_) = target {
            work.refuse_nested_repositories()?;
        }
        let gates = TeamPolicy::at(work.commits, trunk)?.gates_on(Stage::Land);
        let context = GateContext {
            commit: Some(commit),
            is_clean: Some(true),
            cost: None,
        };
        let receipts = self.run(target, &gates, context)?;
        let files = differences()?;
        if !files.is_empty() {
            return Err(Rejection::ChangedByGates { files }.into());
        }
        Ok(Passed {
            trunk,
            commit,
            receipts,
        })
    }

    /// Runs gates in order, until one fails. A claim gets its receipts at once, and those of a batch are returned.
    pub(crate) fn run(
        &self,
        target: RunTarget<'_>,
        gates: &[Gate],
        context: GateContext,
    ) -> Result<Vec<Receipt>, StepError> {
        let mut receipts = Vec::new();
        for gate in gates {
            let _turn = self.wait_for_turn(gate)?;
            for retries_left in (0..=gate.retries).rev() {
                let (mut receipt, failure) = self.run_once(target, gate, context)?;
                let is_last = failure.is_none() || retries_left == 0;
                if !is_last {
                    receipt.kind = ReceiptKind::GateRetried;
                    receipt.cost = None;
                }
                match target {
                    RunTarget::Claim(claim) => self
                        .store
                        .add_receipt(&receipt.given_to(&Receipt::of(claim, receipt.kind)))?,
                    RunTarget::Batch { .. } => receipts.push(receipt),
                }
                match failure {
                    Some(failure) if is_last => return Err(failure.into()),
                    Some(_) => {}
                    None => break,
                }
            }
        }
        Ok(receipts)
    }

    fn run_once(
        &self,
        target: RunTarget<'_>,
        gate: &Gate,
        context: GateContext,
    ) -> Result<(Receipt, Option<Rejection>)> {
        let started = Instant::now();
        let shell = target.shell(&gate.run).timeout(Some(gate.timeout));
        let ended = self.commands.run(target, shell, "gate")?;
        let mut receipt = Receipt {
            time: Timestamp::now(),
            kind: ReceiptKind::GatePassed,
            gate: Some(gate.name().into()),
            commit: context.commit,
            clean: context.is_clean,
            duration: Some(started.elapsed().as_secs_f64()),
            log: Some(ended.log.display().to_string()),
            ..Receipt::default()
        };
        if ended.exit.is_success() {
            return Ok((receipt, None));
        }
        let failure = Rejection::GateFailed {
            gate: gate.name().into(),
            exit: ended.exit,
            last_lines: ended.last_lines(),
            log: ended.log,
        };
        receipt.kind = ReceiptKind::GateFailed;
        receipt.reason = Some(failure.explain().cause().into());
        receipt.cost = context.cost;
        Ok((receipt, Some(failure)))
    }

    /// An exclusive gate waits for every other in this repository, since two may well need the same database, and for
    /// the same command in any repository of this machine.
    fn wait_for_turn(&self, gate: &Gate) -> Result<Option<[Lock; 2]>> {
        if !gate.exclusive {
            return Ok(None);
        }
        let name = format!(
            "vine-gate-{:016x}.lock",
            xxhash_rust::xxh3::xxh3_64(gate.run.as_bytes())
        );
        let here = self.locks.take(LockName::ExclusiveGate)?;
        Ok(Some([
            here,
            Lock::acquire_on_machine(&name, &self.cancellation)?,
        ]))
    }
}
