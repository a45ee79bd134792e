//! `vine why`: the tasks behind a file, or behind one of its lines.

use std::sync::Arc;

use serde::Serialize;
use similar::DiffTag;
use vined_format::{NodeId, PlanSet};
use vined_store::ClaimedTask;
use vined_vcs::{Commit, CommitId, FileEntry, Objects, blame};

use crate::{
    Commits, Config, Context, Error, Result, Snapshot, Task, TaskRef, finished_between,
    landed_message::summary_of,
    line_counts::{diff_lines, text_of},
    named_tasks, trailers,
    way_up::way_from_root,
};

#[derive(Debug, Serialize)]
pub struct WhyAnswer {
    pub file: String,
    pub line: Option<usize>,
    /// The one with the most lines first.
    pub tasks: Vec<TaskBehind>,
    /// Those behind it that belong to no task.
    pub other_commits: Vec<OtherCommit>,
    /// Whether the line is in no commit yet.
    pub uncommitted: bool,
}

#[derive(Debug, Serialize)]
pub struct TaskBehind {
    /// As the trunk has it, or else as the caller or its commit does.
    #[serde(flatten)]
    pub task: Task,
    pub lines: usize,
    pub commits: Vec<CommitId>,
    /// The message of the first of those, on one line. Empty if that only names the task.
    pub summary: String,
    /// Each of these needs the one before it, and the last is a root.
    pub way_to_root: Vec<TaskAbove>,
}

#[derive(Debug, Serialize)]
pub struct TaskAbove {
    #[serde(flatten)]
    pub task: TaskRef,
    #[serde(rename = "shortName")]
    pub name: String,
}

#[derive(Debug, Serialize)]
pub struct OtherCommit {
    pub commit: CommitId,
    pub subject: String,
    pub lines: usize,
}

/// Where a commit's tasks are looked for.
struct Finder<'a> {
    commits: Commits<'a>,
    config: Config,
    /// The trunk's, and then the caller's.
    present: Vec<Arc<Snapshot>>,
}

/// `place` is FILE or FILE:LINE. The file is the caller's, or else the trunk's.
pub fn why(context: &Context<'_>, place: &str) -> Result<WhyAnswer> {
    let workspace = context.workspace()?;
    let commits = context.commits()?;
    let config = Config::read(&workspace.root)?;
    let head = context.checkout()?.head;
    let trunk = context.trunk(&config.upstream())?.map(|trunk| trunk.tip);
    let (file, line) = match place
        .rsplit_once(':')
        .map(|(file, line)| (file, line.parse()))
    {
        Some((file, Ok(line))) if !context.cwd.join(place).exists() => (file, Some(line)),
        _ => (place, None),
    };
    let find = |commit: CommitId| {
        context
            .spellings(file)
            .find_map(|path| Some((commit, commits.objects.entry(commit, &path).ok()??, path)))
    };
    let found = head.and_then(find).or_else(|| trunk.and_then(find));
    let (commit, entry, file) = found.ok_or_else(|| Error::FileInNoCommit { file: file.into() })?;

    let mut answer = WhyAnswer {
        file,
        line,
        tasks: Vec::new(),
        other_commits: Vec::new(),
        uncommitted: false,
    };
    let on_disk = workspace.root.join(&answer.file);
    let line = match line {
        Some(line) => {
            let committed = committed_line(
                commits.objects,
                entry,
                vined_sys::file::read(&on_disk).ok(),
                line,
            )?;
            answer.uncommitted = committed.is_none();
            committed
        }
        None => None,
    };
    if answer.uncommitted {
        return Ok(answer);
    }
    let present = [trunk, head].into_iter().flatten();
    let present = present.map(|commit| commits.snapshot_at(Some(commit)));
    let finder = Finder {
        commits,
        config,
        present: present.collect::<Result<_>>()?,
    };
    for (commit, lines) in blame(workspace, commit, &answer.file, line)? {
        answer.add(&finder, &commits.objects.commit(commit)?, lines)?;
    }
    answer
        .tasks
        .sort_by_key(|task| std::cmp::Reverse(task.lines));
    Ok(answer)
}

