use foldhash::HashSet;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_format::{Kind, NodeId, PlanSet, Progress, Scope};
use vined_vcs::{ChangeId, CommitId};

use super::{
    Query, Via,
    claim_links::made_under_claims,
    elsewhere::{Elsewhere, branches_above, elsewhere},
    history::{Subject, all_tips, indexed_history},
    links::TaskCommits,
    viewpoint::Viewpoint,
};
use crate::{
    Claim, Context, Error, Result, Selection, Task, current_claims::claims_if_readable,
    time::from_seconds,
};

/// A plan in brief, or a task in full.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Show {
    /// A TASK or a FILE.
    #[serde(alias = "task", alias = "file")]
    pub target: String,
    pub at: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(untagged)]
pub enum ShowAnswer {
    Plan(Box<PlanSummary>),
    Task(Box<TaskDetails>),
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct PlanSummary {
    pub file: String,
    pub title: Option<String>,
    pub root: Task,
    /// The nodes that depend on nothing.
    pub leaves: Vec<Task>,
    pub refs: Vec<Task>,
    /// Of this file alone.
    pub progress: Progress,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct TaskDetails {
    #[serde(flatten)]
    pub task: Task,
    pub waiting_on: Vec<Task>,
    pub dependants: Vec<Task>,
    /// Its dependencies, with their decisions and attachments.
    pub resolved_dependencies: Vec<Task>,
    pub claim: Option<Claim>,
    pub commits: Vec<LinkedCommit>,
    pub elsewhere: Vec<Elsewhere>,
    /// Oldest first.
    pub notes: Vec<TaskNote>,
    /// Whether `claim`, `commits`, `elsewhere` or `notes` may be short.
    pub incomplete: bool,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct LinkedCommit {
    pub commit: CommitId,
    pub change_id: Option<ChangeId>,
    pub subject: String,
    pub author: String,
    #[schemars(with = "String")]
    pub time: Timestamp,
    #[schemars(with = "String")]
    pub committed: Timestamp,
    pub via: Vec<Via>,
    /// Whether it is only on other branches, and so no ancestor of the caller's head.
    pub elsewhere: bool,
    /// If so, the branches or bookmarks that have it.
    pub branches: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize, schemars::JsonSchema)]
pub struct TaskNote {
    pub id: String,
    #[schemars(with = "String")]
    pub time: Timestamp,
    pub from: String,
    pub text: String,
}

impl Query for Show {
    const METHOD: &'static str = "show";
    type Answer = ShowAnswer;

    fn run(&self, context: &Context<'_>) -> Result<ShowAnswer> {
        let at = self.at.as_deref();
        let as_plan = || context.select(Some(&self.target), at);
        if self.target.ends_with(".vine") {
            return summarize(&as_plan()?.usable()?);
        }
        let (selection, id) = match context.select_task(&self.target, at) {
            Ok(found) => found,
            Err(error) => {
                return as_plan()
                    .map_err(|_| error)
                    .and_then(|plan| summarize(&plan.usable()?));
            }
        };
        let mut details = TaskDetails::of(selection.set(), id);
        if selection.is_live {
            details.add_notes(context, selection.set(), id)?;
        }
        if selection.is_live || at.is_some() {
            match self.add_history(context, &mut details) {
                Err(error @ (Error::Vcs(_) | Error::System(_)))
                    if !matches!(error, Error::Vcs(vined_vcs::Error::UnknownRevision { .. })) =>
                {
                    context
                        .listener
                        .warn(&format!("history is out of sight: {error}"));
                    details.incomplete = true;
                }
                other => other?,
            }
        }
        Ok(ShowAnswer::Task(Box::new(details)))
    }
}

fn summarize(selection: &Selection) -> Result<ShowAnswer> {
    let set = selection.set();
    let plan = selection.plans().start;
    let those = |keep: fn(vined_format::Node<'_>) -> bool| {
        Task::list(set, set.node_ids(plan).filter(|&id| keep(set.node(id))))
    };
    Ok(ShowAnswer::Plan(Box::new(PlanSummary {
        file: set.path(plan).into(),
        title: set.plan(plan).metadata("title").map(Into::into),
        root: Task::of(set, NodeId { plan, node: 0 }),
        leaves: those(|node| node.dependency_ids().next().is_none()),
        refs: those(|node| node.kind() == Kind::Ref),
        progress: set
            .frontier(Scope {
                plan: Some(plan),
                file_only: true,
            })
            .progress,
    })))
}

impl TaskDetails {
    /// What the plans alone tell.
    pub fn of(set: &PlanSet, id: NodeId) -> TaskDetails {
        let node = set.node(id);
        let file = set.path(id.plan);
        let mut seen = HashSet::default();
        TaskDetails {
            task: Task::of(set, id),
            waiting_on: Task::list(set, set.waiting_on(id)),
            dependants: node
                .dependants()
                .map(|other| Task::new(file, other))
                .collect(),
            resolved_dependencies: node
                .dependencies()
                .filter(|other| seen.insert(other.index()))
                .map(|other| Task::new(file, other))
                .collect(),
            claim: None,
            commits: Vec::new(),
            elsewhere: Vec::new(),
            notes: Vec::new(),
            incomplete: false,
        }
    }

    fn add_notes(&mut self, context: &Context<'_>, set: &PlanSet, id: NodeId) -> Result<()> {
        let notes = context.claim_reader()?.notes_on(set, id);
        // The claims are in the same file, and the warning about them tells why it cannot be read.
        self.incomplete |= notes.is_err();
        let notes = notes.into_iter().flatten().map(|note| TaskNote {
            id: note.token.as_str().into(),
            time: note.time,
            from: note.from,
            text: note.text,
        });
        self.notes = notes.collect();
        Ok(())
    }
}

impl Show {
    fn add_history(&self, context: &Context<'_>, details: &mut TaskDetails) -> Result<()> {
        let task = details.task.to_ref();
        let others = match &self.at {
            Some(_) => Vec::new(),
            None => {
                let claims = claims_if_readable(context);
                details.incomplete |= claims.is_none() || context.is_incomplete()?;
                details.claim = claims
                    .into_iter()
                    .flatten()
                    .find(|claim| claim.task() == task);
                all_tips(context)?
            }
        };
        let viewpoint = Viewpoint::new(context, self.at.as_deref())?;
        let history = indexed_history(context, &[viewpoint.head.as_slice(), &others].concat())?;
        let subject = Subject::task(&task);
        let walk = history.walk(&viewpoint.reach(&subject, &others));
        let commits = TaskCommits::new(context, &walk, &task)?;
        let (mut visits, gaps) = commits.visits(&history);
        gaps.iter().for_each(|gap| {
            context
                .listener
                .warn(&format!("the history is incomplete: {gap}"))
        });
        details.incomplete |= !gaps.is_empty();

        let foreign: Vec<_> = visits
            .iter()
            .filter(|visit| !visit.is_ours && commits.changes_it(visit))
            .map(|visit| visit.id)
            .collect();
        history.drop_rewritten(&mut visits);
        let mut links: Vec<_> = visits
            .iter()
            .map(|visit| (visit.id, commits.via(visit)))
            .collect();
        if self.at.is_none() {
            details.elsewhere = elsewhere(context, &details.task, &history, &walk, &foreign)?;
            let linked: Vec<_> = visits.iter().map(|visit| visit.id).collect();
            let made = made_under_claims(context, &task, &history, &others, &linked);
            if let Err(error) = &made {
                let warning = format!("cannot tell which commits were made under a claim: {error}");
                context.listener.warn(&warning);
                details.incomplete = true;
            }
            for commit in made.unwrap_or_default() {
                match links.iter_mut().find(|(id, _)| *id == commit) {
                    Some((_, via)) => via.push(Via::Claim),
                    None => links.push((commit, vec![Via::Claim])),
                }
            }
        }
        links.retain(|(_, via)| !via.is_empty());
        links.sort_by_key(|&(id, _)| std::cmp::Reverse(history.rank(id)));
        for (id, mut via) in links {
            via.sort_unstable();
            let elsewhere = !walk.is_ours(id);
            let branches = if elsewhere {
                branches_above(context, &history, &[id])?
            } else {
                Vec::new()
            };
            let commit = context.objects()?.commit(id)?;
            let subject = commit.subject().to_owned();
            let time = from_seconds(commit.authored);
            details.commits.push(LinkedCommit {
                commit: id,
                change_id: commit.change_id,
                author: commit.author.name,
                subject,
                time,
                committed: from_seconds(commit.committed),
                via,
                elsewhere,
                branches: branches.into_iter().map(|(name, _)| name).collect(),
            });
        }
        Ok(())
    }
}
