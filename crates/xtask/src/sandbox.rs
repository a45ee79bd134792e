//! A folder with a home of its own, in which benchmarks and the soak run `vine` and its peers.

use std::{
    env,
    ffi::OsString,
    fs,
    io::{BufRead, BufReader, Write},
    path::{Path, PathBuf},
    process::{Child, ChildStdout, Command, Stdio},
};

use serde_json::{Value, json};
use vined_sys::platform::LocalStream;

use crate::common::Result;

pub(crate) struct Sandbox {
    folder: tempfile::TempDir,
    path: OsString,
}

impl Sandbox {
    /// `path` is where the programs other than `vine` are.
    pub(crate) fn new(vine: &Path, path: &OsString) -> Result<Sandbox> {
        let folder = tempfile::Builder::new().prefix("vine").tempdir_in("/tmp")?;
        // A copy, so that a build in the meantime changes nothing.
        fs::create_dir(folder.path().join("bin"))?;
        fs::copy(vine, folder.path().join("bin/vine"))?;
        let identity = "[user]\nname = \"Bench\"\nemail = \"bench@example.com\"\n";
        fs::write(
            folder.path().join(".gitconfig"),
            format!("{identity}[init]\ndefaultBranch = main\n[gc]\nauto = 0\n"),
        )?;
        fs::write(folder.path().join(".jjconfig.toml"), identity)?;
        let path = env::join_paths(
            [folder.path().join("bin")]
                .into_iter()
                .chain(env::split_paths(path)),
        )?;
        Ok(Sandbox { folder, path })
    }

    /// Leaves the folder in place for someone to look at, and returns its path.
    pub(crate) fn keep(self) -> PathBuf {
        self.folder.keep()
    }

    /// A folder of the sandbox, which is made if it is absent.
    pub(crate) fn place(&self, name: &str) -> Result<Place<'_>> {
        let root = self.folder.path().join(name);
        fs::create_dir_all(&root)?;
        Ok(Place {
            sandbox: self,
            root,
        })
    }
}

/// Where commands run.
#[derive(Clone)]
pub(crate) struct Place<'s> {
    sandbox: &'s Sandbox,
    pub(crate) root: PathBuf,
}

impl<'s> Place<'s> {
    pub(crate) fn at(&self, path: impl AsRef<Path>) -> Place<'s> {
        Place {
            sandbox: self.sandbox,
            root: self.root.join(path),
        }
    }

    /// `words` are split at blanks. The program is found beforehand, so that no timing includes the search.
    pub(crate) fn command(&self, words: &str) -> Command {
        let mut words = words.split_whitespace();
        let name = words.next().unwrap_or_default();
        let found = env::split_paths(&self.sandbox.path)
            .map(|folder| folder.join(name))
            .find(|path| path.is_file());
        let mut command = Command::new(found.unwrap_or(name.into()));
        let home = self.sandbox.folder.path();
        command
            .args(words)
            .current_dir(&self.root)
            .env_clear()
            .env("PATH", &self.sandbox.path)
            .env("HOME", home);
        command
            .env("XDG_RUNTIME_DIR", home)
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .env("USER", "bench")
            .stdin(Stdio::null());
        command
    }

    pub(crate) fn shell(&self, script: &str) -> Command {
        let mut command = self.command("sh -ec");
        command.arg(script);
        command
    }

    /// Runs a script, and returns what it prints.
    pub(crate) fn sh(&self, script: &str) -> Result<String> {
        let output = self.shell(script).output()?;
        let [stdout, stderr] =
            [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        if output.status.success() {
            Ok(stdout.trim_end().into())
        } else {
            Err(format!("`{script}` failed: {stdout}{stderr}").into())
        }
    }

    pub(crate) fn json(&self, arguments: &str) -> Result<Value> {
        Ok(serde_json::from_str(
            &self.sh(&format!("exec vine --json {arguments}"))?,
        )?)
    }

    pub(crate) fn write(&self, file: &str, text: impl AsRef<[u8]>) -> Result<()> {
        Ok(fs::write(self.root.join(file), text)?)
    }

    pub(crate) fn spawn(&self, words: &str) -> Result<Running> {
        let mut child = self
            .command(words)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        Ok(Running {
            stdout: BufReader::new(child.stdout.take().ok_or("no stdout")?),
            child,
        })
    }

    pub(crate) fn connect(&self, socket: &str) -> Result<Connection> {
        Ok(Connection {
            stream: BufReader::new(LocalStream::connect(socket)?),
            cwd: self.root.clone(),
        })
    }

    /// Starts the daemon, and returns what tells about it and stops it.
    pub(crate) fn daemon(&self) -> Result<Daemon<'s>> {
        let status = self.json("daemon start")?;
        Ok(Daemon {
            place: self.clone(),
            socket: status["socket"].as_str().ok_or("no socket")?.into(),
        })
    }
}

pub(crate) struct Daemon<'s> {
    place: Place<'s>,
    pub(crate) socket: String,
}

impl Daemon<'_> {
    pub(crate) fn pid(&self) -> Result<i32> {
        Ok(self.place.json("daemon status")?["pid"]
            .as_i64()
            .ok_or("the daemon is not running")? as i32)
    }

    /// A file or folder of the process in `/proc`, which only Linux has.
    pub(crate) fn proc(&self, name: &str) -> Result<PathBuf> {
        Ok(format!("/proc/{}/{name}", self.pid()?).into())
    }

    pub(crate) fn anonymous_megabytes(&self) -> Result<f64> {
        anonymous_megabytes(self.pid()?.cast_unsigned())
    }
}

/// Only Linux tells this.
pub(crate) fn anonymous_megabytes(process: u32) -> Result<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status"))?;
    let kilobytes = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:")?.split_whitespace().next());
    Ok(kilobytes.ok_or("no RssAnon")?.parse::<f64>()? / 1024.0)
}

impl Drop for Daemon<'_> {
    fn drop(&mut self) {
        let _ = self.place.sh("vine daemon stop");
    }
}

/// A program that speaks JSON lines, and is killed when this is dropped.
pub(crate) struct Running {
    pub(crate) child: Child,
    stdout: BufReader<ChildStdout>,
}

impl Running {
    pub(crate) fn send(&mut self, message: &Value) -> Result<()> {
        Ok(self
            .child
            .stdin
            .as_mut()
            .ok_or("no stdin")?
            .write_all(format!("{message}\n").as_bytes())?)
    }

    pub(crate) fn line(&mut self) -> Result<String> {
        read_line(&mut self.stdout)
    }

    pub(crate) fn json(&mut self) -> Result<Value> {
        Ok(serde_json::from_str(&self.line()?)?)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub(crate) struct Connection {
    stream: BufReader<LocalStream>,
    cwd: PathBuf,
}

impl Connection {
    /// The response, unparsed.
    pub(crate) fn call(&mut self, method: &str, mut params: Value) -> Result<String> {
        params["cwd"] = json!(self.cwd);
        self.stream.get_mut().write_all(
            format!(
                "{}\n",
                json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
            )
            .as_bytes(),
        )?;
        read_line(&mut self.stream)
    }
}

fn read_line(reader: &mut impl BufRead) -> Result<String> {
    let mut line = String::new();
    reader.read_line(&mut line)?;
    if line.ends_with('\n') {
        Ok(line)
    } else {
        Err("the other side has gone".into())
    }
}
