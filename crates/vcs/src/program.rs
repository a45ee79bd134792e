//! Running the user's `git` and `jj`.

use std::{
    env,
    ffi::OsStr,
    path::{Path, PathBuf},
    time::Duration,
};

use vined_sys::{Cancellation, Exit, Lock, Process, file};

use crate::{
    CommitId, Error, Result, ids::parse_commit, jj_version::check_jj_version,
    locked_index::capture_jj,
};

/// Set inside git's hooks, where they would aim a command at the wrong worktree or index.
const LOCATING_VARIABLES: [&str; 6] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_COMMON_DIR",
    "GIT_PREFIX",
    "GIT_OBJECT_DIRECTORY",
];

/// See [`confinement`](crate::confinement).
pub(crate) const CONFINED_MARK: &str = "vine-confined";

/// One run of `git` or `jj`.
#[derive(Debug)]
#[must_use]
pub struct Program(Process);

/// What a run that ended in time had to say.
#[derive(Debug)]
pub struct Output {
    pub exit: Exit,
    pub stdout: Vec<u8>,
    pub stderr: String,
    /// The program and its subcommand, as in `git fetch`.
    command: String,
    folder: PathBuf,
}

fn process(program: &str, folder: &Path) -> Process {
    let process = Process::new(program, folder).env_remove(LOCATING_VARIABLES);
    if !file::is_bounded(folder) {
        return process;
    }
    // With an entry such as `node_modules/.bin`, a worker could choose what `git` is, and all that git starts.
    let path = env::var_os("PATH").unwrap_or_default();
    let outside =
        env::split_paths(&path).filter(|entry| entry.is_absolute() && !file::is_bounded(entry));
    process.env("PATH", env::join_paths(outside).unwrap_or_default())
}

impl Program {
    pub fn git(folder: &Path) -> Program {
        Program(process("git", folder))
    }

    pub fn jj(folder: &Path) -> Program {
        let plain_output = [
            "--no-pager",
            "--color=never",
            "--config=ui.log-word-wrap=false",
        ];
        Program(process("jj", folder).args(plain_output))
    }

    pub fn arg(self, arg: impl AsRef<OsStr>) -> Program {
        self.args([arg])
    }

    pub fn args(self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Program {
        Program(self.0.args(args))
    }

    pub fn env(self, key: &str, value: impl AsRef<OsStr>) -> Program {
        Program(self.0.env(key, value))
    }

    pub fn env_remove(self, keys: &[&str]) -> Program {
        Program(self.0.env_remove(keys))
    }

    pub fn input(self, bytes: impl Into<Vec<u8>>) -> Program {
        Program(self.0.input(bytes))
    }

    /// Gives `git` the settings for a confined workspace, if `metadata_dir` is of one.
    pub(crate) fn with_settings_of(self, metadata_dir: &Path) -> Program {
        let settings =
            std::fs::read_to_string(metadata_dir.join(CONFINED_MARK)).unwrap_or_default();
        self.args(
            settings
                .split_terminator('\0')
                .flat_map(|setting| ["-c", setting]),
        )
    }

    pub(crate) fn try_map(
        self,
        change: impl FnOnce(Process) -> Result<Process>,
    ) -> Result<Program> {
        change(self.0).map(Program)
    }

    /// Keeps a partial clone from fetching what it lacks.
    pub fn offline(self) -> Program {
        self.env("GIT_NO_LAZY_FETCH", "1")
            .env("GIT_ALLOW_PROTOCOL", "none")
    }

    /// See [`Process::uninterrupted`].
    pub fn uninterrupted(self, lock: &Lock) -> Program {
        Program(self.0.uninterrupted(lock))
    }

    /// See [`Process::may_prompt`].
    pub fn may_prompt(self) -> Program {
        Program(self.0.may_prompt())
    }

    pub fn timeout(self, timeout: Duration) -> Program {
        Program(self.0.timeout(Some(timeout)))
    }

    pub fn cancelled_by(self, cancellation: &Cancellation) -> Program {
        Program(self.0.cancelled_by(cancellation))
    }

    /// Runs it, and leaves the exit code to the caller.
    pub fn output(self) -> Result<Output> {
        let command = self.name();
        let folder = self.0.folder().to_owned();
        let vined_sys::Output {
            exit,
            stdout,
            stderr,
        } = if self.0.program() == "jj" {
            capture_jj(self.0, || Program::git(&folder).0)?
        } else {
            self.0.capture()?
        };
        match exit {
            Exit::TimedOut(_) => Err(Error::TimedOut {
                command,
                how: exit.to_string(),
            }),
            Exit::Code(_) | Exit::Signal(_) => Ok(Output {
                exit,
                stdout,
                stderr,
                command,
                folder,
            }),
        }
    }

    /// Its standard output, if it succeeds.
    pub fn bytes(self) -> Result<Vec<u8>> {
        let output = self.output()?;
        if output.succeeded() {
            Ok(output.stdout)
        } else {
            Err(output.failure())
        }
    }

    /// Its standard output, without the final line end.
    pub fn text(self) -> Result<String> {
        let bytes = self.bytes()?;
        Ok(String::from_utf8_lossy(&bytes)
            .trim_end_matches('\n')
            .to_owned())
    }

    /// The one commit id that it prints.
    pub fn id(self) -> Result<CommitId> {
        parse_commit(&self.text()?)
    }

    pub fn run(self) -> Result<()> {
        self.bytes().map(drop)
    }

    fn name(&self) -> String {
        let is_subcommand = |word: &&str| {
            !word.starts_with('-')
                && word
                    .bytes()
                    .all(|byte| byte.is_ascii_lowercase() || byte == b'-')
        };
        let subcommand = self
            .0
            .arguments()
            .filter_map(OsStr::to_str)
            .find(is_subcommand);
        let name = format!(
            "{} {}",
            self.0.program().display(),
            subcommand.unwrap_or_default()
        );
        name.trim_end().to_owned()
    }
}

impl Output {
    pub fn succeeded(&self) -> bool {
        self.exit.is_success()
    }

