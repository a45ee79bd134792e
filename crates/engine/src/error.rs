use std::{fmt, io, path::Path};

use serde::{Deserialize, Serialize};
use vined_config::ReadError;
use vined_format::EditError;
use vined_vcs::{BranchName, Vcs};

use crate::{Code, ConfigError, Explain, Problem, Report, TaskRef, count};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a query has no answer. It crosses the socket as it is, so a caller gets the same one with the daemon and without.
#[derive(Clone, Debug, Serialize, Deserialize, strum::VariantNames)]
pub enum Error {
    System(vined_sys::Error),
    Vcs(vined_vcs::Error),
    Store(vined_store::Error),

    NoRepository {
        folder: String,
    },
    WorkspaceRemoved,
    RepositoryGone {
        folder: String,
    },
    /// Only under `VINE_REQUIRE_DAEMON`.
    DaemonRequired {
        cause: String,
    },
    NoTrunk {
        name: Option<BranchName>,
        vcs: Vcs,
    },
    ConflictedTrunk {
        name: BranchName,
    },
    Config(ConfigError),
    TrunkConfig {
        trunk: BranchName,
        cause: ConfigError,
    },

    BadCondition {
        text: String,
    },
    BadDuration {
        text: String,
    },
    BadDate {
        text: String,
    },
    FileInNoCommit {
        file: String,
    },
    NoSuchLine {
        line: usize,
        lines: usize,
    },
    NothingStaged,
    RangeNotAlone,
    UnknownSeq {
        seq: u64,
        oldest: u64,
        newest: u64,
    },

    NoSuchPlan {
        file: String,
        similar: Option<String>,
    },
    FolderForPlan {
        file: String,
    },
    /// `place` ends the sentence, as in "at main".
    PlanNotThere {
        file: String,
        place: String,
    },
    InvalidPlan {
        file: String,
        problems: Vec<Problem>,
    },
    NoValidPlan {
        count: usize,
        problems: Vec<Problem>,
    },
    UnknownTask {
        id: String,
        file: Option<String>,
        clue: Suggestion,
    },
    AmbiguousTask {
        id: String,
        files: Vec<String>,
    },
    EditRefused {
        file: String,
        kind: Refusal,
        cause: String,
        way_out: String,
        problems: Vec<Problem>,
    },

    NothingReady {
        taken: usize,
        overlapping: usize,
        filtered: usize,
        assigned: usize,
    },
    StartedWithoutClaim {
        task: TaskRef,
    },
    NotReady {
        task: TaskRef,
        is_on_trunk: bool,
        why: String,
    },
    AlreadyClaimed {
        task: TaskRef,
        owner: String,
        is_stale: bool,
    },
    NotOnTrunk {
        what: String,
        trunk: BranchName,
    },
    /// What `wait` answers until its task has got that far.
    NotYet {
        task: String,
        goal: String,
    },

    Unserializable {
        cause: String,
    },
}

/// What someone who named an unknown task may have meant.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Suggestion {
    None,
    Similar(String),
    BrokenPlan(String),
    Revision,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Refusal {
    BrokenPlan,
    UnknownTask,
    InvalidResult,
}

impl Error {
    /// Whether a task could not be claimed because it is not ready, or none is.
    pub fn is_about_readiness(&self) -> bool {
        matches!(
            self,
            Error::NotReady { .. } | Error::NothingReady { .. } | Error::StartedWithoutClaim { .. }
        )
    }

    /// For `map_err`. `action` completes "cannot …", as in "cannot read".
    pub fn io(action: &str, path: impl AsRef<Path>) -> impl FnOnce(io::Error) -> Error {
        move |cause| Error::System(vined_sys::Error::io(action, path)(cause))
    }

    pub fn no_repository(folder: &Path) -> Error {
        Error::NoRepository {
            folder: folder.display().to_string(),
        }
    }

    /// An edit of `file` that was refused.
    pub fn refused(file: &str, cause: &EditError) -> Error {
        let kind = match cause {
            EditError::Broken(_) => Refusal::BrokenPlan,
            EditError::UnknownId { .. } => Refusal::UnknownTask,
            _ => Refusal::InvalidResult,
        };
        let problems = cause
            .diagnostics()
            .iter()
            .map(|diagnostic| Problem::new(file, diagnostic));
        Error::EditRefused {
            file: file.into(),
            kind,
            cause: cause.to_string(),
            way_out: cause.way_out(),
            problems: problems.collect(),
        }
    }

    /// Whether the task or the plan that was named is not there.
    pub fn is_unknown_name(&self) -> bool {
        use Error::*;
        matches!(
            self,
            UnknownTask { .. } | NoSuchPlan { .. } | FolderForPlan { .. } | PlanNotThere { .. }
        )
    }

    pub fn is_invalid_plan(&self) -> bool {
        matches!(self, Error::InvalidPlan { .. } | Error::NoValidPlan { .. })
    }
}

