//! Reading the plans and the configuration in git's index.

use std::cell::Cell;

use vined_vcs::{Blob, Staged};

use crate::{Config, Context, Error, Explain, Result, plans::Content};

/// Git is asked about filters only for a file that is invalid as it is stored, so most commits start no process.
pub(super) struct StagedFiles<'a, 'e> {
    context: &'a Context<'e>,
    pub(super) index: Staged,
    may_run_filters: bool,
    has_skipped_filters: Cell<bool>,
}

enum Smudged {
    /// The file has no filter, or none may be run.
    AsStored,
    Bytes(Vec<u8>),
    /// A warning has told why.
    Unknown,
}

impl<'a, 'e> StagedFiles<'a, 'e> {
    pub(super) fn new(
        context: &'a Context<'e>,
        index: Staged,
        may_run_filters: bool,
    ) -> StagedFiles<'a, 'e> {
        StagedFiles {
            context,
            index,
            may_run_filters,
            has_skipped_filters: Cell::new(false),
        }
    }

    /// Whether a file that was read might have been valid after its filter.
    pub(super) fn has_skipped_filters(&self) -> bool {
        self.has_skipped_filters.get()
    }

    /// `None`, with a warning, if its filter fails.
    pub(super) fn plan(&self, path: &str, blob: Blob) -> Result<Option<Content>> {
        let plans = &self.context.engine()?.plans;
        let stored = plans.blob(self.context.objects()?, blob)?;
        if stored.plan.is_valid() {
            return Ok(Some(stored));
        }
        Ok(match self.smudged(path, blob)? {
            Smudged::AsStored => Some(stored),
            Smudged::Bytes(bytes) => Some(plans.parse(bytes, None)),
            Smudged::Unknown => None,
        })
    }

    /// If its filter fails, there is a warning, and the defaults hold.
    pub(super) fn config(&self) -> Result<Config> {
        let Some(blob) = self.index.config.map(Blob::Plain) else {
            return Ok(Config::default());
        };
        let stored = self.context.commits()?.config_in(Some(blob));
        if stored.is_ok() {
            return stored;
        }
        match self.smudged(Config::FILE, blob)? {
            Smudged::AsStored => stored,
            Smudged::Bytes(bytes) => Ok(Config::parse(bytes)?),
            Smudged::Unknown => Ok(Config::default()),
        }
    }

    fn smudged(&self, path: &str, blob: Blob) -> Result<Smudged> {
        let Blob::Plain(id) = blob else {
            return Ok(Smudged::AsStored);
        };
        if !self.may_run_filters {
            self.has_skipped_filters.set(true);
            return Ok(Smudged::AsStored);
        }
        let workspace = self.context.workspace()?;
        let Some(filter) = workspace.filter_of(path)? else {
            return Ok(Smudged::AsStored);
        };
        match workspace.smudged(path, id, &filter) {
            Ok(bytes) => Ok(Smudged::Bytes(bytes)),
            Err(cause) => {
                let report = Error::from(cause).explain();
                self.context.listener.warn(&format!(
                    "{path} is not checked, since its filter `{filter}` is not set up or has failed: {}",
                    report.cause()
                ));
                Ok(Smudged::Unknown)
            }
        }
    }
}
