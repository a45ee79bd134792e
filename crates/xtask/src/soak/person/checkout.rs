//! The commands with which the person works, in git and in jj.

use std::{
    fmt,
    fs::{self, File},
    thread::sleep,
    time::{Duration, Instant},
};

use vined_sys::file::LockedFile;

use crate::{Result, sandbox::Place};

/// How long the person keeps trying a command that vine is in the way of.
const PATIENCE: Duration = Duration::from_secs(30);
const PAUSE: Duration = Duration::from_millis(200);
/// What git says when someone else has a lock, or has just moved the branch.
const GIT_IS_BUSY: [&str; 4] = [
    ".lock",
    "cannot lock ref",
    "could not write index",
    "Unable to write index",
];
const NOT_ON_TRUNK: &str = "@ is not on the trunk";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Vcs {
    Git,
    Jj { is_colocated: bool },
}

pub(super) struct Checkout<'s> {
    pub(super) place: Place<'s>,
    pub(super) vcs: Vcs,
    /// The program itself, and not the script that vine finds under its name.
    jj: String,
}

impl Vcs {
    pub(super) fn program(self) -> &'static str {
        match self {
            Vcs::Git => "git",
            Vcs::Jj { .. } => "jj",
        }
    }
}

impl fmt::Display for Vcs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Vcs::Jj { is_colocated: true } => f.write_str("colocated jj"),
            _ => f.write_str(self.program()),
        }
    }
}

impl<'s> Checkout<'s> {
    /// jj has no lock, and two commands that rewrite one change at the same instant make it divergent, whoever runs
    /// them. So each step of the person's falls between vine's jj commands, at any point of a claim or a landing.
    pub(super) fn new(place: Place<'s>, vcs: Vcs) -> Result<Checkout<'s>> {
        let jj = place.sh("command -v jj")?;
        let script = format!("#!/bin/sh\nexec flock --shared \"$HOME/jj.lock\" '{jj}' \"$@\"\n");
        place.write("../bin/jj", script)?;
        place.sh("chmod +x ../bin/jj")?;
        Ok(Checkout { place, vcs, jj })
    }

    pub(super) fn start_history(&self) -> Result<()> {
        let init = match self.vcs {
            Vcs::Git => {
                return self
                    .run("git init -q; git add .; git commit -qm Start")
                    .map(drop);
            }
            Vcs::Jj { is_colocated: true } => "jj git init --colocate",
            Vcs::Jj { .. } => "jj git init --no-colocate",
        };
        self.run(&format!(
            "{init}; jj commit -m Start; jj bookmark create main -r @-"
        ))
        .map(drop)
    }

    /// Git's folder, from the root of the checkout.
    pub(super) fn git_dir(&self) -> &'static str {
        match self.vcs {
            Vcs::Jj {
                is_colocated: false,
            } => ".jj/repo/store/git",
            _ => ".git",
        }
    }

    /// Commits to the trunk what has changed in `paths`, if anything has.
    pub(super) fn commit(&self, paths: &str, message: &str) -> Result<()> {
        match self.vcs {
            Vcs::Git => self
                .run(&format!(
                    "git commit -q --allow-empty -m '{message}' -- {paths}"
                ))
                .map(drop),
            Vcs::Jj { .. } => self.run_on_trunk(&format!(
                "jj commit -m '{message}' {paths}; jj bookmark set main -r @-"
            )),
        }
    }

    /// `git commit -a` holds the lock on the index for as long as its editor is open.
    pub(super) fn commit_with_editor(&self, typing: Duration) -> Result<()> {
        let editor = format!("sleep {}; echo Typed >", typing.as_secs_f64());
        self.run(&format!(
            "GIT_EDITOR='{editor}' git commit -qa --allow-empty"
        ))
        .map(drop)
    }

    /// As an editor does after each save. Git takes the lock on the index to note the new times.
    pub(super) fn poll_status(&self) -> Result<()> {
        let status = format!("{} status", self.vcs.program());
        let times = if self.vcs == Vcs::Git { 10 } else { 2 };
        for _ in 0..times {
            self.run(&format!("touch mine/0; {status}"))?;
            sleep(PAUSE / 4);
        }
        Ok(())
    }

