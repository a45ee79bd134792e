//! An error as users and their programs get it.

use std::{fmt, ops::Deref};

use serde::Serialize;

use crate::Problem;

/// What programs go by. These are listed in `docs/json.md`, and never change.
///
/// It cannot be compared, on purpose: a code stands for many causes, and is no ground for a decision in here.
#[derive(
    Clone, Copy, Debug, Serialize, serde::Deserialize, strum::Display, strum::VariantArray,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Code {
    Usage,
    NoRepository,
    NotFound,
    UnknownTask,
    AmbiguousTask,
    UnknownStatus,
    UnknownRevision,
    UnknownSeq,
    Timeout,
    Interrupted,
    Outside,

    InvalidPlan,
    Config,
    Encoding,
    Refused,
    Exists,
    InvalidOperation,
    Import,
    Io,

    NothingReady,
    NotReady,
    AlreadyClaimed,
    NotOwner,
    NoTrunk,
    NotOnTrunk,

    SetupFailed,
    GateFailed,
    CheckFailed,
    CheckProvesNothing,
    Unresolved,
    Conflict,
    NotQueued,
    CheckoutInTheWay,
    TrunkMoved,
    StaleWorkspace,
    EmptyMessage,
    PlannerFailed,

    Remote,
    PushRefused,
    Diverged,
    Forge,
    ForgeToken,
    RateLimited,

    Vcs,
    MissingObject,
    MissingProgram,
    Database,
    NewerDatabase,
    Daemon,
    AlreadyRunning,
    Mcp,
    Internal,

    ParseError,
    InvalidRequest,
    UnknownMethod,
    WrongRepository,
    Replaced,
}

pub trait Explain {
    fn explain(&self) -> Report;
}

/// A failed request, in the shape in which `--json` and the socket give it. It prints as "cause; way out".
#[derive(Clone, Debug, Serialize)]
pub struct Report(Box<Details>);

#[derive(Clone, Debug, Serialize)]
pub struct Details {
    pub code: Code,
    /// Which of the causes that share the code it is, if work has been turned down.
    #[serde(rename = "cause", skip_serializing_if = "Option::is_none")]
    pub cause_name: Option<&'static str>,
    /// The cause, in one line. Further lines, which are indented, quote what another program said.
    pub message: String,
    /// The way out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hint: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub diagnostics: Vec<Problem>,
    /// Whether the diagnostics are about a text that was never written, so that their lines mean nothing to a person.
    #[serde(skip)]
    pub is_about_a_draft: bool,
}

impl Report {
    /// The cause and the way out, without what it quotes.
    pub fn on_one_line(&self) -> String {
        match &self.hint {
            Some(way_out) => format!("{}; {way_out}", self.cause()),
            None => self.cause().into(),
        }
    }

    pub fn new(code: Code, cause: impl ToString, way_out: impl ToString) -> Report {
        Report(Box::new(Details {
            code,
            cause_name: None,
            message: cause.to_string(),
            hint: Some(way_out.to_string()),
            diagnostics: Vec::new(),
            is_about_a_draft: false,
        }))
    }

    /// For what only a fault in `vine` can cause.
    pub fn bug(cause: impl fmt::Display) -> Report {
        let way_out = "this is a fault in vine; try again, and report it if it stays";
        Report::new(Code::Internal, cause, way_out)
    }

    pub fn with_diagnostics(mut self, diagnostics: &[Problem]) -> Report {
        self.0.diagnostics = diagnostics.to_vec();
        self
    }

    pub fn named(mut self, cause: &'static str) -> Report {
        self.0.cause_name = Some(cause);
        self
    }

    pub fn about_a_draft(mut self) -> Report {
        self.0.is_about_a_draft = true;
        self
    }

    /// Adds another program's output below the cause.
    pub fn quoting(mut self, output: &str) -> Report {
        self.0
            .message
            .extend(output.lines().map(|line| format!("\n  {line}")));
        self
    }

