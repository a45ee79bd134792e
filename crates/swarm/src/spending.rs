//! What a run's workers have cost.

use std::collections::BTreeSet;

use parking_lot::Mutex;
use vined_store::Receipt;

/// Sums of cents fall a little short of what they should be.
const ROUNDING: f64 = 1e-9;

#[derive(Default)]
pub(crate) struct Spending {
    /// In US dollars.
    total: Mutex<f64>,
    /// The agents that are known to tell of no cost.
    unpriced: Mutex<BTreeSet<String>>,
}

impl Spending {
    pub(crate) fn add(&self, dollars: f64) {
        *self.total.lock() += dollars;
    }

    pub(crate) fn total(&self) -> f64 {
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

pub(crate) fn is_spent(budget: f64, cost: f64) -> bool {
    cost + ROUNDING >= budget
}
