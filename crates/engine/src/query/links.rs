//! The links between commits and tasks that any clone can see: by trailer, by subject and by status.

use std::{cell::OnceCell, cmp::Reverse, sync::Arc};

use vined_format::{NodeId, PlanSet};
use vined_store::{CommitDetail, FileChange, TaskMove, Trailer};
use vined_vcs::CommitId;

use super::history::Via;
use crate::{
    Context, Result, Snapshot, TaskName, TaskRef,
    history::{History, Reach, Visit, Walk, describe},
    transitions::transitions,
};

/// The commits of a walk that may be linked to its task, or that change it.
pub(super) struct TaskCommits<'a, 'e> {
    context: &'a Context<'e>,
    walk: &'a Walk<'a>,
    today: &'a Snapshot,
    task: &'a TaskRef,
    /// Those whose subject names the task. The index has no details of most of them.
    named: Vec<(CommitId, CommitDetail)>,
}

impl<'a, 'e> TaskCommits<'a, 'e> {
    pub(super) fn new(
        context: &'a Context<'e>,
        walk: &'a Walk<'a>,
        task: &'a TaskRef,
    ) -> Result<TaskCommits<'a, 'e>> {
        let today = context.snapshot()?;
        let mut named = Vec::new();
        if let Some(pattern) = &today.config.link_pattern {
            for id in walk.with_subject(|subject| pattern.finds(&task.id, subject)) {
                named.push((id, describe(context.objects()?.commit(id)?)));
            }
        }
        Ok(TaskCommits {
            context,
            walk,
            today,
            task,
            named,
        })
    }

    /// Newest first, and why the list may be short.
    pub(super) fn visits(&self, history: &History) -> (Vec<Visit<'_>>, Vec<String>) {
        let (mut visits, gaps) = self.walk.visits(|visit| {
            let mut trailers = visit.detail.trailers.iter();
            self.changes_it(visit) || trailers.any(|trailer| trailer.id == self.task.id)
        });
        let named = self.named.iter();
        visits.extend(named.filter_map(|(id, detail)| self.walk.visit(*id, detail)));
        visits.sort_by_key(|visit| Reverse(history.rank(visit.id)));
        visits.dedup_by_key(|visit| visit.id);
        (visits, gaps)
    }

    pub(super) fn changes_it(&self, visit: &Visit<'_>) -> bool {
        let files = visit.detail.files.iter();
        let mut files = files.filter(|file| Some(&*file.file) == visit.file);
        files.any(|file| file.changes.iter().any(|change| change.id == self.task.id))
    }

    pub(super) fn via(&self, visit: &Visit<'_>) -> Vec<Via> {
        let detail = visit.detail;
        let by_trailer = own_trailers(detail, self.today).any(|it| self.is_named_by(it, visit));
        let by_status = status_changes(&detail.files, &detail.moves)
            .any(|task| Some(&*task.file) == visit.file && task.id == self.task.id);
        let by_subject = self.named.iter().any(|(id, _)| *id == visit.id);
        let links = [
            (by_trailer, Via::Trailer),
            (by_status, Via::Status),
            (by_subject, Via::Subject),
        ];
        let links = links.into_iter().filter(|&(holds, _)| holds);
        links.map(|(_, via)| via).collect()
    }

    /// A trailer may have the plan's name of that time, or of today. It may have any other too, as after a rebase,
    /// unless that is where another task with the id was then.
    fn is_named_by(&self, trailer: &Trailer, visit: &Visit<'_>) -> bool {
        let names = |file: &str| name_in(trailer).matches(file, &self.task.id);
        if names(&self.task.file) || visit.file.is_some_and(names) {
            return true;
        }
        self.walk.files().any(names)
            && plans_at(self.context, visit.id).is_ok_and(|then| !names_a_task(&then.set, trailer))
    }
}

