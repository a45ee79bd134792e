//! Adding a task's trailer to commits that are made already, so that other clones see the link too.

use serde::Serialize;
use vined_engine::{
    ClaimReader, Context, TaskName, TaskRef,
    query::{Current, Show, ShowAnswer, Via, claimed_tasks},
    trailer_line, trailers,
};
use vined_format::NodeId;
use vined_store::ClaimRecord;
use vined_vcs::{
    BranchName, ChangeId, Commit, CommitId, Vcs,
    write::{Rewording, first_published, partly_tracked_remotes, snapshot},
};

use crate::{Error, Project, Result};

#[derive(Debug, Serialize)]
pub struct Linked {
    pub task: TaskRef,
    /// Those that have got the trailer.
    pub commits: Vec<Reworded>,
    /// How many had it already.
    pub unchanged: usize,
}

#[derive(Debug, Serialize)]
pub struct Reworded {
    pub commit: CommitId,
    /// The commit that it takes the place of.
    pub previous: CommitId,
    pub change_id: Option<ChangeId>,
    pub subject: String,
}

/// `revisions` may be ranges. With none, it is the commits of the claims on the task.
pub fn link(project: &Project, task: &str, revisions: &[String]) -> Result<Linked> {
    let workspace = project.caller.workspace()?;
    if workspace.is_mid_operation() {
        return Err(Error::LinkDuringOperation);
    }
    // jj would take a commit that git has rewritten for a new change, and abandon the old one.
    if workspace.vcs() == Vcs::Git && project.caller.context().engine()?.repository.uses_jj() {
        return Err(Error::LinkBesideJj);
    }
    snapshot(workspace)?;
    let context = project.caller.context();
    let (plans, id) = context.select_task(task, None)?;
    let task = TaskRef::of(plans.set(), id);
    let mut commits = match revisions {
        [] => commits_of_claims(project, &context, id)?,
        _ => commits_named(&context, revisions)?,
    };
    if commits.is_empty() {
        let task = task.to_string();
        return Err(Error::NothingToLink { task });
    }

    let key = &project.settings.trailer;
    let count = commits.len();
    commits.retain(|commit| names(commit, key, &task) != Some(true));
    let unchanged = count - commits.len();
    for commit in commits.extract_if(.., |commit| commit.subject().is_empty()) {
        // The trailer would become its subject.
        let id = commit.short_lasting_id();
        project.warn(&format!("{id} is left out, since it has no message yet"));
    }
    let commits = add_trailer(project, &context, commits, &trailer_line(key, &task))?;
    Ok(Linked {
        task,
        commits,
        unchanged,
    })
}

fn add_trailer(
    project: &Project,
    context: &Context<'_>,
    commits: Vec<Commit>,
    trailer: &str,
) -> Result<Vec<Reworded>> {
    if commits.is_empty() {
        return Ok(Vec::new());
    }
    let ids: Vec<_> = commits.iter().map(|commit| commit.id).collect();
    refuse_published(project, context, &ids)?;
    refuse_queued_work(project, context, &commits)?;

    // A landing copes with a trunk that was rewritten under a task, and the task's owner may be at work on its branch.
    let own = &context.checkout()?.branch;
    let may_move = |branch: &BranchName| {
        own.as_ref() == Some(branch) || matches!(project.store.of_branch(branch), Ok(None))
    };
    let rewording = Rewording {
        repository: &context.engine()?.repository,
        workspace: context.workspace()?,
        commits: &ids,
        trailer,
    };
    let rewritten = rewording.apply(may_move)?;
    let mut reworded = Vec::new();
    for commit in commits {
        match rewritten.get(&commit.id) {
            Some(&new) => reworded.push(Reworded {
                commit: new,
                previous: commit.id,
                subject: commit.subject().into(),
                change_id: commit.change_id,
            }),
            None => project.warn(&format!(
                "{} is left out, since it is on none of your branches",
                commit.short_lasting_id()
            )),
        }
    }
    Ok(reworded)
}

fn refuse_published(project: &Project, context: &Context<'_>, commits: &[CommitId]) -> Result<()> {
    let workspace = context.workspace()?;
    let names = partly_tracked_remotes(workspace)?;
    let remotes = names.iter().map(|name| project.backends.remote(name));
    let remotes = remotes.collect::<Result<Vec<_>>>()?;
    let repository = &context.engine()?.repository;
    let Some(commit) = first_published(repository, workspace, commits, &remotes)? else {
        return Ok(());
    };
    let commit = context.objects()?.commit(commit)?.short_lasting_id();
    Err(Error::CommitPublished { commit })
}

