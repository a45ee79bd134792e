use serde::{Deserialize, Serialize};
use vined_format::{Progress, Scope, Status};
use vined_vcs::{BranchName, Checkout, CommitId, Vcs};

use super::{Query, taken::taken_in};
use crate::{
    AsOf, Availabilities, Behind, Change, Claim, Context, Problem, Result, Task, Trunk,
    deltas::flatten,
    disk::Check,
    other_work::{OtherWork, statuses},
};

/// How far each plan has come, and who has what in hand.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Overview {}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct OverviewAnswer {
    pub plans: Vec<PlanProgress>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub behind: Option<Behind>,
    pub workspaces: Vec<WorkspaceWork>,
    pub claims: Vec<Claim>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub as_of: Option<AsOf>,
    /// What is not yet committed.
    pub changes: Vec<Change>,
    pub problems: Vec<Problem>,
    pub incomplete: bool,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct PlanProgress {
    pub file: String,
    pub title: Option<String>,
    pub valid: bool,
    /// With the plans that it refers to. Null for a broken plan.
    pub progress: Option<Progress>,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct WorkspaceWork {
    pub name: String,
    pub path: String,
    pub vcs: Vcs,
    pub head: Option<CommitId>,
    pub branch: Option<BranchName>,
    /// Whether the caller is in it.
    pub current: bool,
    pub tasks: Vec<Task>,
}

impl Query for Overview {
    const METHOD: &'static str = "status";
    type Answer = OverviewAnswer;

    fn run(&self, context: &Context<'_>) -> Result<OverviewAnswer> {
        let snapshot = context.snapshot()?;
        let set = &snapshot.set;
        let everything = crate::Selection {
            snapshot: snapshot.clone(),
            plan: None,
            is_live: true,
        };
        let taken = taken_in(context, &everything)?;
        let availabilities = Availabilities::new(snapshot, &taken);
        let progress = |plan: usize| {
            let frontier = set.frontier(Scope {
                plan: Some(plan),
                file_only: false,
            });
            let ready_count = frontier
                .ready_to_start
                .iter()
                .filter(|&&id| availabilities.is_free(id))
                .count();
            let mut progress = frontier.progress;
            progress.ready_count = ready_count;
            progress
        };
        let plans = set.indices().map(|plan| PlanProgress {
            file: set.path(plan).into(),
            title: set.plan(plan).metadata("title").map(Into::into),
            valid: set.is_valid(plan),
            progress: set.is_valid(plan).then(|| progress(plan)),
        });
        let mut incomplete = taken.is_incomplete;
        let claims = taken.claims.clone();
        let mut tolerate = |error: crate::Error| {
            context.listener.warn(&error.to_string());
            incomplete = true;
        };

        let trunk = context.trunk(&snapshot.config.upstream())?;
        let working = OtherWork::new(context)?.working_checkouts();
        let mut workspaces = Vec::new();
        for checkout in &context.layout()?.checkouts {
            let is_working = working
                .iter()
                .any(|other| other.workspace.root == checkout.workspace.root);
            let tasks = if is_working {
                in_hand(context, checkout, trunk.as_ref(), &claims)
            } else {
                Ok(Vec::new())
            };
            workspaces.push(WorkspaceWork {
                name: checkout.name.clone(),
                path: checkout.workspace.root.to_string_lossy().into(),
                vcs: checkout.workspace.vcs(),
                head: checkout.head,
                branch: checkout.branch.clone(),
                current: checkout.workspace.root == context.root(),
                tasks: tasks.map_err(&mut tolerate).unwrap_or_default(),
            });
        }
        let checkout = context.checkout()?;
        let changes = context.whole_layout().ok().map(|_| {
            context
                .comparisons()?
                .unrecorded(checkout, &checkout.bases, snapshot)
        });
        let changes = changes
            .and_then(|changes| changes.map_err(tolerate).ok())
            .map(|changes| flatten(changes.files.to_vec()));
        let problems = Problem::errors(set, set.indices());
        Ok(OverviewAnswer {
            plans: plans.collect(),
            behind: taken.behind.clone(),
            workspaces,
            as_of: AsOf::of(context, &claims)?,
            claims,
            changes: changes.unwrap_or_default(),
            problems,
            incomplete,
        })
    }
}

/// The tasks that a workspace has claimed, or has started or put in review since it left the trunk. What the trunk
/// itself has as started counts for the workspace that has the trunk checked out.
fn in_hand(
    context: &Context<'_>,
    checkout: &Checkout,
    trunk: Option<&Trunk>,
    claims: &[Claim],
) -> Result<Vec<Task>> {
    let snapshot = context
        .engine()?
        .snapshot(&checkout.workspace, Check::Events);
    let set = &snapshot.set;
    let main_head = context
        .layout()?
        .checkouts
        .first()
        .and_then(|main| main.bases.first().copied());
    let moves = OtherWork::new(context)?
        .moves_of_workspace(trunk.map(|trunk| trunk.tip).or(main_head), checkout)?;
    let moved = statuses(&moves)
        .filter(|(_, _, status)| matches!(status, Status::Started | Status::Reviewing));
    let claimed = claims.iter().filter(|claim| {
        !claim.remote && checkout.workspace.root == std::path::Path::new(&claim.workspace)
    });
    let named = moved
        .map(|(file, id, _)| (file, id))
        .chain(claimed.map(|claim| (&*claim.file, &*claim.id)));
    let mut tasks: Vec<_> = named
        .filter_map(|(file, id)| set.lookup(file, id))
        .collect();

    let is_on_trunk = checkout
        .branch
        .as_ref()
        .zip(trunk)
        .map_or(checkout.is_main, |(branch, trunk)| *branch == trunk.name);
    let valid = set
        .indices()
        .filter(|&plan| is_on_trunk && set.is_valid(plan));
    tasks.extend(
        valid
            .flat_map(|plan| set.node_ids(plan))
            .filter(|&id| set.node(id).status() == Some(Status::Started)),
    );
    tasks.sort_unstable();
    tasks.dedup();
    Ok(Task::list(set, tasks))
}
