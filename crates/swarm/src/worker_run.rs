//! One worker's stay in a task's workspace, from its brief to its receipt.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use vined_agents::{Supervisor, Usage, Worker, WorkerOutcome};
use vined_engine::query::log_tail;
use vined_sandbox::Purpose;
use vined_store::{ClaimRecord, Receipt, ReceiptKind};
use vined_sys::Process;
use vined_work::{Project, Result, claim::brief, workspace::RunTarget};

use crate::{
    Options,
    control::Controls,
    notes::take_new_notes_on,
    spending::{Spending, cost_of},
};

pub(crate) const LOG_KIND: &str = "worker";
/// A task that needs more fresh workers than this is too large, or its limit too small.
const MOST_HANDOVERS: usize = 10;
/// So many rate limits in a row that each came in the middle of the work are the task's own, and each was paid for.
const MOST_LIMITS_AT_WORK: usize = 10;
/// With the longest pauses, that is over a day of being turned away.
const MOST_LIMITS: usize = 200;
const TIME_FOR_A_NOTE: Duration = Duration::from_secs(5 * 60);

pub(crate) struct WorkerRun<'a> {
    pub(crate) project: &'a Project,
    pub(crate) options: &'a Options,
    pub(crate) spending: &'a Spending,
    pub(crate) controls: &'a Controls,
    pub(crate) worker: &'a Worker,
    pub(crate) claim: &'a ClaimRecord,
    /// Those of the task's earlier tries.
    pub(crate) receipts: &'a [Receipt],
}

pub(crate) struct Ended {
    pub(crate) outcome: WorkerOutcome,
    log: PathBuf,
    usage: Usage,
}

