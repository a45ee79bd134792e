//! The local branches, beside the remote's and the forge's pull requests.

use std::collections::{BTreeMap, BTreeSet, btree_map::Entry};

use vined_forge::{Pull, PullState, stacked_on};
use vined_vcs::{BranchName, Commit, CommitId, write::LocalBranch};

use crate::{
    Result, Selection,
    environment::{Environment, Remotes},
    graph::{self, Parent, Shape},
    ownership::{is_long_lived, is_ours},
    renames,
    selection::Chosen,
};

/// How the branches of tasks start. Those are submitted by landings, behind the gates.
const TASK_PREFIXES: [&str; 2] = ["vine/", "vine-rescue/"];

pub(crate) struct Survey {
    pub(crate) remotes: Remotes,
    pub(crate) nodes: Vec<Node>,
    /// For each node.
    pub(crate) parents: Vec<Vec<Parent>>,
    /// The places of the nodes in the stacks of those that were chosen, each after its parents.
    pub(crate) in_play: Vec<usize>,
    pub(crate) chosen: Chosen,
    /// All that are open from a local branch or onto one.
    pub(crate) open: Vec<Pull>,
    /// Those that were merged into a local branch, and reach the trunk only with that.
    pub(crate) absorbed: Vec<Pull>,
}

pub(crate) struct Node {
    pub(crate) local: LocalBranch,
    name: BranchName,
    /// All that it has beyond the trunk, oldest first.
    pub(crate) commits: Vec<Commit>,
    /// The open one. Or else the last one, if that is merged or closed and has all of the branch.
    pub(crate) pull: Option<Pull>,
    /// The merged pull requests that it was stacked on, or that it has outgrown.
    pub(crate) merged_below: Vec<Pull>,
    /// Whether the forge has closed its pull request because the base was deleted.
    pub(crate) has_lost_its_base: bool,
    /// Whether vine has submitted it, and so may rewrite and delete it.
    pub(crate) is_ours: bool,
    /// The base of its open pull request, if that is neither the trunk nor a branch that vine has submitted.
    pub(crate) foreign_base: Option<BranchName>,
    /// What was merged when its name was last used. The remote may still have the branch there.
    pub(crate) merged_head: Option<CommitId>,
}

impl Node {
    /// Its name on the remote and the forge, which stays when the local branch is renamed.
    pub(crate) fn name(&self) -> &BranchName {
        &self.name
    }

    pub(crate) fn is_renamed(&self) -> bool {
        self.name != self.local.name
    }

    pub(crate) fn former_tips(&self, env: &Environment<'_>) -> Result<Vec<CommitId>> {
        env.former_tips(&self.local.name, &self.name)
    }

    pub(crate) fn state(&self) -> Option<PullState> {
        self.pull.as_ref().map(|pull| pull.state)
    }
}

