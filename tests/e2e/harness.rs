//! A repository in a folder of its own, with its own home, configuration and daemon.

use std::{
    env, fs,
    io::{self, BufRead, BufReader, Read, Write},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
    sync::{Arc, Mutex, mpsc},
    thread,
    time::{Duration, Instant},
};

use serde_json::Value;
use vined_sys::Signal;

pub(crate) const VINE: &str = env!("CARGO_BIN_EXE_vine");
/// Only a test that is about to fail waits this long.
pub(crate) const DEADLINE: Duration = Duration::from_secs(120);
/// A command that takes longer is hung. One command may be a whole run, on a busy machine.
const COMMAND_DEADLINE: Duration = Duration::from_secs(600);

/// `goal` needs `second`, which needs `first`.
pub(crate) const TWO_STEPS: &str = "vine 1.2.0\n---\n[goal] Goal (planning)\n-> second\n---\n\
                                    [second] Second (notstarted)\n-> first\n---\n[first] First (notstarted)\n";

/// A plan whose root `goal` needs each of these tasks. What follows an id in a spec goes after its status.
pub(crate) fn fan(specs: &[&str]) -> String {
    let split = |spec: &&str| {
        spec.split_once(' ')
            .map_or((spec.to_string(), String::new()), |(id, rest)| {
                (id.into(), format!(" {rest}"))
            })
    };
    let needs: String = specs
        .iter()
        .map(split)
        .map(|(id, _)| format!("-> {id}\n"))
        .collect();
    let tasks: String = specs
        .iter()
        .map(split)
        .map(|(id, rest)| format!("---\n[{id}] Task {id} (notstarted){rest}\n"))
        .collect();
    format!("vine 1.2.0\n---\n[goal] Goal (notstarted)\n{needs}{tasks}")
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Vcs {
    Git,
    Jj,
    JjColocated,
}

/// Makes a module with one test for git and one for jj of a function that takes the [`Vcs`].
macro_rules! in_git_and_jj {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            #[test]
            fn git() {
                super::$test($crate::harness::Vcs::Git);
            }

            #[test]
            #[ignore = "slow"]
            fn jj() {
                super::$test($crate::harness::Vcs::JjColocated);
            }
        }
    )*};
}
pub(crate) use in_git_and_jj;

struct Sandbox {
    _folder: tempfile::TempDir,
    /// Wherever a daemon may have been started.
    visited: Mutex<Vec<Repo>>,
}

/// A folder to run commands in.
#[derive(Clone)]
pub(crate) struct Repo {
    sandbox: Option<Arc<Sandbox>>,
    pub(crate) base: PathBuf,
    pub(crate) root: PathBuf,
    pub(crate) vcs: Vcs,
    variables: Vec<(String, String)>,
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        for repo in self
            .visited
            .get_mut()
            .unwrap()
            .iter()
            .filter(|repo| repo.root.exists())
        {
            let _ = repo.command(VINE).args(["daemon", "stop"]).output();
        }
    }
}

impl Repo {
    /// A folder that is in no repository.
    pub(crate) fn none() -> Repo {
        vined_sys::stop_ignoring_interrupts();
        let folder = tempfile::Builder::new()
            .prefix("vine")
            .tempdir_in("/tmp")
            .unwrap();
        let base = folder.path().canonicalize().unwrap();
        ["home", "run", "bin", "repo"]
            .iter()
            .for_each(|name| fs::create_dir(base.join(name)).unwrap());
        let identity = "[user]\nname = \"Tester\"\nemail = \"tester@example.com\"\n";
        fs::write(
            base.join("home/.gitconfig"),
            format!("{identity}[init]\ndefaultBranch = main\n[gc]\nauto = 0\n"),
        )
        .unwrap();
        fs::write(base.join("home/.jjconfig.toml"), identity).unwrap();
        let sandbox = Some(Arc::new(Sandbox {
            _folder: folder,
            visited: Mutex::default(),
        }));
        Repo {
            sandbox,
            root: base.clone(),
            base,
            vcs: Vcs::Git,
            variables: Vec::new(),
        }
        .at("repo")
    }

    pub(crate) fn git() -> Repo {
        Repo::new(Vcs::Git)
    }

    pub(crate) fn new(vcs: Vcs) -> Repo {
        let repo = Repo {
            vcs,
            ..Repo::none()
        };
        repo.sh(match vcs {
            Vcs::Git => "git init -q",
            Vcs::Jj => "jj git init --no-colocate",
            Vcs::JjColocated => "jj git init --colocate",
        });
        repo
    }

