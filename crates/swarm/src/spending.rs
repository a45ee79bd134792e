//! What a run's workers have cost.

use std::collections::BTreeSet;

use parking_lot::Mutex;
use vined_agents::Usage;
use vined_engine::WorkerConfig;
use vined_store::{Receipt, Tokens};

/// Sums of cents fall a little short of what they should be.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, Debug, Default)]
pub struct Spent {
    /// In US dollars.
    pub cost: f64,
    /// In and out.
    pub tokens: u64,
    /// Whether an agent has worked and told of no cost, so that `cost` is too low.
    pub has_unknown_cost: bool,
}

#[derive(Default)]
pub(crate) struct Spending {
    total: Mutex<Spent>,
    /// The agents that are known to tell of no cost.
    unpriced: Mutex<BTreeSet<String>>,
}

impl Spending {
    /// `told` is what the worker has told of with `vine done --cost`.
    pub(crate) fn add(&self, usage: &Usage, told: f64, was_answered: bool) {
        let mut total = self.total.lock();
        total.cost += told + usage.cost.unwrap_or_default();
        total.tokens += usage.tokens.map_or(0, in_and_out);
        total.has_unknown_cost |= was_answered && usage.cost.is_none() && told == 0.0;
    }

    pub(crate) fn total(&self) -> Spent {
        *self.total.lock()
    }

    /// Returns whether that is news.
    pub(crate) fn note_unpriced(&self, agent: &str) -> bool {
        self.unpriced.lock().insert(agent.into())
    }
}

pub(crate) fn cost_of(receipts: &[Receipt]) -> f64 {
    receipts
        .iter()
        .filter_map(|receipt| receipt.cost)
        .fold(0.0, |sum, cost| sum + cost)
}

/// Why a task whose tries have these `receipts` gets no more.
pub(crate) fn spent_budget(settings: &WorkerConfig, receipts: &[Receipt]) -> Option<String> {
    let cost = cost_of(receipts);
    let tokens: u64 = receipts
        .iter()
        .filter_map(|receipt| receipt.tokens)
        .map(in_and_out)
        .sum();
    let spent = match (settings.budget, settings.budget_tokens) {
        (Some(budget), _) if is_spent(budget, cost) => {
            format!("cost ${cost:.2}, and its `budget` in vine.toml is ${budget:.2}")
        }
        (_, Some(budget)) if tokens >= budget => {
            format!("used {tokens} tokens, and its `budget_tokens` in vine.toml is {budget}")
        }
        _ => return None,
    };
    Some(format!(
        "Its tries have {spent}. Raise that before you unblock it."
    ))
}

fn in_and_out(tokens: Tokens) -> u64 {
    tokens.input.saturating_add(tokens.output)
}

pub(crate) fn is_spent(budget: f64, cost: f64) -> bool {
    cost + ROUNDING >= budget
}