impl Survey {
    /// With no `selection`, every branch that has been pushed is in play.
    pub(crate) fn take(env: &Environment<'_>, selection: Option<&Selection>) -> Result<Survey> {
        let mut local = env.branches()?.list()?;
        let is_named = |name: &str| {
            selection.is_some_and(|selection| selection.revisions.iter().any(|named| named == name))
        };
        local.retain(|branch| {
            let name = branch.name.as_str();
            let is_tasks = TASK_PREFIXES.iter().any(|prefix| name.starts_with(prefix));
            branch.name != env.trunk && (!is_tasks || is_named(name))
        });
        let renames = renames::candidates(env, &local)?;
        let mut wanted: Vec<_> = local.iter().map(|branch| &branch.name).collect();
        wanted.extend(renames.iter().map(|rename| &rename.from));
        let remotes = env.look_at_remotes(&wanted)?;
        let submitted_names = renames::submitted_names(env, &local, renames, &remotes)?;
        let name_of = |local: &BranchName| submitted_names.get(local).unwrap_or(local).clone();
        for branch in &mut local {
            branch.is_tracked |= submitted_names.contains_key(&branch.name);
        }
        let mut chosen = match selection {
            Some(selection) => selection.choose(env, &local, remotes.trunk)?,
            None => Chosen::default(),
        };
        local.extend(chosen.new.iter().cloned());
        for name in chosen.named.iter_mut().chain(&mut chosen.tracked) {
            *name = name_of(name);
        }

        let is_pushed = |name: &&BranchName| remotes.branches.contains_key(name);
        let names: Vec<_> = local.iter().map(|branch| name_of(&branch.name)).collect();
        let pushed: Vec<_> = names.iter().filter(is_pushed).collect();
        let open = env.forge.open_pulls(&pushed)?;
        let mut nodes = Vec::new();
        for (local, name) in local.into_iter().zip(names) {
            let pull = open.iter().find(|pull| pull.is_of(&name)).cloned();
            nodes.push(Node {
                commits: env
                    .context
                    .objects()?
                    .commits_since(&[remotes.trunk], local.tip)?,
                is_ours: pull.as_ref().is_some_and(is_ours),
                pull,
                local,
                name,
                foreign_base: None,
                merged_head: None,
                merged_below: Vec::new(),
                has_lost_its_base: false,
            });
        }
        // Of two names for one commit, the first counts as the parent of what is above.
        nodes.sort_by_key(|node| {
            (
                node.pull.is_none(),
                !chosen.named.contains(node.name()),
                !node.local.is_tracked,
            )
        });

        let parents = graph::parents(&shapes(env, &nodes, &[])?);
        let is_seed = |&place: &usize| {
            let node = &nodes[place];
            match selection {
                Some(_) => {
                    chosen.named.contains(node.name()) || chosen.tracked.contains(node.name())
                }
                None => node.local.is_tracked || is_pushed(&node.name()),
            }
        };
        let in_play = graph::stacks_around(&parents, (0..nodes.len()).filter(is_seed));
        let mut survey = Survey {
            remotes,
            nodes,
            parents,
            in_play,
            chosen,
            open,
            absorbed: Vec::new(),
        };
        survey.add_past_pulls(env)?;
        survey.add_absorbed(env)?;
        Ok(survey)
    }

    pub(crate) fn place_of(&self, name: &BranchName) -> Option<usize> {
        self.nodes.iter().position(|node| node.name() == name)
    }

    /// Whether a branch is on the remote without vine having submitted it, as `develop` or a colleague's is.
    pub(crate) fn is_foreign(&self, place: usize) -> bool {
        let node = &self.nodes[place];
        !node.is_ours && self.remotes.branches.contains_key(node.name())
    }

    /// Whether the branch of a merged pull request goes on, so that what stands on it stays there.
    pub(crate) fn outlives_merge(&self, merged: &Pull) -> bool {
        !is_ours(merged) && self.remotes.branches.contains_key(&merged.branch)
    }

    /// The named and the tracked branches, and those below the named ones.
    pub(crate) fn selected(&self) -> BTreeSet<usize> {
        let named = self
            .chosen
            .named
            .iter()
            .filter_map(|name| self.place_of(name));
        let below = named
            .clone()
            .flat_map(|place| graph::ancestors(&self.parents, place));
        let tracked = self
            .chosen
            .tracked
            .iter()
            .filter_map(|name| self.place_of(name));
        named.chain(below).chain(tracked).collect()
    }

    /// Whether the trunk has the work of a pull request. One that was merged into another waits for that one.
    pub(crate) fn has_landed(&self, env: &Environment<'_>, pull: &Pull) -> Result<bool> {
        let mut pull = pull;
        for _ in 0..=self.nodes.len() {
            let Some(commit) = pull.merge_commit else {
                return Ok(pull.state == PullState::Merged && pull.base == env.trunk);
            };
            if env.is_ancestor(commit, self.remotes.trunk)? {
                return Ok(true);
            }
            match self
                .place_of(&pull.base)
                .and_then(|base| self.nodes[base].pull.as_ref())
            {
                Some(base)
                    if base
                        .head
                        .map_or(Ok(false), |head| env.is_ancestor(commit, head))? =>
                {
                    pull = base
                }
                _ => break,
            }
        }
        Ok(false)
    }

