//! The files that a landing changes in the user's checkout, where they may have uncommitted edits. Plans are merged by
//! task, and other files by line.

use std::path::{Path, PathBuf};

use gix::bstr::ByteSlice;
use serde::{Deserialize, Serialize};
use vined_format::{Markers, MergeOutcome, merge};
use vined_sys::file::LockedFile;

use super::{index_lock::IndexLock, line_merge::LineMerge, run::Runner, undo::Move};
use crate::{
    Blob, ChangedFile, CommitId, Error, FileEntry, FileKind, ObjectId, PlanChange, Result,
    write::CheckoutBlocked,
};

/// The plans that change, and the other files that are merged. They are locked against vine's edits while this lives.
#[derive(Default)]
pub(super) struct LockedFiles {
    edited: Vec<EditedFile>,
    clean: Vec<LockedFile>,
}

struct EditedFile {
    path: String,
    file: LockedFile,
    merged: Vec<u8>,
}

/// What it takes to give the user an edited file back as it was.
#[derive(Serialize, Deserialize)]
pub(super) struct Backup {
    path: PathBuf,
    /// This and `merged` are the ids of blobs.
    original: String,
    merged: String,
    /// As `git ls-files --stage -z` prints it.
    index_entry: String,
}

impl LockedFiles {
    /// Also merges the user's edits with the landing's, in memory.
    pub(super) fn lock(
        git: &Runner<'_>,
        index: &IndexLock<'_>,
        step: Move,
    ) -> Result<Result<LockedFiles, CheckoutBlocked>> {
        let workspace = index.workspace();
        let staged = git.objects.staged(workspace, &workspace.tracking_file())?;
        let old_tree = git.objects.tree_of(Some(step.from))?;
        let new_tree = git.objects.tree_of(Some(step.to))?;
        let mut plans = LockedFiles::default();
        for change in git.objects.changed_plans(&old_tree, &new_tree)? {
            let staged = staged.plans.get(&change.path).copied();
            if let Some(blocked) = plans.add(git, &workspace.root, change, staged)? {
                return Ok(Err(blocked));
            }
        }
        Ok(Ok(plans))
    }

    /// For an edited file that is no plan. Returns whether its edits can stay on top of `change`, with nothing lost.
    pub(super) fn merge_by_line(
        &mut self,
        index: &IndexLock<'_>,
        change: &ChangedFile,
    ) -> Result<bool> {
        let on_disk = index.workspace().root.join(&change.path);
        let (Some(old), Some(new), Some(path)) = (change.old, change.new, change.path.to_str())
        else {
            return Ok(change.new.is_none() && on_disk.symlink_metadata().is_err());
        };
        let changes_only_lines =
            old.kind == FileKind::File && FileEntry { id: old.id, ..new } == old;
        if !changes_only_lines || on_disk.is_symlink() || self.has_locked(&on_disk) {
            return Ok(false);
        }
        let (Ok(file), Some(lines)) = (LockedFile::open(&on_disk), LineMerge::of(index, path)?)
        else {
            return Ok(false);
        };
        let base = lines.version(&old.id.to_string())?;
        let theirs = lines.version(&new.id.to_string())?;
        let Some(merged) = lines.merge(&base, &file.bytes, &theirs)? else {
            return Ok(false);
        };
        let Ok(staged) = lines.version(&format!(":0:{path}")) else {
            return Ok(false);
        };
        // What is staged becomes unstaged, which loses nothing only if the disk has it too.
        if staged != base && lines.merge(&base, &merged, &staged)?.as_ref() != Some(&merged) {
            return Ok(false);
        }
        let path = path.into();
        self.edited.push(EditedFile { path, file, merged });
        Ok(true)
    }

    /// A second lock on one file would wait for ever.
    fn has_locked(&self, path: &Path) -> bool {
        let edited = self.edited.iter().map(|edited| &edited.file);
        edited.chain(&self.clean).any(|file| file.is_at(path))
    }

    pub(super) fn edited_paths(&self) -> Vec<PathBuf> {
        let paths = self.edited.iter().map(|edited| PathBuf::from(&edited.path));
        paths.collect()
    }

