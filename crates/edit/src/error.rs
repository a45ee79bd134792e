use std::fmt;

use vined_engine::{Code, Explain, Report, some_of};
use vined_format::EditError;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, strum::VariantNames)]
pub enum Error {
    Engine(vined_engine::Error),
    NoFileName {
        text: String,
    },
    /// None was named, and any of `plans` could be meant.
    NoDefaultPlan {
        plans: Vec<String>,
    },
    /// A plan that an edit was to make.
    NewPlanExists {
        file: String,
    },
    /// The plan of a batch that starts with `create`.
    CreatedPlanExists {
        file: String,
    },
    RefLeadsBack {
        file: String,
        id: String,
        target: String,
    },
    UnreferableName {
        file: String,
    },
    ClaimedTaskWaits {
        file: String,
        id: String,
        waiting_on: Vec<String>,
    },
}

impl Error {
    pub(crate) fn refused(file: &str, cause: &EditError) -> Error {
        vined_engine::Error::refused(file, cause).into()
    }
}

impl Explain for Error {
    fn explain(&self) -> Report {
        match self {
            Error::Engine(cause) => cause.explain(),
            Error::NoFileName { text } => Report::new(
                Code::Usage,
                format!("`{text}` names no file"),
                "name a plan, such as `plan.vine`",
            ),
            Error::NoDefaultPlan { plans } if plans.is_empty() => Report::new(
                Code::Usage,
                "there is no plan to add the task to",
                "name one with `--file`, which creates it if it is absent",
            ),
            Error::NoDefaultPlan { plans } => Report::new(
                Code::Usage,
                format!(
                    "there is no current task, and there are several plans: {}",
                    some_of(plans)
                ),
                "name one with `--file`",
            ),
            Error::NewPlanExists { file } => Report::new(
                Code::Exists,
                format!("{file} exists already"),
                "choose another name",
            ),
            Error::CreatedPlanExists { file } => Report::new(
                Code::Exists,
                format!("{file} exists already"),
                "leave out `create`",
            ),
            Error::RefLeadsBack { file, id, target } => Report::new(
                Code::Refused,
                format!("{file} is unchanged: the ref `{id}` to {target} would lead back to it"),
                "refer to a plan that does not refer to this one",
            ),
            Error::UnreferableName { file } => Report::new(
                Code::Refused,
                format!("no ref can point to {file}, since `%20` stands for a blank"),
                "choose another name",
            ),
            Error::ClaimedTaskWaits {
                file,
                id,
                waiting_on,
            } => Report::new(
                Code::NotReady,
                format!(
                    "{file} is unchanged: `{id}` waits on {}",
                    waiting_on.join(", ")
                ),
                "finish those first, or leave out `claim`",
            ),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.explain().fmt(f)
    }
}

impl<E: Into<vined_engine::Error>> From<E> for Error {
    fn from(cause: E) -> Error {
        Error::Engine(cause.into())
    }
}
