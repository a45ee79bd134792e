//! Reading the history: which commits a query covers, in what order, and what a plan was called in each.

use std::collections::BTreeSet;

use foldhash::HashSet;
use vined_store::{CommitDetail, Gap};
use vined_vcs::CommitId;

use super::{History, graph::id_bit};

/// Places in a walk's list of names: for a commit that is not covered, for the plan's name at the head, and for a
/// commit in which that name was still another plan's.
const UNSEEN: u32 = 0;
const AS_ASKED: u32 = 1;
const NOT_YET: u32 = 2;

/// The commits that a query covers.
#[derive(Default)]
pub(crate) struct Reach<'a> {
    /// The caller's head, where `file` has its name.
    pub(crate) head: Option<CommitId>,
    pub(crate) others: &'a [CommitId],
    pub(crate) file: Option<&'a str>,
    /// Whether no plan has that name now, so that it means the one that last had it.
    pub(crate) is_gone: bool,
    /// Commits that have nothing to do with a task of this id may be passed over.
    pub(crate) id: Option<&'a str>,
}

/// A commit that has to do with tasks.
#[derive(Clone, Copy)]
pub(crate) struct Visit<'a> {
    number: usize,
    pub(crate) id: CommitId,
    pub(crate) detail: &'a CommitDetail,
    /// What the plan asked for was called then.
    pub(crate) file: Option<&'a str>,
    /// Whether the head descends from it.
    pub(crate) is_ours: bool,
}

impl History {
    /// The commits that `keep` picks, newest first, and why the list may be short.
    pub(crate) fn visits<'a>(
        &'a self,
        reach: &Reach<'a>,
        keep: impl Fn(&Visit<'a>) -> bool,
    ) -> (Vec<Visit<'a>>, Vec<String>) {
        let graph = &self.graph;
        let renames = |number: usize| {
            let commit = &graph.commits[number];
            let detail = if commit.has_rename_or_gap {
                commit.detail.as_deref()
            } else {
                None
            };
            detail.into_iter().flat_map(|detail| &detail.renames)
        };
        // For each commit, the place in `names` of what the plan is called in it.
        let mut names = vec!["", reach.file.unwrap_or_default(), ""];
        let mut called = vec![UNSEEN; graph.commits.len()];
        let renamed = |names: &mut Vec<&'a str>, name: &'a str| {
            names.push(name);
            names.len() as u32 - 1
        };
        if let Some(head) = reach.head.and_then(|head| graph.find(head)) {
            called[head] = AS_ASKED;
        }
        for number in (0..called.len()).rev() {
            let name = called[number];
            for (side, parent) in graph.parents(number).enumerate() {
                if name != UNSEEN && called[parent] == UNSEEN {
                    let path = names[name as usize];
                    let renames = || renames(number).filter(|it| it.parent == side);
                    let means_the_last = reach.is_gone && name == AS_ASKED;
                    called[parent] = match renames().find(|rename| rename.to == path) {
                        Some(rename) => renamed(&mut names, &rename.from),
                        None if !means_the_last && renames().any(|rename| rename.from == path) => {
                            NOT_YET
                        }
                        None => name,
                    };
                }
            }
        }

        let elsewhere = if reach.others.is_empty() {
            Vec::new()
        } else {
            graph.reached(reach.others)
        };
        let mut visits = Vec::new();
        let mut gaps = BTreeSet::new();
        let wanted = reach.id.map_or(u64::MAX, id_bit);
        for (number, commit) in graph.commits.iter().enumerate() {
            let is_ours = called[number] != UNSEEN;
            if !is_ours && elsewhere.get(number) == Some(&true) {
                let name = graph
                    .parents(number)
                    .next()
                    .map_or(AS_ASKED, |parent| called[parent]);
                let rename = renames(number)
                    .find(|rename| rename.parent == 0 && rename.from == names[name as usize]);
                called[number] = rename.map_or(name, |rename| renamed(&mut names, &rename.to));
            }
            let matters = !matches!(called[number], UNSEEN | NOT_YET)
                && (commit.ids & wanted != 0 || commit.has_rename_or_gap);
            if !matters {
                continue;
            }
            let Some(detail) = commit.detail.as_deref() else {
                continue;
            };
            gaps.extend(detail.gap.as_ref().map(explain));
            let file = reach.file.map(|_| names[called[number] as usize]);
            let visit = Visit {
                number,
                id: commit.id,
                detail,
                file,
                is_ours,
            };
            if keep(&visit) {
                visits.push(visit);
            }
        }
        visits.sort_by_key(|visit| std::cmp::Reverse(graph.commits[visit.number].rank()));
        (visits, gaps.into_iter().collect())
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

    /// Which of `tips` descend from one of `visits`, or are one.
    pub(crate) fn tips_above(&self, visits: &[Visit<'_>], tips: &[CommitId]) -> Vec<bool> {
        let mut is_above = vec![false; self.graph.commits.len()];
        visits
            .iter()
            .for_each(|visit| is_above[visit.number] = true);
        for number in visits
            .iter()
            .map(|visit| visit.number)
            .min()
            .unwrap_or(is_above.len())..is_above.len()
        {
            is_above[number] |= self.graph.parents(number).any(|parent| is_above[parent]);
        }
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
