//! Turns changes on disk into numbered events in `state.db`.
//!
//! The journal stores each plan as it last told of it, in the same transaction as the events. So any process
//! can take over from any other, at any time, with no gap and no repeat.
//!
//! This file decides which workspaces to look at, under the names in `keys`. `recording` compares one of them with what
//! is stored, `causes` tells edits from checkouts, and `event` has what subscribers get.

mod causes;
mod event;
mod keys;
mod recording;

use std::{path::Path, sync::Arc, time::Duration};

use foldhash::HashMap;
use vined_vcs::{Checkout, CommitId, Layout};

use self::recording::{GRACE, Recording, Vanished};
use crate::{Engine, Result, Snapshot, disk::Check, state::StateHandle};

pub use self::event::{Before, Event, EventKind};

pub(crate) struct Journal {
    /// A connection of its own, so that queries never wait for a write to reach the disk.
    state: StateHandle,
    /// By key.
    workspaces: HashMap<String, Memory>,
}

/// What this process remembers of one workspace.
#[derive(Default)]
struct Memory {
    /// What was last recorded in full. Holding it also keeps its plans parsed for the next comparison.
    recorded: Option<(Arc<Snapshot>, Option<CommitId>)>,
    vanished: Vanished,
}

impl Memory {
    fn has_recorded(&self, snapshot: &Arc<Snapshot>, checkout: &Checkout) -> bool {
        let recorded = self.recorded.as_ref();
        recorded.is_some_and(|(last, head)| Arc::ptr_eq(last, snapshot) && *head == checkout.head)
    }
}

impl Journal {
    pub(crate) fn new(state_dir: &Path) -> Journal {
        Journal {
            state: StateHandle::for_writing(state_dir),
            workspaces: HashMap::default(),
        }
    }

    /// Returns how soon to call it again, if something has been left for later.
    pub(crate) fn record(&mut self, engine: &Engine, layout: &Layout) -> Result<Option<Duration>> {
        let state = self.state.get()?;
        let known = state.journalled_workspaces()?;
        let (in_sight, keyless) = keyed_checkouts(layout);
        let is_in_sight = |key: &String| in_sight.iter().any(|(other, _)| other == key);
        let mut gone = known.clone();
        gone.retain(|key| !is_in_sight(key) && !keys::may_come_back(key, &layout.absent, &keyless));

        let mut is_waiting = false;
        for (key, checkout) in &in_sight {
            let workspace = &checkout.workspace;
            let memory = self.workspaces.entry(key.clone()).or_default();
            let snapshot = engine.snapshot(workspace, Check::Events);
            if known.contains(key) && memory.has_recorded(&snapshot, checkout) {
                continue;
            }
            let root = workspace.root.to_string_lossy();
            let former_key = gone.iter().find(|old| keys::is_former_key(old, key, &root));
            memory.recorded = state.write(|| -> Result<_> {
                if let Some(old) = former_key {
                    state.rename_journalled_workspace(old, key)?;
                }
                // Looked at under the lock, so that it is no older than what another process has recorded.
                let snapshot = engine.snapshot(workspace, Check::Files);
                let objects = engine.repository.objects()?;
                let vanished = &mut memory.vanished;
                let mut recording =
                    Recording::new(engine, &objects, &state, key, checkout, &snapshot, vanished);
                let is_known = state.journalled_workspaces()?.contains(key);
                if !is_known && !recording.introduce(known.is_empty())? {
                    return Ok(None);
                }
                if !recording.tell()? {
                    is_waiting = true;
                    return Ok(None);
                }
                Ok(Some((Arc::clone(&snapshot), checkout.head)))
            })?;
        }

        if !gone.is_empty() && layout.failure.is_none() {
            state.prune_journalled(&gone)?;
        }
        self.workspaces.retain(|key, _| is_in_sight(key));
        Ok(is_waiting.then_some(GRACE / 4))
    }
}

/// Those that have a key, and those that have none just now. A copy of a workspace has the key of the original, which
/// comes first and alone counts.
fn keyed_checkouts(layout: &Layout) -> (Vec<(String, &Checkout)>, Vec<&Checkout>) {
    let mut keyed = Vec::<(String, &Checkout)>::new();
    let mut keyless = Vec::new();
    for checkout in &layout.checkouts {
        match keys::key_of(checkout) {
            Some(key) if keyed.iter().any(|(other, _)| *other == key) => {}
            Some(key) => keyed.push((key, checkout)),
            None => keyless.push(checkout),
        }
    }
    (keyed, keyless)
}
