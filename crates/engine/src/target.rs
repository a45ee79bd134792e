//! From the FILE and TASK that a user typed to a plan and a node.

use std::{
    collections::BTreeMap,
    path::{Component, Path, PathBuf},
    sync::Arc,
};

use vined_format::{NodeId, PlanSet, Scope, closest, path};

use crate::{
    Context, Error, Problem, Result, Snapshot, Suggestion, disk::load_plan, plans::Content,
    spelling::are_spelled_alike,
};

/// The plans that a query is about.
pub struct Selection {
    pub snapshot: Arc<Snapshot>,
    /// The FILE, if one was asked for.
    pub plan: Option<usize>,
    /// Whether these are the plans of the caller's workspace on disk, which claims and other workspaces bear on.
    pub is_live: bool,
}

impl Selection {
    pub fn set(&self) -> &PlanSet {
        &self.snapshot.set
    }

    pub fn scope(&self) -> Scope {
        Scope {
            plan: self.plan,
            file_only: false,
        }
    }

    pub fn plans(&self) -> std::ops::Range<usize> {
        self.plan
            .map_or(self.set().indices(), |plan| plan..plan + 1)
    }

    /// Fails if the FILE is broken, or with no FILE, if every plan is.
    pub fn usable(self) -> Result<Selection> {
        let set = self.set();
        if self.plans().is_empty() || self.plans().any(|plan| set.is_valid(plan)) {
            return Ok(self);
        }
        let problems = Problem::errors(set, self.plans());
        Err(match self.plans().len() {
            1 => Error::InvalidPlan {
                file: set.path(self.plans().start).into(),
                problems,
            },
            count => Error::NoValidPlan { count, problems },
        })
    }

    /// The one node with this id. Of a task and the refs that stand for it, that is the task.
    pub fn find(&self, id: &str) -> Result<NodeId> {
        let set = self.set();
        let holds = |plan: usize| {
            Some(NodeId {
                plan,
                node: set.plan(plan).get(id)?.index(),
            })
        };
        let found: Vec<_> = self.plans().filter_map(holds).collect();
        match without_refs_to_each_other(set, found)[..] {
            [found] => Ok(found),
            [] => Err(self.unknown(id)),
            ref several => {
                let files = several.iter().map(|found| set.path(found.plan).into());
                Err(Error::AmbiguousTask {
                    id: id.into(),
                    files: files.collect(),
                })
            }
        }
    }

    fn unknown(&self, id: &str) -> Error {
        let set = self.set();

        let ids = self
            .plans()
            .flat_map(|plan| set.plan(plan).nodes().map(|node| node.id()));
        let broken = self.plans().find(|&plan| !set.is_valid(plan));
        let clue = match (closest(id, ids), broken) {
            (Some(similar), _) => Suggestion::Similar(similar.into()),
            (None, Some(broken)) => Suggestion::BrokenPlan(set.path(broken).into()),
            (None, None) => Suggestion::None,
        };
        Error::UnknownTask {
            id: id.into(),
            file: self.plan.map(|plan| set.path(plan).into()),
            clue,
        }
    }
}

/// Drops each ref that leads to another of `nodes`, as `extract` leaves one. It goes by paths, so that the answer stays
/// the same while a plan is broken.
fn without_refs_to_each_other(set: &PlanSet, nodes: Vec<NodeId>) -> Vec<NodeId> {
    let target = |id: NodeId| {
        let file = path::resolve(set.path(id.plan), set.node(id).uri()?)?;
        let plan = set.find(&file)?;
        Some(NodeId { plan, node: 0 })
    };
    let mut kept = nodes.clone();
    kept.retain(|&id| target(id).is_none_or(|root| !nodes.contains(&root)));
    // Nothing is left of refs that form a cycle.
    if kept.is_empty() { nodes } else { kept }
}

/// `ID` or `FILE#ID`.
#[derive(Clone, Copy, Debug)]
pub struct TaskName<'a> {
    pub file: Option<&'a str>,
    pub id: &'a str,
}

