//! File events, and the proof that none is still on its way.
//!
//! To catch up, the watcher renames a marker file and waits for that event. Events come in order, so every change
//! made before the rename has then been seen.

mod events;
mod watches;

use std::{
    env, fs,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU32, Ordering},
    },
};

use notify::{EventKindMask, RecommendedWatcher, RecursiveMode, Watcher as _};
use parking_lot::Mutex;
use vined_client::{DaemonPaths, protocol::DaemonStatus};
use vined_engine::{Changes, Demand, Watcher};
use vined_sys::{host, sharing};

use self::{
    events::Events,
    watches::{Reach, Watches},
};
use crate::wakeup::Wakeup;

pub(crate) struct FileWatcher {
    /// Never locked by the event handler: adding a watch waits for the handler's thread. `None` while polling for good.
    watches: Mutex<Option<Watches>>,
    /// The number in the marker's name.
    marker: Mutex<u64>,
    has_refused: AtomicBool,
    events: Arc<Events>,
}

impl FileWatcher {
    /// Never fails: without events it reports that anything may have changed.
    pub(crate) fn new(paths: &DaemonPaths, wakeup: Arc<Wakeup>) -> FileWatcher {
        static SERIAL: AtomicU32 = AtomicU32::new(0);
        let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
        let marker_prefix = format!("sync-{}.{serial}-", std::process::id());
        let mode = env::var("VINE_WATCHER").unwrap_or_default();
        let reach = if host::IS_LINUX && mode != "trees" {
            Reach::Folder
        } else {
            Reach::Tree
        };
        let events = Arc::new(Events::new(
            paths.clone(),
            marker_prefix,
            wakeup,
            reach == Reach::Tree,
        ));
        let watches = match &*mode {
            "poll" => Err("VINE_WATCHER is `poll`".into()),
            _ => start(paths, &events).map(|notify| Watches::new(notify, reach)),
        };
        FileWatcher {
            watches: Mutex::new(watches.map_err(|why| events.give_up(why)).ok()),
            marker: Mutex::new(0),
            has_refused: AtomicBool::new(false),
            events,
        }
    }

    pub(crate) fn is_polling(&self) -> bool {
        self.events.trouble().is_some()
    }

    /// Whether some folder has had to do without a watch.
    pub(crate) fn has_blind_spots(&self) -> bool {
        self.has_refused.load(Ordering::Relaxed)
    }

    pub(crate) fn describe(&self, status: &mut DaemonStatus) {
        status.watches = self.watches.lock().as_ref().map_or(0, Watches::count);
        status.watcher_note = self.events.trouble();
        let native = if host::IS_LINUX {
            "inotify"
        } else {
            "fsevents"
        };
        status.watcher = Some(
            if status.watcher_note.is_some() {
                "polling"
            } else {
                native
            }
            .into(),
        );
        status.rescans = self.events.rescans();
    }

    pub(crate) fn remove_marker(&self) {
        let _ = fs::remove_file(self.events.marker_path(*self.marker.lock()));
    }

    /// Runs `change`, and turns to polling if that fails.
    fn change_watches(&self, change: impl FnOnce(&mut Watches) -> Result<(), String>) {
        let mut watches = self.watches.lock();
        if let Some(Err(trouble)) = watches.as_mut().map(change) {
            // Half the watches are of no use, and other programs need them.
            *watches = None;
            self.events.give_up(trouble);
        }
    }
}

fn start(paths: &DaemonPaths, events: &Arc<Events>) -> Result<RecommendedWatcher, String> {
    let handler = Arc::clone(events);
    let config = notify::Config::default()
        .with_event_kinds(EventKindMask::CORE)
        .with_follow_symlinks(false);
    let mut notify = RecommendedWatcher::new(move |event| handler.record(event), config)
        .map_err(|cause| cause.to_string())?;
    let signals = paths.signals();
    sharing::create_folder(&paths.state_dir)
        .and_then(|()| sharing::create_folder(&signals))
        .and_then(|()| fs::write(events.marker_path(0), ""))
        .map_err(|cause| format!("{}: {cause}", signals.display()))?;
    notify
        .watch(&signals, RecursiveMode::NonRecursive)
        .map_err(|cause| cause.to_string())?;
    Ok(notify)
}

impl Watcher for FileWatcher {
    fn watch(&self, root: &Path, folder: &Path) {
        self.change_watches(|watches| {
            self.events.listen_to(folder);
            // The watch may be on this one, and then its loss has to be heard.
            root.parent()
                .into_iter()
                .for_each(|above| self.events.listen_to(above));
            watches.add(root, folder)
        });
    }

    fn watch_if_spare(&self, root: &Path, folder: &Path, demand: Demand) -> bool {
        let has_spare = self
            .watches
            .lock()
            .as_ref()
            .is_none_or(|watches| watches.has_spare(demand));
        if has_spare {
            self.watch(root, folder);
        } else {
            self.has_refused.store(true, Ordering::Relaxed);
        }
        has_spare
    }

    fn unwatch(&self, root: &Path, folder: &Path) {
        self.change_watches(|watches| {
            if watches.remove(root, folder) {
                self.events.stop_listening_to(folder);
            }
            Ok(())
        });
    }

    fn unwatch_all(&self, root: &Path) {
        let folders = self
            .watches
            .lock()
            .as_ref()
            .map(|watches| watches.wanted_by(root));
        folders
            .iter()
            .flatten()
            .for_each(|folder| self.unwatch(root, folder));
    }

    fn changes(&self) -> Option<Changes> {
        let mut marker = self.marker.lock();
        let old = self.events.marker_path(*marker);
        *marker += 1;
        let new = self.events.marker_path(*marker);
        let is_sent =
            fs::rename(old, &new).is_ok() || (!self.is_polling() && fs::write(new, "").is_ok());
        let news = self.events.take_up_to(*marker, is_sent);
        if !news.lost.is_empty() || news.is_overflowed {
            let is_suspect = |folder: &PathBuf| {
                news.is_overflowed || folder.ancestors().any(|above| news.lost.contains(above))
            };
            self.watches
                .lock()
                .iter_mut()
                .for_each(|watches| watches.renew(is_suspect));
        }
        (news.is_caught_up && !news.is_overflowed).then_some(news.changes)
    }
}
