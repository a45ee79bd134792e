//! Reading the history: which commits a query covers, and in what order.

use std::collections::BTreeSet;

use foldhash::HashSet;
use vined_store::{CommitDetail, Gap};
use vined_vcs::CommitId;

use super::{
    History,
    graph::{Graph, id_bit},
    places::{Places, Start},
};

/// The commits that a query covers.
#[derive(Default)]
pub(crate) struct Reach<'a> {
    /// The caller's head, where `file` has its name.
    pub(crate) head: Option<CommitId>,
    pub(crate) others: &'a [CommitId],
    pub(crate) file: Option<&'a str>,
    /// Whether no plan has that name now, so that it means the one that last had it.
    pub(crate) is_gone: bool,
    /// The task of this id is followed from plan to plan. Commits that have nothing to do with one may be passed over.
    pub(crate) id: Option<&'a str>,
}

/// A commit that has to do with tasks.
#[derive(Clone, Copy)]
pub(crate) struct Visit<'a> {
    number: usize,
    pub(crate) id: CommitId,
    pub(crate) committed: i64,
    pub(crate) detail: &'a CommitDetail,
    /// What the plan asked for was called then, or the plan that the task asked for was in.
    pub(crate) file: Option<&'a str>,
    /// Whether the head descends from it.
    pub(crate) is_ours: bool,
}

/// The commits that a [`Reach`] covers.
pub(crate) struct Walk<'a> {
    graph: &'a Graph,
    places: Places<'a>,
    has_file: bool,
    id: Option<&'a str>,
}

impl<'a> Walk<'a> {
    /// The commits that `keep` picks, newest first, and why the list may be short.
    pub(crate) fn visits(
        &self,
        keep: impl Fn(&Visit<'a>) -> bool,
    ) -> (Vec<Visit<'a>>, Vec<String>) {
        let commits = &self.graph.commits;
        let wanted = self.id.map_or(u64::MAX, id_bit);
        let mut visits = Vec::new();
        let mut gaps = BTreeSet::new();
        for (number, commit) in commits.iter().enumerate() {
            let matters = commit.ids & wanted != 0 || commit.rare_detail().is_some();
            if matters
                && let Some(detail) = commit.detail.as_deref()
                && let Some(visit) = self.visit_at(number, detail)
            {
                gaps.extend(detail.gap.as_ref().map(explain));
                visits.extend(Some(visit).filter(&keep));
            }
        }
        visits.sort_by_key(|visit| std::cmp::Reverse(commits[visit.number].rank()));
        (visits, gaps.into_iter().collect())
    }

    /// Any commit that is covered. `fallback` is its detail unless the index has one.
    pub(crate) fn visit(&self, id: CommitId, fallback: &'a CommitDetail) -> Option<Visit<'a>> {
        let number = self.graph.find(id)?;
        let indexed = self.graph.commits[number].detail.as_deref();
        self.visit_at(number, indexed.unwrap_or(fallback))
    }

    /// The commits whose subjects `keep` picks, whether or not they have to do with tasks otherwise.
    pub(crate) fn with_subject(&self, keep: impl Fn(&str) -> bool) -> Vec<CommitId> {
        let commits = self.graph.commits.iter().enumerate();
        let covered = commits.filter(|&(number, _)| self.places.file(number).is_some());
        let kept = covered.filter(|&(number, _)| keep(self.graph.subject(number)));
        kept.map(|(_, commit)| commit.id).collect()
    }

    /// Whether the head is this commit or descends from it.
    pub(crate) fn is_ours(&self, id: CommitId) -> bool {
        let number = self.graph.find(id);
        number.is_some_and(|number| self.places.is_ours(number))
    }

    /// What the plan was called in a commit, or the plan that the task was in.
    pub(crate) fn file_at(&self, id: CommitId) -> Option<&'a str> {
        self.places.file(self.graph.find(id)?)
    }

    /// Every path that the plan or the task has had.
    pub(crate) fn files(&self) -> impl Iterator<Item = &'a str> {
        self.places.files()
    }

    fn visit_at(&self, number: usize, detail: &'a CommitDetail) -> Option<Visit<'a>> {
        let file = self.places.file(number)?;
        let commit = &self.graph.commits[number];
        Some(Visit {
            number,
            id: commit.id,
            committed: commit.committed,
            detail,
            file: self.has_file.then_some(file),
            is_ours: self.places.is_ours(number),
        })
    }
}

impl History {
    pub(crate) fn walk<'a>(&'a self, reach: &Reach<'a>) -> Walk<'a> {
        let graph = &self.graph;
        let start = Start {
            commit: reach.head.and_then(|head| graph.find(head)),
            file: reach.file.unwrap_or_default(),
            id: reach.id,
            is_gone: reach.is_gone,
        };
        let others = if reach.others.is_empty() {
            Vec::new()
        } else {
            graph.reached(reach.others)
        };
        Walk {
            graph,
            places: Places::find(graph, start, |number| others.get(number) == Some(&true)),
            has_file: reach.file.is_some(),
            id: reach.id,
        }
    }

