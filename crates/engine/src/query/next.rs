use serde::{Deserialize, Serialize};
use vined_format::{Code, NodeId, PlanSet, Progress, Scope};

use super::{
    Query,
    taken::taken_in,
    unmerged::{Unmerged, unmerged},
};
use crate::{
    Availabilities, Availability, Behind, Claim, Context, Filter, Problem, Result, Taken, Task,
    TaskRef,
};

/// What can be worked on.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Next {
    pub file: Option<String>,
    pub limit: Option<usize>,
    pub file_only: bool,
    pub at: Option<String>,
    #[serde(rename = "where")]
    pub conditions: Vec<String>,
    /// Keeps only the claims on tasks that are in progress here. In a swarm, the others are most of the answer.
    pub few_claims: bool,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct NextAnswer {
    pub ready_to_start: Vec<Task>,
    pub ready_to_complete: Vec<Task>,
    pub blocked: Vec<Task>,
    pub needs_expansion: Vec<Task>,
    pub in_progress: Vec<Task>,
    pub taken: Vec<TakenTask>,
    /// The branches on which tasks of `ready_to_start` are finished.
    #[serde(default)]
    pub unmerged: Vec<Unmerged>,
    pub claims: Vec<Claim>,
    pub problems: Vec<Problem>,
    pub progress: Progress,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub behind: Option<Behind>,
    /// How many plans the answer draws on, broken ones included.
    pub plan_count: usize,
    /// How many entries `limit` cut from the lists.
    pub omitted: usize,
    /// Whether claims or other workspaces could not be seen, so that a ready task may be taken.
    pub incomplete: bool,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct TakenTask {
    #[serde(flatten)]
    pub task: Task,
    /// The owner of the claim, or the workspace or trunk that has begun it.
    pub by: String,
    /// The claimed task whose footprint overlaps this one's, if that is all that is in the way.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub overlaps: Option<TaskRef>,
}

impl TakenTask {
    fn new(task: Task, availability: Availability<'_>) -> TakenTask {
        TakenTask {
            task,
            by: availability.taker().unwrap_or_default().into(),
            overlaps: match availability {
                Availability::Overlapping(claim) => Some(claim.task()),
                _ => None,
            },
        }
    }
}

impl Query for Next {
    const METHOD: &'static str = "next";
    type Answer = NextAnswer;

    fn run(&self, context: &Context<'_>) -> Result<NextAnswer> {
        let filter = Filter::new(&self.conditions)?;
        let selection = context
            .select(self.file.as_deref(), self.at.as_deref())?
            .usable()?;
        let set = selection.set();
        let frontier = selection.snapshot.frontier(Scope {
            file_only: self.file_only,
            ..selection.scope()
        });

        let has_no_plan =
            set.indices().is_empty() && selection.snapshot.left_out().next().is_none();
        let in_hand = match has_no_plan {
            true => Taken::default(),
            false => taken_in(context, &selection)?,
        };
        let availabilities = Availabilities::new(&selection.snapshot, &in_hand);
        let (free, taken): (Vec<_>, Vec<_>) = frontier
            .ready_to_start
            .iter()
            .partition(|&&id| matches!(availabilities.if_ready(id), Availability::Free));
        // A plan that is asked for is open, as the format's other implementations have it.
        let is_asked_for = selection.plan.is_some() || self.file_only;
        let is_waiting = |&id: &NodeId| !availabilities.is_free(id);
        if is_asked_for && selection.is_live && free.iter().any(is_waiting) {
            let warning = "the ref that leads to this plan is still waiting, and until then `vine claim` refuses these tasks";
            context.listener.warn(warning);
        }

        let mut omitted = 0;
        let mut cut = |ids: &[NodeId]| {
            let mut admitted = ids
                .iter()
                .copied()
                .filter(|&id| self.conditions.is_empty() || filter.admits(set.node(id)));
            let kept: Vec<_> = admitted
                .by_ref()
                .take(self.limit.unwrap_or(usize::MAX))
                .collect();
            omitted += admitted.count();
            kept
        };
        let mut progress = frontier.progress.clone();
        progress.ready_count = free.len();
        let mut plans: Vec<_> = match selection.plan {
            Some(_) if self.file_only => frontier.plans.clone(),
            Some(_) => frontier
                .plans
                .iter()
                .flat_map(|&plan| set.referenced(plan).chain([plan]))
                .collect(),
            None => set.indices().collect(),
        };
        plans.sort_unstable();
        plans.dedup();
        warn_of_slips(context, set, &plans);
        let is_covered = |claim: &&Claim| {
            selection.plan.is_none()
                || set
                    .find(&claim.file)
                    .is_some_and(|plan| plans.contains(&plan))
        };
        let is_wanted = |claim: &&Claim| {
            !self.few_claims
                || set
                    .lookup(&claim.file, &claim.id)
                    .and_then(|id| set.status(id))
                    == Some(vined_format::Status::Started)
        };
        let free = cut(&free);
        let mut on_branches = Vec::new();
        if selection.is_live {
            match unmerged(context, &selection.snapshot, &free) {
                Ok(found) => on_branches = found,
                Err(error) => context.listener.warn(&format!(
                    "cannot tell what other branches have finished: {error}"
                )),
            }
        }
        Ok(NextAnswer {
            ready_to_start: Task::list(set, free),
            unmerged: on_branches,
            ready_to_complete: Task::list(set, cut(&frontier.ready_to_complete)),
            blocked: Task::list(set, cut(&frontier.blocked)),
            needs_expansion: Task::list(set, cut(&frontier.needs_expansion)),
            in_progress: Task::list(set, cut(&frontier.in_progress)),
            taken: cut(&taken)
                .into_iter()
                .map(|id| TakenTask::new(Task::of(set, id), availabilities.if_ready(id)))
                .collect(),
            claims: in_hand
                .claims
                .iter()
                .filter(is_covered)
                .filter(is_wanted)
                .cloned()
                .collect(),
            plan_count: plans.len(),
            problems: Problem::errors(set, plans),
            progress,
            behind: in_hand.behind.clone(),
            omitted,
            incomplete: in_hand.is_incomplete,
        })
    }
}

/// Such a plan is valid, and its answer is probably not the one that its author expects.
fn warn_of_slips(context: &Context<'_>, set: &PlanSet, plans: &[usize]) {
    let valid = plans.iter().copied().filter(|&plan| set.is_valid(plan));
    let all = valid.flat_map(|plan| {
        set.diagnostics(plan)
            .map(move |diagnostic| (plan, diagnostic))
    });
    let mut slips =
        all.filter(|(_, diagnostic)| matches!(diagnostic.code, Code::NearMiss | Code::Annotation));
    if let Some((plan, first)) = slips.next() {
        let place = format!("{}:{}", set.path(plan), first.line);
        context.listener.warn(&format!(
            "{place} may not be read as it was meant; `vine validate` says why"
        ));
    }
}
