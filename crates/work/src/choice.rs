//! Choosing among the tasks that are free.

use std::cmp::Reverse;

use vined_client::Client;
use vined_engine::{
    Availabilities, Availability, ClaimState, Context, Error, Filter, OpenChains, Result,
    Selection, Snapshot, Taken, Task, TaskRef, current_claims,
    query::{FindTaken, Unmerged, unmerged},
};
use vined_format::{Kind, NodeId, PlanSet, Scope, Status};
use vined_vcs::CommitId;

/// Which tasks someone is willing to take.
#[derive(Clone, Debug, Default)]
pub struct Wanted {
    /// As `--where` has them.
    pub conditions: Vec<String>,
    /// Tasks whose `@assignee` is someone else are passed over, unless they are asked for by name.
    pub assignee: Option<String>,
}

/// Some plans, and what is taken of them, at one moment.
pub struct Choice<'c> {
    context: Context<'c>,
    plans: Selection,
    taken: Taken,
}

impl Wanted {
    /// A test for the tasks of `set`.
    pub fn among(&self, set: &PlanSet) -> Result<impl Fn(NodeId) -> bool> {
        let filter = Filter::new(&self.conditions)?;
        Ok(move |id| filter.admits(set.node(id)) && !self.is_for_someone_else(set, id))
    }

    fn is_for_someone_else(&self, set: &PlanSet, id: NodeId) -> bool {
        let Some(name) = &self.assignee else {
            return false;
        };
        let node = set.node(id);
        node.annotation("assignee").next().is_some() && !node.has_annotation("assignee", name)
    }
}

impl<'c> Choice<'c> {
    /// Goes by the plans of the commit `trunk`, or else by those on the client's disk.
    pub fn new(client: &'c Client, trunk: Option<CommitId>) -> Result<Choice<'c>> {
        let context = client.context();
        Ok(Choice {
            plans: plans_at(&context, trunk)?,
            taken: client.ask(&FindTaken { at: trunk })?,
            context,
        })
    }

    /// `None` if every ready task is claimed. Looking into every workspace is the costly part of a choice, and a
    /// busy run mostly has nothing left to look for.
    pub fn unless_all_claimed(client: &'c Client, trunk: CommitId) -> Result<Option<Choice<'c>>> {
        let context = client.context();
        let plans = plans_at(&context, Some(trunk))?;
        let claimed = Taken {
            claims: current_claims(&context)?,
            ..Taken::default()
        };
        if free_tasks(&plans.snapshot, &claimed).is_empty() {
            return Ok(None);
        }
        Ok(Some(Choice {
            taken: client.ask(&FindTaken { at: Some(trunk) })?,
            plans,
            context,
        }))
    }

    pub fn set(&self) -> &PlanSet {
        self.plans.set()
    }

    /// For work that starts from that of `tasks`, so that their claims are not in its way.
    pub(crate) fn overlooking(mut self, tasks: &[TaskRef]) -> Choice<'c> {
        let claims = &mut self.taken.claims;
        claims.retain(|claim| !tasks.contains(&claim.task()));
        self
    }

    /// The free tasks that are wanted, by priority.
    pub fn free(&self, wanted: &Wanted) -> Result<Vec<NodeId>> {
        let is_wanted = wanted.among(self.set())?;
        let mut free = free_tasks(&self.plans.snapshot, &self.taken);
        free.retain(|&id| is_wanted(id));
        Ok(free)
    }

    /// The first of those that is not in `except`, or why there is none.
    pub(crate) fn first(&self, wanted: &Wanted, except: &[TaskRef]) -> Result<Task> {
        let set = self.set();
        let mut free = self.free(wanted)?.into_iter();
        if let Some(id) = free.find(|&id| !except.contains(&TaskRef::of(set, id))) {
            return Ok(Task::of(set, id));
        }
        let filter = Filter::new(&wanted.conditions)?;
        let availabilities = self.availabilities();
        let frontier = self.plans.snapshot.frontier(Scope::default());
        let count = |is_so: &dyn Fn(NodeId) -> bool| {
            let ready = frontier.ready_to_start.iter();
            ready.filter(|&&id| is_so(id)).count()
        };
        let overlapping =
            count(&|id| matches!(availabilities.of(id), Availability::Overlapping(_)));
        Err(Error::NothingReady {
            taken: count(&|id| !availabilities.is_free(id)) - overlapping,
            overlapping,
            filtered: count(&|id| !filter.admits(set.node(id))),
            assigned: count(&|id| wanted.is_for_someone_else(set, id)),
        })
    }

    /// The task that TASK names, if it is free and meets `conditions`.
    pub(crate) fn named(&self, task: &str, conditions: &[String]) -> Result<Task> {
        let id = self.find(task)?;
        self.require(id, self.availabilities().of(id), conditions)
    }

    /// The same, but the task may also be `started` if nobody has a claim on it.
    pub(crate) fn resumed(&self, task: &str, conditions: &[String]) -> Result<Task> {
        let id = self.find(task)?;
        let availability = match self.set().node(id).status() {
            Some(Status::Started) => self.availabilities().if_ready(id),
            _ => self.availabilities().of(id),
        };
        self.require(id, availability, conditions)
    }

    /// Fails only if someone else has the task, for a caller that is about to change the plan.
    pub(crate) fn untaken(&self, task: &str) -> Result<Task> {
        let id = self.find(task)?;
        match self.set().node(id).status() {
            Some(_) => self.require(id, self.availabilities().if_ready(id), &[]),
            None => Err(self.waiting(id)),
        }
    }

    /// The branches on which a task is finished already. That is only a hint, so it does not fail.
    pub(crate) fn unmerged(&self, task: &TaskRef) -> Vec<Unmerged> {
        let id = self.set().lookup(&task.file, &task.id);
        unmerged(&self.context, &self.plans.snapshot, id.as_slice()).unwrap_or_default()
    }

    fn availabilities(&self) -> Availabilities<'_> {
        Availabilities::new(&self.plans.snapshot, &self.taken)
    }