impl Explain for Error {
    fn explain(&self) -> Report {
        const SHOWS_WHAT_WAITS: &str = "`vine next` shows what the work waits on";
        const MEND_PLANS: &str = "mend the lines shown; `vine validate` checks them";
        match self {
            Error::System(cause) => cause.explain(),
            Error::Vcs(cause) => cause.explain(),
            Error::Store(cause) => cause.explain(),

            Error::NoRepository { folder } => Report::new(
                Code::NoRepository,
                format!("{folder} is not in a git or jj workspace"),
                "go to one, or make one with `git init`; only commands that are given a FILE work outside one",
            ),
            Error::WorkspaceRemoved => Report::new(
                Code::Vcs,
                "this workspace has just been removed",
                "`cd` to another, such as the main checkout",
            ),
            Error::RepositoryGone { folder } => Report::new(
                Code::NoRepository,
                format!("the repository at {folder} has been moved or removed"),
                "run this again where it is now; `vine watch --since` goes on after the last event",
            ),
            Error::DaemonRequired { cause } => Report::new(
                Code::Daemon,
                format!("the daemon has not answered: {cause}"),
                "unset VINE_REQUIRE_DAEMON, and vine answers without it",
            ),
            Error::NoTrunk { name, vcs } => no_trunk(name.as_ref(), *vcs),
            Error::ConflictedTrunk { name } => Report::new(
                Code::Diverged,
                format!(
                    "the bookmark `{name}` is conflicted, as when it and the remote's have diverged"
                ),
                "rebase your own commits onto the remote's, and `jj bookmark set` it",
            ),
            Error::Config(cause) => Report::new(
                Code::Config,
                cause,
                "correct the file; docs/configuration.md lists its keys",
            ),
            Error::TrunkConfig { trunk, cause } => Report::new(
                Code::Config,
                format!("the gates of `{trunk}` cannot be read: {cause}"),
                format!("commit a corrected vine.toml to `{trunk}`; queued tasks wait until then"),
            ),

            Error::BadCondition { text } => Report::new(
                Code::Usage,
                format!("`{text}` is not KEY=VALUE"),
                "write it as `role=backend`, or as `role!=backend` for all other tasks",
            ),
            Error::BadDuration { text } => Report::new(
                Code::Usage,
                format!("`{text}` is not a duration"),
                "write it as `90s`, `30m` or `1h30m`",
            ),
            Error::FileInNoCommit { file } => Report::new(
                Code::NotFound,
                format!("`{file}` is no file of your last commit, nor of the trunk"),
                "name one file that is committed, as FILE or FILE:LINE",
            ),
            Error::NoSuchLine { line, lines } => Report::new(
                Code::NotFound,
                format!(
                    "there is no line {line}, since the file has {}",
                    count(*lines, "line")
                ),
                "lines count from 1; without one, this answers for the whole file",
            ),
            Error::BadDate { text } => Report::new(
                Code::Usage,
                format!("`{text}` is not a date"),
                "write it as `2026-03-01`, `yesterday` or `2 weeks ago`",
            ),
            Error::NothingStaged => Report::new(
                Code::Usage,
                "a jj workspace has nothing staged",
                "leave out `--staged`",
            ),
            Error::RangeNotAlone => Report::new(
                Code::Usage,
                "a range is checked with all of its plans, as they were committed",
                "leave out the files, `staged` and `revision`",
            ),
            Error::UnknownSeq {
                seq,
                oldest,
                newest,
            } => Report::new(
                Code::UnknownSeq,
                format!(
                    "cannot resume after event {seq}: the journal reaches from {oldest} to {newest}"
                ),
                "read the state anew, and watch without `--since`",
            ),

            Error::NoSuchPlan { file, similar } => {
                let way_out = match similar {
                    Some(similar) => format!("did you mean `{similar}`?"),
                    None => "`vine status` lists the plans".into(),
                };
                Report::new(Code::NotFound, format!("`{file}` does not exist"), way_out)
            }
            Error::FolderForPlan { file } => Report::new(
                Code::NotFound,
                format!("`{file}` is a folder, not a plan"),
                "name a `.vine` file",
            ),
            Error::PlanNotThere { file, place } => Report::new(
                Code::NotFound,
                format!("there is no plan `{file}` {place}"),
                "check its path, or leave it out to ask about all plans",
            ),
            Error::InvalidPlan { file, problems } => Report::new(
                Code::InvalidPlan,
                format!("{file} is not a valid plan"),
                MEND_PLANS,
            )
            .with_diagnostics(problems),
            Error::NoValidPlan { count, problems } => Report::new(
                Code::InvalidPlan,
                format!("none of the {count} plans is valid"),
                MEND_PLANS,
            )
            .with_diagnostics(problems),
            Error::UnknownTask { id, file, clue } => {
                let place = file.as_deref().unwrap_or("any plan");
                Report::new(
                    Code::UnknownTask,
                    format!("there is no task `{id}` in {place}"),
                    clue,
                )
            }
            Error::AmbiguousTask { id, files } => {
                let names: Vec<_> = files.iter().map(|file| format!("{file}#{id}")).collect();
                let cause = format!(
                    "`{id}` is in {} plans: {}",
                    files.len(),
                    crate::some_of(&names)
                );
                Report::new(Code::AmbiguousTask, cause, "name it as FILE#ID")
            }
            Error::EditRefused {
                file,
                kind,
                cause,
                way_out,
                problems,
            } => {
                let report = |code| {
                    Report::new(code, format!("{file} is unchanged: {cause}"), way_out)
                        .with_diagnostics(problems)
                };
                match kind {
                    Refusal::BrokenPlan => report(Code::InvalidPlan),
                    Refusal::UnknownTask => report(Code::UnknownTask),
                    Refusal::InvalidResult => report(Code::Refused).about_a_draft(),
                }
            }

            Error::NothingReady {
                taken,
                overlapping,
                filtered,
                assigned,
            } => {
                let counts = [
                    (taken, "taken"),
                    (overlapping, "in a claim's footprint"),
                    (filtered, "left out by `--where`"),
                    (assigned, "assigned to others"),
                ];
                let causes = counts.iter().filter(|(tasks, _)| **tasks > 0);
                let causes: Vec<_> = causes
                    .map(|(tasks, cause)| format!("{tasks} {cause}"))
                    .collect();
                let cause = match causes.is_empty() {
                    true => "no task is ready".into(),
                    false => format!("no ready task is free: {}", causes.join(", ")),
                };
                Report::new(Code::NothingReady, cause, SHOWS_WHAT_WAITS)
            }
            Error::StartedWithoutClaim { task } => Report::new(
                Code::NotReady,
                format!("{task} is started, and nobody has a claim on it here"),
                format!("`vine claim {task} --resume` goes on with it"),
            ),
            Error::NotReady {
                task,
                is_on_trunk,
                why,
            } => {
                let place = if *is_on_trunk { " on the trunk" } else { "" };
                Report::new(
                    Code::NotReady,
                    format!("{task} is not ready{place}: {why}"),
                    "`vine next` shows what is",
                )
            }
            Error::AlreadyClaimed {
                task,
                owner,
                is_stale,
            } => {
                let way_out = if *is_stale {
                    "`vine claims --reap` frees it"
                } else {
                    "`vine claim` takes another"
                };
                Report::new(
                    Code::AlreadyClaimed,
                    format!("{task} is claimed by {owner}"),
                    way_out,
                )
            }
            Error::NotOnTrunk { what, trunk } => Report::new(
                Code::NotOnTrunk,
                format!("{what} is not on `{trunk}`, which a task's workspace starts from"),
                format!(
                    "commit the plan to `{trunk}` first; in jj, `jj bookmark set {trunk} -r @-` follows the commit"
                ),
            ),
            Error::NotYet { task, goal } => Report::new(
                Code::Timeout,
                format!("the time is up, and `{task}` is still not {goal}"),
                SHOWS_WHAT_WAITS,
            ),

            Error::Unserializable { cause } => Report::new(
                Code::Usage,
                format!("this cannot be put in JSON: {cause}"),
                "use paths that are valid UTF-8",
            ),
        }
    }
}