/// The queue knows a task's work by its commit.
fn refuse_queued_work(project: &Project, context: &Context<'_>, commits: &[Commit]) -> Result<()> {
    for claim in project.store.live()? {
        let Some(work) = claim.phase().queued_work() else {
            continue;
        };
        let trunk = context.required_trunk(&project.upstream)?.tip;
        let queued = context
            .commits()?
            .own_commits(claim.bases(), work.commit, trunk)?;
        if queued
            .iter()
            .any(|one| commits.iter().any(|other| other.id == one.id))
        {
            let task = claim.task().to_string();
            return Err(Error::CommitQueued { task });
        }
    }
    Ok(())
}

fn commits_named(context: &Context<'_>, revisions: &[String]) -> Result<Vec<Commit>> {
    let mut commits: Vec<Commit> = Vec::new();
    for revision in revisions {
        for id in context.range(revision)? {
            if commits.iter().all(|known| known.id != id) {
                commits.push(context.objects()?.commit(id)?);
            }
        }
    }
    Ok(commits)
}

/// A commit that names some other task has been given to that one on purpose.
fn commits_of_claims(project: &Project, context: &Context<'_>, id: NodeId) -> Result<Vec<Commit>> {
    let plans = &context.snapshot()?.set;
    let task = TaskRef::of(plans, id);
    let claims = ClaimReader::new(context.engine()?).on_task(plans, id)?;
    let mut commits = Vec::new();
    let target = task.to_string();
    if let ShowAnswer::Task(details) = project.caller.ask(&Show { target, at: None })? {
        for linked in details.commits {
            if linked.via.contains(&Via::Claim) {
                commits.push(context.objects()?.commit(linked.commit)?);
            }
        }
    }
    if let Some(claim) = claims.last().filter(|claim| claim.in_place().is_some())
        && context.workspace()?.vcs() == Vcs::Git
        && is_current(project, &task)?
    {
        commits.extend(commits_on_branch(project, context, claim)?);
    }
    commits.sort_by_key(|commit| (std::cmp::Reverse(commit.committed), commit.id));
    commits.dedup_by_key(|commit| commit.id);
    commits.retain(|commit| names(commit, &project.settings.trailer, &task) != Some(false));
    if context.workspace()?.vcs() == Vcs::Jj {
        return made_for_one_task(project, context, commits, &task);
    }
    Ok(commits)
}

/// In git too, a commit gets no trailer while several tasks are current.
fn made_for_one_task(
    project: &Project,
    context: &Context<'_>,
    commits: Vec<Commit>,
    task: &TaskRef,
) -> Result<Vec<Commit>> {
    let mut kept = Vec::new();
    for commit in commits {
        let tasks = claimed_tasks(context, &[commit.id])?;
        match tasks.iter().find(|other| *other != task) {
            Some(other) => project.warn(&format!(
                "{} is left out, since {other} was claimed there too; name it to link it",
                commit.short_lasting_id()
            )),
            None => kept.push(commit),
        }
    }
    Ok(kept)
}

/// Whether one of a commit's trailers names `task`, or `None` if none names any.
fn names(commit: &Commit, key: &str, task: &TaskRef) -> Option<bool> {
    let ours = trailers(&commit.message).filter(|trailer| trailer.key.eq_ignore_ascii_case(key));
    let matches = ours.map(|trailer| {
        let name = TaskName {
            file: trailer.file.as_deref(),
            id: &trailer.id,
        };
        name.matches(&task.file, &task.id)
    });
    matches.max()
}

fn is_current(project: &Project, task: &TaskRef) -> Result<bool> {
    let current = project.caller.ask(&Current {})?;
    Ok(current.name().as_ref() == Some(task) || current.several.contains(task))
}

/// Git does not record where a commit was made, so these are the branch's own that are newer than the claim.
fn commits_on_branch(
    project: &Project,
    context: &Context<'_>,
    claim: &ClaimRecord,
) -> Result<Vec<Commit>> {
    let checkout = context.checkout()?;
    let Some((head, site)) = checkout.head.zip(claim.in_place()) else {
        return Ok(Vec::new());
    };
    let objects = context.objects()?;
    let mut bases = site.start.clone();
    bases.retain(|&start| objects.has_commit(start));
    if let Some(trunk) = context.trunk(&project.upstream)?
        && checkout.branch.as_ref() != Some(&trunk.name)
    {
        bases.extend([trunk.tip].into_iter().chain(trunk.local));
    }
    // A pull brings other people's commits. Those of ours that are pushed cannot be linked any more.
    let tips = context.layout()?.tips()?.into_iter();
    bases.extend(tips.filter(|tip| tip.is_remote).map(|tip| tip.commit));
    // A merge brings other branches' commits, so only first parents count.
    let mut next = Some(head);
    let mut commits = objects.commits_since(&bases, head)?;
    commits.reverse();
    commits.retain(|commit| {
        let is_next = next == Some(commit.id);
        if is_next {
            next = commit.parents.first().copied();
        }
        is_next && commit.authored >= claim.terms.claimed_at.as_second()
    });
    Ok(commits)
}
