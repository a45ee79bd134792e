use std::{
    borrow::Cow,
    collections::BTreeMap,
    sync::{Arc, OnceLock},
};

use foldhash::HashSet;
use vined_format::{Frontier, NodeId, PlanSet, Scope};
use vined_vcs::Tracked;

use crate::{Config, Error, plans::Content};

/// The plans of a workspace or a revision at one moment.
#[derive(Debug, Default)]
pub struct Snapshot {
    pub set: PlanSet,
    pub config: Arc<Config>,
    /// Why `config` holds the defaults, though there is a `vine.toml`.
    pub(crate) config_error: Option<Error>,
    /// In the order of `set`.
    digests: Vec<u128>,
    pub(crate) tracked: Arc<Tracked>,
    /// Plans that are symlinks, and so have no content of their own in version control.
    pub(crate) links: Vec<String>,
    /// The folders that are repositories of their own, and are not ignored.
    pub nested_repositories: Vec<String>,
    /// Each `vine.toml` in a subfolder that is not ignored. Only a workspace's snapshot lists them.
    pub(crate) unread_configs: Vec<String>,
    /// What could not be looked at.
    pub(crate) warnings: Vec<String>,
    frontier: OnceLock<Frontier>,
    ready: OnceLock<HashSet<NodeId>>,
}

impl Snapshot {
    pub(crate) fn new(contents: BTreeMap<String, Content>, config: Arc<Config>) -> Snapshot {
        Snapshot::sparse(contents, config, &[])
    }

    /// `left_out` are the plans that a sparse checkout lacks.
    pub(crate) fn sparse(
        contents: BTreeMap<String, Content>,
        config: Arc<Config>,
        left_out: &[String],
    ) -> Snapshot {
        let digests = contents.values().map(|content| content.digest).collect();
        let plans = contents
            .into_iter()
            .map(|(path, content)| (path, content.plan));
        let set = PlanSet::sparse(plans, left_out);
        Snapshot {
            set,
            config,
            digests,
            ..Snapshot::default()
        }
    }

    /// These plans, less those that `config` excludes.
    pub(crate) fn under(&self, config: Arc<Config>) -> Snapshot {
        let kept = self
            .contents()
            .filter(|(path, _)| !config.excludes(path, false));
        let contents = kept
            .map(|(path, content)| (path.to_owned(), content))
            .collect();
        Snapshot {
            tracked: Arc::clone(&self.tracked),
            links: self.links.clone(),
            ..Snapshot::sparse(contents, config, &self.tracked.left_out)
        }
    }

    pub fn frontier(&self, scope: Scope) -> Cow<'_, Frontier> {
        match scope == Scope::default() {
            true => Cow::Borrowed(self.frontier.get_or_init(|| self.set.frontier(scope))),
            false => Cow::Owned(self.set.frontier(scope)),
        }
    }

    /// Whether the plans have a task ready to start, whoever may have taken it.
    pub(crate) fn is_ready(&self, id: NodeId) -> bool {
        let ready = self.ready.get_or_init(|| {
            let frontier = self.frontier(Scope::default());
            frontier.ready_to_start.iter().copied().collect()
        });
        ready.contains(&id)
    }

    pub(crate) fn content(&self, plan: usize) -> Content {
        Content {
            digest: self.digests[plan],
            plan: Arc::clone(self.set.plan(plan)),
        }
    }

    pub(crate) fn contents(&self) -> impl Iterator<Item = (&str, Content)> {
        self.set
            .indices()
            .map(|plan| (self.set.path(plan), self.content(plan)))
    }

    /// Whether it says nothing about the plan's history that `path` is absent here, or differs from a commit's.
    pub(crate) fn is_out_of_view(&self, path: &str) -> bool {
        self.links.iter().any(|link| link == path)
            || self.config.excludes(path, false)
            || (self.set.find(path).is_none() && self.tracked.may_lack(path))
    }

    /// The plans that would count, were the checkout not sparse.
    pub(crate) fn left_out(&self) -> impl Iterator<Item = &str> {
        let left_out = self.tracked.left_out.iter().map(String::as_str);
        left_out.filter(|path| self.set.find(path).is_none() && !self.config.excludes(path, false))
    }
}

/// The tasks that are ready to start in `new` and were not in `old`. `old_path` follows a renamed plan back.
pub(crate) fn newly_ready<'a>(
    old: &'a Snapshot,
    new: &'a Snapshot,
    old_path: impl Fn(&'a str) -> &'a str,
) -> Vec<NodeId> {
    let was_ready = old.frontier(Scope::default());
    let was_ready: HashSet<_> = was_ready
        .ready_to_start
        .iter()
        .map(|&id| (old.set.path(id.plan), old.set.node(id).id()))
        .collect();
    let is_new = |&id: &NodeId| {
        !was_ready.contains(&(old_path(new.set.path(id.plan)), new.set.node(id).id()))
    };
    new.frontier(Scope::default())
        .ready_to_start
        .iter()
        .copied()
        .filter(is_new)
        .collect()
}