    /// The cause, without the output that it quotes.
    pub fn cause(&self) -> &str {
        self.message.lines().next().unwrap_or_default()
    }
}

impl<E: Explain> From<E> for Report {
    fn from(error: E) -> Report {
        error.explain()
    }
}

impl Deref for Report {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (cause, quoted) = self.message.split_at(self.cause().len());
        f.write_str(cause)?;
        if let Some(hint) = &self.hint {
            write!(f, "; {hint}")?;
        }
        f.write_str(quoted)
    }
}

impl Explain for vined_sys::Error {
    fn explain(&self) -> Report {
        use vined_sys::Error::*;
        let (code, way_out) = match self {
            NotFound { .. } => (Code::NotFound, "check the path"),
            DiskFull { .. } => (Code::Io, "free some space, and try again"),
            Io { .. } => (Code::Io, "check the path and its permissions"),
            MissingProgram { .. } => (
                Code::MissingProgram,
                "install it, or check that it is on PATH and executable",
            ),
            LockedByParent { .. } => (Code::AlreadyRunning, "run this after that `vine` has ended"),
            Cancelled => (Code::Interrupted, "nothing is lost; run it again to go on"),
        };
        Report::new(code, self, way_out)
    }
}

impl Explain for vined_vcs::Error {
    fn explain(&self) -> Report {
        use vined_vcs::Error::*;
        let (code, way_out) = match self {
            System(cause) => return cause.explain(),
            Failed { .. } => (
                Code::Vcs,
                "mend that, and try again; `VINE_LOG=debug` shows each command",
            ),
            TimedOut { .. } => (
                Code::Vcs,
                "it may be waiting for a password; run vine in a terminal, or raise `claims.timeout` in vine.toml",
            ),
            JjTooOld { .. } => (
                Code::Vcs,
                "upgrade jj, and run `vine daemon stop` if the new one is in another folder",
            ),
            StaleWorkspace(_) => (
                Code::StaleWorkspace,
                "run `jj workspace update-stale` there, and try again",
            ),
            UnknownWorkspace(_) => (Code::Vcs, "`jj workspace add` makes a new one"),
            BrokenLink { .. } => (
                Code::Vcs,
                "if they were moved, run `vine doctor --fix` in the main checkout",
            ),
            NoCommit(_) => (Code::Vcs, "switch it back to the task's branch"),
            ConflictedCommit(_) => (Code::Vcs, "resolve it with `jj resolve`, and try again"),
            UnfinishedCheckout { .. } => (
                Code::Io,
                "mend that, as by freeing some space; the next `vine land` completes it",
            ),
            IndexLocked(_) => (
                Code::CheckoutInTheWay,
                "finish that command, or remove the file if none is running, and try again",
            ),
            UnknownRevision { .. } => (
                Code::UnknownRevision,
                "name a branch, a bookmark or a commit",
            ),
            UnusableRange { .. } => (
                Code::UnknownRevision,
                "in git write it like `main..HEAD`, and in jj like `main..@`",
            ),
            MissingObject(_) => (
                Code::MissingObject,
                "fetch it with git; vine never fetches history itself",
            ),
            Unreadable(_) => (
                Code::Vcs,
                "try again; if it stays, `git fsck` checks the repository",
            ),
        };
        Report::new(code, self, way_out)
    }
}

impl Explain for vined_store::Error {
    fn explain(&self) -> Report {
        use vined_store::Error::*;
        let (code, way_out) = match self {
            TooNew { .. } => (Code::NewerDatabase, "upgrade vine"),
            Locked => (
                Code::Database,
                "close the program that has it open, and try again",
            ),
            Damaged(_) => (Code::Database, "`vine doctor` tells how to mend it"),
            Failed(_) => (
                Code::Database,
                "check the disk's free space and the folder's permissions",
            ),
        };
        Report::new(code, self, way_out)
    }
}
