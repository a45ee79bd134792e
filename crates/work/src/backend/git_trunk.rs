//! Moving git's trunk under a user who has it checked out, and is editing.

use vined_engine::{Error, Result};
use vined_format::{Markers, MergeOutcome, merge};
use vined_vcs::{Blob, ObjectId, PlanChange, Workspace};

use super::{Advance, git::Git, trunk_moved};
use crate::file::LockedFile;

/// A plan with uncommitted edits, which the landing also changes.
struct EditedPlan {
    path: String,
    file: LockedFile,
    original: Vec<u8>,
    merged: Vec<u8>,
    staged: ObjectId,
    new: ObjectId,
}

impl Git<'_> {
    pub(super) fn advance_trunk(&self, advance: &Advance<'_>) -> Result<()> {
        let layout = self.0.context.engine()?.repository.layout(None)?;
        if layout.branch(advance.trunk)? != advance.from {
            return Err(trunk_moved(advance.trunk));
        }
        let checkout = layout.checkouts.iter().find(|checkout| checkout.branch.as_deref() == Some(advance.trunk));
        let moved = match checkout.zip(advance.from) {
            Some((checkout, from)) => self.advance_checkout(&checkout.workspace, from, advance),
            None => advance.publish.map_or(Ok(()), |publish| publish()).and_then(|()| {
                let (name, old) =
                    (format!("refs/heads/{}", advance.trunk), advance.from.map_or(String::new(), |id| id.to_string()));
                let update = self.bare().uninterrupted(self.0.lock).args(["update-ref", "-m", "vine: land", &name]);
                Ok(update.arg(advance.to.to_string()).arg(old).run()?)
            }),
        };
        moved.or_else(|error| {
            Err(if layout.branch(advance.trunk)? == advance.from { error } else { trunk_moved(advance.trunk) })
        })
    }

    /// Git leaves a file alone if the index already has it as the new commit does. So each edited plan is merged
    /// on disk and staged as the new version, and one fast-forward does all the rest, or refuses.
    fn advance_checkout(&self, workspace: &Workspace, from: ObjectId, advance: &Advance<'_>) -> Result<()> {
        let in_the_way = |why: &str| {
            Error::new(
                "checkout-in-the-way",
                format!(
                    "`{}` is checked out in {}, with edits in the way: {why}",
                    advance.trunk,
                    workspace.root.display()
                ),
            )
            .hint("commit or stash them, and run `vine land` again")
        };
        let (mut edited, _clean) =
            self.lock_plans(workspace, from, advance.to).map_err(|error| in_the_way(&error.message))?;
        let mut attempt = || {
            for plan in &mut edited {
                if !plan.file.replace(&plan.merged)? {
                    return Err(in_the_way(&format!("{} was saved just now", plan.path)));
                }
                self.stage(workspace, &plan.path, plan.new)?;
            }
            let refused = |cause: vined_vcs::Error| {
                in_the_way(&cause.to_string().split_whitespace().collect::<Vec<_>>().join(" "))
            };
            if let Some(publish) = advance.publish {
                self.changing(workspace).args(["update-index", "-q", "--refresh"]).output()?;
                self.changing(workspace)
                    .args(["read-tree", "--dry-run", "-m", "-u", "HEAD", &advance.to.to_string()])
                    .run()
                    .map_err(refused)?;
                publish()?;
            }
            let forward =
                ["merge", "--quiet", "--ff-only", "--no-autostash", "--no-overwrite-ignore", "--no-verify-signatures"];
            self.changing(workspace)
                .env("GIT_REFLOG_ACTION", "vine: land")
                .args(forward)
                .arg(advance.to.to_string())
                .run()
                .map_err(refused)
        };
        let moved = attempt();
        for plan in edited.iter_mut().filter(|_| moved.is_err()) {
            plan.file.replace(&plan.original)?;
            self.stage(workspace, &plan.path, plan.staged)?;
        }
        moved
    }

    /// The plans that the landing changes, locked against other edits: those that have been edited, and the rest.
    fn lock_plans(
        &self,
        workspace: &Workspace,
        from: ObjectId,
        to: ObjectId,
    ) -> Result<(Vec<EditedPlan>, Vec<LockedFile>)> {
        let objects = self.0.context.objects()?;
        let index = objects.staged(workspace, &workspace.tracking_file())?;
        let (mut edited, mut clean) = (Vec::new(), Vec::new());
        for PlanChange { path, old, new } in
            objects.changed_plans(&objects.tree_of(Some(from))?, &objects.tree_of(Some(to))?)?
        {
            let (Some(Blob::Plain(old)), Some(Blob::Plain(new)), Some(&Blob::Plain(staged))) =
                (old, new, index.plans.get(&path))
            else {
                continue;
            };
            let Ok(file) = LockedFile::open(&workspace.root.join(&path)) else { continue };
            let base = objects.blob(old)?;
            if file.bytes == base && staged == old {
                clean.push(file);
                continue;
            }
            let theirs = objects.blob(new)?;
            let mut merged = merge(&base, &file.bytes, &theirs, Markers::default());
            if staged != old {
                // What is staged becomes unstaged, which loses nothing only if the disk has it too.
                let with_staged = merge(&base, &merged.bytes, &objects.blob(staged)?, Markers::default());
                if with_staged.bytes != merged.bytes {
                    merged.outcome = MergeOutcome::Conflicts(1);
                }
            }
            if merged.outcome != MergeOutcome::Clean {
                return Err(Error::new(
                    "conflict",
                    format!("the uncommitted changes to {path} conflict with the task's"),
                ));
            }
            edited.push(EditedPlan { path, original: file.bytes.clone(), file, merged: merged.bytes, staged, new });
        }
        Ok((edited, clean))
    }

    fn stage(&self, workspace: &Workspace, path: &str, blob: ObjectId) -> Result<()> {
        let is_executable = workspace
            .root
            .join(path)
            .metadata()
            .is_ok_and(|file| std::os::unix::fs::MetadataExt::mode(&file) & 0o100 != 0);
        let entry = format!("{},{blob},{path}", if is_executable { "100755" } else { "100644" });
        Ok(self.changing(workspace).args(["update-index", "--cacheinfo", &entry]).run()?)
    }
}
