//! Comparing one workspace with what the journal last told of it, inside a transaction.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::{Duration, Instant},
};

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use vined_format::{ChangeKind, Plan, diff};
use vined_store::{JournalledPlan, State};
use vined_vcs::{Cause, Checkout, Objects, Position, Provenance};

use super::{
    causes::{self, CheckedOut},
    event::{Before, Event, EventKind},
};
use crate::{
    Commits, Comparisons, Config, Engine, Result, Snapshot,
    deltas::{Delta, join_renames},
    plans::Content,
    snapshot::newly_ready,
};

/// How long a file may be absent or empty before that is news. Editors and git pass through both on the way.
pub(super) const GRACE: Duration = Duration::from_millis(400);

/// Since when each file has been absent or empty.
pub(super) type Vanished = HashMap<String, Instant>;

/// What is stored of a workspace besides its plans.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Circumstances {
    position: Position,
    /// The last `vine.toml` that was valid.
    config: String,
}

pub(super) struct Recording<'a> {
    engine: &'a Engine,
    objects: &'a Objects<'a>,
    state: &'a State,
    key: &'a str,
    disk: &'a Arc<Snapshot>,
    provenance: Provenance<'a>,
    vanished: &'a mut Vanished,
    is_waiting: bool,
}

impl<'a> Recording<'a> {
    pub(super) fn new(
        engine: &'a Engine,
        objects: &'a Objects<'a>,
        state: &'a State,
        key: &'a str,
        checkout: &Checkout,
        disk: &'a Arc<Snapshot>,
        vanished: &'a mut Vanished,
    ) -> Recording<'a> {
        Recording {
            engine,
            objects,
            state,
            key,
            disk,
            provenance: Provenance::new(&engine.repository, objects, checkout),
            vanished,
            is_waiting: false,
        }
    }

    /// Stores what a workspace starts from: the commit that it was made at, or its files if it is older than the
    /// journal. Returns false while it is still being checked out.
    pub(super) fn introduce(&mut self, is_journal_new: bool) -> Result<bool> {
        let checkout = self.provenance.checkout();
        let workspace = &checkout.workspace;
        let made_at = if is_journal_new || workspace.holds_repository() {
            None
        } else {
            workspace.made_at()
        };
        if made_at.is_some() && !self.is_checked_out()? {
            return Ok(false);
        }
        let committed = |base| self.commits().snapshot_at(base).ok();
        let first_base = made_at.map(|time| self.provenance.base_at(time));
        let start = match first_base.and_then(committed) {
            Some(start) => start,
            None if self.disk.config_error.is_none() => Arc::clone(self.disk),
            None => {
                let base = committed(checkout.bases.first().copied()).unwrap_or_default();
                Arc::new(self.disk.under(Arc::clone(&base.config)))
            }
        };
        self.state.add_journalled_workspace(self.key)?;
        self.store_circumstances(&Circumstances {
            position: first_base.map_or_else(|| self.provenance.position(), Position::at),
            config: start.config.text().into(),
        })?;
        for (file, content) in start.contents() {
            let is_in_view = self.disk.set.find(file).is_some() || !self.disk.is_out_of_view(file);
            if is_in_view && content.plan.is_valid() {
                let journalled = JournalledPlan {
                    digest: Some(content.digest),
                    problem: None,
                };
                self.store(file, &journalled, Some(&content))?;
            }
        }
        Ok(true)
    }

    /// Appends the events. Returns false if something has been left for a later look.
    pub(super) fn tell(&mut self) -> Result<bool> {
        let journalled = self.state.journalled_plans(self.key)?;
        let stored = self.state.journalled_circumstances(self.key)?;
        let last: Circumstances = stored
            .and_then(|json| serde_json::from_str(&json).ok())
            .unwrap_or_default();
        let disk = self.under_last_good_config(&last.config);
        let before = self.contents(&journalled)?;
        let deltas = self.deltas(&before, &disk);
        let cause_of = |delta| causes::of_plan(delta, &self.provenance);
        let Some(causes) = deltas.iter().map(cause_of).collect::<Option<Vec<_>>>() else {
            return Ok(false);
        };

        let mut after = before.clone();
        let mut cause_of_all = Cause::Checkout;
        for (delta, cause) in deltas.iter().zip(causes) {
            after.remove(delta.old_path());
            if let Some(plan) = disk.set.find(&delta.path) {
                after.insert(delta.path.clone(), disk.content(plan));
            }
            if self.tell_changes(delta, cause, &last.position)? {
                cause_of_all = Cause::Edit;
            }
        }
        self.tell_problems(&journalled, &after, &disk)?;
        if !deltas.is_empty() {
            self.tell_ready(before, after, &deltas, cause_of_all)?;
            self.state.prune_journalled(&[])?;
        }
        let now = Circumstances {
            position: self.provenance.position(),
            config: disk.config.text().into(),
        };
        if now != last {
            self.store_circumstances(&now)?;
        }
        Ok(!self.is_waiting)
    }

    fn is_checked_out(&self) -> Result<bool> {
        let checkout = self.provenance.checkout();
        // Git points the head of a new worktree at no commit, and at no branch either, until it knows where to start.
        let has_start = checkout
            .head
            .is_some_and(|head| self.objects.has_commit(head))
            || checkout.branch.is_some();
        Ok(has_start
            && !self.is_untouched_on_root()?
            && checkout.workspace.tracking_file().exists()
            && self
                .comparisons()
                .stale_tree(checkout, self.disk)?
                .is_none())
    }

    /// jj adds a workspace with an empty commit on the root, and only then moves it to where it is to start.
    fn is_untouched_on_root(&self) -> Result<bool> {
        let checkout = self.provenance.checkout();
        let Some(head) = checkout.head.filter(|_| checkout.bases.is_empty()) else {
            return Ok(false);
        };
        let has_edit = self.disk.contents().any(|(file, content)| {
            self.provenance.of_content(file, &content.plan.to_bytes()) == Some(Cause::Edit)
        });
        let tree = self.objects.tree_of(Some(head))?;
        Ok(!has_edit && self.objects.plans(&tree)?.is_empty())
    }

    /// The plans on disk. A `vine.toml` that has a slip, or is empty for a moment, does not bring in those that it excluded.
    fn under_last_good_config(&mut self, last: &str) -> Arc<Snapshot> {
        let has_vanished = self.disk.config.text().is_empty() && !last.is_empty();
        if !has_vanished {
            self.vanished.remove(Config::FILE);
        }
        if self.disk.config_error.is_some() || (has_vanished && !self.grace_is_over(Config::FILE)) {
            let config = Config::parse(last.into()).unwrap_or_default();
            Arc::new(self.disk.under(Arc::new(config)))
        } else {
            Arc::clone(self.disk)
        }
    }

    /// The last valid content of each plan.
    fn contents(
        &self,
        journalled: &BTreeMap<String, JournalledPlan>,
    ) -> Result<BTreeMap<String, Content>> {
        let mut contents = BTreeMap::new();
        for (file, plan) in journalled {
            let Some(digest) = plan.digest else { continue };
            let content = match self.engine.plans.get(digest) {
                Some(content) => content,
                None => {
                    let bytes = self.state.journalled_content(digest)?;
                    self.engine.plans.parse(bytes.unwrap_or_default(), None)
                }
            };
            contents.insert(file.clone(), content);
        }
        Ok(contents)
    }

    /// The plans whose valid content is no longer what was journalled. A broken one keeps its tasks.
    fn deltas(&mut self, before: &BTreeMap<String, Content>, disk: &Snapshot) -> Vec<Delta> {
        let mut deltas = Vec::new();
        for (file, now) in disk.contents().filter(|(_, now)| now.plan.is_valid()) {
            let old = before.get(file);
            if old.is_none_or(|old| old.digest != now.digest) {
                let old = old.map(|old| Arc::clone(&old.plan));
                deltas.push(Delta::new(file, old, Some(now.plan)));
            }
        }
        for (file, old) in before {
            if disk.set.find(file).is_none() && !disk.tracked.may_lack(file) {
                deltas.push(Delta::new(file, Some(Arc::clone(&old.plan)), None));
            }
        }
        let has_text = |file: &str| {
            disk.set
                .find(file)
                .is_some_and(|plan| !disk.set.plan(plan).text().is_empty())
        };
        self.vanished.retain(|file, _| !has_text(file));
        let mut deltas = join_renames(deltas);
        deltas.retain(|delta| delta.new.is_some() || self.grace_is_over(&delta.path));
        deltas
    }

    fn grace_is_over(&mut self, file: &str) -> bool {
        let since = self
            .vanished
            .entry(file.into())
            .or_insert_with(Instant::now);
        let is_over = since.elapsed() >= GRACE;
        self.is_waiting |= !is_over;
        is_over
    }

    /// Returns whether any of the changes was an edit.
    fn tell_changes(&self, delta: &Delta, cause: Cause, last: &Position) -> Result<bool> {
        if let Some(old_path) = &delta.renamed_from {
            let event = Event {
                from: Some(Before::File(old_path.clone())),
                ..self.event(EventKind::Renamed, &delta.path, cause)
            };
            event.append_to(self.state)?;
        }
        let checked_out = match cause {
            Cause::Edit => CheckedOut::since(last, delta, &self.provenance, self.comparisons()),
            Cause::Checkout => CheckedOut::default(),
        };
        let none = Plan::default();
        let [old, new] = [&delta.old, &delta.new].map(|plan| plan.as_deref().unwrap_or(&none));
        let mut has_edit = false;
        for change in diff(old, new) {
            let kind = match change.kind {
                ChangeKind::Added => EventKind::Added,
                ChangeKind::Removed => EventKind::Removed,
                ChangeKind::Status => EventKind::Status,
                ChangeKind::Edited => EventKind::Edited,
            };
            let cause = if checked_out.has(&change) {
                Cause::Checkout
            } else {
                cause
            };
            has_edit |= cause == Cause::Edit;
            let node = new.get(&change.id).or(old.get(&change.id));
            let event = Event {
                name: node.map(|node| node.name().into()),
                id: Some(change.id),
                from: change.from.map(Before::Status),
                to: change.to,
                fields: change.fields,
                ..self.event(kind, &delta.path, cause)
            };
            event.append_to(self.state)?;
        }
        Ok(has_edit)
    }

    fn tell_ready(
        &self,
        before: BTreeMap<String, Content>,
        after: BTreeMap<String, Content>,
        deltas: &[Delta],
        cause: Cause,
    ) -> Result<()> {
        let [before, after] = [before, after].map(|plans| Snapshot::new(plans, Arc::default()));
        let old_path = |path| {
            let delta = deltas.iter().find(|delta| delta.path == path);
            delta.map_or(path, Delta::old_path)
        };
        for id in newly_ready(&before, &after, old_path) {
            let node = after.set.node(id);
            let event = Event {
                id: Some(node.id().into()),
                name: Some(node.name().into()),
                ..self.event(EventKind::Ready, after.set.path(id.plan), cause)
            };
            event.append_to(self.state)?;
        }
        Ok(())
    }

    /// Tells of each plan that is broken in a new way, and stores what subscribers now know of every plan.
    fn tell_problems(
        &mut self,
        journalled: &BTreeMap<String, JournalledPlan>,
        valid: &BTreeMap<String, Content>,
        disk: &Snapshot,
    ) -> Result<()> {
        let files: BTreeSet<_> = journalled
            .keys()
            .map(String::as_str)
            .chain(disk.contents().map(|(file, _)| file))
            .collect();
        for file in files {
            let old = journalled.get(file).cloned().unwrap_or_default();
            let content = valid.get(file);
            let new = JournalledPlan {
                digest: content.map(|content| content.digest),
                problem: self.tell_problem(file, &old, disk)?,
            };
            if new == JournalledPlan::default() {
                self.state.set_journalled_plan(self.key, file, None)?;
            } else if new != old {
                self.store(file, &new, content)?;
            }
        }
        Ok(())
    }

    /// Returns the problem that subscribers now know the plan to have.
    fn tell_problem(
        &mut self,
        file: &str,
        old: &JournalledPlan,
        disk: &Snapshot,
    ) -> Result<Option<String>> {
        let Some(plan) = disk.set.find(file) else {
            return Ok(None);
        };
        if disk.set.plan(plan).text().is_empty() && !self.grace_is_over(file) {
            return Ok(old.problem.clone());
        }
        let Some(error) = disk.set.diagnostics(plan).find(|found| found.is_error()) else {
            return Ok(None);
        };
        if old.problem.as_ref() != Some(&error.message) {
            let bytes = disk.set.plan(plan).to_bytes();
            let Some(cause) = self.provenance.of_content(file, &bytes) else {
                self.is_waiting = true;
                return Ok(old.problem.clone());
            };
            let event = Event {
                line: Some(error.line),
                code: Some(error.code),
                message: Some(error.message.clone()),
                ..self.event(EventKind::Problem, file, cause)
            };
            event.append_to(self.state)?;
        }
        Ok(Some(error.message.clone()))
    }

    fn event(&self, kind: EventKind, file: &str, cause: Cause) -> Event {
        let checkout = self.provenance.checkout();
        Event {
            branch: checkout.branch.clone(),
            cause: Some(cause),
            ..Event::new(kind, &checkout.workspace.root, file)
        }
    }

    fn store(
        &self,
        file: &str,
        journalled: &JournalledPlan,
        content: Option<&Content>,
    ) -> Result<()> {
        if let Some(content) = content {
            self.state
                .add_journalled_content(content.digest, &content.plan.to_bytes())?;
        }
        Ok(self
            .state
            .set_journalled_plan(self.key, file, Some(journalled))?)
    }

    fn store_circumstances(&self, circumstances: &Circumstances) -> Result<()> {
        let json = serde_json::to_string(circumstances)?;
        Ok(self.state.set_journalled_circumstances(self.key, &json)?)
    }

    fn commits(&self) -> Commits<'a> {
        self.engine.commits_in(self.objects)
    }

    fn comparisons(&self) -> Comparisons<'a> {
        self.engine.comparisons_in(self.objects)
    }
}
