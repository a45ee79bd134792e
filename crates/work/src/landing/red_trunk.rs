//! Whether the trunk alone has the same trouble with the gates as a task, in which case no task is blamed for it.

use std::time::{Duration, Instant};

use vined_engine::{Explain, Stage, Trunk};
use vined_sys::file;
use vined_vcs::{Blob, CommitId, Workspace};

use super::{lander::Lander, queue_workspace::QueueWorkspace};
use crate::{LockedClaim, Rejection, Result, gate::TrunkResult, workspace::Work};

/// A gate may depend on more than the trunk's files, so that it fails on them does not hold for long.
const FAILURE_LIFE: Duration = Duration::from_secs(30);

impl Lander<'_> {
    /// For a task that had failed a gate of `stage` by `failed_at`. `None` if the trunk is green.
    pub fn red_trunk(
        &self,
        trunk: &Trunk,
        stage: Stage,
        failed_at: Instant,
    ) -> Result<Option<Rejection>> {
        let last = &mut self.project.trunk_results.lock().failure;
        let why = self.ask_trunk(last, trunk, stage, failed_at, |workspace| {
            workspace.trunk_failure(trunk, stage)
        })?;
        Ok(why.map(|why| Rejection::RedTrunk {
            trunk: trunk.name.clone(),
            why,
        }))
    }

    /// For a task whose workspace has changed while the gates ran. `None` if they change nothing on the trunk alone.
    /// Otherwise what they have written is taken out of the workspace of `claim`, where it would pass for work.
    pub fn gates_write_files(
        &self,
        claim: Option<&LockedClaim>,
        trunk: &Trunk,
        stage: Stage,
    ) -> Result<Option<Rejection>> {
        let last = &mut self.project.trunk_results.lock().written;
        let written = self.ask_trunk(last, trunk, stage, Instant::now(), |workspace| {
            workspace.files_written_by_gates(trunk, stage)
        })?;
        let Some(files) = written else {
            return Ok(None);
        };
        if let Some(claim) = claim {
            claim.look(self.project, |work| {
                if let Some(queued) = claim.phase().queued_work() {
                    return files
                        .iter()
                        .try_for_each(|file| restore(work, file, queued.commit));
                }
                // Nothing is committed yet, so a file that the trunk has may hold the worker's edits beside the gate's.
                let objects = work.commits.objects;
                let tree = objects.tree_of(Some(trunk.tip))?;
                for name in &files {
                    if objects.file(&tree, name)?.is_none() {
                        file::remove(&work.place.root().join(name))?;
                    }
                }
                Ok(())
            })?;
        }
        Ok(Some(Rejection::GatesWriteFiles {
            trunk: trunk.name.clone(),
            files,
        }))
    }

    /// A fault of the trunk stops many tasks at once. The first finds it, and the others get its answer. That there is
    /// none gets a task blamed, and so is never taken from before that task's failure.
    fn ask_trunk<T: Clone>(
        &self,
        last: &mut Option<TrunkResult<T>>,
        trunk: &Trunk,
        stage: Stage,
        failed_at: Instant,
        find_fault: impl FnOnce(&mut QueueWorkspace<'_>) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let holds = |last: &&TrunkResult<T>| match last.fault {
            _ if last.trunk != trunk.tip || last.stage != stage => false,
            Some(_) => last.reached_at.elapsed() < FAILURE_LIFE,
            None => last.reached_at >= failed_at,
        };
        if let Some(last) = last.as_ref().filter(holds) {
            return Ok(last.fault.clone());
        }

        let found =
            QueueWorkspace::open(self, trunk).and_then(|mut workspace| find_fault(&mut workspace));
        let fault = self.unless_ungated(found)?;
        *last = Some(TrunkResult {
            trunk: trunk.tip,
            stage,
            reached_at: Instant::now(),
            fault: fault.clone(),
        });
        Ok(fault)
    }

    /// With no way to gate the trunk, a task's own failure stands.
    fn unless_ungated<T: Default>(&self, found: Result<T>) -> Result<T> {
        match found {
            Err(error) if error.is_about_one_task() => {
                self.project.warn(&format!(
                    "the trunk may be red, but cannot be gated alone: {}; if the workspace `{}` is broken, delete it",
                    error.explain().cause(),
                    Workspace::QUEUE_NAME
                ));
                Ok(T::default())
            }
            found => found,
        }
    }
}

/// Makes a file of the workspace what it is in `commit`.
fn restore(work: Work<'_>, name: &str, commit: CommitId) -> Result<()> {
    let objects = work.commits.objects;
    let path = work.place.root().join(name);
    match objects.file(&objects.tree_of(Some(commit))?, name)? {
        Some(Blob::Plain(id)) => file::write_atomically(&path, &objects.blob(id)?)?,
        Some(Blob::Conflicted) => {}
        None => file::remove(&path)?,
    }
    Ok(())
}
