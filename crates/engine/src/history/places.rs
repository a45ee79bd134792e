//! Which plan a task was in at each commit, and what that plan was called.
//!
//! Names are followed back from the head through its ancestors, and from those forward into other branches.

use vined_store::{Rename, TaskMove};

use super::graph::Graph;

/// Places in the list of names: for a commit that is not covered, and for one in which the name was still another plan's.
const UNSEEN: u32 = 0;
const NOT_YET: u32 = 1;

/// A plan, or a task in it, as it is at one commit.
#[derive(Clone, Copy)]
pub(super) struct Start<'a> {
    pub(super) commit: Option<usize>,
    pub(super) file: &'a str,
    pub(super) id: Option<&'a str>,
    /// Whether no plan has that name there, so that it means the one that last had it.
    pub(super) is_gone: bool,
}

pub(super) struct Places<'a> {
    graph: &'a Graph,
    names: Vec<&'a str>,
    /// For each commit, a place in `names`.
    called: Vec<u32>,
    /// For each commit, whether the start is that commit or descends from it.
    is_ours: Vec<bool>,
}

impl<'a> Places<'a> {
    /// It covers the ancestors of the start, and the commits that `is_other` holds for.
    pub(super) fn find(
        graph: &'a Graph,
        start: Start<'a>,
        is_other: impl Fn(usize) -> bool,
    ) -> Places<'a> {
        let mut places = Places::through_renames(graph, start, is_other);
        let mut moved = places.last_move(start.id);
        while let Some((number, task)) = moved {
            let before = Start {
                commit: graph.parents(number).next(),
                file: &task.from,
                is_gone: false,
                ..start
            };
            let earlier = Places::through_renames(graph, before, |it| places.called[it] != UNSEEN);
            moved = earlier.last_move(start.id);
            places.take_unless_after(number, earlier);
        }
        places
    }

    /// `None` if the commit is not covered, or the plan did not exist yet.
    pub(super) fn file(&self, number: usize) -> Option<&'a str> {
        match self.called[number] {
            UNSEEN | NOT_YET => None,
            name => Some(self.names[name as usize]),
        }
    }

    pub(super) fn is_ours(&self, number: usize) -> bool {
        self.is_ours[number]
    }

    /// Every path that it has had, perhaps more than once.
    pub(super) fn files(&self) -> impl Iterator<Item = &'a str> {
        self.names.iter().copied().filter(|name| !name.is_empty())
    }

    fn through_renames(
        graph: &'a Graph,
        start: Start<'a>,
        is_other: impl Fn(usize) -> bool,
    ) -> Places<'a> {
        let mut places = Places {
            graph,
            names: vec!["", ""],
            called: vec![UNSEEN; graph.commits.len()],
            is_ours: Vec::new(),
        };
        let asked = places.add_name(start.file);
        if let Some(commit) = start.commit {
            places.called[commit] = asked;
        }
        places.follow_back(start.is_gone.then_some(asked));
        places.is_ours = places.called.iter().map(|&name| name != UNSEEN).collect();
        places.follow_forward(asked, start.id, is_other);
        places
    }

    /// `gone` is the name that means the last plan to have had it.
    fn follow_back(&mut self, gone: Option<u32>) {
        let graph = self.graph;
        for number in (0..self.called.len()).rev() {
            let name = self.called[number];
            if name == UNSEEN {
                continue;
            }
            let path = self.names[name as usize];
            for (side, parent) in graph.parents(number).enumerate() {
                if self.called[parent] != UNSEEN {
                    continue;
                }
                let renames = || renames(graph, number, side);
                self.called[parent] = match renames().find(|rename| rename.to == path) {
                    Some(rename) => self.add_name(&rename.from),
                    None if gone != Some(name) && renames().any(|it| it.from == path) => NOT_YET,
                    None => name,
                };
            }
        }
    }

    fn follow_forward(&mut self, asked: u32, id: Option<&str>, is_other: impl Fn(usize) -> bool) {
        let graph = self.graph;
        let first_new_name = self.names.len() as u32;
        for number in 0..self.called.len() {
            if self.is_ours[number] || !is_other(number) {
                continue;
            }
            // A merge has what either side has done, so a side on which the name has changed decides.
            let inherited = || graph.parents(number).map(|parent| self.called[parent]);
            let changed = inherited().filter(|&name| name >= first_new_name).max();
            let name = changed.or(inherited().next()).unwrap_or(asked);
            let path = self.names[name as usize];
            let moved = moves(graph, number).find(|it| Some(&*it.id) == id && it.from == path);
            let renamed = renames(graph, number, 0).find(|it| it.from == path);
            self.called[number] = match (moved, renamed) {
                (Some(task), _) => self.add_name(&task.to),
                (None, Some(plan)) => self.add_name(&plan.to),
                (None, None) => name,
            };
        }
    }

    /// The newest ancestor of the start that has brought the task into its plan.
    fn last_move(&self, id: Option<&str>) -> Option<(usize, &'a TaskMove)> {
        let graph = self.graph;
        let id = id?;
        let ours = graph.with_moves().filter(|&number| self.is_ours[number]);
        let arrivals = ours.filter_map(|number| {
            let file = self.file(number)?;
            let task = moves(graph, number).find(|it| it.id == id && it.to == file)?;
            Some((number, task))
        });
        arrivals.max_by_key(|&(number, _)| graph.commits[number].rank())
    }

    /// Takes the names of `earlier` for each commit that does not have the move in the commit `moved`. The index knows a move
    /// only in its own commit, so this is what tells the two sides of a later merge apart.
    fn take_unless_after(&mut self, moved: usize, earlier: Places<'a>) {
        let offset = self.names.len() as u32;
        self.names.extend(earlier.names);
        let is_after = self.graph.descendants([moved]);
        for (number, name) in earlier.called.into_iter().enumerate() {
            if !is_after[number] {
                self.called[number] = match name {
                    UNSEEN | NOT_YET => name,
                    _ => name + offset,
                };
            }
        }
    }

    fn add_name(&mut self, name: &'a str) -> u32 {
        self.names.push(name);
        self.names.len() as u32 - 1
    }
}

