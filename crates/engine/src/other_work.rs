//! What other workspaces and branches have done to tasks since they forked from here.

use std::sync::Arc;

use vined_format::Status;
use vined_store::FileChange;
use vined_vcs::{Checkout, CommitId, Layout};

use crate::{
    ClaimReader, Commits, Config, Context, Engine, Result, Trunk, comparisons::Comparisons,
    disk::Check,
};

/// The changes on one side of a fork. Plans have the names that they had at the fork.
pub(crate) type Moves = Arc<Vec<FileChange>>;

/// Each task that was added or changed status, as (file, id, status).
pub(crate) fn statuses(moves: &[FileChange]) -> impl Iterator<Item = (&str, &str, Status)> {
    moves.iter().flat_map(|file| {
        file.changes
            .iter()
            .filter_map(|change| Some((&*file.file, &*change.id, change.to?)))
    })
}

/// A workspace or branch, and what it has changed.
pub(crate) struct Side {
    pub(crate) name: String,
    pub(crate) moves: Moves,
}

/// The sides that can take a task from the caller.
#[derive(Default)]
pub(crate) struct Sides {
    pub(crate) sides: Vec<Side>,
    /// The trunk, with the changes of its tip.
    pub(crate) trunk: Option<(Trunk, Moves)>,
    /// Whether some could not be read. The listener has been told why.
    pub(crate) is_incomplete: bool,
}

pub(crate) struct OtherWork<'a> {
    engine: &'a Engine,
    layout: &'a Layout,
    commits: Commits<'a>,
    comparisons: Comparisons<'a>,
}

impl<'a> OtherWork<'a> {
    pub(crate) fn new(context: &'a Context<'_>) -> Result<OtherWork<'a>> {
        Ok(OtherWork {
            engine: context.engine()?,
            layout: context.layout()?,
            commits: context.commits()?,
            comparisons: context.comparisons()?,
        })
    }

    /// What the commit `theirs` has changed since it forked from `ours`. Unrelated histories have changed nothing.
    pub(crate) fn moves_of_commit(
        &self,
        ours: Option<CommitId>,
        theirs: CommitId,
    ) -> Result<Moves> {
        let Some(fork) = self
            .fork_point(ours, Some(theirs))?
            .filter(|&fork| fork != theirs)
        else {
            return Ok(Moves::default());
        };
        if let Some(moves) = self.engine.moves.get(&(fork, theirs)) {
            return Ok(moves);
        }
        let moves = Arc::new(self.comparisons.changes_by_old_names(fork, theirs)?);
        self.engine.moves.insert((fork, theirs), Arc::clone(&moves));
        Ok(moves)
    }

    /// What a workspace has changed since it forked from `ours`, committed or not.
    pub(crate) fn moves_of_workspace(
        &self,
        ours: Option<CommitId>,
        theirs: &Checkout,
    ) -> Result<Moves> {
        let base = self.fork_point(ours, theirs.head)?.or(theirs.head);
        let snapshot = self.engine.snapshot(&theirs.workspace, Check::Events);
        let comparison = self
            .comparisons
            .unrecorded(theirs, base.as_slice(), &snapshot)?;
        if comparison.renames.is_empty() && !comparison.is_stale {
            return Ok(Arc::clone(&comparison.files));
        }
        let mut files = comparison.files.to_vec();
        for file in &mut files {
            file.file = comparison.old_path(&file.file).to_owned();
        }
        if let Some(head) = theirs.head
            && comparison.is_stale
        {
            files.extend(self.moves_of_commit(ours, head)?.iter().cloned());
        }
        Ok(Arc::new(files))
    }

    /// The workspaces in which work goes on: not those that are only kept from a claim that has ended.
    pub(crate) fn working_checkouts(&self) -> Vec<&'a Checkout> {
        let checkouts = &self.layout.checkouts;
        let live_claims = (checkouts.len() > 1)
            .then(|| ClaimReader::caught_up(self.engine).live_claims().ok())
            .flatten();
        let own = live_claims
            .iter()
            .flat_map(|live_claims| &live_claims.own)
            .filter(|claim| claim.branch().is_some());
        let claimed: foldhash::HashSet<_> = own.map(|claim| claim.workspace.as_os_str()).collect();
        let state = live_claims
            .as_ref()
            .and_then(|_| self.engine.existing_state().ok()?);
        let is_kept = |checkout: &Checkout| {
            if claimed.contains(checkout.workspace.root.as_os_str()) {
                return false;
            }
            let claim = state
                .as_ref()
                .and_then(|state| state.claim_of_workspace(&checkout.workspace.root).ok()?);
            claim.is_some_and(|claim| !claim.phase().is_live())
        };
        checkouts
            .iter()
            .filter(|checkout| checkout.is_main || !is_kept(checkout))
            .collect()
    }

    /// The trunk, or else the first workspace, of which a shallow clone lacks the commit where it has forked from `ours`.
    fn beyond_shallow_end(&self, ours: Option<CommitId>, trunk: Option<&Trunk>) -> Option<String> {
        if ours.is_none() || !self.commits.objects.is_shallow() {
            return None;
        }
        let is_cut_off = |theirs| matches!(self.fork_point(ours, Some(theirs)), Ok(None));
        if trunk.is_none_or(|trunk| is_cut_off(trunk.tip)) {
            return Some("the trunk".into());
        }
        let mut checkouts = self.working_checkouts().into_iter();
        let other = checkouts.find(|other| other.head.is_some_and(is_cut_off))?;
        Some(format!("`{}`", other.name))
    }

    fn fork_point(
        &self,
        one: Option<CommitId>,
        other: Option<CommitId>,
    ) -> Result<Option<CommitId>> {
        one.zip(other)
            .map_or(Ok(None), |(one, other)| self.commits.fork_point(one, other))
    }
}

impl Sides {
    /// The other workspaces and the trunk, as seen from the commit `ours`.
    pub(crate) fn find(
        context: &Context<'_>,
        ours: Option<CommitId>,
        with_caller: bool,
        config: &Config,
    ) -> Result<Sides> {
        let work = OtherWork::new(context)?;
        let mut found = Sides {
            sides: Vec::new(),
            trunk: None,
            is_incomplete: context.is_incomplete()?,
        };
        let mut add = |name: &str, moves: Result<Moves>| match moves {
            Ok(moves) => found.sides.push(Side {
                name: name.into(),
                moves,
            }),
            Err(error) => {
                context
                    .listener
                    .warn(&format!("cannot tell what `{name}` has in hand: {error}"));
                found.is_incomplete = true;
            }
        };
        for other in work.working_checkouts() {
            if with_caller || other.workspace.root != context.root() {
                add(&other.name, work.moves_of_workspace(ours, other));
            }
        }
        let trunk = context.trunk(&config.upstream())?;
        if let Some(trunk) = &trunk {
            let lagging_local = trunk.local.filter(|&local| local != trunk.tip);
            for tip in [trunk.tip].into_iter().chain(lagging_local) {
                let moves = work.moves_of_commit(ours, tip);
                if let (Ok(moves), true) = (&moves, tip == trunk.tip) {
                    found.trunk = Some((trunk.clone(), Arc::clone(moves)));
                }
                add(trunk.name.as_str(), moves);
            }
        }
        if let Some(side) = work.beyond_shallow_end(ours, trunk.as_ref()) {
            context.listener.warn(&format!(
                "this clone is shallow, and cannot tell what {side} has done; \
                 `git fetch --unshallow origin '+refs/heads/*:refs/remotes/origin/*'` brings the rest"
            ));
            found.is_incomplete = true;
        }
        Ok(found)
    }
}