/// Which line of `entry` is the line that the caller sees. `None` if they have written or changed that one.
fn committed_line(
    objects: &Objects<'_>,
    entry: FileEntry,
    on_disk: Option<Vec<u8>>,
    line: usize,
) -> Result<Option<usize>> {
    // Git may have given the file other line ends on the way out.
    let plain = |text: &str| text.replace('\r', "");
    let committed = plain(&text_of(objects, Some(entry)).unwrap_or_default());
    let seen = on_disk.map_or(committed.clone(), |bytes| {
        plain(&String::from_utf8_lossy(&bytes))
    });
    let lines = seen.lines().count();
    if !(1..=lines).contains(&line) {
        return Err(Error::NoSuchLine { line, lines });
    }
    let difference = diff_lines(&committed, &seen);
    let mut unchanged = difference
        .ops()
        .iter()
        .filter(|operation| operation.tag() == DiffTag::Equal);
    let same = unchanged.find(|operation| operation.new_range().contains(&(line - 1)));
    Ok(same.map(|same| same.old_range().start + line - same.new_range().start))
}

impl WhyAnswer {
    fn add(&mut self, finder: &Finder<'_>, commit: &Commit, lines: usize) -> Result<()> {
        let tasks = finder.tasks_of(commit)?;
        if tasks.is_empty() {
            self.other_commits.push(OtherCommit {
                commit: commit.id,
                subject: commit.subject().into(),
                lines,
            });
        }
        for (plans, id) in tasks {
            let plans = &plans.set;
            let is_it = |known: &&mut TaskBehind| {
                known.task.id == plans.node(id).id() && known.task.file == plans.path(id.plan)
            };
            match self.tasks.iter_mut().find(is_it) {
                Some(known) => {
                    known.lines += lines;
                    known.commits.push(commit.id);
                }
                None => self.tasks.push(TaskBehind::new(plans, id, commit, lines)),
            }
        }
        Ok(())
    }
}

impl TaskBehind {
    fn new(plans: &PlanSet, id: NodeId, commit: &Commit, lines: usize) -> TaskBehind {
        let above = |step| TaskAbove {
            task: TaskRef::of(plans, step),
            name: plans.node(step).name().into(),
        };
        TaskBehind {
            task: Task::of(plans, id),
            lines,
            commits: vec![commit.id],
            summary: summary_of(&commit.message, plans.node(id).name()),
            way_to_root: way_from_root(plans, id)
                .into_iter()
                .rev()
                .map(above)
                .collect(),
        }
    }
}

impl Finder<'_> {
    /// Those that its message names, or else those that it finishes.
    fn tasks_of(&self, commit: &Commit) -> Result<Vec<(Arc<Snapshot>, NodeId)>> {
        for plans in &self.present {
            let named = self.named_by(commit, &plans.set);
            if !named.is_empty() {
                return Ok(named
                    .into_iter()
                    .map(|id| (Arc::clone(plans), id))
                    .collect());
            }
        }
        let objects = self.commits.objects;
        let parent = commit
            .parents
            .first()
            .copied()
            .filter(|&parent| objects.has_commit(parent));
        let has_trailer = trailers(&commit.message)
            .any(|trailer| trailer.key.eq_ignore_ascii_case(&self.config.trailer));
        if !has_trailer
            && objects
                .changed_plans(&objects.tree_of(parent)?, &commit.tree)?
                .is_empty()
        {
            return Ok(Vec::new());
        }

        let then = self.commits.snapshot_at(Some(commit.id))?;
        let mut tasks = self.named_by(commit, &then.set);
        if tasks.is_empty() {
            tasks = finished_between(&self.commits.snapshot_at(parent)?.set, &then.set);
        }
        let as_it_is_now = |id| {
            let task = ClaimedTask::of(&then.set, id);
            let now = self
                .present
                .iter()
                .find_map(|plans| Some((Arc::clone(plans), task.locate(&plans.set)?)));
            now.unwrap_or((Arc::clone(&then), id))
        };
        Ok(tasks.into_iter().map(as_it_is_now).collect())
    }

    fn named_by(&self, commit: &Commit, plans: &PlanSet) -> Vec<NodeId> {
        let named = named_tasks(&commit.message, &self.config.trailer, plans);
        let ids = self
            .config
            .link_pattern
            .as_ref()
            .map(|pattern| pattern.ids_in(commit.subject()));
        let Some(ids) = ids.filter(|ids| named.is_empty() && !ids.is_empty()) else {
            return named;
        };
        let nodes = plans.indices().flat_map(|plan| plans.node_ids(plan));
        let is_named = |&id: &NodeId| {
            ids.iter()
                .any(|other| other.eq_ignore_ascii_case(plans.node(id).id()))
        };
        nodes
            .filter(|&id| plans.node(id).status().is_some())
            .filter(is_named)
            .collect()
    }
}