/// The plans that a commit has renamed, as against one of its parents.
fn renames(graph: &Graph, number: usize, parent: usize) -> impl Iterator<Item = &Rename> {
    let detail = graph.commits[number].rare_detail();
    let renames = detail.into_iter().flat_map(|detail| &detail.renames);
    renames.filter(move |rename| rename.parent == parent)
}

fn moves(graph: &Graph, number: usize) -> impl Iterator<Item = &TaskMove> {
    let detail = graph.commits[number].rare_detail();
    detail.into_iter().flat_map(|detail| &detail.moves)
}

#[cfg(test)]
mod tests {
    use vined_format::Status;
    use vined_store::CommitDetail;
    use vined_vcs::CommitId;

    use super::*;

    /// Each commit is written as the digits of its parents, and then `a>b` if it renames a plan, or `a=b` if it moves the task.
    fn graph(commits: &[&str]) -> Graph {
        let id = |number: usize| CommitId::from_bytes(&[number as u8 + 1; 20]).unwrap();
        let mut graph = Graph::default();
        for (number, spec) in commits.iter().enumerate() {
            let (parents, step) = spec.split_once(' ').unwrap_or((spec, ""));
            let parents = parents.bytes().map(|digit| id((digit - b'0').into()));
            let mut detail = CommitDetail::default();
            if let Some((from, to)) = step.split_once('>') {
                detail.renames.push(Rename {
                    parent: 0,
                    from: from.into(),
                    to: to.into(),
                });
            }
            if let Some((from, to)) = step.split_once('=') {
                detail.moves.push(TaskMove {
                    id: "task".into(),
                    from: from.into(),
                    to: to.into(),
                    status: Status::Started,
                });
            }
            let parents: Vec<_> = parents.collect();
            graph.push(id(number), &parents, 0, "", Some(Box::new(detail)));
        }
        graph
    }

    #[test]
    fn a_task_is_followed_through_renames_moves_and_merges() {
        for (commits, head, file, expected) in [
            (&["", "0 a>b", "1"][..], 2, "b", "abb"),
            (&["", "0 a>b", "1"], 2, "a", "-aa"),
            (&["", "0 a>b", "1 b=c", "2 c>d"], 3, "d", "abcd"),
            (&["", "0 a=b", "1 b=a"], 2, "a", "aba"),
            // The ref that an extraction leaves is a node of its own.
            (&["", "0 a=b", "1"], 2, "a", "aaa"),
            // The trunk goes on while a branch extracts the task.
            (&["", "0 a=b", "0", "21"], 3, "b", "abab"),
            (&["", "0", "0 a=b", "12"], 3, "b", "aabb"),
            // The same, as an older branch sees it.
            (&["", "0 a=b", "0", "21"], 0, "a", "abab"),
            // A rebase has left a copy of the extraction.
            (&["", "0 a=b", "0", "2 a=b"], 3, "b", "abab"),
        ] {
            let graph = graph(commits);
            let start = Start {
                commit: Some(head),
                file,
                id: Some("task"),
                is_gone: false,
            };
            let places = Places::find(&graph, start, |_| true);
            let files = (0..commits.len()).map(|number| places.file(number).unwrap_or("-"));
            assert_eq!(files.collect::<String>(), expected, "{commits:?}");
        }
    }
}
