//! Keeping the journal and the index current between queries.

use std::{
    hash::{Hash, Hasher},
    path::Path,
    time::Duration,
};

use parking_lot::Mutex;
use vined_vcs::{Layout, Workspace};

use crate::{ClaimReader, Engine, Result, disk::Check, journal::Journal};

pub struct Observer {
    journal: Mutex<Journal>,
}

/// What [`Observer::observe`] saw.
pub struct Observation {
    /// Differs whenever a plan, a head or a claim does.
    pub state: u64,
    /// How soon to look again, if a plan has vanished and may yet come back.
    pub again: Option<Duration>,
}

impl Observer {
    pub fn new(state_dir: &Path) -> Observer {
        Observer {
            journal: Mutex::new(Journal::new(state_dir)),
        }
    }

    /// Looks into the folders that have no watch, where a new plan would otherwise go unseen.
    pub fn sweep(&self, engine: &Engine) {
        for workspace in engine.disk.prune() {
            engine.snapshot(&workspace, Check::Files);
        }
    }

    /// Has a workspace observed from now on, even if git or jj cannot say where it is.
    pub fn notice(&self, engine: &Engine, workspace: &Workspace) -> Result<()> {
        if engine.layout(None)?.checkout(&workspace.root).is_none() {
            engine.layout(Some(workspace))?;
            engine.snapshot(workspace, Check::Files);
        }
        Ok(())
    }

    /// Brings the journal and the index up to date with every workspace.
    pub fn observe(&self, engine: &Engine) -> Result<Observation> {
        engine.disk.sync();
        let mut layout = Layout::clone(&*engine.layout(None)?);
        for workspace in engine.disk.prune() {
            let is_unlisted = layout.checkout(&workspace.root).is_none();
            if is_unlisted && !workspace.is_queues() && !engine.repository.is_bare_at(&workspace) {
                layout.checkouts.extend(
                    engine
                        .repository
                        .layout(Some(&workspace))?
                        .checkout(&workspace.root)
                        .cloned(),
                );
            }
        }
        let again = self.journal.lock().record(engine, &layout);
        let mut state = std::hash::DefaultHasher::new();
        for checkout in &layout.checkouts {
            let snapshot = engine.snapshot(&checkout.workspace, Check::Events);
            engine
                .index
                .put_workspace(&checkout.workspace.root, &snapshot);
            (
                &checkout.workspace.root,
                checkout.head,
                snapshot.config_error.as_ref().map(ToString::to_string),
            )
                .hash(&mut state);
            snapshot
                .contents()
                .for_each(|(path, content)| (path, content.digest).hash(&mut state));
        }
        if layout.failure.is_none() {
            let roots = layout
                .checkouts
                .iter()
                .map(|checkout| checkout.workspace.root.clone());
            engine.index.keep_workspaces(roots.collect());
        }
        for claim in ClaimReader::caught_up(engine).live()? {
            (claim.number(), std::mem::discriminant(claim.phase())).hash(&mut state);
        }
        Ok(Observation {
            state: state.finish(),
            again: again?,
        })
    }
}
