use serde::Serialize;
use vined_engine::{Context, Selection, Task, query};
use vined_format::{Kind, NodeId, PlanSet, Scope, Status};

use super::shapes::{Frontier, named, reference, whole};
use crate::{bounds::Bounds, error::Result, reply::Json};

const STATUSES: [Status; 6] = [
    Status::Complete,
    Status::Started,
    Status::Reviewing,
    Status::Planning,
    Status::NotStarted,
    Status::Blocked,
];

tool!(Validate, "vine_validate", read_only: true, "Checks a plan, and counts its nodes.", {}, |file, bounds| {
    let plan = Opened::of(bounds, &file)?;
    Ok(format!("Valid — {} task(s).", plan.nodes().count()))
});

tool!(Show, "vine_show", read_only: true, "Sums up a plan: its root, and how many tasks have each status.", {}, |file, bounds| {
    Ok(Opened::of(bounds, &file)?.summary())
});

tool!(List, "vine_list", read_only: true, "Lists a plan's tasks: all, those with a status, or else those that mention a text.", {
    status: Option<Status>,
    search: Option<String>,
}, |file, bounds| list(bounds, &file, status, if status.is_none() { search } else { None }));

tool!(Search, "vine_search", read_only: true, "Lists the tasks that mention a text, in any case.", {
    query: String,
}, |file, bounds| list(bounds, &file, None, Some(query)));

tool!(GetTask, "vine_get_task", read_only: true, "Returns one task in full.", {
    id: String,
}, |file, bounds| {
    let plan = Opened::of(bounds, &file)?;
    pretty(&whole(Task::of(plan.set(), plan.0.find(&id)?)))
});

tool!(GetDescendants, "vine_get_descendants", read_only: true, "Names all the tasks that wait on one, however indirectly.", {
    id: String,
}, |file, bounds| {
    let plan = Opened::of(bounds, &file)?;
    let waiting = Task::list(plan.set(), plan.set().waiting_for(plan.0.find(&id)?));
    pretty(&Vec::from_iter(waiting.into_iter().map(named)))
});

tool!(NextTasks, "vine_next_tasks", read_only: true, "Says which tasks of a plan can be started or completed, and which refs have to be expanded.", {}, |file, bounds| {
    let (client, _) = bounds.plan(&file)?;
    pretty(&Opened::of(bounds, &file)?.frontier(&client.context())?)
});

tool!(GetRefs, "vine_get_refs", read_only: true, "Lists a plan's refs to other plans.", {}, |file, bounds| {
    let plan = Opened::of(bounds, &file)?;
    let refs = plan.nodes().filter(|&id| plan.set().node(id).kind() == Kind::Ref);
    pretty(&Vec::from_iter(Task::list(plan.set(), refs).into_iter().map(reference)))
});

/// One valid plan.
struct Opened(Selection);

impl Opened {
    fn of(bounds: &Bounds, file: &str) -> Result<Opened> {
        let (client, file) = bounds.plan(file)?;
        Ok(Opened(client.context().select_alone(&file)?.usable()?))
    }

    fn set(&self) -> &PlanSet {
        self.0.set()
    }

    fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.set().node_ids(self.0.plans().start)
    }

    fn summary(&self) -> String {
        let nodes = || self.nodes().map(|id| self.set().node(id));
        let root = nodes()
            .next()
            .map(|root| format!("{} ({})", root.name(), root.id()));
        let leaves = nodes().filter(|node| node.dependency_ids().next().is_none());
        let count = |status| {
            format!(
                "\n  {status}: {}",
                nodes().filter(|node| node.status() == Some(status)).count()
            )
        };
        format!(
            "Root: {}\nTotal tasks: {}\nLeaf tasks: {}\n\nStatus breakdown:{}",
            root.unwrap_or_default(),
            nodes().count(),
            leaves.count(),
            STATUSES.map(count).concat()
        )
    }

    fn frontier(&self, context: &Context<'_>) -> Result<Frontier> {
        let mut frontier = self.set().frontier(Scope {
            plan: Some(self.0.plans().start),
            file_only: true,
        });
        let tasks = |ids: Vec<NodeId>| Task::list(self.set(), ids).into_iter();
        let mut ready: Vec<_> = tasks(frontier.ready_to_start).collect();
        query::retain_free(context, &mut ready)?;
        frontier.progress.ready_count = ready.len();
        Ok(Frontier {
            ready_to_start: ready.into_iter().map(whole).collect(),
            ready_to_complete: tasks(frontier.ready_to_complete).map(whole).collect(),
            needs_expansion: tasks(frontier.needs_expansion).map(reference).collect(),
            progress: frontier.progress,
        })
    }
}

fn list(
    bounds: &Bounds,
    file: &str,
    status: Option<Status>,
    search: Option<String>,
) -> Result<Json> {
    let (client, file) = bounds.plan(file)?;
    let answer = client.ask(&query::List {
        file: Some(file),
        status,
        search,
        ..query::List::default()
    })?;
    pretty(&Vec::from_iter(answer.tasks.into_iter().map(whole)))
}

fn pretty(answer: &impl Serialize) -> Result<Json> {
    Ok(Json::of(answer)?.indented())
}