impl<'a> TaskName<'a> {
    pub fn parse(text: &'a str) -> TaskName<'a> {
        match text.rsplit_once('#') {
            Some((file, id)) => TaskName {
                file: Some(file).filter(|file| !file.is_empty()),
                id,
            },
            None => TaskName {
                file: None,
                id: text,
            },
        }
    }

    /// Whether this can name the task, with FILE taken as relative to the workspace root.
    pub fn matches(&self, file: &str, id: &str) -> bool {
        let is_file = |typed: &str| Some(typed) == file.strip_suffix(".vine") || typed == file;
        self.id == id
            && self
                .file
                .is_none_or(|typed| is_file(typed.trim_start_matches("./")))
    }
}

impl Context<'_> {
    /// All plans, or FILE, on disk or as of the revision `at`.
    pub fn select(&self, file: Option<&str>, at: Option<&str>) -> Result<Selection> {
        let snapshot = match (at, file) {
            (Some(revision), _) => self.snapshot_named(revision)?,
            (None, Some(file)) if !self.is_in_repository() => return self.select_alone(file),
            (None, _) => Arc::clone(self.snapshot()?),
        };
        let Some(file) = file else {
            return Ok(Selection {
                snapshot,
                plan: None,
                is_live: at.is_none(),
            });
        };
        for name in self.spellings(file) {
            if let Some(plan) = snapshot.set.find(&name) {
                return Ok(Selection {
                    snapshot,
                    plan: Some(plan),
                    is_live: at.is_none(),
                });
            }
            if at.is_none() && self.root().join(&name).is_file() {
                let real = self.root().join(&name).canonicalize().ok();
                let plan = real.and_then(|real| {
                    let set = &snapshot.set;
                    let is_it = |&plan: &usize| {
                        are_spelled_alike(set.path(plan), &name)
                            && self
                                .root()
                                .join(set.path(plan))
                                .canonicalize()
                                .is_ok_and(|other| other == real)
                    };
                    set.find(&name_of(self.root(), &real))
                        .or_else(|| set.indices().find(is_it))
                });
                return plan.map_or_else(
                    || self.select_alone(file),
                    |plan| {
                        Ok(Selection {
                            snapshot,
                            plan: Some(plan),
                            is_live: true,
                        })
                    },
                );
            }
        }
        let paths = snapshot.set.indices().map(|plan| snapshot.set.path(plan));
        let similar = paths
            .clone()
            .find(|path| path.ends_with(&format!("/{file}")))
            .or_else(|| closest(file, paths));
        match (at, self.select_alone(file)) {
            (Some(revision), _) => Err(Error::PlanNotThere {
                file: file.into(),
                place: format!("at {revision}"),
            }),
            (None, Err(Error::NoSuchPlan { file, .. })) => Err(Error::NoSuchPlan {
                file,
                similar: similar.map(Into::into),
            }),
            (None, alone) => alone,
        }
    }

    /// The node that TASK names, in a valid plan.
    pub fn select_task(&self, task: &str, at: Option<&str>) -> Result<(Selection, NodeId)> {
        let name = TaskName::parse(task);
        let selection = self.select(name.file, at)?.usable()?;
        let id = selection.find(name.id)?;
        Ok((
            Selection {
                plan: Some(id.plan),
                ..selection
            }
            .usable()?,
            id,
        ))
    }

    /// The node that TASK names among plans that are already at hand.
    pub fn find_in(&self, plans: &Selection, task: &str) -> Result<NodeId> {
        let name = TaskName::parse(task);
        let find = |file: &str| {
            let plan = self
                .spellings(file)
                .find_map(|path| plans.set().find(&path));
            plan.ok_or_else(|| Error::PlanNotThere {
                file: file.into(),
                place: "in this workspace".into(),
            })
        };
        let narrowed = Selection {
            snapshot: Arc::clone(&plans.snapshot),
            plan: name.file.map(find).transpose()?,
            is_live: false,
        };
        let id = narrowed.find(name.id)?;
        Selection {
            plan: Some(id.plan),
            ..narrowed
        }
        .usable()
        .map(|_| id)
    }