    pub(crate) fn plan(self, text: &str) -> Repo {
        self.file("plan.vine", text)
    }

    pub(crate) fn file(self, path: &str, text: impl AsRef<[u8]>) -> Repo {
        self.write(path, text);
        self
    }

    pub(crate) fn committed(self) -> Repo {
        self.commit("Start");
        self
    }

    pub(crate) fn with_daemon(self) -> Repo {
        self.vine("daemon start").ok();
        self
    }

    pub(crate) fn env(&self, name: &str, value: impl AsRef<Path>) -> Repo {
        let mut repo = self.clone();
        repo.variables
            .push((name.into(), value.as_ref().to_str().unwrap().into()));
        repo
    }

    pub(crate) fn in_process(&self) -> Repo {
        self.env("VINE_NO_DAEMON", "1")
    }

    /// Here a query fails if it is not the daemon that answers.
    pub(crate) fn daemon_required(&self) -> Repo {
        self.env("VINE_REQUIRE_DAEMON", "1")
    }

    /// Another folder of the same sandbox.
    pub(crate) fn at(&self, path: impl AsRef<Path>) -> Repo {
        let repo = Repo {
            root: self.root.join(path),
            ..self.clone()
        };
        self.sandbox.iter().for_each(|sandbox| {
            sandbox.visited.lock().unwrap().push(Repo {
                sandbox: None,
                ..repo.clone()
            })
        });
        repo
    }

    /// A folder for a helper that may outlive the test, and so must not keep the sandbox.
    pub(crate) fn detached(&self, root: PathBuf) -> Repo {
        Repo {
            sandbox: None,
            root,
            ..self.clone()
        }
    }

    pub(crate) fn path(&self, path: &str) -> PathBuf {
        self.root.join(path)
    }

