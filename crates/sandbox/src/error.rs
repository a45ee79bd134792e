use vined_report::{Code, Explain, Report};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, strum::VariantNames)]
pub enum Error {
    NotInstalled {
        program: String,
    },
    /// `cause` is in the words of the sandbox's program.
    NotSetUp {
        cause: String,
    },
    /// The process is in the sandbox, and is no worker of a run.
    NobodyToAsk,
    NotItsOwn {
        own: String,
    },
    BadRequest {
        cause: String,
    },
}

impl From<vined_sys::Error> for Error {
    fn from(cause: vined_sys::Error) -> Error {
        Error::NotSetUp {
            cause: cause.to_string(),
        }
    }
}

impl From<vined_vcs::Error> for Error {
    fn from(cause: vined_vcs::Error) -> Error {
        Error::NotSetUp {
            cause: cause.to_string(),
        }
    }
}

impl Explain for Error {
    fn explain(&self) -> Report {
        match self {
            Error::NotInstalled { program } => Report::new(
                Code::Refused,
                format!(
                    "vine.toml asks for a sandbox, and `{program}` is not installed, so nothing runs"
                ),
                match program.as_str() {
                    "bwrap" => {
                        "install the package `bubblewrap`, or name a container under `[sandbox]` with `wrap`"
                    }
                    _ => "install it, or change `wrap` under `[sandbox]`",
                },
            ),
            Error::NotSetUp { cause } => Report::new(
                Code::Refused,
                format!("the sandbox cannot be set up, so nothing runs: {cause}"),
                "docs/sandbox.md says what it needs; `wrap` under `[sandbox]` names a container in its place",
            ),
            Error::NobodyToAsk => Report::new(
                Code::Refused,
                "in the sandbox, only a run's worker can do this, while it is at work",
                "run it outside the sandbox",
            ),
            Error::NotItsOwn { own } => Report::new(
                Code::Refused,
                format!(
                    "in the sandbox, a worker acts only under its own name and on its own task, {own}"
                ),
                "name no task and no owner",
            ),
            Error::BadRequest { cause } => Report::new(
                Code::Usage,
                format!("a request from the sandbox cannot be carried out: {cause}"),
                "use the same `vine` inside the sandbox as outside, and name plans by their paths in the workspace",
            ),
        }
    }
}
