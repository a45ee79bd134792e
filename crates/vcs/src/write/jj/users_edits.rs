//! The changes in the user's `@`, which has to follow the trunk without getting a conflict.

use vined_format::{Markers, MergeOutcome, Merged, Plan, merge};
use vined_sys::file::{self, LockedFile};

use super::run::Runner;
use crate::{
    Blob, Commit, CommitId, Result, Tree, is_plan_name,
    jj_files::working_copy::TreeState,
    write::{
        bare_git,
        merging::{PlanMerge, merge_files},
    },
};

/// The three sides of a rebase.
pub(super) struct Sides {
    pub(super) base: Tree,
    pub(super) users: Tree,
    pub(super) trunks: Tree,
}

/// Keeps vine's own commands from editing the plans that a checkout is about to replace.
pub(super) fn lock_plans(
    jj: &Runner<'_>,
    from: Option<CommitId>,
    to: CommitId,
) -> Result<Vec<LockedFile>> {
    let old = jj.objects.tree_of(from)?;
    let new = jj.objects.tree_of(Some(to))?;
    let root = &jj.tools.home.root;
    let changes = jj.objects.changed_plans(&old, &new)?;
    let locked = changes
        .iter()
        .filter_map(|change| LockedFile::open(&root.join(&change.path)).ok());
    Ok(locked.collect())
}

/// The files in which `current`, which sits on `base`, would have a conflict on top of `to`.
pub(super) fn conflicts(
    jj: &Runner<'_>,
    current: &Commit,
    base: CommitId,
    to: CommitId,
) -> Result<Vec<String>> {
    // A conflict that the user has already is theirs to resolve, before the move or after.
    if matches!(current.tree, Tree::Conflicted(_)) {
        return Ok(Vec::new());
    }
    let sides = Sides {
        base: jj.objects.tree_of(Some(base))?,
        users: current.tree.clone(),
        trunks: jj.objects.tree_of(Some(to))?,
    };
    let incoming = jj.objects.changed_files(base, to)?;
    let mut conflicts = Vec::new();
    let mut merged_by_line = Vec::new();
    for edit in jj.objects.changed_files(base, current.id)? {
        let Some(theirs) = incoming
            .iter()
            .find(|file| file.path == edit.path && file.new != edit.new)
        else {
            continue;
        };
        let name = edit.name();
        match merge_plan(jj, &sides, &name)? {
            Some(merged) if merged.outcome == MergeOutcome::Clean => {}
            // jj follows no renames, so an edit to a file that the other side has moved is a conflict too.
            None if edit.new.is_some() && theirs.new.is_some() => merged_by_line.push(name),
            _ => conflicts.push(name),
        }
    }
    if !merged_by_line.is_empty() {
        let merged = merge_files(bare_git(jj.tools.home), current.id, to, PlanMerge::Skipped)?;
        merged_by_line.retain(|name| merged.conflicts.contains(name));
        conflicts.append(&mut merged_by_line);
    }
    Ok(conflicts)
}

/// Merges by task the plans that jj's merge of lines has just broken.
pub(super) fn mend_plans(jj: &Runner<'_>, expected: Sides) -> Result<()> {
    let root = &jj.tools.home.root;
    // A conflict has the very sides that jj merged, with anything that was saved at the last moment.
    let terms = TreeState::read(root)?.map_or(Vec::new(), |state| state.terms);
    let sides = match terms[..] {
        [trunks, base, users] => Sides {
            base: Tree::Plain(base),
            users: Tree::Plain(users),
            trunks: Tree::Plain(trunks),
        },
        _ => expected,
    };
    let mut has_mended = false;
    for change in jj.objects.changed_plans(&sides.base, &sides.users)? {
        let path = root.join(&change.path);
        let is_broken = file::read(&path).is_ok_and(|bytes| !Plan::parse(bytes).is_valid());
        if is_broken
            && let Some(merged) = merge_plan(jj, &sides, &change.path)?
            && merged.outcome == MergeOutcome::Clean
        {
            file::write_atomically(&path, &merged.bytes)?;
            has_mended = true;
        }
    }
    if has_mended {
        jj.snapshot(root)?;
    }
    Ok(())
}

/// `None` unless all three sides have a plan at `path`.
fn merge_plan(jj: &Runner<'_>, sides: &Sides, path: &str) -> Result<Option<Merged>> {
    if !is_plan_name(path.as_bytes()) {
        return Ok(None);
    }
    let read = |tree| match jj.objects.file(tree, path)? {
        Some(Blob::Plain(id)) => jj.objects.blob(id).map(Some),
        _ => Ok(None),
    };
    let (Some(base), Some(users), Some(trunks)) = (
        read(&sides.base)?,
        read(&sides.users)?,
        read(&sides.trunks)?,
    ) else {
        return Ok(None);
    };
    Ok(Some(merge(&base, &users, &trunks, Markers::default())))
}
