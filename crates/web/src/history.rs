//! The edits that can be undone.

use std::collections::VecDeque;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Each step holds its plan twice.
const MOST_BYTES: usize = 128 << 20;

const MOST_STEPS: usize = 100;

/// Stands for one edit that can be taken back.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Undo {
    pub(crate) step: u64,
}

#[derive(Default)]
pub(crate) struct History {
    steps: VecDeque<Step>,
    count: u64,
}

pub(crate) struct Step {
    pub(crate) number: u64,
    pub(crate) file: String,
    pub(crate) before: Vec<u8>,
    pub(crate) after: Vec<u8>,
}

impl History {
    pub(crate) fn add(&mut self, file: String, before: Vec<u8>, after: Vec<u8>) -> Undo {
        self.count += 1;
        self.steps.push_back(Step {
            number: self.count,
            file,
            before,
            after,
        });
        let bytes = |steps: &VecDeque<Step>| {
            steps
                .iter()
                .map(|step| step.before.len() + step.after.len())
                .sum::<usize>()
        };
        while self.steps.len() > MOST_STEPS || bytes(&self.steps) > MOST_BYTES {
            self.steps.pop_front();
        }
        Undo { step: self.count }
    }

    pub(crate) fn take(&mut self, number: u64) -> Option<Step> {
        self.steps
            .remove(self.steps.iter().position(|step| step.number == number)?)
    }
}
