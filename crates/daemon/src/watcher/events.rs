//! Sifts the system's events, and keeps what matters of them until it is asked for.

use std::{
    collections::HashSet,
    mem,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use notify::{
    Event, EventKind,
    event::{CreateKind, ModifyKind, RemoveKind},
};
use parking_lot::{Condvar, Mutex};
use vined_client::DaemonPaths;
use vined_engine::{Changes, Config};
use vined_vcs::{is_jj_heads_folder, is_plan_name};

use crate::wakeup::Wakeup;

const MARKER_PATIENCE: Duration = Duration::from_millis(300);
/// Past this many changed paths, everything is looked at again.
const MAX_PATHS: usize = 10_000;
const NO_EVENTS: &str = "file events do not arrive";

pub(super) struct Events {
    log: Mutex<Log>,
    marker_arrived: Condvar,
    /// Where a watch covers a whole tree, the folders in it that are of interest. The rest are ignored ones, such as a build's.
    audible: Option<Mutex<HashSet<PathBuf>>>,
    paths: DaemonPaths,
    marker_prefix: String,
    wakeup: Arc<Wakeup>,
}

/// What has happened since it was last taken.
#[derive(Default)]
pub(super) struct PendingEvents {
    pub(super) changes: Changes,
    /// Folders that were moved or removed, whose watches are gone.
    pub(super) lost: HashSet<PathBuf>,
    pub(super) is_overflowed: bool,
    pub(super) is_caught_up: bool,
}

#[derive(Default)]
struct Log {
    news: PendingEvents,
    marker: u64,
    rescans: u64,
    /// Why events cannot be relied on.
    trouble: Option<String>,
}

impl Events {
    pub(super) fn new(
        paths: DaemonPaths,
        marker_prefix: String,
        wakeup: Arc<Wakeup>,
        hears_whole_trees: bool,
    ) -> Events {
        let audible = hears_whole_trees.then(|| Mutex::new(HashSet::from([paths.signals()])));
        Events {
            log: Mutex::default(),
            marker_arrived: Condvar::new(),
            audible,
            paths,
            marker_prefix,
            wakeup,
        }
    }

    pub(super) fn marker_path(&self, number: u64) -> PathBuf {
        self.paths
            .signals()
            .join(format!("{}{number}", self.marker_prefix))
    }

    pub(super) fn trouble(&self) -> Option<String> {
        self.log.lock().trouble.clone()
    }

    pub(super) fn rescans(&self) -> u64 {
        self.log.lock().rescans
    }

    pub(super) fn listen_to(&self, folder: &Path) {
        if let Some(audible) = &self.audible {
            audible.lock().insert(folder.to_owned());
        }
    }

    pub(super) fn stop_listening_to(&self, folder: &Path) {
        if let Some(audible) = &self.audible {
            audible.lock().remove(folder);
        }
    }

    pub(super) fn give_up(&self, why: String) {
        tracing::warn!("polling: {why}");
        self.log.lock().trouble = Some(why);
        self.wakeup.wake(true);
    }

    /// Waits for the event of a marker, if that was sent. Should it stay away, the daemon polls until one comes after all.
    pub(super) fn take_up_to(&self, marker: u64, is_sent: bool) -> PendingEvents {
        let mut log = self.log.lock();
        if is_sent && log.trouble.is_none() {
            self.marker_arrived.wait_while_for(
                &mut log,
                |log| log.marker < marker,
                MARKER_PATIENCE,
            );
        }
        if log.marker != marker && log.trouble.is_none() {
            tracing::warn!("polling: {NO_EVENTS}");
            log.trouble = Some(NO_EVENTS.into());
        }
        log.news.is_caught_up = log.trouble.is_none();
        mem::take(&mut log.news)
    }

    pub(super) fn record(&self, event: notify::Result<Event>) {
        let mut log = self.log.lock();
        let Some(event) = event.ok().filter(|event| !event.need_rescan()) else {
            log.overflow();
            return self.wakeup.wake(true);
        };
        for path in event.paths.into_iter().filter(|path| self.is_audible(path)) {
            if matches!(event.kind, EventKind::Remove(_)) && !is_routine(&path) {
                self.wakeup.notice_removal();
            }
            match path.strip_prefix(&self.paths.state_dir) {
                Ok(inside) => self.record_signal(&mut log, inside),
                Err(_) => self.record_change(&mut log.news, event.kind, path),
            }
        }
        if log.news.changes.paths.len() > MAX_PATHS || log.news.lost.len() > MAX_PATHS {
            log.overflow();
        }
    }

    fn is_audible(&self, path: &Path) -> bool {
        self.audible.as_ref().is_none_or(|audible| {
            let audible = audible.lock();
            path.ancestors()
                .take(2)
                .any(|folder| audible.contains(folder))
        })
    }

    fn record_change(&self, news: &mut PendingEvents, kind: EventKind, path: PathBuf) {
        let may_be_folder = match kind {
            EventKind::Create(kind) => kind != CreateKind::File,
            EventKind::Remove(kind) => kind != RemoveKind::File,
            EventKind::Modify(ModifyKind::Data(_)) => false,
            _ => true,
        };
        if may_be_folder
            && matches!(
                kind,
                EventKind::Remove(_) | EventKind::Modify(ModifyKind::Name(_))
            )
        {
            news.lost.insert(path.clone());
        }
        let name = path.file_name().unwrap_or_default();
        let common_dir = self.paths.state_dir.parent();
        let is_metadata = path.parent().is_some_and(|folder| {
            common_dir.is_some_and(|common_dir| folder.starts_with(common_dir))
                || is_jj_heads_folder(folder)
        });
        let is_rule = [".gitignore", ".git", ".jj", Config::FILE]
            .iter()
            .any(|rule| name == *rule);
        let matters = may_be_folder || is_rule || is_plan_name(name.as_encoded_bytes());
        news.changes.has_metadata |= (is_metadata && !is_routine(&path)) || is_rule;
        if is_metadata || matters {
            self.wakeup.wake(is_metadata);
        }
        if is_metadata && path.ends_with("info/exclude") {
            news.is_overflowed = true;
        } else if matters {
            news.changes.paths.insert(path);
        }
    }

    fn record_signal(&self, log: &mut Log, path: &Path) {
        let name = path
            .file_name()
            .and_then(|name| name.to_str())
            .unwrap_or_default();
        let number = name
            .strip_prefix(&self.marker_prefix)
            .and_then(|number| number.parse().ok());
        if let Some(number) = number {
            log.marker = log.marker.max(number);
            if log
                .trouble
                .take_if(|trouble| trouble == NO_EVENTS)
                .is_some()
            {
                log.overflow();
            }
            self.marker_arrived.notify_all();
        } else if matches!(name, "" | "poke" | "signals") {
            self.wakeup.wake(false);
        }
    }
}

/// Git makes and removes a lock in nearly every command, and editors their backups in every save.
fn is_routine(path: &Path) -> bool {
    let path = path.as_os_str().as_encoded_bytes();
    path.ends_with(b".lock") || path.ends_with(b"~")
}

impl Log {
    fn overflow(&mut self) {
        self.rescans += u64::from(!self.news.is_overflowed);
        self.news = PendingEvents {
            is_overflowed: true,
            ..PendingEvents::default()
        };
    }
}
