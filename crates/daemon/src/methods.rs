//! From a method's name to the query that answers it.

use std::{path::Path, time::Instant};

use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde_json::Value;
use vined_client::{Fault, protocol::to_json};
use vined_engine::{Context, Listener, Query, query};
use vined_vcs::Workspace;

use crate::shared::Server;

pub(crate) type Result<T> = std::result::Result<T, Fault>;
pub(crate) type Method = fn(Value, &Context<'_>) -> Result<String>;

pub(crate) fn find(name: &str) -> Option<Method> {
    fn entry<Q: Query>() -> (&'static str, Method) {
        (Q::METHOD, |params, context| {
            let _span = tracing::debug_span!("request", method = Q::METHOD).entered();
            let started = Instant::now();
            let answer = parse::<Q>(params)?.run(context);
            tracing::debug!("answered in {:.1?}", started.elapsed());
            Ok(to_json(&answer?)?)
        })
    }
    let methods = [
        entry::<query::Next>(),
        entry::<query::Current>(),
        entry::<query::List>(),
        entry::<query::Show>(),
        entry::<query::Overview>(),
        entry::<query::Validate>(),
        entry::<query::Wait>(),
        entry::<query::Log>(),
        entry::<query::Diff>(),
        entry::<query::Stats>(),
        entry::<query::Claims>(),
        entry::<query::Receipts>(),
        entry::<query::Brief>(),
        entry::<query::Revisions>(),
        entry::<vined_picture::Graph>(),
        entry::<query::FindTaken>(),
        entry::<query::Locate>(),
        entry::<query::MadeReady>(),
    ];
    methods
        .into_iter()
        .find(|(known, _)| *known == name)
        .map(|(_, method)| method)
}

pub(crate) fn parse<P: DeserializeOwned>(params: Value) -> Result<P> {
    serde_json::from_value(params).map_err(|cause| Fault::BadParams {
        cause: cause.to_string(),
    })
}

/// What a query has said besides its answer.
#[derive(Default)]
pub(crate) struct Remarks {
    pub(crate) warnings: Vec<String>,
    pub(crate) has_finished_claim: bool,
}

#[derive(Default)]
struct Collector(Mutex<Remarks>);

impl Listener for Collector {
    fn warn(&self, message: &str) {
        self.0.lock().warnings.push(message.into());
    }

    fn found_finished_claim(&self) {
        self.0.lock().has_finished_claim = true;
    }
}

impl Server {
    /// The answer as JSON, and the remarks that go with it.
    pub(crate) fn answer(
        &self,
        method: Method,
        cwd: Option<&Path>,
        params: Value,
    ) -> (Result<String>, Remarks) {
        let remarks = Collector::default();
        let answer = || {
            let cwd = cwd
                .filter(|cwd| cwd.is_absolute())
                .ok_or_else(|| Fault::BadParams {
                    cause: "`cwd` must be an absolute path".into(),
                })?;
            let cwd = cwd
                .canonicalize()
                .map_err(vined_sys::Error::io("enter", cwd))?;
            let workspace = Workspace::discover(&cwd)?
                .filter(|found| found.common_dir == self.engine.repository.common_dir());
            let workspace = workspace.ok_or_else(|| Fault::WrongRepository {
                folder: cwd.display().to_string(),
            })?;
            method(
                params,
                &Context::new(cwd, Some((&self.engine, workspace)), &remarks),
            )
        };
        (answer(), remarks.0.into_inner())
    }
}
