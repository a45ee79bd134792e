//! Whether a plan on disk was written by git or jj, or by someone editing it.
//!
//! Neither program records that, but a checkout leaves traces that an edit does not: the repository had the content
//! before the file was written, and git's index or jj's state was written after it. An edit that is then committed has
//! the first two the other way round. So this also works long after the fact, as for a time in which no daemon ran.

use std::{
    cmp::Ordering,
    fs,
    path::{Path, PathBuf},
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use gix::{objs::Kind, refs::file::log};
use serde::{Deserialize, Serialize};
use vined_sys::platform;

use crate::{
    Blob, Checkout, CommitId, ObjectId, Objects, Repository, Result, Tree, Vcs,
    jj_files::working_copy::{self, TreeState},
};

/// A lock that is older is not that of a checkout. `git commit --all` holds one while its editor is open.
const LONGEST_CHECKOUT: Duration = Duration::from_secs(5);
/// How long after the index git may take to move `HEAD`.
const HEAD_DELAY: Duration = Duration::from_millis(400);
/// How far back to look for the commit at which a workspace was made.
const MOST_COMMITS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Cause {
    Edit,
    /// Git or jj has changed the file.
    Checkout,
}

/// Where a workspace was in the history, to tell later how it has moved.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    base: Option<CommitId>,
    /// The id of jj's `@`.
    change: Option<String>,
}

/// One look at one workspace. Its answers are `None` while git or jj is still at work there.
pub struct Provenance<'a> {
    objects: &'a Objects<'a>,
    checkout: Checkout,
}

/// A step of git's `HEAD`, by its log.
struct Step {
    from: CommitId,
    is_commit: bool,
    to: CommitId,
}

impl Position {
    /// That of a workspace that has just been made at `base`.
    pub fn at(base: Option<CommitId>) -> Position {
        Position { base, change: None }
    }
}

