use jiff::Timestamp;
use rusqlite::params;
use serde::{Deserialize, Serialize};
use vined_vcs::CommitId;

use crate::{ClaimNumber, ClaimRecord, ClaimedTask, Result, State, database::to_json};

/// One step of the work on a task. It is stored, and printed as JSON, in this shape.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default)]
pub struct Receipt {
    pub seq: u64,
    #[schemars(with = "String")]
    pub time: Timestamp,
    pub kind: ReceiptKind,
    pub file: String,
    pub id: String,
    pub owner: String,
    /// The number of the claim that it belongs to, or 0 if that was made in another clone.
    pub claim: ClaimNumber,
    pub gate: Option<String>,
    /// For the gate `checks`: the task's own.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub checks: Vec<String>,
    pub commit: Option<CommitId>,
    /// Whether the workspace held nothing but `commit`.
    pub clean: Option<bool>,
    pub files: Vec<String>,
    /// In seconds.
    pub duration: Option<f64>,
    /// In US dollars.
    pub cost: Option<f64>,
    /// The coding agent whose stream was read, with the id of its conversation and its model.
    pub agent: Option<String>,
    pub session: Option<String>,
    pub model: Option<String>,
    pub tokens: Option<Tokens>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub denials: Vec<Denial>,
    pub reason: Option<String>,
    /// A coding agent's closing message.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub summary: Option<String>,
    /// Who has approved, or who has released a run's claim if that was neither the run nor the claim's worker.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<String>,
    /// The file with the output of a gate or worker.
    pub log: Option<String>,
}

/// A call of a tool that a coding agent was not allowed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Denial {
    pub call: String,
    /// The line under `[worker]` that would allow it.
    pub setting: String,
}

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(default)]
pub struct Tokens {
    /// Those that came from a cache are among them.
    pub input: u64,
    pub cached: u64,
    pub output: u64,
}

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum ReceiptKind {
    #[default]
    Claimed,
    Released,
    /// A claim with no workspace of its own ended, because its task is in review or complete.
    Ended,
    GatePassed,
    GateFailed,
    /// A gate with `retries` failed, and was run again.
    GateRetried,
    /// A coding agent has ended with no failure of its own to tell of.
    Worked,
    WorkerFailed,
    RateLimited,
    /// A worker's context was full. The reason is its note for the next.
    Handover,
    Retried,
    /// A note had come that its worker had not seen, and that is started again. It is no retry.
    Restarted,
    Done,
    /// Its pull request was opened, or has got new commits.
    Submitted,
    Held,
    Conflicted,
    /// A reviewing agent has looked at `commit`. The reason is its answer.
    Reviewed,
    /// A person has approved `commit`. The reason is what needed that.
    Approved,
    Landed,
}

impl Tokens {
    pub fn plus(self, other: Tokens) -> Tokens {
        self.with(other, u64::saturating_add)
    }

    pub fn minus(self, other: Tokens) -> Tokens {
        self.with(other, u64::saturating_sub)
    }

    fn with(self, other: Tokens, combine: fn(u64, u64) -> u64) -> Tokens {
        Tokens {
            input: combine(self.input, other.input),
            cached: combine(self.cached, other.cached),
            output: combine(self.output, other.output),
        }
    }
}

impl Receipt {
    /// A receipt of this moment, with no details yet.
    pub fn of(claim: &ClaimRecord, kind: ReceiptKind) -> Receipt {
        Receipt {
            claim: claim.number(),
            ..Receipt::for_task(claim.task(), &claim.terms.owner, kind)
        }
    }

    /// This receipt, for the task and the claim that `other` is for.
    pub fn given_to(&self, other: &Receipt) -> Receipt {
        Receipt {
            file: other.file.clone(),
            id: other.id.clone(),
            owner: other.owner.clone(),
            claim: other.claim,
            ..self.clone()
        }
    }

    /// Resolving a conflict is part of the try that has met it.
    pub fn count_retries(receipts: &[Receipt]) -> usize {
        let is_retry = |pair: &&[Receipt]| {
            pair[1].kind == ReceiptKind::Retried && pair[0].kind != ReceiptKind::Conflicted
        };
        receipts.windows(2).filter(is_retry).count()
    }

    /// For a claim of another clone.
    pub fn for_task(task: &ClaimedTask, owner: &str, kind: ReceiptKind) -> Receipt {
        Receipt {
            time: Timestamp::now(),
            kind,
            file: task.file.clone(),
            id: task.id.clone(),
            owner: owner.into(),
            ..Receipt::default()
        }
    }
}

impl State {
    pub fn add_receipt(&self, receipt: &Receipt) -> Result<()> {
        let mut insert = self
            .connection
            .prepare_cached("INSERT INTO receipt (task, record) VALUES (?, ?)")?;
        insert.execute(params![receipt.id, to_json(receipt)?])?;
        Ok(())
    }

    pub fn last_landing(&self) -> Result<Option<Receipt>> {
        let sql = "SELECT seq, record FROM receipt WHERE record ->> 'kind' = 'landed' ORDER BY seq DESC LIMIT 1";
        Ok(self.records(sql, [])?.pop().map(|(_, receipt)| receipt))
    }

    pub fn receipts_with_cost(&self) -> Result<Vec<Receipt>> {
        let sql = "SELECT seq, record FROM receipt WHERE record ->> 'cost' > 0 ORDER BY seq";
        Ok(self
            .records(sql, [])?
            .into_iter()
            .map(|(_, receipt)| receipt)
            .collect())
    }

    /// Oldest first: all of them, or those for tasks with this id.
    pub fn receipts(&self, id: Option<&str>) -> Result<Vec<Receipt>> {
        let rows = match id {
            Some(id) => self.records(
                "SELECT seq, record FROM receipt WHERE task = ? ORDER BY seq",
                [id],
            )?,
            None => self.records("SELECT seq, record FROM receipt ORDER BY seq", [])?,
        };
        Ok(rows
            .into_iter()
            .map(|(seq, receipt)| Receipt { seq, ..receipt })
            .collect())
    }
}