/// The tasks that one commit's message names. `today` has the plans to fall back on, and the configuration.
pub(super) fn named_by_message(
    context: &Context<'_>,
    history: &History,
    commit: CommitId,
    today: &Snapshot,
) -> Vec<(TaskRef, Via)> {
    // A range has many commits, and most name no task.
    let then = OnceCell::new();
    let then = || {
        &then
            .get_or_init(|| plans_at(context, commit).unwrap_or_default())
            .set
    };
    let mut links = Vec::new();

    let detail = history.visit(commit).map(|visit| visit.detail);
    for trailer in detail.iter().flat_map(|detail| own_trailers(detail, today)) {
        let mut tasks = named_by_trailer(then(), trailer);
        if tasks.is_empty() {
            tasks = named_by_trailer(&today.set, trailer);
        }
        if tasks.is_empty() {
            tasks = named_by_old_path(history, commit, then(), trailer);
        }
        links.extend(tasks.into_iter().map(|task| (task, Via::Trailer)));
    }

    let subject = history.subject(commit).unwrap_or_default();
    let pattern = today.config.link_pattern.iter();
    for id in pattern.flat_map(|pattern| pattern.ids_in(subject)) {
        let mut tasks = with_id_in_any_case(then(), &id);
        if tasks.is_empty() {
            tasks = with_id_in_any_case(&today.set, &id);
        }
        links.extend(tasks.into_iter().map(|task| (task, Via::Subject)));
    }
    links
}

/// The tasks that were there before, and have another status after these changes.
pub(super) fn status_changes(
    files: &[FileChange],
    moves: &[TaskMove],
) -> impl Iterator<Item = TaskRef> {
    let changed = transitions(files, moves).into_iter();
    let changed = changed.filter(|transition| transition.from.is_some());
    changed.map(|transition| TaskRef::new(transition.file, &transition.change.id))
}

/// The nodes of `plans` that a trailer names. The ref that an extraction has left names its task.
pub(super) fn named_by_trailer(plans: &PlanSet, trailer: &Trailer) -> Vec<TaskRef> {
    let files = plans.indices().map(|plan| plans.path(plan));
    let files = files.filter(|file| name_in(trailer).matches(file, &trailer.id));
    let nodes = files.filter_map(|file| plans.lookup(file, &trailer.id));
    nodes.map(|id| task_behind(plans, id)).collect()
}

/// The tasks of a commit, whose plans are `plans`, that were once where a trailer says that they are.
pub(super) fn named_by_old_path(
    history: &History,
    commit: CommitId,
    plans: &PlanSet,
    trailer: &Trailer,
) -> Vec<TaskRef> {
    let id = &*trailer.id;
    let was_there = |file: &&str| {
        let reach = Reach {
            head: Some(commit),
            file: Some(file),
            id: Some(id),
            ..Reach::default()
        };
        let walk = history.walk(&reach);
        walk.files().any(|old| name_in(trailer).matches(old, id))
    };
    let files = plans.indices().map(|plan| plans.path(plan));
    let holders = files.filter(|file| plans.lookup(file, id).is_some());
    let holders = holders.filter(was_there);
    holders.map(|file| TaskRef::new(file, id)).collect()
}

fn with_id_in_any_case(plans: &PlanSet, id: &str) -> Vec<TaskRef> {
    let nodes = plans.indices().flat_map(|plan| plans.node_ids(plan));
    let nodes = nodes.filter(|&node| plans.node(node).id().eq_ignore_ascii_case(id));
    nodes.map(|node| task_behind(plans, node)).collect()
}

fn task_behind(plans: &PlanSet, id: NodeId) -> TaskRef {
    let root = plans.behind_refs(id);
    let has_same_id = plans.node(root).id() == plans.node(id).id();
    TaskRef::of(plans, if has_same_id { root } else { id })
}

/// Whether the very node that a trailer names is a task, and not a ref.
fn names_a_task(plans: &PlanSet, trailer: &Trailer) -> bool {
    let files = plans.indices().map(|plan| plans.path(plan));
    let files = files.filter(|file| name_in(trailer).matches(file, &trailer.id));
    let mut nodes = files.filter_map(|file| plans.lookup(file, &trailer.id));
    nodes.any(|id| plans.node(id).status().is_some())
}

/// Those with the key that is configured.
fn own_trailers<'d>(
    detail: &'d CommitDetail,
    today: &Snapshot,
) -> impl Iterator<Item = &'d Trailer> {
    let key = &today.config.trailer;
    let trailers = detail.trailers.iter();
    trailers.filter(move |trailer| trailer.key.eq_ignore_ascii_case(key))
}

fn name_in(trailer: &Trailer) -> TaskName<'_> {
    TaskName {
        file: trailer.file.as_deref(),
        id: &trailer.id,
    }
}

fn plans_at(context: &Context<'_>, commit: CommitId) -> Result<Arc<Snapshot>> {
    context.commits()?.snapshot_at(Some(commit))
}