impl<'a> Provenance<'a> {
    /// `checkout` may be a moment old, so git's head is read again.
    pub fn new(
        repository: &Repository,
        objects: &'a Objects<'a>,
        checkout: &Checkout,
    ) -> Provenance<'a> {
        let fresh = match checkout.workspace.vcs() {
            Vcs::Git => repository.git_checkout(&checkout.workspace).ok(),
            Vcs::Jj => None,
        };
        Provenance {
            objects,
            checkout: fresh.unwrap_or_else(|| checkout.clone()),
        }
    }

    pub fn checkout(&self) -> &Checkout {
        &self.checkout
    }

    pub fn position(&self) -> Position {
        let change = match self.checkout.head {
            Some(head) if !self.is_led_by_git() => self.objects.commit(head).ok(),
            _ => None,
        };
        Position {
            base: self.base(),
            change: change.map(|commit| commit.lasting_id()),
        }
    }

    /// The commit that the workspace was on at `time`, as far as the ages of its commits tell.
    pub fn base_at(&self, time: SystemTime) -> Option<CommitId> {
        let mut base = self.base()?;
        for _ in 0..MOST_COMMITS {
            let Ok(commit) = self.objects.commit(base) else {
                break;
            };
            let committed =
                UNIX_EPOCH + Duration::from_secs(commit.committed.clamp(0, u32::MAX.into()) as u64);
            let made = self.stored_at(base.0).unwrap_or(committed);
            match commit.parents.first() {
                Some(&parent) if made > time && self.objects.has_commit(parent) => base = parent,
                _ => break,
            }
        }
        Some(base)
    }

    /// Why the plan at `path` has come to hold `bytes`.
    pub fn of_content(&self, path: &str, bytes: &[u8]) -> Option<Cause> {
        let Ok(hashed) = gix::objs::compute_hash(self.objects.hash, Kind::Blob, bytes) else {
            return Some(Cause::Edit);
        };
        let place = self.checkout.workspace.root.join(path);
        let Ok(file) = fs::symlink_metadata(&place) else {
            // It has just gone, or else its name is not UTF-8.
            let removed = place.ancestors().find_map(modified);
            return (!is_within(removed, HEAD_DELAY)).then_some(Cause::Edit);
        };
        let written = platform::changed_at(&file);
        if let Some(locked) = self.locked_since()
            && (locked <= written || self.objects.contains(hashed))
        {
            return None;
        }
        let cause = self.of_file(path, hashed, &file)?;
        // The traces are those of another version, if the file has changed again since it was read.
        let changed = fs::symlink_metadata(&place)
            .ok()
            .map(|now| platform::changed_at(&now));
        let is_other = || vined_sys::file::read(&place).is_ok_and(|now| now != bytes);
        if changed != Some(written) || (is_within(Some(written), LONGEST_CHECKOUT) && is_other()) {
            return None;
        }
        Some(cause)
    }

    fn of_file(&self, path: &str, hashed: ObjectId, file: &fs::Metadata) -> Option<Cause> {
        let written = platform::changed_at(file);
        let recorded = if self.is_led_by_git() {
            modified(&self.git_file("index"))
        } else {
            modified(&self.checkout.workspace.tracking_file())
        };
        if recorded < Some(written) {
            return Some(Cause::Edit);
        }
        let id = match self.recorded_blob(path, hashed, file) {
            Some(Blob::Plain(id)) => id,
            Some(Blob::Conflicted) => return Some(Cause::Checkout),
            // What `git stash pop` writes is not staged, and neither is a conflict.
            None if self.has_merged_since(written) && self.objects.contains(hashed) => {
                return Some(Cause::Checkout);
            }
            None => return Some(Cause::Edit),
        };
        if self.is_stored_from_file(id, written) && !self.is_from_stash(id, written) {
            return Some(Cause::Edit);
        }
        let is_head_behind = self.blob_at(self.checkout.head, path) != Some(Blob::Plain(id));
        if is_head_behind && is_within(recorded, HEAD_DELAY) {
            return None;
        }
        Some(Cause::Checkout)
    }

    /// Why the plan at `path`, which held `bytes`, is gone.
    pub fn of_removal(&self, path: &str, bytes: &[u8]) -> Option<Cause> {
        if self.locked_since().is_some() {
            return None;
        }
        let hashed = gix::objs::compute_hash(self.objects.hash, Kind::Blob, bytes);
        let was_stored = hashed.is_ok_and(|id| self.objects.contains(id));
        let tracked = self.objects.tracked(&self.checkout.workspace);
        let is_tracked =
            tracked.is_ok_and(|tracked| tracked.present.iter().any(|other| other == path));
        let is_committed = self.blob_at(self.base(), path).is_some();
        if !was_stored || is_tracked || is_committed || self.has_committed_removal(path) {
            Some(Cause::Edit)
        } else {
            Some(Cause::Checkout)
        }
    }

    /// Each move since `last` from one commit to another, apart from those made by committing.
    pub fn checkouts_since(&self, last: &Position) -> Vec<(CommitId, CommitId)> {
        let Some((from, to)) = last.base.zip(self.base()).filter(|(from, to)| from != to) else {
            return Vec::new();
        };
        if !self.is_led_by_git() {
            let is_checkout = matches!(self.has_kept_its_change(last, from, to), Ok(false));
            return Vec::from_iter(is_checkout.then_some((from, to)));
        }
        // jj moves git's head before it records its operation, and git's log does not call that a commit.
        if last.change.is_some() && matches!(self.has_kept_its_change(last, from, to), Ok(true)) {
            return Vec::new();
        }
        let steps = self.steps();
        let Some(first) = steps.iter().rposition(|step| step.from == from) else {
            return Vec::new();
        };
        steps[first..]
            .chunk_by(|one, next| one.is_commit == next.is_commit)
            .filter(|run| !run[0].is_commit)
            .map(|run| (run[0].from, run[run.len() - 1].to))
            .collect()
    }

    /// Whether jj's `@` was committed or squashed, rather than left for another.
    fn has_kept_its_change(&self, last: &Position, from: CommitId, to: CommitId) -> Result<bool> {
        let Some(change) = &last.change else {
            return Ok(true);
        };
        let old_base = self.objects.commit(from)?.lasting_id();
        let is_squashed = self.objects.commit(to)?.lasting_id() == old_base;
        let added = self.objects.commits_beyond(&[from], to)?;
        Ok(is_squashed || added.iter().any(|commit| commit.lasting_id() == *change))
    }

    /// What git's index or jj's state has at `path`, if that is the file on disk, whose bytes hash to `hashed`.
    fn recorded_blob(&self, path: &str, hashed: ObjectId, file: &fs::Metadata) -> Option<Blob> {
        if !self.is_led_by_git() {
            let state = TreeState::read(&self.checkout.workspace.root).ok()??;
            let blob = self
                .objects
                .file(&Tree::from_terms(state.terms), path)
                .ok()??;
            return [Blob::Plain(hashed), Blob::Conflicted]
                .contains(&blob)
                .then_some(blob);
        }
        let index = gix::index::File::at(
            self.git_file("index"),
            self.objects.hash,
            true,
            Default::default(),
        );
        let index = index.ok()?;
        let entry = index.entry_by_path(path.into())?;
        // Behind a filter, or with other line ends, a file does not have its blob's bytes.
        let time = entry.stat.mtime;
        let time = UNIX_EPOCH + Duration::new(time.secs.into(), time.nsecs);
        let has_its_stat =
            file.modified().ok()? == time && file.len() == u64::from(entry.stat.size);
        (entry.id == hashed || has_its_stat).then_some(Blob::Plain(entry.id))
    }

    /// Git sets the time of a loose object each time that it is asked to store it.
    fn is_stored_from_file(&self, id: ObjectId, written: SystemTime) -> bool {
        let has_moved = || modified(&self.git_file("logs/HEAD")) >= Some(written);
        let has_committed =
            || has_moved() && self.steps().last().is_some_and(|step| step.is_commit);
        match self.stored_at(id).map(|stored| stored.cmp(&written)) {
            Some(Ordering::Greater) => true,
            Some(Ordering::Less) => false,
            // jj makes the commit before it checks it out, and after it has read the files.
            _ if !self.is_led_by_git() => {
                let head = self.checkout.head;
                head.and_then(|head| self.stored_at(head.0)) > Some(written)
            }
            // A merge and `git add` both write the object and the file within one tick of the clock.
            Some(Ordering::Equal) => {
                has_committed() || !(has_moved() || self.has_merged_since(written))
            }
            None => has_committed(),
        }
    }

    /// A commit straight after `git stash pop` stores the content again, and removes the other traces of the merge.
    fn is_from_stash(&self, id: ObjectId, written: SystemTime) -> bool {
        let first_stored = fs::metadata(self.loose_file(id)).and_then(|file| file.created());
        // The log is removed with its last entry, which shows in its folder.
        let logs = ["logs/refs/stash", "logs/refs"].map(|path| self.objects.common_dir.join(path));
        first_stored.is_ok_and(|time| time < written)
            && logs.iter().any(|log| modified(log) >= Some(written))
    }

    /// Whether the newest commit removes the plan, and was made after the file had gone.
    fn has_committed_removal(&self, path: &str) -> bool {
        let Some(base) = self.base().and_then(|base| self.objects.commit(base).ok()) else {
            return false;
        };
        if self.blob_at(base.parents.first().copied(), path).is_none() {
            return false;
        }
        if self.is_led_by_git()
            && let Some(step) = self.steps().last()
        {
            return step.is_commit;
        }
        let file = self.checkout.workspace.root.join(path);
        let removed = file.ancestors().skip(1).find_map(modified);
        self.stored_at(base.id.0) >= removed
    }

    fn has_merged_since(&self, time: SystemTime) -> bool {
        // Git sets this ref once a merge has written its files. In a reftable it has no file of its own.
        ["AUTO_MERGE", "reftable/tables.list"]
            .iter()
            .any(|name| modified(&self.git_file(name)) >= Some(time))
    }

    fn locked_since(&self) -> Option<SystemTime> {
        let of_jj = working_copy::lock_file(&self.checkout.workspace.root);
        [self.git_file("index.lock"), of_jj]
            .iter()
            .filter_map(|lock| modified(lock))
            .find(|&locked| is_within(Some(locked), LONGEST_CHECKOUT))
    }

    /// Oldest first. There are none where git keeps no log, or keeps it in a reftable.
    fn steps(&self) -> Vec<Step> {
        let text = fs::read(self.git_file("logs/HEAD")).unwrap_or_default();
        let step = |line: log::LineRef<'_>| Step {
            from: CommitId(line.previous_oid()),
            is_commit: line.message.starts_with(b"commit")
                && !line.message.starts_with(b"commit (merge)"),
            to: CommitId(line.new_oid()),
        };
        log::iter::forward(&text).flatten().map(step).collect()
    }

    /// `None` for an object that is packed.
    fn stored_at(&self, id: ObjectId) -> Option<SystemTime> {
        modified(&self.loose_file(id))
    }

    fn loose_file(&self, id: ObjectId) -> PathBuf {
        let hex = id.to_string();
        let (folder, name) = hex.split_at(2);
        self.objects
            .common_dir
            .join("objects")
            .join(folder)
            .join(name)
    }

    fn blob_at(&self, commit: Option<CommitId>, path: &str) -> Option<Blob> {
        let tree = self.objects.tree_of(commit).ok()?;
        self.objects.file(&tree, path).ok()?
    }

    fn base(&self) -> Option<CommitId> {
        self.checkout.bases.first().copied()
    }

    fn is_led_by_git(&self) -> bool {
        self.base() == self.checkout.head
    }

    fn git_file(&self, name: &str) -> PathBuf {
        let workspace = &self.checkout.workspace;
        workspace
            .git_dir
            .as_ref()
            .unwrap_or(&workspace.common_dir)
            .join(name)
    }
}

fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).ok()?.modified().ok()
}

/// A time in the future is not recent, or a clock that was set back would hold up every event.
fn is_within(time: Option<SystemTime>, limit: Duration) -> bool {
    time.and_then(|time| time.elapsed().ok())
        .is_some_and(|age| age < limit)
}
