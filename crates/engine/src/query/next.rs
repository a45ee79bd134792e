use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use vined_format::{Code, NodeId, PlanSet, Progress, Scope};

use super::{Query, filter::Filter};
use crate::{
    Claim, Context, Problem, Result, Selection, Task,
    current_claims::claims_if_readable,
    deltas::relocations,
    other_work::{Side, Sides, statuses},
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
    pub taken: Vec<Taken>,
    pub claims: Vec<Claim>,
    pub problems: Vec<Problem>,
    pub progress: Progress,
    /// How many plans the answer draws on, broken ones included.
    pub plan_count: usize,
    /// How many entries `limit` cut from the lists.
    pub omitted: usize,
    /// Whether claims or other workspaces could not be seen, so that a ready task may be taken.
    pub incomplete: bool,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Taken {
    #[serde(flatten)]
    pub task: Task,
    /// The owner of the claim, or the workspace or trunk that has begun it.
    pub by: String,
}

/// Who has each task of `set` that someone has. A claim says more than a workspace's name, so it comes first.
pub(super) fn takers<'a>(
    set: &PlanSet,
    claims: &'a [Claim],
    others: &'a [Side],
) -> HashMap<NodeId, &'a str> {
    let claimed = claims
        .iter()
        .filter_map(|claim| Some((claim.locate(set)?, &*claim.owner)));
    let begun = others.iter().flat_map(|side| {
        let relocated = relocations(&side.moves)
            .into_iter()
            .map(|task| (task.file, task.id, task.to));
        let begun = statuses(&side.moves)
            .chain(relocated)
            .filter(|(_, _, status)| status.is_begun());
        begun
            .filter_map(|(file, id, _)| Some((set.behind_refs(set.lookup(file, id)?), &*side.name)))
    });
    let mut takers = HashMap::default();
    for (id, by) in claimed.chain(begun) {
        takers.entry(id).or_insert(by);
    }
    takers
}

/// Who has claimed each task, or has begun elsewhere one that is not begun here.
pub fn takers_of(context: &Context<'_>, selection: &Selection) -> Result<HashMap<NodeId, String>> {
    if !selection.is_live {
        return Ok(HashMap::default());
    }
    let set = selection.set();
    let claims = claims_if_readable(context).unwrap_or_default();
    let others = Sides::find(
        context,
        context.checkout()?.head,
        false,
        &selection.snapshot.config,
    )?
    .sides;
    let mut found = takers(set, &[], &others);
    found.retain(|&id, _| set.status(id).is_some_and(vined_format::Status::is_pending));
    found.extend(takers(set, &claims, &[]));
    Ok(found
        .into_iter()
        .map(|(id, by)| (id, by.to_owned()))
        .collect())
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

        let mut claims = Vec::new();
        let mut others = Vec::new();
        let mut incomplete = false;
        if selection.is_live && !self.file_only && !set.indices().is_empty() {
            let found = Sides::find(
                context,
                context.checkout()?.head,
                false,
                &selection.snapshot.config,
            )?;
            others = found.sides;
            incomplete = found.is_incomplete;
            let readable = claims_if_readable(context);
            incomplete |= readable.is_none();
            claims = readable.unwrap_or_default();
        }
        let takers = takers(set, &claims, &others);
        let (taken, free): (Vec<_>, Vec<_>) = frontier
            .ready_to_start
            .iter()
            .partition(|id| takers.contains_key(id));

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
        Ok(NextAnswer {
            ready_to_start: Task::list(set, cut(&free)),
            ready_to_complete: Task::list(set, cut(&frontier.ready_to_complete)),
            blocked: Task::list(set, cut(&frontier.blocked)),
            needs_expansion: Task::list(set, cut(&frontier.needs_expansion)),
            in_progress: Task::list(set, cut(&frontier.in_progress)),
            taken: cut(&taken)
                .into_iter()
                .map(|id| Taken {
                    task: Task::of(set, id),
                    by: takers[&id].into(),
                })
                .collect(),
            claims: claims
                .iter()
                .filter(is_covered)
                .filter(is_wanted)
                .cloned()
                .collect(),
            plan_count: plans.len(),
            problems: Problem::errors(set, plans),
            progress,
            omitted,
            incomplete,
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
