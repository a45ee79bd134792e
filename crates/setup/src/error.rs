use std::path::PathBuf;

use vined_engine::{Code, ConfigError, Explain, Problem, Report};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, strum::VariantNames)]
pub enum Error {
    Engine(vined_engine::Error),
    /// Where a user's hook was to be set aside.
    HookInTheWay {
        path: PathBuf,
    },
    NotText {
        path: PathBuf,
    },
    UnusableMcpConfig {
        path: PathBuf,
        cause: String,
    },
}

/// Why a hook stops a commit. It is no error: the hook has done its job.
#[derive(Debug, strum::VariantNames)]
pub enum HookRejection {
    BrokenPlan { problems: Vec<Problem> },
    BrokenConfig(ConfigError),
    EmptyMessage { trailer_key: String },
    UnknownTrailer { line: String, way_out: String },
}

impl Explain for Error {
    fn explain(&self) -> Report {
        match self {
            Error::Engine(cause) => cause.explain(),
            Error::HookInTheWay { path } => Report::new(
                Code::Exists,
                format!(
                    "your own hook cannot be set aside, since {} exists already",
                    path.display()
                ),
                "remove or rename that file, and run this again",
            ),
            Error::NotText { path } => Report::new(
                Code::Encoding,
                format!("{} is not UTF-8", path.display()),
                "save it as UTF-8",
            ),
            Error::UnusableMcpConfig { path, cause } => Report::new(
                Code::Config,
                format!("cannot add vine to {}: {cause}", path.display()),
                "correct it, and run this again",
            ),
        }
    }
}

impl Explain for HookRejection {
    fn explain(&self) -> Report {
        match self {
            HookRejection::BrokenPlan { problems } => Report::new(
                Code::InvalidPlan,
                "this commit would break a plan",
                "mend it and stage it again, or commit it as it is with `--no-verify`",
            )
            .with_diagnostics(problems),
            HookRejection::BrokenConfig(cause) => {
                vined_engine::Error::Config(cause.clone()).explain()
            }
            HookRejection::EmptyMessage { trailer_key } => Report::new(
                Code::EmptyMessage,
                format!("the commit message is empty but for its `{trailer_key}:` trailer"),
                "commit again, and write a subject",
            ),
            HookRejection::UnknownTrailer { line, way_out } => Report::new(
                Code::UnknownTask,
                format!("the trailer `{line}` names no task"),
                way_out,
            ),
        }
    }
}

impl<E: Into<vined_engine::Error>> From<E> for Error {
    fn from(cause: E) -> Error {
        Error::Engine(cause.into())
    }
}