impl WorkerRun<'_> {
    /// `files_in_hand` lists what the workspace holds that has not landed.
    pub(crate) fn work(&self, files_in_hand: impl FnOnce() -> Vec<String>) -> Result<Ended> {
        let WorkerRun {
            project,
            claim,
            worker,
            ..
        } = *self;
        // The user may be about to leave, and should hear of it now.
        if let Some(agent) = worker.unpriced_agent() {
            self.warn_if_unpriced(agent);
        }
        // These are looked up first, so that none is marked that the brief lacks.
        let notes = project.store().unread_notes(claim)?;
        let prompt = worker.prompt_for_task(&brief(project, claim)?);
        project.store().mark_read(&claim.terms.owner, &notes)?;
        let log = project.logs().next(RunTarget::Claim(claim), LOG_KIND)?;
        let mut supervisor = Supervisor::new(&log, &claim.workspace, &worker.settings, &prompt)?;
        let started = Instant::now();

        let at_work = project.locks().worker(claim.number())?;
        let outcome = self.supervise(&prompt, &mut supervisor);
        // However the worker has ended, it may have moved the trunk first.
        let trunk = project.winding_up()?.trunk().current();

        drop(at_work);

        let (kind, reason) = match &outcome {
            Ok(WorkerOutcome::Succeeded) => (ReceiptKind::Worked, None),
            Ok(WorkerOutcome::Failed(how)) => {
                (ReceiptKind::WorkerFailed, Some(format!("the worker {how}")))
            }
            Ok(WorkerOutcome::RateLimited { message, .. }) => {
                (ReceiptKind::RateLimited, Some(message.clone()))
            }
            Ok(WorkerOutcome::ContextFull) => (
                ReceiptKind::Handover,
                Some(supervisor.last_message().into()),
            ),
            Err(_) => (ReceiptKind::Worked, Some("it was interrupted".into())),
        };
        let receipt = Receipt {
            reason,
            summary: match outcome {
                Ok(WorkerOutcome::Succeeded) => {
                    Some(supervisor.last_message().to_owned()).filter(|text| !text.is_empty())
                }
                _ => None,
            },
            duration: Some(started.elapsed().as_secs_f64()),
            log: Some(log.display().to_string()),
            files: if kind == ReceiptKind::Worked {
                Vec::new()
            } else {
                files_in_hand()
            },
            ..Receipt::of(claim, kind)
        };
        self.record(receipt, &supervisor)?;
        trunk?;
        Ok(Ended {
            outcome: outcome?,
            log,
            usage: supervisor.usage(),
        })
    }

    fn supervise(&self, prompt: &str, supervisor: &mut Supervisor) -> Result<WorkerOutcome> {
        let WorkerRun { claim, worker, .. } = *self;
        let allowance = worker
            .settings
            .budget
            .map(|budget| budget - cost_of(self.receipts));
        let process = worker.process(&claim.workspace, allowance);
        let outcome = self.observe(process.timeout(self.options.timeout), prompt, supervisor)?;
        if let WorkerOutcome::RateLimited { message, .. } = &outcome {
            let is_limit = |receipt: &&Receipt| receipt.kind == ReceiptKind::RateLimited;
            let in_a_row = self.receipts.iter().rev().take_while(is_limit).count();
            if in_a_row
                >= if supervisor.was_answered() {
                    MOST_LIMITS_AT_WORK
                } else {
                    MOST_LIMITS
                }
            {
                return Ok(WorkerOutcome::Failed(format!(
                    "keeps meeting a rate limit: {message}"
                )));
            }
        }
        if outcome != WorkerOutcome::ContextFull {
            return Ok(outcome);
        }
        let is_handover = |receipt: &&Receipt| {
            receipt.claim == claim.number() && receipt.kind == ReceiptKind::Handover
        };
        if self.receipts.iter().filter(is_handover).count() >= MOST_HANDOVERS {
            return Ok(WorkerOutcome::Failed(format!(
                "filled its context after {MOST_HANDOVERS} handovers; split the task, or raise `rotate_at`"
            )));
        }
        // If it writes no note, its last message has to do.
        let usage = supervisor.usage();
        let allowance = allowance.map(|dollars| dollars - usage.cost.unwrap_or_default());
        if allowance.is_some_and(|dollars| dollars <= 0.0) {
            return Ok(outcome);
        }
        if let Some((process, prompt)) =
            worker.asking_for_handover(&claim.workspace, &usage, allowance)
        {
            self.observe(process.timeout(Some(TIME_FOR_A_NOTE)), prompt, supervisor)?;
        }
        Ok(outcome)
    }

    fn observe(
        &self,
        process: Process,
        prompt: &str,
        supervisor: &mut Supervisor,
    ) -> Result<WorkerOutcome> {
        let process = self.project.commands().prepare(
            RunTarget::Claim(self.claim),
            process,
            Purpose::Worker(self.worker.needs()),
        )?;
        // A note that cannot be read now stays unread, and its worker is started again for it.
        let mut new_notes = || {
            let claim = self.project.store().get(self.claim.number()).ok()?;
            take_new_notes_on(self.project, &claim).ok()?
        };
        let outcome = self
            .worker
            .run(process, prompt, supervisor, &mut new_notes)?;
        // A process may catch the signal that ends it, and exit as if it had finished.
        self.project.cancellation().check()?;
        Ok(outcome)
    }

    fn warn_if_unpriced(&self, agent: &str) {
        let has_budget = self.controls.has_budget() || self.worker.settings.budget.is_some();
        if has_budget && self.spending.note_unpriced(agent) {
            self.project.warn(&format!(
                "{agent} tells of no cost, so no budget in dollars holds for it; `--budget-tokens` and `budget_tokens` do"
            ));
        }
    }

    fn record(&self, receipt: Receipt, supervisor: &Supervisor) -> Result<()> {
        let WorkerRun { project, claim, .. } = *self;
        let mut usage = supervisor
            .usage()
            .less(self.receipts, receipt.kind == ReceiptKind::RateLimited);
        // The worker may have told of its cost itself, with `vine done --cost`.
        let mut own = project.store().receipts(claim)?;
        own.retain(|receipt| {
            self.receipts
                .last()
                .is_none_or(|last| receipt.seq > last.seq)
        });
        let told = cost_of(&own);
        usage.cost = usage.cost.map(|cost| (cost - told).max(0.0));
        self.spending.add(&usage, told, supervisor.was_answered());

        if let (Some(agent), None, true) = (&usage.agent, usage.cost, supervisor.was_answered()) {
            match usage.should_have_cost() {
                true => project.warn(&format!(
                    "a worker on {} has ended without telling its cost, which no budget counts",
                    claim.task()
                )),
                false => self.warn_if_unpriced(agent),
            }
        }
        let counts_tokens =
            self.controls.has_budget_in_tokens() || self.worker.settings.budget_tokens.is_some();
        if counts_tokens && usage.tokens.is_none() && receipt.kind == ReceiptKind::Worked {
            project.warn(&format!(
                "the worker on {} has told of no tokens, so no budget in tokens counts it",
                claim.task()
            ));
        }
        if usage.agent.is_none() && receipt.kind == ReceiptKind::Worked {
            return Ok(());
        }
        project.store().add_receipt(&usage.on(receipt))
    }
}

impl Ended {
    /// `reason` is why its try has failed. What it was not allowed to do may be the cause.
    pub(crate) fn with_denials(&self, project: &Project, mut reason: String) -> String {
        if let Some(why) = project
            .sandbox()
            .explain_refusal(&log_tail(&self.log).unwrap_or_default())
        {
            reason = format!("{reason}; {why}");
        }
        let Some((first, others)) = self.usage.denials.split_first() else {
            return reason;
        };
        let more = match others.len() {
            0 => String::new(),
            number => format!(", and {number} more"),
        };
        format!(
            "{reason}; it was denied `{}`, which `{}` under `[worker]` allows{more}",
            first.call, first.setting
        )
    }

    /// Empty for an agent, whose outcome has its error.
    pub(crate) fn last_line(&self) -> String {
        if self.usage.agent.is_some() {
            return String::new();
        }
        let output = log_tail(&self.log).unwrap_or_default();
        output.trim_end().lines().last().unwrap_or_default().into()
    }
}
