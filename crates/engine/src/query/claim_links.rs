//! The links between commits and tasks that only this clone knows: a commit was made under a claim.

use foldhash::HashSet;
use vined_store::ClaimRecord;
use vined_vcs::{ChangeId, Commit, CommitId, Vcs};

use crate::{Context, Result, TaskRef, history::History, in_place::View};

/// The commits of a claim that can be told without the history: those that a live claim's own workspace has beyond the
/// trunk, or the jj changes of a claim in place. A blank `@` is left out.
pub fn commits_under(context: &Context<'_>, claim: &ClaimRecord) -> Result<Vec<Commit>> {
    if claim.in_place().is_some() {
        return match context.workspace()?.vcs() {
            Vcs::Jj => view(context)?.changes_under(claim),
            Vcs::Git => Ok(Vec::new()),
        };
    }
    let checkout = context.layout()?.checkout(&claim.workspace);
    let head = checkout.and_then(|checkout| checkout.head);
    let Some(head) = head.filter(|_| claim.phase().is_live()) else {
        return Ok(Vec::new());
    };
    let commits = context.commits()?;
    let mut own = commits.own_commits(claim.bases(), head, trunk_tip(context)?)?;
    own.retain(|commit| !commits.objects.is_blank(commit));
    Ok(own)
}

/// The visible commits that were made under any claim on the task, under their ids of today. Of those on the trunk,
/// a claim with its own workspace has only the one that landed it, which is among `linked`.
pub(super) fn made_under_claims(
    context: &Context<'_>,
    task: &TaskRef,
    history: &History,
    tips: &[CommitId],
    linked: &[CommitId],
) -> Result<Vec<CommitId>> {
    let set = &context.snapshot()?.set;
    let Some(id) = set.lookup(&task.file, &task.id) else {
        return Ok(Vec::new());
    };
    let claims = context.claim_reader()?.on_task(set, id)?;
    let mut found = Vec::new();
    for claim in &claims {
        found.extend(
            commits_under(context, claim)?
                .iter()
                .map(|commit| commit.id),
        );
    }
    // A change that took the work in after the claim's end is not looked for on the trunk. It changes the status, though.
    if context.workspace()?.vcs() == Vcs::Jj && claims.iter().any(|it| it.in_place().is_some()) {
        let view = view(context)?;
        for &id in linked {
            if !found.contains(&id) && !view.claims_behind(&[id], &claims)?.is_empty() {
                found.push(id);
            }
        }
    }
    let branches = claims.iter().filter_map(ClaimRecord::branch);
    let recorded: HashSet<_> = branches.flat_map(|branch| &branch.own_commits).collect();
    if !recorded.is_empty() {
        let unlanded = history.between(&[trunk_tip(context)?], tips);
        for id in unlanded.into_iter().chain(linked.iter().copied()) {
            let commit = context.objects()?.commit(id)?;
            if names_of(&commit).any(|name| recorded.contains(&name)) {
                found.push(id);
            }
        }
    }
    found.sort_unstable();
    found.dedup();
    Ok(found)
}

/// The tasks of the claims that any of `commits` was made under, as the caller has them.
pub fn claimed_tasks(context: &Context<'_>, commits: &[CommitId]) -> Result<Vec<TaskRef>> {
    let reader = context.claim_reader()?;
    let ids: HashSet<_> = commits.iter().collect();
    let mut claims = reader.live()?;
    claims.retain(|claim| {
        let has_one = |made: Vec<Commit>| made.iter().any(|commit| ids.contains(&commit.id));
        claim.branch().is_some() && commits_under(context, claim).is_ok_and(has_one)
    });
    if let Some(state) = context.engine()?.existing_state()? {
        let mut names = Vec::new();
        for &id in commits {
            names.extend(names_of(&context.objects()?.commit(id)?));
        }
        claims.extend(state.claims_that_made(&names)?);
    }
    if context.workspace()?.vcs() == Vcs::Jj {
        claims.extend(view(context)?.claims_behind(commits, &reader.all_in_place()?)?);
    }
    let plans = &context.snapshot()?.set;
    let task = |claim: &ClaimRecord| match claim.task().locate(plans) {
        Some(id) => TaskRef::of(plans, id),
        None => claim.task().into(),
    };
    Ok(claims.iter().map(task).collect())
}

fn names_of(commit: &Commit) -> impl Iterator<Item = String> + use<> {
    let change = commit.change_id.as_ref().map(ChangeId::to_string);
    change.into_iter().chain([commit.id.to_string()])
}

fn view<'e>(context: &Context<'e>) -> Result<View<'e>> {
    View::of(context.engine()?, context.workspace()?)
}

fn trunk_tip(context: &Context<'_>) -> Result<CommitId> {
    let upstream = context.snapshot()?.config.upstream();
    Ok(context.required_trunk(&upstream)?.tip)
}