    /// FILE with the plans that it refers to, without a look at the rest of the workspace.
    pub fn select_alone(&self, file: &str) -> Result<Selection> {
        let load = |name: &str| load_plan(&self.root().join(name), self.plans(), None);
        let Some((top, content)) = self
            .spellings(file)
            .find_map(|name| load(&name).map(|content| (name, content)))
        else {
            return Err(match self.cwd.join(file).is_dir() {
                true => Error::FolderForPlan { file: file.into() },
                false => Error::NoSuchPlan {
                    file: file.into(),
                    similar: None,
                },
            });
        };
        let is_outside = |name: &str| name.starts_with('/') || name.starts_with("../");
        let may_leave = !self.is_in_repository() || is_outside(&top);
        let mut contents = BTreeMap::<String, Content>::new();
        let mut pending = vec![(top.clone(), content)];
        while let Some((name, content)) = pending.pop() {
            let plan = Arc::clone(&content.plan);
            contents.insert(name.clone(), content);
            for target in plan
                .nodes()
                .filter_map(|node| path::resolve(&name, node.uri()?))
            {
                let is_known = contents.contains_key(&target)
                    || pending.iter().any(|(name, _)| *name == target);
                if !is_known && (may_leave || !is_outside(&target)) {
                    pending.extend(load(&target).map(|content| (target, content)));
                }
            }
        }
        let snapshot = Snapshot::new(contents, Arc::default());
        Ok(Selection {
            plan: snapshot.set.find(&top),
            snapshot: Arc::new(snapshot),
            is_live: false,
        })
    }

    /// The [`spellings`] of FILE, as answers give them.
    pub fn spellings(&self, file: &str) -> impl Iterator<Item = String> {
        spellings(&self.cwd, self.root(), file)
            .into_iter()
            .map(|path| name_of(self.root(), &path))
    }
}

/// The paths that FILE may stand for, each as typed and then with `.vine` added. They start from the current folder,
/// and unless FILE starts with `./` or `../`, then from the root, since that is how answers print them.
pub fn spellings(cwd: &Path, root: &Path, file: &str) -> Vec<PathBuf> {
    let is_anchored = file.starts_with("./") || file.starts_with("../");
    let bases = std::iter::once(cwd).chain((!is_anchored).then_some(root));
    bases
        .flat_map(|base| [base.join(file), base.join(format!("{file}.vine"))])
        .collect()
}

/// What answers call the file at an absolute path: relative to `root` if it is inside, and else absolute.
pub fn name_of(root: &Path, path: &Path) -> String {
    let mut plain = PathBuf::new();
    for part in path.components() {
        match part {
            Component::ParentDir => _ = plain.pop(),
            part => plain.push(part),
        }
    }
    // The caller may know the workspace by way of a symlink.
    let real = || {
        Some(
            plain
                .parent()?
                .canonicalize()
                .ok()?
                .join(plain.file_name()?),
        )
    };
    let plain = if plain.starts_with(root) {
        plain
    } else {
        real().unwrap_or(plain)
    };
    plain
        .strip_prefix(root)
        .unwrap_or(&plain)
        .to_string_lossy()
        .into_owned()
}

#[cfg(test)]
mod tests {
    use vined_format::Plan;

    use super::*;

    /// The plan in which the bare id `a` is found.
    fn holder(plans: &[(&str, &str)]) -> Option<String> {
        let content = |blocks: &str| {
            Content::placeholder(Plan::parse(format!("vine 1.2.0\n---\n{blocks}\n")))
        };
        let contents = plans
            .iter()
            .map(|(file, blocks)| (format!("{file}.vine"), content(blocks)));
        let selection = Selection {
            snapshot: Arc::new(Snapshot::new(contents.collect(), Arc::default())),
            plan: None,
            is_live: false,
        };
        let found = selection.find("a").ok()?;
        Some(selection.set().path(found.plan).into())
    }

    #[test]
    fn a_bare_id_means_the_task_and_not_the_refs_to_it() {
        let task = "[a] A (started)";
        let to_x = "ref [a] A (./x.vine)";
        let to_y = "ref [a] A (./y.vine)";
        let broken = "[a] A (started)\n-> gone";
        let below_root = "[top] Top (started)\n-> a\n---\n[a] A (started)";
        for (plans, expected) in [
            (&[("p", to_x), ("x", task)][..], Some("x.vine")),
            (&[("p", to_x), ("x", to_y), ("y", task)], Some("y.vine")),
            (&[("p", to_x), ("x", broken)], Some("x.vine")),
            (&[("p", to_x), ("x", "[b] B (started)")], Some("p.vine")),
            (&[("p", to_x), ("x", below_root)], None),
            (&[("p", to_x), ("x", task), ("y", task)], None),
            (&[("x", to_y), ("y", to_x)], None),
        ] {
            assert_eq!(holder(plans).as_deref(), expected, "{plans:?}");
        }
    }
}