    pub(crate) fn write(&self, path: &str, text: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), text).unwrap();
    }

    pub(crate) fn script(&self, path: &str, text: &str) {
        // Written by another process: a descriptor that a sibling test's fork inherited would make it "busy".
        self.run(
            self.command("sh")
                .args(["-c", "mkdir -p \"$(dirname \"$0\")\"; cat >\"$0\"", path]),
            text,
        )
        .ok();
        fs::set_permissions(self.path(path), fs::Permissions::from_mode(0o755)).unwrap();
    }

    pub(crate) fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap()
    }

    pub(crate) fn replace(&self, path: &str, old: &str, new: &str) {
        let text = self.read(path);
        assert!(text.contains(old), "{old:?} is not in {text}");
        self.write(path, text.replacen(old, new, 1));
    }

    /// Commits everything, on the trunk in jj.
    pub(crate) fn commit(&self, message: &str) {
        self.env("MESSAGE", message).sh(match self.vcs {
            Vcs::Git => "git add -A && git commit -q --allow-empty -m \"$MESSAGE\"",
            _ => "jj commit -m \"$MESSAGE\" && jj bookmark set main -r @-",
        });
    }

    /// Adds a git worktree on a new branch, or a jj workspace.
    pub(crate) fn workspace(&self, name: &str) -> Repo {
        self.sh(&if self.vcs == Vcs::Git {
            format!("git worktree add -q ../{name}")
        } else {
            format!("jj workspace add ../{name}")
        });
        self.at(self.base.join(name))
    }

    pub(crate) fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        let folders = [self.base.join("bin"), Path::new(VINE).with_file_name("")];
        let path = env::join_paths(
            folders
                .into_iter()
                .chain(env::split_paths(&env::var_os("PATH").unwrap())),
        )
        .unwrap();
        command
            .current_dir(&self.root)
            .env_clear()
            .env("PATH", path)
            .env("HOME", self.base.join("home"));
        command
            .env("XDG_RUNTIME_DIR", self.base.join("run"))
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .env("BASE", &self.base);
        command
            .env("USER", "tester")
            .env("TZ", "UTC")
            .env("EDITOR", "true")
            .env("VINE_IDLE_TIMEOUT", "2m");
        command.envs(self.variables.clone());
        command
    }

    fn run(&self, command: &mut Command, input: &str) -> Output {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let what = format!("{:?}", command.get_args().collect::<Vec<_>>());
        let deadline = Instant::now() + COMMAND_DEADLINE;
        let mut stdin = child.stdin.take().unwrap();
        let input = input.to_owned();
        thread::spawn(move || stdin.write_all(input.as_bytes()));
        let stdout = read_in_background(child.stdout.take().unwrap());
        let stderr = read_in_background(child.stderr.take().unwrap());
        let [stdout, stderr] = [stdout, stderr].map(|text| {
            let patience = deadline.saturating_duration_since(Instant::now());
            text.recv_timeout(patience)
                .unwrap_or_else(|_| give_up_on(&mut child, &what))
        });
        let status = wait_until(deadline, &mut child, &what);
        assert!(!stderr.contains("panicked"), "{stderr}");
        Output {
            what,
            code: status.code(),
            stdout,
            stderr,
        }
    }

    pub(crate) fn try_sh(&self, script: &str) -> Output {
        self.run(self.command("sh").args(["-ec", script]), "")
    }

    #[track_caller]
    pub(crate) fn sh(&self, script: &str) -> String {
        self.try_sh(script).ok().stdout.trim_end().to_owned()
    }

    /// `arguments` are split as a shell would.
    pub(crate) fn vine(&self, arguments: &str) -> Output {
        self.vine_with_input(arguments, "")
    }

    pub(crate) fn vine_with_input(&self, arguments: &str, input: &str) -> Output {
        self.run(
            self.command("sh")
                .args(["-c", &format!("exec '{VINE}' {arguments}")]),
            input,
        )
    }

    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> Value {
        self.vine(&format!("--json {arguments}")).ok().json()
    }

    /// The code of the error that a request must fail with.
    #[track_caller]
    pub(crate) fn error(&self, arguments: &str) -> String {
        self.vine(&format!("--json {arguments}")).fails().json()["error"]["code"]
            .as_str()
            .unwrap()
            .to_owned()
    }

    #[track_caller]
    pub(crate) fn ready(&self) -> Vec<String> {
        column(&self.json("next")["ready_to_start"], "id")
    }

    #[track_caller]
    pub(crate) fn status_of(&self, id: &str, arguments: &str) -> String {
        let tasks = self.json(&format!("list {arguments}"))["tasks"].take();
        text(
            &tasks
                .as_array()
                .unwrap()
                .iter()
                .find(|task| task["id"] == id)
                .unwrap()["status"],
        )
    }

    /// The changes of a log or diff, as `id kind` or `id from>to`.
    #[track_caller]
    pub(crate) fn changes(&self, arguments: &str) -> Vec<String> {
        self.json(arguments)["changes"]
            .as_array()
            .unwrap()
            .iter()
            .map(describe)
            .collect()
    }

    /// Claims a task with a workspace, and returns that.
    #[track_caller]
    pub(crate) fn claim(&self, arguments: &str) -> Repo {
        self.at(text(
            &self.json(&format!("claim --workspace {arguments}"))["claim"]["workspace"],
        ))
    }

    pub(crate) fn daemon(&self) -> Option<u32> {
        Some(self.json("daemon status")["pid"].as_u64()? as u32)
    }

    pub(crate) fn spawn(&self, arguments: &str) -> Running {
        let mut command = self.command("sh");
        let command = command
            .args(["-c", &format!("exec '{VINE}' {arguments}")])
            .stdin(Stdio::null())
            .stdout(Stdio::piped());
        let mut child = command.stderr(Stdio::null()).spawn().unwrap();
        let (sender, lines) = mpsc::channel();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        thread::spawn(move || {
            stdout
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        Running { child, lines }
    }

    /// A subscriber that has been told that it is one.
    pub(crate) fn watch(&self, arguments: &str) -> Running {
        let watcher = self.spawn(&format!("watch --json {arguments}"));
        assert_eq!(watcher.json()["kind"], "subscribed");
        watcher
    }
}

/// Sends all that a pipe had, once it is closed.
fn read_in_background(mut pipe: impl Read + Send + 'static) -> mpsc::Receiver<String> {
    let (sender, text) = mpsc::channel();
    thread::spawn(move || {
        let mut bytes = Vec::new();
        let _ = pipe.read_to_end(&mut bytes);
        sender.send(String::from_utf8_lossy(&bytes).into_owned())
    });
    text
}

fn wait_until(deadline: Instant, child: &mut Child, what: &str) -> ExitStatus {
    loop {
        match child.try_wait().unwrap() {
            Some(status) => return status,
            None if Instant::now() > deadline => give_up_on(child, what),
            None => thread::park_timeout(Duration::from_millis(1)),
        }
    }
}

fn give_up_on(child: &mut Child, what: &str) -> ! {
    let _ = child.kill();
    let _ = child.wait();
    panic!("{what} has not ended in {COMMAND_DEADLINE:?}, or has left its output open");
}

/// Says that the test cannot run on this machine. Where that is known at compile time, use `#[ignore]` instead.
pub(crate) fn skip(reason: &str) {
    let thread = thread::current();
    // Unlike `eprintln!`, this is not swallowed when the test passes.
    let _ = writeln!(io::stderr(), "skipped {}: {reason}", thread.name().unwrap());
}

pub(crate) struct Output {
    what: String,
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Output {
    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Output {
        assert_eq!(
            self.code,
            Some(code),
            "{}\n{}{}",
            self.what,
            self.stdout,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub(crate) fn ok(self) -> Output {
        self.exits(0)
    }

    #[track_caller]
    pub(crate) fn fails(self) -> Output {
        self.exits(1)
    }

    #[track_caller]
    pub(crate) fn says(self, text: &str) -> Output {
        assert!(
            self.stdout.contains(text) || self.stderr.contains(text),
            "no {text:?} in\n{}{}",
            self.stdout,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|_| panic!("{} printed {}{}", self.what, self.stdout, self.stderr))
    }
}

/// A `vine` in the background, which is killed when this is dropped.
pub(crate) struct Running {
    pub(crate) child: Child,
    lines: mpsc::Receiver<String>,
}

impl Running {
    #[track_caller]
    pub(crate) fn line(&self) -> String {
        self.lines.recv_timeout(DEADLINE).unwrap()
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.line()).unwrap()
    }

    /// The next events, as [`describe`] has them.
    #[track_caller]
    pub(crate) fn events(&self, count: usize) -> Vec<String> {
        (0..count).map(|_| describe(&self.json())).collect()
    }

    pub(crate) fn signal(&self, signal: Signal) {
        vined_sys::send_signal(self.child.id(), signal).unwrap();
    }

    pub(crate) fn exit_code(&mut self) -> Option<i32> {
        let deadline = Instant::now() + COMMAND_DEADLINE;
        wait_until(deadline, &mut self.child, "a command in the background").code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub(crate) fn describe(change: &Value) -> String {
    let subject = change["id"].as_str().or(change["file"].as_str()).unwrap();
    match text(&change["kind"]) {
        kind if kind == "status" => format!(
            "{subject} {}>{}",
            text(&change["from"]),
            text(&change["to"])
        ),
        kind => format!("{subject} {kind}"),
    }
}

#[track_caller]
pub(crate) fn text(value: &Value) -> String {
    value
        .as_str()
        .unwrap_or_else(|| panic!("{value} is not a string"))
        .to_owned()
}

#[track_caller]
pub(crate) fn column(list: &Value, field: &str) -> Vec<String> {
    list.as_array()
        .unwrap()
        .iter()
        .map(|item| text(&item[field]))
        .collect()
}

/// For what gives no event to wait on, such as another process's end.
#[track_caller]
pub(crate) fn eventually(mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < DEADLINE, "it never came true");
        thread::park_timeout(Duration::from_millis(10));
    }
}

/// A zombie does not count: in a container, nothing may be there to reap it.
pub(crate) fn is_alive(pid: impl ToString) -> bool {
    let state = Command::new("ps")
        .args(["-o", "stat=", "-p", pid.to_string().trim()])
        .output()
        .unwrap()
        .stdout;
    state
        .trim_ascii()
        .first()
        .is_some_and(|state| *state != b'Z')
}

pub(crate) fn in_parallel<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let work = &work;
    thread::scope(|scope| {
        let threads: Vec<_> = (0..count)
            .map(|number| scope.spawn(move || work(number)))
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    })
}

/// The same text as editors on other systems save it.
pub(crate) fn other_forms(text: &str) -> [Vec<u8>; 5] {
    let crlf = text.replace('\n', "\r\n");
    let latin = text.chars().map(|c| u8::try_from(c).unwrap()).collect();
    let utf16 = "\u{FEFF}"
        .encode_utf16()
        .chain(crlf.encode_utf16())
        .flat_map(u16::to_le_bytes)
        .collect();
    [
        format!("\u{FEFF}{text}").into(),
        text.replace('\n', "\r").into(),
        crlf.into(),
        latin,
        utf16,
    ]
}

/// A seeded source of numbers for stress tests.
pub(crate) struct Dice(pub(crate) u64);

impl Dice {
    pub(crate) fn below(&mut self, limit: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % limit
    }
}