    fn require(
        &self,
        id: NodeId,
        availability: Availability<'_>,
        conditions: &[String],
    ) -> Result<Task> {
        let set = self.set();
        let filter = Filter::new(conditions)?;
        Err(match availability {
            Availability::Free if filter.admits(set.node(id)) => return Ok(Task::of(set, id)),
            Availability::Free => self.not_ready(id, "it does not match `--where`".into()),
            Availability::Claimed(claim) => Error::AlreadyClaimed {
                task: TaskRef::of(set, id),
                owner: claim.owner.clone(),
                is_stale: claim.state == ClaimState::Stale,
            },
            Availability::BegunElsewhere(name) => {
                self.not_ready(id, format!("it has been begun or finished in `{name}`"))
            }
            Availability::Overlapping(claim) => {
                let (other, owner) = (claim.task(), &claim.owner);
                let why = format!("its footprint overlaps that of {other}, claimed by {owner}");
                self.not_ready(id, why)
            }
            Availability::Waiting => self.waiting(id),
        })
    }

    /// Why the plan does not have a node ready.
    fn waiting(&self, id: NodeId) -> Error {
        let set = self.set();
        let node = set.node(id);
        let waiters = [id].into_iter().chain(set.refs_to(id.plan));
        let needs = waiters.flat_map(|id| set.waiting_on(id));
        let needs: Vec<_> = needs.map(|needed| set.node(needed).id()).collect();
        let why = match node.status() {
            None if node.kind() == Kind::Ref => "it is a ref, not a task".into(),
            None => "it is a connective, not a task".into(),
            Some(Status::Started) => {
                let task = TaskRef::of(set, id);
                return Error::StartedWithoutClaim { task };
            }
            Some(status) if !status.is_pending() => format!("it is {status}"),
            Some(_) if needs.is_empty() => "the ref that leads to its plan is still waiting".into(),
            Some(_) => format!("it waits on {}", needs.join(", ")),
        };
        self.not_ready(id, why)
    }

    fn not_ready(&self, id: NodeId, why: String) -> Error {
        Error::NotReady {
            task: TaskRef::of(self.set(), id),
            is_on_trunk: !self.plans.is_live,
            why,
        }
    }

    fn find(&self, task: &str) -> Result<NodeId> {
        match self.context.find_in(&self.plans, task) {
            Err(error) if error.is_unknown_name() && !self.plans.is_live => {
                let (disk, id) = self.context.select_task(task, None).map_err(|_| error)?;
                let task = TaskRef::of(disk.set(), id);
                not_on_trunk(&self.context, &task.to_string())
            }
            found => found,
        }
    }
}

fn plans_at(context: &Context<'_>, trunk: Option<CommitId>) -> Result<Selection> {
    let Some(tip) = trunk else {
        return context.select(None, None)?.usable();
    };
    let snapshot = context.commits()?.snapshot_at(Some(tip))?;
    if snapshot.set.indices().is_empty()
        && let Ok(disk) = context.snapshot()
        && let Some(first) = disk.set.indices().next()
    {
        return not_on_trunk(context, disk.set.path(first));
    }
    let selection = Selection {
        snapshot,
        plan: None,
        is_live: false,
    };
    selection.usable()
}

fn free_tasks(snapshot: &Snapshot, taken: &Taken) -> Vec<NodeId> {
    let availabilities = Availabilities::new(snapshot, taken);
    let mut ready = snapshot.frontier(Scope::default()).ready_to_start.clone();
    ready.retain(|&id| availabilities.is_free(id));
    ready
}

fn not_on_trunk<T>(context: &Context<'_>, what: &str) -> Result<T> {
    let upstream = context.snapshot()?.config.upstream();
    Err(Error::NotOnTrunk {
        what: what.into(),
        trunk: context.required_trunk(&upstream)?.name,
    })
}

/// Orders tasks, the most urgent first: by priority, and within one, those first that the most work waits on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Urgency {
    /// The place of its priority among those that there are.
    rank: usize,
    chain_above: Reverse<usize>,
}

impl Urgency {
    /// `ready` is in the order of its priorities, as a frontier has it.
    pub fn of_each(set: &PlanSet, ready: &[NodeId]) -> Vec<Urgency> {
        let chains = &OpenChains::new(set);
        let ranks = ready.chunk_by(|&a, &b| set.node(a).priority() == set.node(b).priority());
        let of_rank = |(rank, equals): (usize, &[NodeId])| -> Vec<_> {
            let urgency = |&id| Urgency {
                rank,
                chain_above: Reverse(chains.length_above(id)),
            };
            equals.iter().map(urgency).collect()
        };
        ranks.enumerate().flat_map(of_rank).collect()
    }
}
