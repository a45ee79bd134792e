//! Where a repository's daemon is to be found.

use std::{
    env,
    fs::{self, File, TryLockError},
    io,
    path::PathBuf,
};

use serde::{Deserialize, Serialize};
use vined_sys::{host, sharing, socket};
use vined_vcs::Workspace;

/// A socket's whole path must fit in 104 bytes on macOS.
const LONGEST_RUNTIME_DIR: usize = 70;

#[derive(Clone, Debug)]
pub struct DaemonPaths {
    pub state_dir: PathBuf,
    /// Where this process would have the socket. A daemon started in another environment may have it elsewhere.
    pub socket: PathBuf,
}

/// What the living daemon has written in its lock file.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Holder {
    pub pid: u32,
    pub socket: PathBuf,
    /// An older daemon does not say.
    user: Option<User>,
}

#[derive(Debug, Serialize, Deserialize)]
struct User {
    id: u32,
    name: String,
}

impl Holder {
    pub fn this_process(socket: PathBuf) -> Holder {
        Holder {
            pid: std::process::id(),
            socket,
            user: Some(User {
                id: host::user_id(),
                name: host::user_name(),
            }),
        }
    }

    /// The name of the daemon's user, if that is someone else. A daemon answers only its own.
    pub(crate) fn other_user(&self) -> Option<&str> {
        let user = self.user.as_ref()?;
        (user.id != host::user_id()).then_some(&user.name)
    }
}

/// Where this user's daemons have their sockets.
pub(crate) fn socket_folder() -> PathBuf {
    let runtime_dir = env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
    match runtime_dir {
        Some(dir) if dir.is_absolute() && dir.as_os_str().len() <= LONGEST_RUNTIME_DIR => {
            dir.join("vine")
        }
        _ => format!("/tmp/vine-{}", host::user_id()).into(),
    }
}

impl DaemonPaths {
    pub fn of(workspace: &Workspace) -> DaemonPaths {
        let name = xxhash_rust::xxh3::xxh3_64(workspace.common_dir.as_os_str().as_encoded_bytes());
        DaemonPaths {
            state_dir: workspace.state_dir(),
            socket: socket_folder().join(format!("{name:016x}.sock")),
        }
    }

    /// The folder that people know the repository by: its main workspace, or else its git folder.
    pub(crate) fn repository(&self) -> PathBuf {
        let git_dir = self.state_dir.parent().unwrap_or(&self.state_dir);
        vined_vcs::usual_root(git_dir).unwrap_or(git_dir).to_owned()
    }

    pub fn log(&self) -> PathBuf {
        self.state_dir.join("daemon.log")
    }

    pub fn lock(&self) -> PathBuf {
        self.state_dir.join("daemon.lock")
    }

    /// The only folder of the state that is watched, so that the daemon's own writes do not wake it.
    pub fn signals(&self) -> PathBuf {
        self.state_dir.join("signals")
    }

    /// Whether a daemon's repository is being removed. A file that it made now would stand in the way of that.
    pub fn is_going(&self) -> bool {
        ![
            self.lock(),
            self.signals(),
            self.state_dir.with_file_name("HEAD"),
        ]
        .iter()
        .all(|path| path.exists())
    }

    /// Wakes whoever is watching, to look at the journal and at its socket.
    pub fn poke(&self) {
        // With no such folder there is nobody to wake.
        let poke = self.signals().join("poke");
        if fs::write(&poke, "!").is_ok() {
            sharing::share(&poke);
        }
    }

    /// Makes the folders that a daemon needs. An error names the one that cannot be used.
    pub fn prepare(&self) -> Result<(), (PathBuf, io::Error)> {
        for folder in [&self.state_dir, &self.signals()] {
            sharing::create_folder(folder)
                .and_then(|()| host::check_writable(folder))
                .map_err(|cause| (folder.clone(), cause))?;
        }
        let folder = self.socket.parent().unwrap_or(&self.socket);
        socket::create_private_folder(folder).map_err(|cause| (folder.to_owned(), cause))
    }

    /// The daemon, if one lives. The kernel's lock proves that; the process id is only for people.
    pub fn holder(&self) -> Option<Holder> {
        let file = File::open(self.lock()).ok()?;
        matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock))
            .then(|| serde_json::from_reader(&file).unwrap_or_default())
    }
}
