use vined_engine::{Code, Explain, Problem, Report, count};
use vined_format::Status;

/// A command fails with the report of whichever layer failed.
pub(crate) type Result<T, E = Report> = std::result::Result<T, E>;

/// What goes wrong on the command line itself.
#[derive(Debug, strum::VariantNames)]
pub enum Error {
    WrongArguments { cause: String },
    StatusMissing { task: String },
    UnknownStatus { word: String },
    StatusOutOfOrder { word: String },
    FileAfterTask,
    TaskNameMissing { file: String },
    StdinAmongFiles,
    MessageFileMissing,
    NoCurrentFolder { cause: String },
    BadOperations { cause: String },
    UnreadablePlans { problems: Vec<Problem> },
    InvalidMerge { problems: Vec<Problem> },
    ConflictedMerge { places: usize },
}

impl Explain for Error {
    fn explain(&self) -> Report {
        const ORDER: &str = "the order is `vine status [FILE] TASK STATUS`";
        match self {
            Error::WrongArguments { cause } => {
                Report::new(Code::Usage, cause, "`--help` shows the usage")
            }
            Error::StatusMissing { task } => Report::new(
                Code::Usage,
                "a TASK needs a STATUS after it",
                format!("add one to set it; `vine show {task}` shows the task"),
            ),
            Error::UnknownStatus { word } => Report::new(
                Code::UnknownStatus,
                format!("`{word}` is not a status"),
                format!("use one of {}", Status::ALL.map(Status::as_str).join(", ")),
            ),
            Error::StatusOutOfOrder { word } => Report::new(
                Code::UnknownStatus,
                format!("`{word}` is not a status"),
                ORDER,
            ),
            Error::FileAfterTask => {
                Report::new(Code::Usage, "the FILE was given after the TASK", ORDER)
            }
            Error::TaskNameMissing { file } => Report::new(
                Code::Usage,
                format!("`{file}` reads as a plan, so the task has no name"),
                "give one with `--name`, or if this is the name, give the plan with `--file`",
            ),
            Error::StdinAmongFiles => Report::new(
                Code::Usage,
                "`-` cannot go with other files",
                "format stdin on its own",
            ),
            Error::MessageFileMissing => Report::new(
                Code::Usage,
                "this hook needs the file with the commit message",
                "pass on git's arguments, as in `vine hook commit-msg \"$@\"`",
            ),
            Error::NoCurrentFolder { cause } => Report::new(
                Code::NotFound,
                format!("cannot enter the current folder: {cause}"),
                "it may have been removed; `cd` to another",
            ),
            Error::BadOperations { cause } => Report::new(
                Code::InvalidOperation,
                format!("stdin is not a JSON array of operations: {cause}"),
                "`vine apply --help` has an example",
            ),
            Error::UnreadablePlans { problems } => Report::new(
                Code::InvalidPlan,
                "nothing is formatted, since a plan cannot be read",
                "mend it, or name the others",
            )
            .with_diagnostics(problems),
            Error::InvalidMerge { problems } => Report::new(
                Code::InvalidPlan,
                "the merged plan is invalid",
                "mend it; `vine validate` checks it",
            )
            .with_diagnostics(problems),
            Error::ConflictedMerge { places } => Report::new(
                Code::Conflict,
                format!(
                    "the two sides differ in {}, now between markers",
                    count(*places, "place")
                ),
                "keep what is right, and remove the markers",
            ),
        }
    }
}
