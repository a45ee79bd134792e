//! Brings the history in the SQL views up to date. The views are one for all workspaces, so they go by the `vine.toml` of
//! the main one.

use vined_vcs::Layout;

use crate::{
    Config, Engine, Result, Trunk,
    history::{LabelInputs, ViewSettings},
};

impl Engine {
    /// Indexes the commits of every branch and workspace, and drops those that nothing reaches any more.
    pub fn index_history(&self) -> Result<()> {
        let layout = self.repository.layout(None)?;
        let settings = settings(&layout);
        *self.history.view_settings.lock() = Some(settings.clone());
        let ViewSettings {
            upstream,
            link_pattern,
        } = settings;

        let tips: Vec<_> = layout.tips()?.iter().map(|tip| tip.commit).collect();
        let sources = self.history_sources();
        let mut history = self.history.reach(sources, &tips, &|_, _| {})?;
        if layout.failure.is_some() {
            return Ok(());
        }
        history.prune(sources, &tips);

        let objects = self.repository.objects()?;
        let commits = self.commits_in(&objects);
        let trunk = Trunk::find(&layout, commits, &upstream)?;
        let trunk = trunk.iter().flat_map(|trunk| [trunk.local, trunk.remote]);
        let trunk: Vec<_> = trunk.flatten().collect();
        let inputs = LabelInputs {
            tips,
            trunk,
            link_pattern,
        };
        history.label(sources, inputs)
    }

    /// Whether `vine.toml` has changed in a way that [`Engine::index_history`] has yet to act on.
    pub fn are_views_behind_config(&self) -> bool {
        self.layout(None).is_ok_and(|layout| {
            let now = settings(&layout);
            self.history.view_settings.lock().as_ref() != Some(&now)
        })
    }
}

/// A broken file counts as the defaults, as it would to an index that is built anew.
fn settings(layout: &Layout) -> ViewSettings {
    let main = layout.checkouts.first();
    let config = main.and_then(|main| Config::read(&main.workspace.root).ok());
    let config = config.unwrap_or_default();
    ViewSettings {
        upstream: config.upstream(),
        link_pattern: config.link_pattern,
    }
}
