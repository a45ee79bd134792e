//! Tasks that go from one plan to another in one step, and so keep their history.

use std::sync::Arc;

use vined_format::{ChangeKind, Node, Plan, path};
use vined_store::{FileChange, TaskMove};
use vined_vcs::{Blob, CommitId, Result};

use crate::deltas::{Comparer, Delta, Relocation, relocations};

impl<Load: FnMut(&str, Blob) -> Result<Arc<Plan>>> Comparer<'_, Load> {
    /// The moves among `files`, which are the changes in `deltas`, whose old sides are those of the commit `base`.
    pub(crate) fn moves(
        &mut self,
        base: Option<CommitId>,
        deltas: &[Delta],
        files: &[FileChange],
    ) -> Result<Vec<TaskMove>> {
        let relocated = relocations(files).into_iter();
        let mut moves: Vec<_> = relocated.filter_map(|it| as_move(&it, deltas)).collect();
        let Some(base) = base else {
            return Ok(moves);
        };
        for file in files {
            for change in &file.changes {
                let became_a_task = change.kind == ChangeKind::Edited && change.to.is_some();
                if became_a_task && moves.iter().all(|known| known.id != change.id) {
                    moves.extend(self.expansion(base, deltas, &file.file, &change.id)?);
                }
            }
        }
        Ok(moves)
    }

    /// `expand` puts a plan's root in the place of the ref to it, and leaves that plan as it is.
    fn expansion(
        &mut self,
        base: CommitId,
        deltas: &[Delta],
        file: &str,
        id: &str,
    ) -> Result<Option<TaskMove>> {
        let source = find(deltas, file).and_then(|delta| {
            let reference = delta.old.as_ref()?.get(id)?;
            path::resolve(delta.old_path(), reference.uri()?)
        });
        let Some(source) = source else {
            return Ok(None);
        };
        let tree = self.objects.tree_of(Some(base))?;
        let Some(blob) = self.objects.file(&tree, &source)? else {
            return Ok(None);
        };
        let plan = (self.load)(&source, blob)?;
        let root = plan.root().filter(|root| root.id() == id);
        Ok(root.and_then(Node::status).map(|status| TaskMove {
            id: id.into(),
            from: source,
            to: file.into(),
            status,
        }))
    }
}

/// Two plans may well use one id for different tasks, so the task has to keep its name, or leave a ref behind.
fn as_move(relocation: &Relocation<'_>, deltas: &[Delta]) -> Option<TaskMove> {
    let id = relocation.id;
    let source = find(deltas, relocation.file)?;
    let target = find(deltas, relocation.target)?;
    let has_same_name =
        source.old.as_ref()?.get(id)?.name() == target.new.as_ref()?.get(id)?.name();
    let left_behind = source.new.as_ref().and_then(|plan| plan.get(id));
    let referred = left_behind.and_then(|node| path::resolve(&source.path, node.uri()?));
    let is_same_task = has_same_name || referred.as_ref() == Some(&target.path);
    is_same_task.then(|| TaskMove {
        id: id.into(),
        from: source.old_path().into(),
        to: target.path.clone(),
        status: relocation.from,
    })
}

fn find<'d>(deltas: &'d [Delta], file: &str) -> Option<&'d Delta> {
    deltas.iter().find(|delta| delta.path == file)
}
