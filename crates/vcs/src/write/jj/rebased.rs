//! Telling a commit that jj has only rebased from one that someone has also edited.

use std::collections::{BTreeSet, HashMap};

use super::run::Runner;
use crate::{
    Blob, CommitId, Objects, Result, Tree,
    write::{
        bare_git,
        merging::{PlanMerge, merge_files, scaffold},
    },
};

/// `old` stood on `base`, and has become `new`, which stands on `new_base`.
#[derive(Clone, Copy)]
pub(super) struct Rebase {
    pub(super) base: CommitId,
    pub(super) old: CommitId,
    pub(super) new_base: CommitId,
    pub(super) new: CommitId,
}

impl Rebase {
    /// Whether the change of base accounts for all that differs between `old` and `new`.
    pub(super) fn changes_nothing_else(self, jj: &Runner<'_>) -> Result<bool> {
        match self.matches_merge(jj)? {
            Some(matches) => Ok(matches),
            None => self.keeps_lines(&jj.objects),
        }
    }

    /// `None` if there is a conflict, and so no one result to compare with.
    fn matches_merge(self, jj: &Runner<'_>) -> Result<Option<bool>> {
        let objects = &jj.objects;
        let tree = |commit| objects.tree_of(Some(commit));
        let (Tree::Plain(base), Tree::Plain(old), Tree::Plain(new_base), Tree::Plain(new)) = (
            tree(self.base)?,
            tree(self.old)?,
            tree(self.new_base)?,
            tree(self.new)?,
        ) else {
            return Ok(None);
        };
        let base = scaffold(objects, base, &[])?;
        let ours = scaffold(objects, new_base, &[base])?;
        let theirs = scaffold(objects, old, &[base])?;
        let merged = merge_files(bare_git(jj.tools.home), ours, theirs, PlanMerge::ByLine)?;
        Ok(merged.conflicts.is_empty().then_some(merged.tree == new))
    }

    /// A conflict in jj is a sum of versions, in which a rebase makes `new = old + new_base - base`. The same holds
    /// for how often each line occurs, however much of the conflict jj has resolved.
    fn keeps_lines(self, objects: &Objects<'_>) -> Result<bool> {
        let paths = |from, to| -> Result<BTreeSet<String>> {
            let files = objects.changed_files(from, to)?;
            Ok(files.iter().map(|file| file.name()).collect())
        };
        let rewritten = paths(self.base, self.new_base)?;
        if !paths(self.old, self.new)?.is_subset(&rewritten) {
            return Ok(false);
        }
        for path in &rewritten {
            let count = |commit| count_lines(objects, commit, path);
            let old = count(self.old)?;
            let new = count(self.new)?;
            let new_base = count(self.new_base)?;
            // A change that both sides have made is made only once.
            let is_same_change = old == new_base && old == new;
            if !is_same_change && sum([new, count(self.base)?]) != sum([old, new_base]) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// How often each line occurs. Those of a version that a conflict takes away count as negative.
type LineCounts = HashMap<Vec<u8>, i64>;

fn count_lines(objects: &Objects<'_>, commit: CommitId, path: &str) -> Result<LineCounts> {
    let terms = match objects.commit(commit)?.tree {
        Tree::Empty => Vec::new(),
        Tree::Plain(id) => vec![id],
        Tree::Conflicted(terms) => terms.into_vec(),
    };
    let mut counts = LineCounts::new();
    for (term, sign) in terms.into_iter().zip([1, -1].into_iter().cycle()) {
        if let Some(Blob::Plain(id)) = objects.file(&Tree::Plain(term), path)? {
            for line in objects.blob(id)?.split_inclusive(|&byte| byte == b'\n') {
                *counts.entry(line.to_vec()).or_default() += sign;
            }
        }
    }
    counts.retain(|_, count| *count != 0);
    Ok(counts)
}

fn sum([mut total, other]: [LineCounts; 2]) -> LineCounts {
    for (line, count) in other {
        *total.entry(line).or_default() += count;
    }
    total.retain(|_, count| *count != 0);
    total
}