    pub(super) fn stash(&self, name: &str, path: &str) -> Result<()> {
        match self.vcs {
            // Git may have stored the stash by the time that it meets a lock.
            Vcs::Git => self.run(&format!(
                "git stash list | grep -q ': {name}$' || git stash push -q -m {name} -- {path}
                 git restore --staged --worktree {path}"
            )),
            Vcs::Jj { .. } => self.run(&format!(
                "jj new --no-edit @- -m {name}; jj squash --keep-emptied --into 'subject(exact:{name})' {path}"
            )),
        }
        .map(drop)
    }

    /// `name` is that of the newest stash.
    pub(super) fn pop(&self, name: &str) -> Result<()> {
        match self.vcs {
            Vcs::Git => self.run("git stash pop -q"),
            Vcs::Jj { .. } => self.run(&format!("jj squash -u --from 'subject(exact:{name})'")),
        }
        .map(drop)
    }

    /// Starts a branch, commits a file on it, and returns its tip.
    pub(super) fn start_branch(&self, name: &str) -> Result<String> {
        match self.vcs {
            Vcs::Git => {
                self.run(&format!("git switch -qC {name}"))?;
                self.run(&format!(
                    "printf {name} >{name}; git add {name}; git commit -qm {name}; git rev-parse HEAD"
                ))
            }
            Vcs::Jj { .. } => self.run(&format!(
                "printf {name} >{name}; jj commit -m {name}; jj bookmark create {name} -r @-
                 jj log --no-graph -r @- -T change_id"
            )),
        }
    }

    pub(super) fn return_to_trunk(&self) -> Result<()> {
        match self.vcs {
            Vcs::Git => self.run("git switch -q main"),
            Vcs::Jj { .. } => self.run("jj new main"),
        }
        .map(drop)
    }

    /// Edits the plan under its lock, as `vine status` does, but also while it is invalid.
    pub(super) fn edit_plan(&self, edit: impl Fn(&str) -> String) -> Result<()> {
        let path = self.place.root.join("plan.vine");
        patiently(|| {
            let mut file = LockedFile::open(&path)?;
            let edited = edit(str::from_utf8(&file.bytes)?);
            if file.replace(edited.as_bytes())? {
                Ok(())
            } else {
                Err("the plan keeps changing".into())
            }
        })
    }

    pub(super) fn read(&self, path: &str) -> Result<String> {
        fs::read_to_string(self.place.root.join(path))
            .map_err(|cause| format!("cannot read {path}: {cause}").into())
    }

    /// A landing moves jj's bookmark first and `@` next, and the person waits for that.
    pub(super) fn run_on_trunk(&self, script: &str) -> Result<()> {
        self.run(&format!(
            "test -n \"$(jj log --no-graph -r '@- & main' -T commit_id)\" || {{ echo '{NOT_ON_TRUNK}'; exit 1; }}
             {script}"
        ))
        .map(drop)
    }

    /// Runs a script, and again for as long as vine is in its way.
    pub(super) fn run(&self, script: &str) -> Result<String> {
        let script = format!("jj() {{ '{}' \"$@\"; }}; {script}", self.jj);
        let started = Instant::now();
        loop {
            let turn = File::create(self.place.root.join("../jj.lock"))?;
            turn.lock()?;
            let output = self.place.shell(&script).output()?;
            drop(turn);
            let stdout = String::from_utf8_lossy(&output.stdout);
            if output.status.success() {
                return Ok(stdout.trim_end().into());
            }
            let said = format!("{stdout}{}", String::from_utf8_lossy(&output.stderr));
            let is_busy = match self.vcs {
                Vcs::Git => GIT_IS_BUSY.iter().any(|words| said.contains(words)),
                Vcs::Jj { .. } => said.contains(NOT_ON_TRUNK),
            };
            if !is_busy || started.elapsed() > PATIENCE {
                return Err(format!("the person's `{script}` failed: {said}").into());
            }
            sleep(PAUSE);
        }
    }
}

/// A checkout takes a file away for an instant before it writes the new one.
pub(super) fn patiently<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    const TRIES: usize = 10;
    for _ in 1..TRIES {
        if let Ok(value) = attempt() {
            return Ok(value);
        }
        sleep(PAUSE);
    }
    attempt()
}
