//! The threads that keep the journal, the index and the history current between queries.

use std::{
    path::Path,
    sync::{Arc, atomic::Ordering, mpsc},
    thread,
    time::{Duration, Instant},
};

use vined_sys::host;
use vined_vcs::Workspace;

use crate::shared::Server;

/// Lets the writes of one save, or one checkout, come together.
const SETTLE: Duration = Duration::from_millis(3);
const POLL_WATCHED: Duration = Duration::from_millis(200);
const POLL_UNWATCHED: Duration = Duration::from_secs(3);

impl Server {
    /// The same as [`observe`](Server::observe), with the workspace around `cwd` even if git or jj has lost track of it.
    pub(crate) fn observe_from(&self, cwd: Option<&Path>) -> vined_engine::Result<()> {
        let workspace = cwd.and_then(|cwd| Workspace::discover(&cwd.canonicalize().ok()?).ok()?);
        if let Some(workspace) = workspace
            && workspace.common_dir == self.engine.repository.common_dir()
        {
            self.observer.notice(&self.engine, &workspace)?;
        }
        if self.observe()?.is_some() {
            // What is left for later is up to the observer's own thread.
            self.wakeup.wake(false);
        }
        Ok(())
    }

    /// Brings the journal up to date, and tells subscribers. Returns how soon it has to be done again.
    pub(crate) fn observe(&self) -> vined_engine::Result<Option<Duration>> {
        let observed = self.observer.observe(&self.engine);
        self.changed
            .send_modify(|state| *state = observed.as_ref().map_or(*state, |seen| seen.state));
        observed.map(|seen| seen.again)
    }
}

pub(crate) fn start(server: &Arc<Server>, is_daemon: bool) {
    // One waiting request is as good as many.
    let (history_changed, changes) = mpsc::sync_channel(1);
    if is_daemon {
        let server = Arc::clone(server);
        thread::spawn(move || {
            for () in changes {
                if let Err(error) = server.engine.index_history() {
                    tracing::warn!("cannot index the history: {error}");
                }
                host::release_memory();
            }
        });
    }

    let server = Arc::clone(server);
    server.wakeup.wake(true);
    thread::spawn(move || {
        let mut last_error = String::new();
        let mut last_sweep = Instant::now();
        while !server.is_stopping.load(Ordering::Relaxed) {
            server.wakeup.wait_out_removals();
            if is_daemon && server.paths.is_going() {
                // The listener then finds the same, and stops.
                server.changed.send_modify(|_| {});
                server.wakeup.take();
                server.wakeup.wait(Some(POLL_WATCHED));
                continue;
            }
            let is_about_history = server.wakeup.take().unwrap_or(true);
            let has_listeners = server.listeners.load(Ordering::Relaxed) > 0;
            let needs_sweeps = || has_listeners && server.watcher.has_blind_spots();
            if last_sweep.elapsed() >= POLL_UNWATCHED && needs_sweeps() {
                server.observer.sweep(&server.engine);
                last_sweep = Instant::now();
            }
            let started = Instant::now();
            let again = server.observe().unwrap_or_else(|error| {
                if std::mem::replace(&mut last_error, error.to_string()) != last_error {
                    tracing::warn!("cannot observe the workspaces: {error}");
                }
                None
            });
            if is_about_history || (is_daemon && server.engine.are_views_behind_config()) {
                let _ = history_changed.try_send(());
            }
            // In a storm of changes, this leaves the queries half of the time.
            let rest = started.elapsed().min(POLL_WATCHED);
            let finished = Instant::now();
            let poll = server.watcher.is_polling().then_some(if has_listeners {
                POLL_WATCHED
            } else {
                POLL_UNWATCHED
            });
            let sweep = needs_sweeps().then_some(POLL_UNWATCHED);
            server
                .wakeup
                .wait([again, poll, sweep].into_iter().flatten().min());
            thread::sleep(rest.saturating_sub(finished.elapsed()).max(SETTLE));
        }
    });
}
