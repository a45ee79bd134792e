//! `vine_read`: one plan, in the shapes that other VINE servers give.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use vined_engine::{
    Task, TaskName, count,
    query::{List, TaskDetails},
};
use vined_format::{Kind, Scope, Status};

use crate::{
    bounds::Bounds,
    error::{Error, Result},
    reply::{Json, Reply},
    tool::Tool,
};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Read {
    /// The plan. `.vine` may be left out.
    file: String,
    action: Action,
    /// The task, for task, context and descendants.
    id: Option<String>,
    /// For list: only tasks with this status.
    status: Option<Status>,
    /// For search and list: text to find in ids, names, descriptions and decisions, in any case.
    query: Option<String>,
    /// At most this many tasks. A second block of text says if some were cut.
    limit: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Action {
    Summary,
    List,
    Task,
    Context,
    Descendants,
    Search,
    Refs,
    Validate,
}

impl Tool for Read {
    const NAME: &'static str = "vine_read";
    const DESCRIPTION: &'static str = "Reads one plan. The action is: summary (root and counts), list (all tasks, or by status), \
        search (needs query), task (needs id), context (needs id: the task with its dependencies' decisions and artifacts, \
        and its dependants; read it before you start), descendants (needs id: all that wait on it), refs (links to other \
        plans), or validate (errors with their lines and fixes).";
    const IS_READ_ONLY: bool = true;

    fn call(self, bounds: &Bounds) -> Result<Reply> {
        let (client, file) = bounds.plan(&self.file)?;
        let missing = |name| Error::ArgumentMissing { name };
        if matches!(self.action, Action::List | Action::Search) {
            let search = if self.action == Action::Search {
                Some(self.query.ok_or_else(|| missing("query"))?)
            } else {
                self.query
            };
            let answer = client.ask(&List {
                file: Some(file),
                status: self.status,
                search,
                limit: self.limit,
                ..List::default()
            })?;
            return Reply::list(&answer.tasks, answer.omitted);
        }

        let selection = client.context().select_alone(&file)?.usable()?;
        let set = selection.set();
        let plan = selection.plans().start;
        let task = || -> Result<_> {
            let id = self.id.as_deref().ok_or_else(|| missing("id"))?;
            Ok(selection.find(TaskName::parse(id).id)?)
        };
        let limited = |ids: Vec<_>| {
            let limit = self.limit.unwrap_or(usize::MAX);
            let omitted = ids.len().saturating_sub(limit);
            Reply::list(&Task::list(set, ids.into_iter().take(limit)), omitted)
        };
        let text = match self.action {
            Action::Task => return Reply::json(&Task::of(set, task()?)),
            Action::Context => return context(TaskDetails::of(set, task()?)),
            Action::Descendants => return limited(set.waiting_for(task()?)),
            Action::Refs => {
                return limited(
                    set.node_ids(plan)
                        .filter(|&id| set.node(id).kind() == Kind::Ref)
                        .collect(),
                );
            }
            Action::Validate => {
                let warnings = set.diagnostics(plan).map(|warning| {
                    format!("\nWarning, line {}: {}", warning.line, warning.message)
                });
                format!(
                    "{} is valid, with {}.{}",
                    set.path(plan),
                    count(set.node_ids(plan).count(), "node"),
                    warnings.collect::<String>()
                )
            }
            Action::Summary | Action::List | Action::Search => {
                let progress = set
                    .frontier(Scope {
                        plan: Some(plan),
                        file_only: true,
                    })
                    .progress;
                let root = set.plan(plan).root();
                let leaves = set
                    .plan(plan)
                    .nodes()
                    .filter(|node| node.dependency_ids().next().is_none())
                    .count();
                let statuses: String = progress
                    .by_status
                    .iter()
                    .map(|(status, tasks)| format!("\n{status}: {tasks}"))
                    .collect();
                let (id, name) = root
                    .map(|root| (root.id(), root.name()))
                    .unwrap_or_default();
                format!(
                    "The root is `{id}`: {name}. There are {}, {leaves} of them with no dependency.{statuses}",
                    count(progress.total, "task")
                )
            }
        };
        Ok(text.into())
    }
}

fn context(details: TaskDetails) -> Result<Reply> {
    #[derive(Serialize)]
    struct Context {
        #[serde(flatten)]
        task: Task,
        dependant_tasks: Vec<Task>,
    }
    #[derive(Serialize)]
    struct Dependencies {
        resolved_dependencies: Vec<Task>,
    }
    let context = Context {
        task: details.task,
        dependant_tasks: details.dependants,
    };
    let dependencies = Dependencies {
        resolved_dependencies: details.resolved_dependencies,
    };
    Ok(Json::of(&context)?.with_detailed(&dependencies)?.into())
}
