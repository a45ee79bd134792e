//! `vine tail`: following the logs of workers.

use std::{collections::BTreeMap, fs::File, io::Read, time::Duration};

use serde::Serialize;
use vined_agents::{Line, LogRenderer};
use vined_engine::{TaskName, TaskRef};
use vined_store::ClaimRecord;
use vined_sys::platform::file_id;
use vined_work::{
    Project, Result,
    claim::{find_here_or_on_trunk, names},
};

use crate::worker_run::LOG_KIND;

const BETWEEN_LOOKS: Duration = Duration::from_millis(100);
/// When all workers are followed, how much of what each has said before is shown.
const EARLIER_LINES: usize = 10;
/// So that a worker that prints without end does not keep the others from being heard.
const MOST_CHUNKS_PER_POLL: usize = 256;

#[derive(Clone, Serialize)]
pub struct WorkerLine {
    #[serde(flatten)]
    pub task: TaskRef,
    #[serde(flatten)]
    pub line: Line,
}

struct Followed {
    claim: ClaimRecord,
    /// Which of its workers' logs is in hand, from 0.
    index: usize,
    file: Option<File>,
    renderer: LogRenderer,
}

/// Follows the workers on `task`, or all of them, for as long as a run is at work on that. `hear` returns whether to
/// go on. Returns whether there was any worker to follow.
pub fn tail(
    project: &Project,
    task: Option<&str>,
    hear: &mut dyn FnMut(&[WorkerLine]) -> bool,
) -> Result<bool> {
    let is_meant = |claim: &ClaimRecord| {
        claim.terms.by_run && task.is_none_or(|task| names(project.caller(), task, claim))
    };
    let mut followed = BTreeMap::new();
    let last = match task {
        Some(task) => project
            .store()
            .on_id(TaskName::parse(task).id)?
            .into_iter()
            .rfind(is_meant),
        None => None,
    };
    match (task, last) {
        (_, Some(claim)) => _ = followed.insert(claim.number(), Followed::new(claim)),
        (Some(task), None) => _ = find_here_or_on_trunk(project, task)?,
        (None, None) => {}
    }

    let mut has_followed = false;
    for poll in 0.. {
        // These are looked at before the logs, so that a worker's last lines are not missed.
        let is_running = project.locks().is_running();
        let mut live = project.store().live()?;
        live.retain(is_meant);
        for claim in &live {
            followed
                .entry(claim.number())
                .or_insert_with(|| Followed::new(claim.clone()));
        }
        has_followed |= !followed.is_empty();
        for worker in followed.values_mut() {
            let is_heard = if poll == 0 && task.is_none() {
                hear(&worker.last_lines(project))
            } else {
                worker.read(project, hear)
            };
            if !is_heard {
                return Ok(true);
            }
        }
        followed.retain(|number, _| live.iter().any(|claim| claim.number() == *number));
        if !is_running || (task.is_some() && has_followed && followed.is_empty()) {
            break;
        }
        project.cancellation().sleep(BETWEEN_LOOKS)?;
    }
    Ok(has_followed)
}

impl Followed {
    fn new(claim: ClaimRecord) -> Followed {
        Followed {
            claim,
            index: 0,
            file: None,
            renderer: LogRenderer::default(),
        }
    }

    fn last_lines(&mut self, project: &Project) -> Vec<WorkerLine> {
        let logs = project
            .logs()
            .of_claim(&self.claim, LOG_KIND)
            .take_while(|log| log.exists());
        self.index = logs.count().saturating_sub(1);
        let mut last = Vec::new();
        self.read(project, &mut |told| {
            last.extend_from_slice(&told[told.len().saturating_sub(EARLIER_LINES)..]);
            last.drain(..last.len().saturating_sub(EARLIER_LINES));
            true
        });
        last
    }

    /// Returns false once `hear` does.
    fn read(&mut self, project: &Project, hear: &mut dyn FnMut(&[WorkerLine]) -> bool) -> bool {
        let task = TaskRef::from(self.claim.task());
        let mut chunk = vec![0; 64 << 10];
        for _ in 0..MOST_CHUNKS_PER_POLL {
            let mut logs = project
                .logs()
                .of_claim(&self.claim, LOG_KIND)
                .skip(self.index);
            let Some((log, next)) = logs.next().zip(logs.next()) else {
                break;
            };
            self.file = self.file.take().or_else(|| File::open(&log).ok());
            let Some(file) = &mut self.file else { break };
            // Nothing is added to a log once it has a successor, or has been moved aside for its size.
            let has_successor = next.exists();
            let is_moved = log
                .metadata()
                .ok()
                .zip(file.metadata().ok())
                .is_some_and(|(named, open)| file_id(&named) != file_id(&open));
            match file.read(&mut chunk).unwrap_or(0) {
                0 if is_moved => self.file = None,
                0 if has_successor => {
                    *self = Followed {
                        index: self.index + 1,
                        ..Followed::new(self.claim.clone())
                    }
                }
                0 => break,
                length => {
                    let lines = self.renderer.render(&chunk[..length]).into_iter();
                    let told: Vec<_> = lines
                        .map(|line| WorkerLine {
                            task: task.clone(),
                            line,
                        })
                        .collect();
                    if !hear(&told) {
                        return false;
                    }
                }
            }
        }
        true
    }
}
