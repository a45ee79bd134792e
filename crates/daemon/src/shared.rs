//! What the listener, the connections and the observer share.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use vined_client::{
    DaemonPaths, Environment,
    protocol::{Build, DaemonStatus, VERSION},
};
use vined_engine::{Engine, Observer};
use vined_vcs::Workspace;

use crate::{wakeup::Wakeup, watcher::FileWatcher};

pub(crate) struct Server {
    pub(crate) engine: Engine,
    pub(crate) observer: Observer,
    pub(crate) paths: DaemonPaths,
    pub(crate) watcher: Arc<FileWatcher>,
    pub(crate) wakeup: Arc<Wakeup>,
    /// Fires after each look at the workspaces, with a number that tells whether anything has changed.
    pub(crate) changed: watch::Sender<u64>,
    /// Subscribers and waiters.
    pub(crate) listeners: AtomicUsize,
    /// How many requests are open, and when the last one ended.
    pub(crate) requests: Mutex<(usize, Instant)>,
    pub(crate) build: Build,
    pub(crate) environment: Environment,
    /// False for a server that a client has started in its own process.
    pub(crate) is_daemon: bool,
    pub(crate) is_stopping: AtomicBool,
    pub(crate) stop: Notify,
}

impl Server {
    pub(crate) fn new(workspace: &Workspace, is_daemon: bool) -> Arc<Server> {
        let paths = DaemonPaths::of(workspace);
        let wakeup = Arc::<Wakeup>::default();
        let watcher = Arc::new(FileWatcher::new(&paths, Arc::clone(&wakeup)));
        Arc::new(Server {
            observer: Observer::new(&paths.state_dir),
            engine: Engine::new(workspace, Some(watcher.clone())),
            paths,
            watcher,
            wakeup,
            changed: watch::Sender::new(0),
            listeners: AtomicUsize::new(0),
            requests: Mutex::new((0, Instant::now())),
            build: Build::current(),
            environment: Environment::of_this_process(),
            is_daemon,
            is_stopping: AtomicBool::new(false),
            stop: Notify::new(),
        })
    }

    pub(crate) fn end(&self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        self.wakeup.wake(false);
        self.watcher.remove_marker();
    }

    pub(crate) fn activity(self: &Arc<Server>) -> impl Drop + use<> {
        let server = Arc::clone(self);
        server.requests.lock().0 += 1;
        scopeguard::guard((), move |()| {
            let mut requests = server.requests.lock();
            *requests = (requests.0 - 1, Instant::now());
        })
    }

    pub(crate) fn listening(&self) -> impl Drop {
        self.listeners.fetch_add(1, Ordering::Relaxed);
        // A polling observer then looks more often.
        self.wakeup.wake(false);
        scopeguard::guard((), |()| _ = self.listeners.fetch_sub(1, Ordering::Relaxed))
    }

    pub(crate) fn status(&self) -> DaemonStatus {
        let mut status = DaemonStatus {
            running: true,
            pid: Some(std::process::id()),
            version: Some(VERSION.into()),
            indexing: self.engine.history_progress().is_some(),
            ..DaemonStatus::stopped(&self.paths)
        };
        self.watcher.describe(&mut status);
        status
    }

    pub(crate) async fn idle_for(&self, limit: Option<Duration>) {
        let Some(limit) = limit else {
            return std::future::pending().await;
        };
        loop {
            let (open, last) = *self.requests.lock();
            match if open > 0 {
                limit
            } else {
                limit.saturating_sub(last.elapsed())
            } {
                Duration::ZERO if open == 0 => return,
                left => tokio::time::sleep(left.max(Duration::from_millis(10))).await,
            }
        }
    }
}