    /// The error for a run that ended like this.
    pub fn failure(&self) -> Error {
        // jj has one exit code for all its errors, so this one is known by its words alone.
        if self.stderr.contains("working copy is stale") {
            return Error::StaleWorkspace(self.folder.clone());
        }
        let failure = Error::Failed {
            command: self.command.clone(),
            cause: self.complaint(),
        };
        // The question for the version has no subcommand, and so does not lead to itself when it fails.
        if self.command.starts_with("jj ") {
            blame_old_jj(&self.folder, failure)
        } else {
            failure
        }
    }

    /// What the program said, on one line and without its advice, or else how it ended.
    pub fn complaint(&self) -> String {
        const LABELS: [&str; 4] = ["fatal:", "error:", "Error:", "remote:"];
        const LINES_KEPT: usize = 8;
        const WRAPPED_LENGTH: usize = 60;
        let stdout = String::from_utf8_lossy(&self.stdout);
        let said = if self.stderr.is_empty() {
            &*stdout
        } else {
            &self.stderr
        };
        let mut complaint = String::new();
        let lines = said
            .lines()
            .filter(|line| !line.starts_with("hint:") && !line.starts_with("Hint:"));
        for line in lines
            .filter(|line| !line.trim().is_empty())
            .take(LINES_KEPT)
        {
            let text = LABELS
                .iter()
                .fold(line, |line, label| line.trim_start_matches(label))
                .trim();
            // Git wraps a long sentence over several lines.
            let continues = text == line && text.starts_with(char::is_lowercase);
            if text.is_empty() {
                continue;
            }
            if complaint.ends_with([':', ',']) || (continues && complaint.len() > WRAPPED_LENGTH) {
                complaint += " ";
            } else if !complaint.is_empty() {
                complaint += "; ";
            }
            complaint += text.trim_end_matches('.');
        }
        if complaint.is_empty() {
            format!("it {}", self.exit)
        } else {
            complaint
        }
    }
}

/// What `jj --version` prints, unless that version is too old.
pub fn supported_jj_version(folder: &Path) -> Result<String> {
    let printed = Program::jj(folder).arg("--version").text()?;
    check_jj_version(&printed)?;
    Ok(printed)
}

/// `failure`, unless jj is too old, which is then the thing to mend first.
/// Asking takes a process, so it is done only once something has gone wrong.
pub(crate) fn blame_old_jj(folder: &Path, failure: Error) -> Error {
    match supported_jj_version(folder) {
        Err(too_old @ Error::JjTooOld { .. }) => too_old,
        _ => failure,
    }
}
