//! The locks that order work on a repository.

use std::{
    fs,
    ops::Deref,
    path::{Path, PathBuf},
};

use vined_store::ClaimNumber;
use vined_sys::{Cancellation, Lock, ParkedLock, Token, locks_held};

use crate::Result;

const WORKER: &str = "worker-";
/// How the names of the files start, in the order of [`LockName`].
const ORDER: [&str; 12] = [
    "run",
    "running",
    WORKER,
    "stacks",
    "landing",
    "claim-",
    "exclusive-gate",
    "claims",
    "upkeep-",
    "remote",
    "workspaces",
    "trunk",
];

/// A thread waits for locks only in the order of these variants, which a debug build checks.
#[derive(Clone, Copy)]
pub(crate) enum LockName<'a> {
    /// One `vine run` at a time.
    Run,
    /// Held by that run too, for others to look at. A look at `Run` itself could turn a starting run away.
    /// Crates that lack these locks find it as `Workspace::run_lock`.
    Running,
    /// Held by a run while a claim's worker is at work, and until the trunk has been looked at after it.
    Worker(ClaimNumber),
    /// Submitting and syncing the user's own branches.
    Stacks,
    /// Moving the trunk.
    Landing,
    /// Working on one claim: its gates, its commit, its landing.
    Claim(ClaimNumber),
    /// Running a gate that is `exclusive`.
    ExclusiveGate,
    /// Choosing a task and putting the claim on record, so that no two choose the same.
    Claims,
    /// Opening or closing one claim. One that is in such a phase while this is free has lost its maker.
    Upkeep(&'a Token),
    /// One sync with the remote: a fetch and a push.
    Remote,
    /// Adding and forgetting workspaces, and handing out their slots.
    Workspaces,
    /// Finding out where the trunk is, and who has moved it.
    Trunk,
}

#[derive(Clone)]
pub struct Locks {
    folder: PathBuf,
    cancellation: Cancellation,
}

/// The right to open or to close one claim.
pub struct UpkeepLock(Lock);

/// The same, on its way to another thread.
pub(crate) struct ParkedUpkeepLock(ParkedLock);

/// The right to say where the trunk was last seen.
pub(crate) struct TrunkLock(Lock);

/// Shows that a claim's worker is at work. Its file goes with it.
pub struct WorkerLock {
    _lock: Lock,
    path: PathBuf,
}

impl Locks {
    pub(crate) fn new(state_dir: &Path, cancellation: Cancellation) -> Locks {
        Locks {
            folder: state_dir.join("locks"),
            cancellation,
        }
    }

    pub(crate) fn cancelled_by(self, cancellation: Cancellation) -> Locks {
        Locks {
            cancellation,
            ..self
        }
    }

    pub(crate) fn take(&self, name: LockName<'_>) -> Result<Lock> {
        let path = self.path(name);
        debug_assert!(
            is_in_order(&locks_held(), &path),
            "{path:?} comes before one of {:?}",
            locks_held()
        );
        Ok(Lock::acquire(&path, &self.cancellation)?)
    }

    /// `None` if another run has it. Its file is for a note to the next run.
    pub fn try_run(&self) -> Result<Option<Lock>> {
        self.try_take(LockName::Run)
    }

    pub fn running(&self) -> Result<Lock> {
        self.take(LockName::Running)
    }

    pub fn is_running(&self) -> bool {
        Lock::is_held(&self.path(LockName::Running))
    }

    pub fn worker(&self, claim: ClaimNumber) -> Result<WorkerLock> {
        let name = LockName::Worker(claim);
        Ok(WorkerLock {
            _lock: self.take(name)?,
            path: self.path(name),
        })
    }

    pub fn stacks(&self) -> Result<Lock> {
        self.take(LockName::Stacks)
    }

    /// Whether a command is working on the claim just now.
    pub fn is_in_use(&self, claim: ClaimNumber) -> Result<bool> {
        self.is_taken(LockName::Claim(claim))
    }

    pub fn upkeep(&self, claim: &Token) -> Result<UpkeepLock> {
        self.take(LockName::Upkeep(claim)).map(UpkeepLock)
    }

    pub(crate) fn try_upkeep(&self, claim: &Token) -> Result<Option<UpkeepLock>> {
        Ok(self.try_take(LockName::Upkeep(claim))?.map(UpkeepLock))
    }

