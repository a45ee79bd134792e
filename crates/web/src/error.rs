use vined_engine::{Code, Explain, Report};

/// A request fails with the report of whichever layer failed.
pub(crate) type Result<T, E = Report> = std::result::Result<T, E>;

#[derive(Debug, strum::VariantNames)]
pub enum Error {
    CannotListen { port: u16, cause: String },
    CannotServe { cause: String },
    OperationNotOffered,
    NothingToUndo,
    ChangedSinceTheEdit { file: String },
    NoWorkWaits { id: String },
    WorkHasChanged { id: String },
    PlannerIsBusy,
    RunIsUnderWay,
    RunFailed { cause: String, hint: String },
    ProposalIsGone,
}

impl Explain for Error {
    fn explain(&self) -> Report {
        match self {
            Error::CannotListen { port, cause } => Report::new(
                Code::Io,
                format!("cannot listen on port {port}: {cause}"),
                "choose another `--port`, or none",
            ),
            Error::OperationNotOffered => Report::new(
                Code::Usage,
                "the page cannot create a plan, claim a task or extract one",
                "use `vine apply` for that",
            ),
            Error::NothingToUndo => Report::new(
                Code::NotFound,
                "that edit is too long ago to be undone",
                "change the plan back by hand",
            ),
            Error::ChangedSinceTheEdit { file } => Report::new(
                Code::Conflict,
                format!(
                    "those tasks of {file} have been changed since, and undoing the edit would lose that"
                ),
                "change them back by hand",
            ),
            Error::NoWorkWaits { id } => Report::new(
                Code::NotQueued,
                format!("no work on `{id}` waits in this clone"),
                "`vine claims` shows who has it",
            ),
            Error::WorkHasChanged { id } => Report::new(
                Code::Conflict,
                format!("the work on `{id}` has changed since you looked at it"),
                "look at it again",
            ),
            Error::RunIsUnderWay => Report::new(
                Code::AlreadyRunning,
                "the run that this page has started is still under way",
                "stop it first, or wait for its end",
            ),
            Error::RunFailed { cause, hint } => Report::new(Code::Refused, cause, hint),
            Error::PlannerIsBusy => Report::new(
                Code::AlreadyRunning,
                "the planner is still at work",
                "wait for its answer",
            ),
            Error::ProposalIsGone => Report::new(
                Code::NotFound,
                "another proposal has replaced this one",
                "ask the planner again",
            ),
            Error::CannotServe { cause } => Report::new(
                Code::Io,
                format!("cannot serve the page: {cause}"),
                "run `vine ui` again",
            ),
        }
    }
}