fn no_trunk(name: Option<&BranchName>, vcs: Vcs) -> Report {
    let names = name.map_or("`main` or `master`".into(), |name| format!("`{name}`"));
    let create = match vcs {
        Vcs::Git => "make a first commit on it".into(),
        Vcs::Jj => format!(
            "`jj bookmark create {} -r @-` makes it",
            name.map_or("main", BranchName::as_str)
        ),
    };
    Report::new(
        Code::NoTrunk,
        format!("there is no trunk: this repository has no branch or bookmark {names}"),
        format!("{create}; or name another with `trunk = \"…\"` in vine.toml"),
    )
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.explain().fmt(f)
    }
}

impl std::error::Error for Error {}

impl fmt::Display for Suggestion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Suggestion::None => write!(f, "`vine list` shows the tasks"),
            Suggestion::Similar(id) => write!(f, "did you mean `{id}`?"),
            Suggestion::BrokenPlan(file) => write!(
                f,
                "it may be in {file}, which is broken; `vine validate` shows why"
            ),
            Suggestion::Revision => write!(f, "a revision goes after `-r`"),
        }
    }
}

impl From<vined_sys::Error> for Error {
    fn from(cause: vined_sys::Error) -> Error {
        Error::System(cause)
    }
}

/// An error of the system is the same variant whichever layer met it, so that one pattern finds it.
impl From<vined_vcs::Error> for Error {
    fn from(cause: vined_vcs::Error) -> Error {
        match cause {
            vined_vcs::Error::System(cause) => Error::System(cause),
            cause => Error::Vcs(cause),
        }
    }
}

impl From<vined_store::Error> for Error {
    fn from(cause: vined_store::Error) -> Error {
        Error::Store(cause)
    }
}

impl From<ConfigError> for Error {
    fn from(cause: ConfigError) -> Error {
        Error::Config(cause)
    }
}

impl From<ReadError> for Error {
    fn from(cause: ReadError) -> Error {
        match cause {
            ReadError::Unreadable(cause) => Error::System(cause),
            ReadError::Invalid(cause) => Error::Config(cause),
        }
    }
}

impl From<serde_json::Error> for Error {
    fn from(cause: serde_json::Error) -> Error {
        Error::Unserializable {
            cause: cause.to_string(),
        }
    }
}
