//! Locks that the kernel holds on a file.

use std::{
    cell::RefCell,
    env,
    fs::{File, Permissions, TryLockError},
    io,
    marker::PhantomData,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::{Duration, Instant},
};

use rustix::fs::{Mode, OFlags};

use crate::{Cancellation, Error, Result, cancellation::TICK, sharing};

/// Tells a child which locks its parents hold while they wait for it, one path a line.
pub(crate) const HELD_VARIABLE: &str = "VINE_HELD_LOCKS";
/// How long to wait for a lock that a parent held. A job that a hook left in the background gets it soon.
const PATIENCE_WITH_PARENT: Duration = Duration::from_secs(2);

thread_local! {
    static HELD: RefCell<Vec<PathBuf>> = const { RefCell::new(Vec::new()) };
}

/// An exclusive lock. It ends when it is dropped, or with the last process that has it.
///
/// A hook or a gate may call `vine`, which would wait for ever for a lock of the `vine` that is waiting for the hook.
/// So each child is told of the locks of the thread that starts it, and gives up on those.
#[derive(Debug)]
pub struct Lock {
    file: File,
    entry: HeldEntry,
}

/// A lock on its way to another thread. It is held meanwhile.
#[derive(Debug)]
pub struct ParkedLock {
    file: File,
    path: PathBuf,
}

/// A lock's place in the list of its thread.
#[derive(Debug)]
struct HeldEntry {
    path: PathBuf,
    stays_on_its_thread: PhantomData<*const ()>,
}

impl Lock {
    /// Waits for the lock. The file and its folder are made if they are missing.
    pub fn acquire(path: &Path, cancellation: &Cancellation) -> Result<Lock> {
        Lock::wait_for(open(path)?, path, cancellation)
    }

    /// Waits for a lock that all repositories and users of this machine share.
    pub fn acquire_on_machine(name: &str, cancellation: &Cancellation) -> Result<Lock> {
        let path = env::temp_dir().join(name);
        let file = open_in_public_folder(&path).map_err(Error::io("open", &path))?;
        Lock::wait_for(file, &path, cancellation)
    }

    fn wait_for(file: File, path: &Path, cancellation: &Cancellation) -> Result<Lock> {
        if file.try_lock().is_ok() {
            return Ok(Lock::held(file, path));
        }
        let (sender, locked) = mpsc::channel();
        // The kernel's wait cannot be cancelled. A thread that is left behind lets go as soon as it has the lock.
        thread::spawn(move || sender.send(file.lock().map(|()| file)));
        let is_parents = inherited().iter().any(|held| held == path);
        let started = Instant::now();
        loop {
            match locked.recv_timeout(TICK) {
                Ok(file) => return Ok(Lock::held(file.map_err(Error::io("lock", path))?, path)),
                Err(RecvTimeoutError::Timeout) => cancellation.check()?,
                Err(cause) => return Err(Error::io("lock", path)(io::Error::other(cause))),
            }
            if is_parents && started.elapsed() > PATIENCE_WITH_PARENT {
                return Err(Error::LockedByParent {
                    path: path.display().to_string(),
                });
            }
        }
    }

    /// `None` if someone else has it.
    pub fn try_acquire(path: &Path) -> Result<Option<Lock>> {
        let file = open(path)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Lock::held(file, path))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(cause)) => Err(Error::io("lock", path)(cause)),
        }
    }

    /// Whether anyone has it. Two that ask at the same moment do not take each other for a holder.
    pub fn is_held(path: &Path) -> bool {
        File::open(path)
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    /// The file, in which a holder may leave a note for the next.
    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn park(self) -> ParkedLock {
        ParkedLock {
            file: self.file,
            path: self.entry.path.clone(),
        }
    }

    fn held(file: File, path: &Path) -> Lock {
        HELD.with_borrow_mut(|held| held.push(path.to_owned()));
        let entry = HeldEntry {
            path: path.to_owned(),
            stays_on_its_thread: PhantomData,
        };
        Lock { file, entry }
    }
}

impl ParkedLock {
    pub fn resume(self) -> Lock {
        Lock::held(self.file, &self.path)
    }
}

impl Drop for HeldEntry {
    fn drop(&mut self) {
        HELD.with_borrow_mut(|held| held.retain(|path| *path != self.path));
    }
}

fn open(path: &Path) -> Result<File> {
    let mut options = File::options();
    options.read(true).write(true);
    sharing::open_or_create(path, &options).map_err(Error::io("open", path))
}

/// Anyone may have put something at `path`, so it is never written, followed or waited on.
fn open_in_public_folder(path: &Path) -> io::Result<File> {
    if let Ok(created) = File::create_new(path) {
        created.set_permissions(Permissions::from_mode(0o444))?;
    }
    let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, Mode::empty())?.into())
}

/// The paths of the locks that this thread holds.
pub fn locks_held() -> Vec<PathBuf> {
    HELD.with_borrow(Vec::clone)
}

fn inherited() -> Vec<PathBuf> {
    let list = env::var(HELD_VARIABLE).unwrap_or_default();
    list.lines().map(PathBuf::from).collect()
}

/// The value of [`HELD_VARIABLE`] for a child of this thread, unless the one that it inherits will do.
pub(crate) fn held_for_child() -> Option<String> {
    let own = locks_held();
    if own.is_empty() {
        return None;
    }
    let all = inherited().into_iter().chain(own);
    Some(all.map(|path| format!("{}\n", path.display())).collect())
}