    /// From a fork, such a branch has the trunk as its base all the same.
    pub(crate) fn stands_on_unmerged(&self, place: usize) -> bool {
        let mut below = graph::ancestors(&self.parents, place).into_iter();
        below.any(|parent| {
            matches!(
                self.nodes[parent].state(),
                Some(PullState::Open | PullState::Closed)
            )
        })
    }

    /// Whether a branch has yet to take in the trunk that has the work of `merged`.
    pub(crate) fn lacks(&self, env: &Environment<'_>, place: usize, merged: &Pull) -> Result<bool> {
        let commit = merged.merge_commit.unwrap_or(self.remotes.trunk);
        Ok(!env.is_ancestor(commit, self.nodes[place].local.tip)?)
    }

    /// The commits of merged work that a branch may stand on.
    pub(crate) fn merged_tips(&self, env: &Environment<'_>, place: usize) -> Result<Vec<CommitId>> {
        let objects = env.context.objects()?;
        let mut tips = Vec::new();
        for merged in &self.nodes[place].merged_below {
            tips.extend(merged.head.filter(|&head| objects.has_commit(head)));
        }
        Ok(tips)
    }

    /// Looks up what has been merged or closed. That costs nothing for branches that are new or in review.
    fn add_past_pulls(&mut self, env: &Environment<'_>) -> Result<()> {
        let was_pushed =
            |node: &Node| node.local.is_tracked || self.remotes.branches.contains_key(node.name());
        let mut unexplained = BTreeSet::new();
        for node in self.in_play.iter().map(|&place| &self.nodes[place]) {
            match &node.pull {
                None if was_pushed(node) => unexplained.insert(node.name()),
                Some(pull)
                    if pull.base != env.trunk
                        && self.open.iter().all(|open| !open.is_of(&pull.base)) =>
                {
                    unexplained.insert(&pull.base)
                }
                _ => false,
            };
        }
        let last = env.forge.last_pulls(&Vec::from_iter(unexplained))?;
        let mut known: BTreeMap<_, _> = last
            .iter()
            .chain(&self.open)
            .map(|pull| (pull.number, Some(pull.clone())))
            .collect();

        for place in self.in_play.clone() {
            let node = &self.nodes[place];
            let Some(pull) = node
                .pull
                .clone()
                .or_else(|| last.iter().find(|pull| pull.is_of(node.name())).cloned())
            else {
                continue;
            };
            let mut numbers = stacked_on(&pull.body);
            numbers.extend(
                last.iter()
                    .filter(|base| base.is_of(&pull.base))
                    .map(|base| base.number),
            );
            let mut below = Vec::new();
            if pull.state == PullState::Merged {
                numbers.clear();
            }
            for number in BTreeSet::from_iter(numbers) {
                if let Entry::Vacant(entry) = known.entry(number) {
                    entry.insert(env.forge.pull_if_any(number)?);
                }
                below.extend(
                    known[&number]
                        .clone()
                        .filter(|pull| pull.state == PullState::Merged),
                );
            }
            below.retain(|merged| !self.outlives_merge(merged));
            self.nodes[place].merged_below = below;
            if pull.is_open() {
                self.nodes[place].foreign_base = self.foreign_base(env, &pull, &last);
            } else {
                self.add_last_pull(env, place, pull)?;
            }
        }
        Ok(())
    }

    /// `last` has the last pull request of the base, unless that is open.
    fn foreign_base(
        &self,
        env: &Environment<'_>,
        pull: &Pull,
        last: &[Pull],
    ) -> Option<BranchName> {
        let base = &pull.base;
        let settings = &env.forge.settings;
        let is_fork = settings.upstream != settings.remote;
        let mut pulls = self.open.iter().chain(last);
        let is_base_ours = pulls.any(|other| other.is_of(base) && is_ours(other));
        let is_foreign = is_fork || (self.remotes.branches.contains_key(base) && !is_base_ours);
        (*base != env.trunk && is_foreign).then(|| base.clone())
    }