    pub(crate) fn trunk(&self) -> Result<TrunkLock> {
        self.take(LockName::Trunk).map(TrunkLock)
    }

    /// `None` if someone else has it.
    pub(crate) fn try_take(&self, name: LockName<'_>) -> Result<Option<Lock>> {
        Ok(Lock::try_acquire(&self.path(name))?)
    }

    pub(crate) fn is_taken(&self, name: LockName<'_>) -> Result<bool> {
        Ok(self.path(name).exists() && self.try_take(name)?.is_none())
    }

    /// The claims whose workers are at work. A worker may have ended its claim, and still be in its workspace.
    pub(crate) fn workers(&self) -> Result<Vec<ClaimNumber>> {
        let mut workers = Vec::new();
        for entry in fs::read_dir(&self.folder).into_iter().flatten().flatten() {
            let name = entry.file_name();
            let number = name
                .to_str()
                .and_then(|name| name.strip_prefix(WORKER)?.parse().ok());
            if let Some(number) = number
                && self.try_take(LockName::Worker(number))?.is_none()
            {
                workers.push(number);
            }
        }
        Ok(workers)
    }

    /// Removes the file of a lock that nobody will take again. One that stays is litter, and no more.
    pub(crate) fn forget(&self, name: LockName<'_>) {
        let _ = fs::remove_file(self.path(name));
    }

    pub(crate) fn path(&self, name: LockName<'_>) -> PathBuf {
        self.folder.join(match name {
            LockName::Run => "run".into(),
            LockName::Running => "running".into(),
            LockName::Worker(number) => format!("{WORKER}{number}"),
            LockName::Stacks => "stacks".into(),
            LockName::Landing => "landing".into(),
            LockName::Claim(number) => format!("claim-{number}"),
            LockName::Claims => "claims".into(),
            LockName::Upkeep(token) => format!("upkeep-{token}"),
            LockName::Workspaces => "workspaces".into(),
            LockName::ExclusiveGate => "exclusive-gate".into(),
            LockName::Trunk => "trunk".into(),
            LockName::Remote => "remote".into(),
        })
    }
}

impl UpkeepLock {
    pub(crate) fn park(self) -> ParkedUpkeepLock {
        ParkedUpkeepLock(self.0.park())
    }
}

impl ParkedUpkeepLock {
    pub(crate) fn resume(self) -> UpkeepLock {
        UpkeepLock(self.0.resume())
    }
}

impl Deref for UpkeepLock {
    type Target = Lock;

    fn deref(&self) -> &Lock {
        &self.0
    }
}

impl Deref for TrunkLock {
    type Target = Lock;

    fn deref(&self) -> &Lock {
        &self.0
    }
}

impl Drop for WorkerLock {
    fn drop(&mut self) {
        // A file that stays is never taken for a lock that is held.
        let _ = fs::remove_file(&self.path);
    }
}

/// Whether a thread that has the locks `held` may wait for `wanted`. Two of one kind may be held together.
fn is_in_order(held: &[PathBuf], wanted: &Path) -> bool {
    let place = |path: &Path| {
        let name = path.file_name()?.to_str()?;
        ORDER.iter().rposition(|start| name.starts_with(start))
    };
    let mut others = held
        .iter()
        .filter(|other| other.parent() == wanted.parent());
    others.all(|other| place(other) <= place(wanted))
}

#[test]
fn a_thread_may_wait_only_for_a_lock_that_comes_later() {
    let locks = Locks::new(Path::new("/state"), Cancellation::default());
    let token = Token::default();
    let number = ClaimNumber::default();
    let paths = [
        LockName::Run,
        LockName::Running,
        LockName::Worker(number),
        LockName::Stacks,
        LockName::Landing,
        LockName::Claim(number),
        LockName::ExclusiveGate,
        LockName::Claims,
        LockName::Upkeep(&token),
        LockName::Remote,
        LockName::Workspaces,
        LockName::Trunk,
    ]
    .map(|name| locks.path(name));

    for (place, held) in paths.iter().enumerate() {
        for (other_place, wanted) in paths.iter().enumerate() {
            let is_allowed = is_in_order(std::slice::from_ref(held), wanted);
            assert_eq!(
                is_allowed,
                place <= other_place,
                "{held:?}, then {wanted:?}"
            );
        }
    }
}
