//! What all requests to one page share.

use std::{thread, time::Duration};

use parking_lot::Mutex;
use tokio::sync::watch;
use vined_client::Client;
use vined_edit::Target;
use vined_swarm::planning::Proposal;
use vined_sys::{Cancellation, Token};

use crate::{error::Result, history::History};

/// Between two looks at files that no watcher tells of.
const POLLING: Duration = Duration::from_millis(500);

#[derive(Clone, Debug)]
pub struct Options {
    /// On loopback. 0 takes any that is free.
    pub port: u16,
    /// The plan to open. Outside a repository, there has to be one.
    pub file: Option<String>,
    pub is_embeddable: bool,
    /// Whether the page may start the planner, a run, and landings with gates.
    pub allow_run: bool,
}

pub(crate) struct Site {
    pub(crate) client: Client,
    pub(crate) options: Options,
    /// That of the options, by its name in answers.
    pub(crate) file: Option<String>,
    pub(crate) port: u16,
    pub(crate) token: Token,
    /// Fires when any answer may have changed.
    pub(crate) changed: watch::Sender<()>,
    pub(crate) history: Mutex<History>,
    pub(crate) proposal: Mutex<Option<Proposal>>,
    /// What stops the run that this page has started.
    pub(crate) run: Mutex<Option<Cancellation>>,
}

impl Site {
    /// One of the plans that the page shows. No other file can be written through it.
    pub(crate) fn plan(&self, file: &str) -> Result<Target<'_>> {
        let context = self.client.context();
        let is_among = |start: Option<&str>| {
            context
                .select(start, None)
                .is_ok_and(|plans| plans.set().find(file).is_some())
        };
        if is_among(None) || is_among(self.file.as_deref()) {
            return Ok(Target::named(&self.client, file));
        }
        let place = "in this workspace".into();
        Err(vined_engine::Error::PlanNotThere {
            file: file.into(),
            place,
        }
        .into())
    }

    /// Where there can be no journal, as outside a repository or in a read-only one, the plans are polled.
    pub(crate) fn follow(&self) {
        let mut texts = Vec::new();
        loop {
            let mut changes = self.client.changes();
            while changes.receive().is_ok() {
                self.changed.send_replace(());
            }
            let plans = self.client.context().select(self.file.as_deref(), None);
            let now = plans.iter().flat_map(|plans| {
                plans
                    .set()
                    .indices()
                    .map(|plan| plans.set().plan(plan).text().to_owned())
            });
            if std::mem::replace(&mut texts, now.collect()) != texts
                || self.client.workspace().is_ok()
            {
                self.changed.send_replace(());
            }
            thread::sleep(POLLING);
        }
    }
}
