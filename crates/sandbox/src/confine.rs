//! Turning a process into one that runs in the sandbox.

use std::{
    env,
    ffi::{OsStr, OsString},
    fs, io,
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
};

use tempfile::TempDir;
use vined_config::SandboxConfig;
use vined_sys::{Process, Wrapper, find_program, platform};
use vined_vcs::{Vcs, Workspace, confinement};

use crate::{
    Error, Job, Purpose,
    access::{Access, Paths},
    bubblewrap,
    error::Result,
    requests::{FOLDER_VARIABLE, SOCKET},
    seatbelt,
    server::Server,
    variables,
};

/// A snapshot would write to the repository.
const JJ: &str = "#!/bin/sh\nexec \"$VINE_JJ\" --ignore-working-copy \"$@\"\n";
/// The path of a socket has at most 104 bytes.
const LONGEST_TEMPORARY_FOLDER: usize = 60;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Bubblewrap,
    Seatbelt,
    Users,
}

/// Fails unless a process can be confined. That would otherwise look like a failure of the process.
pub fn check(config: &SandboxConfig, home: &Workspace) -> Result<()> {
    static WORKS: [OnceLock<()>; 2] = [const { OnceLock::new() }; 2];
    let works = &WORKS[usize::from(config.network)];
    let (kind, _) = find_sandbox(config, &home.root)?;
    if kind == Kind::Users || works.get().is_some() {
        return Ok(());
    }
    let job = Job {
        workspace: home,
        home,
        purpose: Purpose::Command,
    };
    let output = wrap(config, &job, Process::new("true", &home.root))?.capture()?;
    if !output.exit.is_success() {
        return Err(Error::NotSetUp {
            cause: output.stderr.replace('\n', "; "),
        });
    }
    works.get_or_init(|| ());
    Ok(())
}

pub fn confine(config: &SandboxConfig, job: &Job<'_>, process: Process) -> Result<Process> {
    check(config, job.home)?;
    confinement::mark(job.workspace, job.home)?;
    wrap(config, job, process)
}

fn wrap(config: &SandboxConfig, job: &Job<'_>, process: Process) -> Result<Process> {
    let (kind, program) = find_sandbox(config, &job.home.root)?;
    let (folder, scratch) =
        create_scratch().map_err(vined_sys::Error::io("create a folder in", env::temp_dir()))?;
    let server = match job.purpose {
        Purpose::Worker(_) => Some(Server::start(&scratch.join(SOCKET), &process)?),
        _ => None,
    };
    let mut paths = Paths::of(job, config, &process, &scratch)?;
    let mut process = process
        .env(FOLDER_VARIABLE, &scratch)
        .env("VINE_NO_DAEMON", "1");
    if job.workspace.vcs() == Vcs::Jj && kind != Kind::Users {
        process = without_snapshots(process, &scratch)?;
    }
    let arguments = match kind {
        Kind::Bubblewrap => {
            bubblewrap::arguments(&paths, config.network, &job.purpose, &scratch.join("empty"))
        }
        Kind::Seatbelt => {
            process = process.env("TMPDIR", scratch.join("tmp"));
            paths.set([scratch.join("tmp")], Access::Write);
            seatbelt::arguments(&paths, config.network, &scratch)
        }
        Kind::Users => users_arguments(&config.wrap[1..], job, &scratch),
    };
    let wrapper = Wrapper {
        program,
        arguments,
        is_spared_signals: kind == Kind::Bubblewrap,
        resources: Arc::new((server, folder)),
    };
    let of_agent = job.purpose.needs().variables;
    let further = || {
        config
            .env
            .iter()
            .map(String::as_str)
            .chain(of_agent.iter().copied())
    };
    Ok(process.wrapped_in(wrapper, |name| variables::passes(name, further())))
}

/// A relative path starts at `folder`, which is the user's own workspace.
fn find_sandbox(config: &SandboxConfig, folder: &Path) -> Result<(Kind, PathBuf)> {
    let (kind, name) = match config.wrap.first() {
        Some(name) => (Kind::Users, name.as_str()),
        None if env::consts::OS == "macos" => (Kind::Seatbelt, seatbelt::PROGRAM),
        None => (Kind::Bubblewrap, bubblewrap::PROGRAM),
    };
    let program = find_program(OsStr::new(name), folder).map_err(|_| Error::NotInstalled {
        program: name.into(),
    })?;
    Ok((kind, program))
}

/// Also returns its path, free of symlinks.
fn create_scratch() -> io::Result<(TempDir, PathBuf)> {
    let usual =
        Some(env::temp_dir()).filter(|path| path.as_os_str().len() <= LONGEST_TEMPORARY_FOLDER);
    let outer = tempfile::Builder::new()
        .prefix("vine-")
        .tempdir_in(usual.unwrap_or("/tmp".into()))?;
    let path = outer.path().canonicalize()?.join("own");
    vined_sys::socket::create_private_folder(&path)?;
    fs::write(path.join("empty"), "")?;
    fs::create_dir(path.join("tmp"))?;
    Ok((outer, path))
}

fn without_snapshots(process: Process, scratch: &Path) -> Result<Process> {
    let jj = find_program(OsStr::new("jj"), scratch)?;
    let script = scratch.join("jj");
    platform::write_new(&script, JJ.as_bytes(), true)
        .map_err(vined_sys::Error::io("write", &script))?;
    let mut path = OsString::from(scratch);
    path.extend([
        OsStr::new(":"),
        &process.variable("PATH").unwrap_or_default(),
    ]);
    Ok(process.env("PATH", path).env("VINE_JJ", jj))
}

fn users_arguments(words: &[String], job: &Job<'_>, scratch: &Path) -> Vec<OsString> {
    let places = [
        ("{workspace}", job.workspace.root.as_path()),
        ("{repository}", &job.home.common_dir),
        ("{sandbox}", scratch),
    ];
    let fill = |word: &String| {
        places.iter().fold(word.clone(), |word, (name, path)| {
            word.replace(name, &path.to_string_lossy())
        })
    };
    words.iter().map(fill).map(Into::into).collect()
}
