//! Opening tasks' pull requests, and keeping their bases and descriptions as the plan's graph has them.

use vined_engine::Task;
use vined_forge::{
    Material, Pull, defuse,
    planner::{Branch, Role, Stack},
};
use vined_store::{ClaimRecord, PullRequest, Pushed, Receipt, ReceiptKind};
use vined_vcs::BranchName;
use vined_work::{
    Result,
    landing::{StackBase, Submitted, submitted},
    remote::stored_form,
};

use super::view::View;

/// Opens or updates the pull request of a claim whose branch has been pushed.
pub(super) fn publish(
    view: &mut View<'_>,
    claim: &mut ClaimRecord,
    stack_base: &StackBase,
) -> Result<Option<Pull>> {
    let Some(submission) = claim.submission() else {
        return Ok(None);
    };
    let Some(pushed) = submission.pushed.clone() else {
        return Ok(None);
    };
    let mut others = submitted(&view.project.home().context())?;
    others.retain(|other| other.pull.branch != submission.branch);
    let mut branches = shown(view, &others);
    let parents: Vec<_> = stack_base
        .parents
        .iter()
        .map(|parent| parent.pull.branch.clone())
        .collect();
    branches.push(Branch {
        name: submission.branch.clone(),
        pull: view.pulls.get(&submission.branch).cloned(),
        role: role(view, claim, &pushed, &submission.branch, stack_base)?,
        notes: notes(view, claim, &pushed),
        parents,
        carries: Vec::new(),
    });
    let name = submission.branch.clone();
    let has_news = submission
        .pull
        .as_ref()
        .is_none_or(|known| known.head != pushed.head || known.closed);
    send(view, branches)?;

    let Some(pull) = view.pulls.get(&name).cloned() else {
        return Ok(None);
    };
    let stacked_on = stack_base
        .parents
        .iter()
        .map(|parent| parent.pull.number)
        .collect();
    let waits_for = match &submission.pull {
        Some(known) if !has_news => known.waits_for.clone(),
        _ => None,
    };
    let known = PullRequest {
        stacked_on,
        waits_for,
        ..stored_form(&pull, pushed.head, None)
    };
    let note = |mut claim: ClaimRecord| {
        if let Some(submission) = claim.submission_mut() {
            submission.pull = Some(known);
        }
        Ok(claim)
    };
    let receipt = Receipt {
        commit: Some(pushed.head),
        reason: Some(pull.url.clone()),
        ..Receipt::of(claim, ReceiptKind::Submitted)
    };
    match has_news {
        true => view
            .project
            .store()
            .change_with_receipt(claim, &receipt, note)?,
        false => view.project.store().change(claim, note)?,
    }
    Ok(Some(pull))
}

/// Brings the diagrams of this clone's other pull requests up to date with what this landing has opened and merged.
pub(super) fn refresh_all(view: &mut View<'_>) -> Result<()> {
    let mut branches = shown(view, &submitted(&view.project.home().context())?);
    for claim in view.project.store().live()? {
        let Some(submission) = claim
            .submission()
            .filter(|submission| view.pulls.contains_key(&submission.branch))
        else {
            continue;
        };
        let branch = branches
            .iter_mut()
            .find(|branch| branch.name == submission.branch);
        if let Some((branch, pushed)) = branch.zip(submission.pushed.as_ref()) {
            branch.role = Role::Described;
            branch.notes = notes(view, &claim, pushed);
        }
    }
    send(view, branches)
}

fn send(view: &mut View<'_>, branches: Vec<Branch>) -> Result<()> {
    let mut stack = Stack {
        style: &view.forge.settings.style,
        trunk: &view.trunk.name,
        branches: parents_first(branches),
        draft: None,
        endangered: Vec::new(),
    };
    view.forge
        .publish(&mut stack, &|warning| view.project.warn(warning))?;
    let changed = stack
        .branches
        .into_iter()
        .filter(|branch| !matches!(branch.role, Role::Shown));
    view.pulls
        .extend(changed.filter_map(|branch| Some((branch.name, branch.pull?))));
    Ok(())
}

/// The other clones' are known from their claims, at the cost of no request.
fn shown(view: &View<'_>, all: &[Submitted]) -> Vec<Branch> {
    let branch = |Submitted { task, pull, .. }: &Submitted| {
        let parents = all
            .iter()
            .filter(|other| pull.stacked_on.contains(&other.pull.number));
        let known = || Pull::known(pull.number, &task.name, &pull.branch, &pull.base);
        Branch {
            name: pull.branch.clone(),
            parents: parents.map(|parent| parent.pull.branch.clone()).collect(),
            pull: Some(view.pulls.get(&pull.branch).cloned().unwrap_or_else(known)),
            role: Role::Shown,
            notes: String::new(),
            carries: Vec::new(),
        }
    };
    all.iter().map(branch).collect()
}

/// Otherwise in the order of their numbers, so that every landing draws the same diagram.
fn parents_first(mut waiting: Vec<Branch>) -> Vec<Branch> {
    waiting.sort_by_key(|branch| branch.pull.as_ref().map_or(u64::MAX, |pull| pull.number));
    let mut ordered = Vec::new();
    while !waiting.is_empty() {
        let is_free = |branch: &Branch| {
            waiting
                .iter()
                .all(|other| !branch.parents.contains(&other.name))
        };
        ordered.push(waiting.remove(waiting.iter().position(is_free).unwrap_or(0)));
    }
    ordered
}

fn role(
    view: &View<'_>,
    claim: &ClaimRecord,
    pushed: &Pushed,
    branch: &BranchName,
    stack_base: &StackBase,
) -> Result<Role> {
    let context = view.project.home().context();
    let plans = &context.commits()?.snapshot_at(Some(pushed.head))?.set;
    let task = claim.task().locate(plans).map(|id| Task::of(plans, id));
    let material = Material {
        commits: &[context.objects()?.commit(pushed.summary)?],
        branch,
        base: stack_base
            .parents
            .first()
            .map_or(&view.trunk.name, |parent| &parent.pull.branch),
        place: (stack_base.parents.len() + 1, stack_base.parents.len() + 1),
        task: task.as_ref().map(|task| vined_forge::TaskText {
            file: &task.file,
            id: &task.id,
            name: &task.name,
            description: &task.description,
            decisions: &task.decisions,
        }),
    };
    Ok(Role::Submitted {
        wording: view.forge.settings.wording(&material),
        needs_push: false,
    })
}

fn notes(view: &View<'_>, claim: &ClaimRecord, pushed: &Pushed) -> String {
    let gate = |name: &String| {
        format!(
            "- `{}` passed\n",
            name.replace('`', "'")
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
        )
    };
    let gates: String = pushed.gates.iter().map(gate).collect();
    let parts = [
        pushed
            .needs_approval
            .as_ref()
            .map(|why| format!("This needs an approval, since {why}.")),
        (!gates.is_empty()).then(|| format!("Gates:\n\n{}", gates.trim_end())),
        Some(view.project.messages().trailer(claim.task())),
    ];
    defuse(&parts.into_iter().flatten().collect::<Vec<_>>().join("\n\n"))
}
