//! Whether a task can be claimed. Whatever tells of ready tasks goes by this, and so does `vine claim`.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use vined_format::{NodeId, PlanSet, Status};
use vined_symbols::Footprint;

use crate::{Behind, Claim, Snapshot, TaskRef};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Availability<'a> {
    Free,
    Claimed(&'a Claim),
    /// The workspace or trunk of this name has begun or finished it.
    BegunElsewhere(&'a str),
    /// Its footprint overlaps that of this claim.
    Overlapping(&'a Claim),
    /// The plan does not have it ready: it needs other tasks, is under way or blocked, or is no task.
    Waiting,
}

/// What people and other workspaces have in hand.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Taken {
    pub claims: Vec<Claim>,
    /// The tasks that have not begun here, each with the workspace or trunk that has begun it.
    pub begun: Vec<(TaskRef, String)>,
    /// Whether a workspace could not be read. The listener has been told why.
    pub is_incomplete: bool,
    #[serde(default)]
    pub behind: Option<Behind>,
}

/// The availability of each task in some plans.
pub struct Availabilities<'a> {
    snapshot: &'a Snapshot,
    claimed: HashMap<NodeId, &'a Claim>,
    begun: HashMap<NodeId, &'a str>,
    footprints: Vec<(&'a Claim, Footprint<'a>)>,
}

impl<'a> Availability<'a> {
    /// The owner of the claim that is in the way, or the workspace or trunk that has begun the task.
    pub fn taker(self) -> Option<&'a str> {
        match self {
            Availability::Claimed(claim) | Availability::Overlapping(claim) => Some(&claim.owner),
            Availability::BegunElsewhere(name) => Some(name),
            Availability::Free | Availability::Waiting => None,
        }
    }
}

impl<'a> Availabilities<'a> {
    pub fn new(snapshot: &'a Snapshot, taken: &'a Taken) -> Availabilities<'a> {
        let set = &snapshot.set;
        let mut claimed = HashMap::default();
        let mut footprints = Vec::new();
        for claim in &taken.claims {
            if let Some(id) = claim.locate(set) {
                claimed.entry(id).or_insert(claim);
            }
            if !claim.touches.is_empty() {
                footprints.push((claim, Footprint::new(&claim.touches)));
            }
        }
        let mut begun = HashMap::default();
        for (task, by) in &taken.begun {
            if let Some(id) = set.lookup(&task.file, &task.id) {
                begun.entry(id).or_insert(by.as_str());
            }
        }
        Availabilities {
            snapshot,
            claimed,
            begun,
            footprints,
        }
    }

    pub fn of(&self, id: NodeId) -> Availability<'a> {
        if self.snapshot.is_ready(id) || self.claimed.contains_key(&id) {
            self.if_ready(id)
        } else {
            Availability::Waiting
        }
    }

    /// What it would be if the plan had the task ready.
    pub fn if_ready(&self, id: NodeId) -> Availability<'a> {
        if let Some(claim) = self.claimed.get(&id) {
            Availability::Claimed(claim)
        } else if let Some(name) = self.begun.get(&id) {
            Availability::BegunElsewhere(name)
        } else if let Some(claim) = self.overlapping_claim(id) {
            Availability::Overlapping(claim)
        } else {
            Availability::Free
        }
    }

    pub fn is_free(&self, id: NodeId) -> bool {
        matches!(self.of(id), Availability::Free)
    }

    /// Who has each task that someone has, whether or not the plan has it ready.
    pub fn takers(&self) -> impl Iterator<Item = (NodeId, &'a str)> {
        let set = &self.snapshot.set;
        let all = set.indices().flat_map(|plan| set.node_ids(plan));
        all.filter_map(|id| {
            let begun = || self.begun.get(&id).copied();
            Some((id, self.of(id).taker().or_else(begun)?))
        })
    }

    fn overlapping_claim(&self, id: NodeId) -> Option<&'a Claim> {
        if self.footprints.is_empty() {
            return None;
        }
        let touches = self.snapshot.set.node(id).touches();
        let footprint = Footprint::new(&touches);
        let mut others = self.footprints.iter();
        let (claim, _) = others.find(|(_, other)| footprint.overlaps(other))?;
        Some(claim)
    }
}

/// The task that `file` and `id` name among `set`, unless it has begun there.
pub(crate) fn pending_task(set: &PlanSet, file: &str, id: &str) -> Option<NodeId> {
    let id = set.behind_refs(set.lookup(file, id)?);
    set.status(id).is_some_and(Status::is_pending).then_some(id)
}

/// Whether two tasks with these `@touches` may change the same thing.
pub fn footprints_overlap(one: &[impl AsRef<str>], other: &[impl AsRef<str>]) -> bool {
    Footprint::new(one).overlaps(&Footprint::new(other))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::{ClaimState, plans::PlanCache};

    const PLAN: &str = "vine 1.2.0
---
[root] Root (notstarted)
-> free
-> claimed
-> begun
-> near
-> stuck
---
[free] Free (notstarted) @touches(docs/**)
---
[claimed] Claimed (started) @touches(src/**)
---
[begun] Begun (notstarted) @touches(src/a.rs)
---
[near] Near (notstarted) @touches(src/b.rs)
---
[stuck] Stuck (blocked)
";

    fn claim(id: &str, touches: &str) -> Claim {
        Claim {
            file: "plan.vine".into(),
            id: id.into(),
            name: String::new(),
            owner: "ada".into(),
            workspace: String::new(),
            branch: None,
            state: ClaimState::Active,
            claimed_at: jiff::Timestamp::UNIX_EPOCH,
            expires_at: None,
            reason: None,
            cause: None,
            touches: vec![touches.into()],
            remote: false,
            pull_request: None,
        }
    }

    #[test]
    fn each_task_has_the_first_cause_that_keeps_it_from_a_claim() {
        let content = PlanCache::default().parse(PLAN.into(), None);
        let snapshot = Snapshot::new([("plan.vine".into(), content)].into(), Arc::default());
        let claim = claim("claimed", "src/**");
        let taken = Taken {
            claims: vec![claim.clone()],
            begun: vec![(TaskRef::new("plan.vine", "begun"), "other".into())],
            is_incomplete: false,
            behind: None,
        };
        let availabilities = Availabilities::new(&snapshot, &taken);
        for (id, expected) in [
            ("root", Availability::Waiting),
            ("free", Availability::Free),
            ("claimed", Availability::Claimed(&claim)),
            ("begun", Availability::BegunElsewhere("other")),
            ("near", Availability::Overlapping(&claim)),
            ("stuck", Availability::Waiting),
        ] {
            let node = snapshot.set.lookup("plan.vine", id).unwrap();
            assert_eq!(availabilities.of(node), expected, "{id}");
        }
    }
}