    /// What stood on a branch that was merged into another now stands on that other. Otherwise it would go to the trunk,
    /// and take the other's commits along.
    fn add_absorbed(&mut self, env: &Environment<'_>) -> Result<()> {
        loop {
            let mut found = Vec::new();
            for node in self.in_play.iter().map(|&place| &self.nodes[place]) {
                for pull in node.pull.iter().chain(&node.merged_below) {
                    let is_new = self
                        .absorbed
                        .iter()
                        .chain(&found)
                        .all(|known| known.number != pull.number);
                    let is_in_another =
                        pull.state == PullState::Merged && self.place_of(&pull.base).is_some();
                    if is_new
                        && is_in_another
                        && !self.outlives_merge(pull)
                        && !self.has_landed(env, pull)?
                    {
                        found.push(pull.clone());
                    }
                }
            }
            if found.is_empty() {
                return Ok(());
            }
            self.absorbed.extend(found);
            self.parents = graph::parents(&shapes(env, &self.nodes, &self.absorbed)?);
            let bases = self
                .absorbed
                .iter()
                .filter_map(|pull| self.place_of(&pull.base));
            let seeds: Vec<_> = bases.chain(self.in_play.iter().copied()).collect();
            self.in_play = graph::stacks_around(&self.parents, seeds);
            self.add_past_pulls(env)?;
        }
    }

    /// A name may be used again, so a pull request that is over counts only for the commits that it had.
    fn add_last_pull(&mut self, env: &Environment<'_>, place: usize, pull: Pull) -> Result<()> {
        let node = &mut self.nodes[place];
        let Some(head) = pull.head else { return Ok(()) };
        let has_it_all = env.is_ancestor(node.local.tip, head)?
            && (node.local.tip == head || !node.commits.is_empty());
        let has_base = pull.base == env.trunk || self.remotes.branches.contains_key(&pull.base);
        let has_outgrown_it = node.commits.iter().any(|commit| commit.id == head);
        let theirs = self.remotes.branches.get(&node.name);
        let has_the_same_work =
            has_it_all || has_outgrown_it || theirs.is_none_or(|&tip| tip == head);
        node.is_ours = has_the_same_work && is_ours(&pull);
        if pull.state == PullState::Merged && !is_long_lived(&node.name) {
            node.merged_head = Some(head);
        }
        match pull.state {
            PullState::Merged if has_it_all => node.pull = Some(pull),
            PullState::Merged if has_outgrown_it => node.merged_below.push(pull),
            PullState::Closed if !has_base => node.has_lost_its_base = true,
            PullState::Closed if has_it_all && !self.chosen.named.contains(&node.name) => {
                node.pull = Some(pull)
            }
            _ => {}
        }
        Ok(())
    }
}

fn shapes(env: &Environment<'_>, nodes: &[Node], absorbed: &[Pull]) -> Result<Vec<Shape>> {
    let mut shapes = Vec::new();
    for node in nodes {
        let is_own = |own: &Pull| absorbed.iter().any(|pull| pull.number == own.number);
        // Its commits are another's now, so nothing stands on it.
        let commits = match node.pull.as_ref().is_some_and(is_own) {
            true => Vec::new(),
            false => node.commits.iter().map(|commit| commit.id).collect(),
        };
        let numbers = node
            .pull
            .as_ref()
            .map(|pull| stacked_on(&pull.body))
            .unwrap_or_default();
        let was_below = |other: &Node| {
            node.pull
                .as_ref()
                .is_some_and(|pull| pull.base == *other.name())
                || other
                    .pull
                    .as_ref()
                    .is_some_and(|pull| numbers.contains(&pull.number))
        };
        let mut former_parents = Vec::new();
        for (place, other) in nodes.iter().enumerate() {
            let heads_taken_in: Vec<_> = absorbed
                .iter()
                .filter(|pull| pull.base == *other.name())
                .filter_map(|pull| pull.head)
                .filter(|head| commits.contains(head))
                .collect();
            let is_parent = was_below(other) || !heads_taken_in.is_empty();
            if is_parent && !commits.contains(&other.local.tip) {
                let tips = other.former_tips(env)?;
                former_parents.push((place, [tips, heads_taken_in].concat()));
            }
        }
        shapes.push(Shape {
            commits,
            former_parents,
        });
    }
    Ok(shapes)
}