    pub(super) fn back_up(&self, git: &Runner<'_>, index: &IndexLock<'_>) -> Result<Vec<Backup>> {
        let back_up = |edited: &EditedFile| {
            let list = ["--literal-pathspecs", "ls-files", "--stage", "-z", "--"];
            Ok(Backup {
                path: PathBuf::from(&edited.path),
                original: git.objects.write_blob(&edited.file.bytes)?.to_string(),
                merged: git.objects.write_blob(&edited.merged)?.to_string(),
                index_entry: index.git().args(list).arg(&edited.path).text()?,
            })
        };
        self.edited.iter().map(back_up).collect()
    }

    /// Git leaves a file alone if the index already has it as the new commit does. So each edited file is merged on
    /// disk and staged as the new version, and one checkout does all the rest.
    pub(super) fn write(
        &mut self,
        index: &IndexLock<'_>,
        to: CommitId,
    ) -> Result<Option<CheckoutBlocked>> {
        for edited in &mut self.edited {
            if !edited.file.replace(&edited.merged)? {
                let file = edited.path.clone();
                return Ok(Some(CheckoutBlocked::JustSaved { file }));
            }
            index
                .git()
                .args(["--literal-pathspecs", "reset", "--quiet", "--no-refresh"])
                .args([&to.to_string(), "--", &edited.path])
                .run()?;
        }
        Ok(None)
    }

    fn add(
        &mut self,
        git: &Runner<'_>,
        root: &Path,
        change: PlanChange,
        staged: Option<Blob>,
    ) -> Result<Option<CheckoutBlocked>> {
        let path = change.path;
        if let (None, Some(Blob::Plain(new))) = (change.old, change.new)
            && staged.is_none_or(|staged| staged == Blob::Plain(new))
        {
            return self.add_new(git, root, path, new).map(|()| None);
        }
        let (Some(Blob::Plain(old)), Some(Blob::Plain(new)), Some(Blob::Plain(staged))) =
            (change.old, change.new, staged)
        else {
            return Ok(None);
        };
        let Ok(file) = LockedFile::open(&root.join(&path)) else {
            return Ok(None);
        };
        let base = git.objects.blob(old)?;
        if file.bytes == base && staged == old {
            self.clean.push(file);
            return Ok(None);
        }
        let merge_with = |ours: &[u8], theirs: ObjectId| -> Result<_> {
            let theirs = git.objects.blob(theirs)?;
            Ok(merge(&base, ours, &theirs, Markers::default()))
        };
        let merged = merge_with(&file.bytes, new)?;
        if merged.outcome != MergeOutcome::Clean {
            return Ok(Some(CheckoutBlocked::PlanConflicts { plan: path }));
        }
        let merged = merged.bytes;
        // What is staged becomes unstaged, which loses nothing only if the disk has it too.
        if staged != old && merge_with(&merged, staged)?.bytes != merged {
            return Ok(Some(CheckoutBlocked::PlanOnlyStaged { plan: path }));
        }
        self.edited.push(EditedFile { path, file, merged });
        Ok(None)
    }

    /// A new plan that has landed from this very checkout is not in its own way.
    fn add_new(
        &mut self,
        git: &Runner<'_>,
        root: &Path,
        path: String,
        new: ObjectId,
    ) -> Result<()> {
        let on_disk = root.join(&path);
        if !on_disk.is_symlink()
            && let Ok(file) = LockedFile::open(&on_disk)
            && file.bytes.replace("\r\n", "\n") == git.objects.blob(new)?.replace("\r\n", "\n")
        {
            let merged = file.bytes.clone();
            self.edited.push(EditedFile { path, file, merged });
        }
        Ok(())
    }
}

impl Backup {
    /// A file that has been edited since the merge stays.
    pub(super) fn restore_file(&self, git: &Runner<'_>, root: &Path) -> Result<()> {
        let blob = |hex: &str| {
            let id = ObjectId::from_hex(hex.as_bytes()).map_err(Error::unreadable)?;
            git.objects.blob(id)
        };
        let Ok(mut file) = LockedFile::open(&root.join(&self.path)) else {
            return Ok(());
        };
        if blob(&self.merged).is_ok_and(|merged| merged == file.bytes) {
            file.replace(&blob(&self.original)?)?;
        }
        Ok(())
    }

    /// `unstaged` are the paths whose entries in the index were the landing's.
    pub(super) fn restore_entry(&self, index: &IndexLock<'_>, unstaged: &[PathBuf]) -> Result<()> {
        if !unstaged.contains(&self.path) {
            return Ok(());
        }
        let stage = index.git().args(["update-index", "-z", "--index-info"]);
        stage.input(self.index_entry.as_bytes()).run()
    }
}