    /// The commits that `keep` picks, newest first, and why the list may be short.
    pub(crate) fn visits<'a>(
        &'a self,
        reach: &Reach<'a>,
        keep: impl Fn(&Visit<'a>) -> bool,
    ) -> (Vec<Visit<'a>>, Vec<String>) {
        self.walk(reach).visits(keep)
    }

    pub(crate) fn subject(&self, id: CommitId) -> Option<&str> {
        Some(self.graph.subject(self.graph.find(id)?))
    }

    /// Sorts commits oldest first.
    pub(crate) fn rank(&self, id: CommitId) -> Option<impl Ord + use<>> {
        Some(self.graph.commits[self.graph.find(id)?].rank())
    }

    pub(crate) fn visit(&self, id: CommitId) -> Option<Visit<'_>> {
        let number = self.graph.find(id)?;
        Some(Visit {
            number,
            id,
            committed: self.graph.commits[number].committed,
            detail: self.graph.commits[number].detail.as_deref()?,
            file: None,
            is_ours: true,
        })
    }

    /// Drops each commit that is an older copy of another in the list, left on some branch by an amend or a rebase.
    /// The head's own copy is the one that stays.
    pub(crate) fn drop_rewritten(&self, visits: &mut Vec<Visit<'_>>) {
        let mut by_preference: Vec<_> = visits.clone();
        by_preference.sort_by_key(|visit| !visit.is_ours);
        let mut kept = foldhash::HashMap::<_, Vec<Visit<'_>>>::default();
        let mut copies = HashSet::default();
        for visit in by_preference {
            let detail = visit.detail;
            let twins = kept.entry((&detail.author, detail.authored)).or_default();
            let is_copy_of = |twin: &Visit<'_>| {
                let did_the_same =
                    twin.detail.files == detail.files && twin.detail.trailers == detail.trailers;
                let is_same_work =
                    !detail.files.is_empty() || twin.detail.subject == detail.subject;
                did_the_same && is_same_work && !self.are_in_line(twin.number, visit.number)
            };
            if !visit.is_ours && twins.iter().any(is_copy_of) {
                copies.insert(visit.number);
            } else {
                twins.push(visit);
            }
        }
        visits.retain(|visit| !copies.contains(&visit.number));
    }

    /// Which of `tips` descend from one of `commits`, or are one.
    pub(crate) fn tips_above(
        &self,
        commits: impl IntoIterator<Item = CommitId>,
        tips: &[CommitId],
    ) -> Vec<bool> {
        let numbers = commits.into_iter().filter_map(|id| self.graph.find(id));
        let is_above = self.graph.descendants(numbers);
        tips.iter()
            .map(|&tip| self.graph.find(tip).is_some_and(|number| is_above[number]))
            .collect()
    }

    /// The commits that `tips` reach and `hidden` does not, newest first.
    pub(crate) fn between(&self, hidden: &[CommitId], tips: &[CommitId]) -> Vec<CommitId> {
        let hidden = self.graph.reached(hidden);
        let reached = self.graph.reached(tips);
        (0..reached.len())
            .rev()
            .filter(|&number| reached[number] && !hidden[number])
            .map(|number| self.graph.commits[number].id)
            .collect()
    }

    /// Whether one is an ancestor of the other.
    fn are_in_line(&self, one: usize, other: usize) -> bool {
        let older = one.min(other);
        let mut pending = vec![one.max(other)];
        let mut seen = HashSet::default();
        while let Some(number) = pending.pop() {
            if number == older {
                return true;
            }
            pending.extend(
                self.graph
                    .parents(number)
                    .filter(|&parent| parent >= older && seen.insert(parent)),
            );
        }
        false
    }
}

pub(crate) fn explain(gap: &Gap) -> String {
    match gap {
        Gap::Shallow => "this clone is shallow; `git fetch --unshallow` brings the rest".into(),
        Gap::Missing(_) => {
            "objects are missing from this clone; in a partial one, `git log -p -- '*.vine'` fetches them".into()
        }
        Gap::Unreadable(cause) => cause.clone(),
    }
}
