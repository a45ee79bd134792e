//! Telling a person what a run needs them for, by the command in `[notify]`.

use std::{
    collections::HashSet,
    path::PathBuf,
    sync::mpsc::{self, Receiver, Sender},
    thread,
    time::Duration,
};

use jiff::Timestamp;
use parking_lot::Mutex;
use serde::Serialize;
use vined_engine::TaskRef;
use vined_sys::{Cancellation, Process};
use vined_work::{Project, Result};

/// A command that hangs would keep all later notifications back.
const TIME_FOR_ONE: Duration = Duration::from_secs(30);
const TIME_AT_THE_END: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    Blocked,
    NeedsApproval,
    Held,
    RedTrunk,
    Outage,
    BudgetSpent,
    RunEnded,
}

#[derive(Serialize)]
struct Notification {
    kind: Kind,
    message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    task: Option<String>,
    time: Timestamp,
    repository: String,
}

/// Runs the command on a thread of its own, for one notification after the other. Dropping it waits a little for those.
pub(crate) struct Notifier {
    /// `None` if there is no command.
    queue: Option<Queue>,
    repository: PathBuf,
    /// What has been told and is still so.
    told: Mutex<HashSet<(Kind, Option<TaskRef>)>>,
}

struct Queue {
    sender: Sender<Notification>,
    has_ended: Mutex<Receiver<()>>,
    cancellation: Cancellation,
}

impl Notifier {
    /// `project` is not the run's, so that the command outlasts Ctrl-C and may direct the run as a person can.
    pub(crate) fn start(project: &Project) -> Result<Notifier> {
        let repository = project.home().workspace()?.root.clone();
        let mut notifier = Notifier {
            queue: None,
            repository,
            told: Mutex::default(),
        };
        let Some(script) = &project.settings().notify else {
            return Ok(notifier);
        };
        let cancellation = Cancellation::default();
        let project = project.cancelled_by(cancellation.clone())?;
        let shell = Process::new("sh", &notifier.repository).args(["-c", script]);
        let shell = project
            .commands()
            .limit(shell.timeout(Some(TIME_FOR_ONE)))?;
        let (sender, notifications) = mpsc::channel();
        let (ending, has_ended) = mpsc::channel::<()>();
        thread::spawn(move || {
            for notification in notifications {
                if let Err(why) = deliver(&shell, &notification) {
                    project.warn(&format!("the command in `[notify]` {why}"));
                }
            }
            drop(ending);
        });
        notifier.queue = Some(Queue {
            sender,
            has_ended: Mutex::new(has_ended),
            cancellation,
        });
        Ok(notifier)
    }

    /// It is sent once, until what it tells of [is over](Notifier::forget).
    pub(crate) fn send(&self, kind: Kind, task: Option<&TaskRef>, message: &str) {
        let Some(queue) = &self.queue else { return };
        if !self.told.lock().insert((kind, task.cloned())) {
            return;
        }
        let sentence = Vec::from_iter(message.split_whitespace()).join(" ");
        let has_ending = sentence
            .trim_end_matches(['"', '\''])
            .ends_with(['.', '?', '!']);
        let ending = if has_ending { "" } else { "." };
        // The thread has gone only if it has met a bug, and the run goes on without it.
        let _ = queue.sender.send(Notification {
            kind,
            message: sentence + ending,
            task: task.map(ToString::to_string),
            time: Timestamp::now(),
            repository: self.repository.display().to_string(),
        });
    }

    pub(crate) fn forget(&self, kind: Kind) {
        self.told.lock().remove(&(kind, None));
    }

    /// For a task that is being worked on again.
    pub(crate) fn forget_task(&self, task: &TaskRef) {
        self.told
            .lock()
            .retain(|(_, other)| other.as_ref() != Some(task));
    }
}

impl Drop for Notifier {
    fn drop(&mut self) {
        let Some(Queue {
            sender,
            has_ended,
            cancellation,
        }) = self.queue.take()
        else {
            return;
        };
        drop(sender);
        // Nothing is ever sent, so these return when the thread ends.
        let has_ended = has_ended.into_inner();
        let _ = has_ended.recv_timeout(TIME_AT_THE_END);
        cancellation.cancel();
        let _ = has_ended.recv();
    }
}

/// The error completes "the command …".
fn deliver(shell: &Process, notification: &Notification) -> Result<(), String> {
    let line = serde_json::to_string(notification).unwrap_or_default() + "\n";
    match shell
        .try_clone()
        .and_then(|shell| shell.input(line).capture())
    {
        Ok(output) if output.exit.is_success() => Ok(()),
        Ok(output) => Err(match output.stderr.lines().last() {
            Some(said) => format!("{}: {said}", output.exit),
            None => output.exit.to_string(),
        }),
        Err(vined_sys::Error::Cancelled) => {
            Err("is too slow, so the run has ended without its last notifications".into())
        }
        Err(error) => Err(format!("cannot be run: {error}")),
    }
}
