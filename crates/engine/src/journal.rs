//! Turns changes on disk into numbered events in `state.db`.
//!
//! The journal stores each plan as it last told of it, in the same transaction as the events. So any process
//! can take over from any other, at any time, with no gap and no repeat.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

use foldhash::HashMap;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use vined_format::{ChangeKind, Code, Field, Plan, Status, diff};
use vined_store::{ClaimRecord, JournalledPlan, PullRequest, Receipt, ReceiptKind, State};
use vined_vcs::{Checkout, CommitId, Layout};

use crate::{
    Context, Engine, Error, Listener, Result, Snapshot,
    deltas::{Delta, join_renames},
    disk::Check,
    plans::Content,
    snapshot::newly_ready,
    state::StateHandle,
};

/// How long a plan may be absent or empty before that is news. Editors and git pass through both on the way.
const GRACE: Duration = Duration::from_millis(400);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EventKind {
    #[default]
    Subscribed,
    Added,
    Removed,
    Status,
    Edited,
    Ready,
    Problem,
    Claimed,
    Released,
    Submitted,
    Landed,
}

/// An entry of the journal. `seq` is put in front when it is read.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Event {
    #[serde(skip_serializing)]
    pub seq: u64,
    pub kind: EventKind,
    pub time: Timestamp,
    pub workspace: String,
    pub file: String,
    pub id: Option<String>,
    pub from: Option<Status>,
    pub to: Option<Status>,
    pub fields: Vec<Field>,
    #[serde(rename = "shortName", skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub owner: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub commit: Option<CommitId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pull_request: Option<PullRequest>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub code: Option<Code>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
}

impl Event {
    fn new(kind: EventKind, workspace: &str, file: &str) -> Event {
        Event {
            kind,
            time: Timestamp::now(),
            workspace: workspace.into(),
            file: file.into(),
            ..Event::default()
        }
    }

    /// Stores the receipt for a step of a claim, and tells subscribers if that step is one for them.
    pub fn record_step(state: &State, claim: &ClaimRecord, receipt: &Receipt) -> Result<()> {
        state.add_receipt(receipt)?;
        let kind = match receipt.kind {
            ReceiptKind::Claimed => EventKind::Claimed,
            ReceiptKind::Released | ReceiptKind::Ended => EventKind::Released,
            ReceiptKind::Submitted => EventKind::Submitted,
            ReceiptKind::Landed => EventKind::Landed,
            _ => return Ok(()),
        };
        let event = Event {
            id: Some(receipt.id.clone()),
            owner: Some(receipt.owner.clone()),
            commit: if kind == EventKind::Landed {
                receipt.commit
            } else {
                None
            },
            pull_request: claim.pull_request().cloned(),
            ..Event::new(kind, &claim.workspace.to_string_lossy(), &receipt.file)
        };
        event.append_to(state)
    }

    fn append_to(&self, state: &State) -> Result<()> {
        let body = serde_json::to_string(self)?;
        Ok(state.append_event(&body)?)
    }
}

impl Engine {
    /// The number of the newest event.
    pub fn last_seq(&self) -> Result<u64> {
        Ok(self.state()?.journal_bounds()?.1)
    }

    /// The next events after `seq`, each with its number and as JSON. It is an error if some have been dropped.
    pub fn events_after(&self, seq: u64, limit: usize) -> Result<Vec<(u64, String)>> {
        let state = self.state()?;
        let events = state.events_after(seq.min(i64::MAX as u64), limit)?;
        let (oldest, newest) = state.journal_bounds()?;
        if !(oldest..=newest).contains(&seq) {
            return Err(Error::UnknownSeq {
                seq,
                oldest,
                newest,
            });
        }
        Ok(events
            .into_iter()
            .map(|(seq, body)| (seq, body.replacen('{', &format!("{{\"seq\":{seq},"), 1)))
            .collect())
    }
}

pub(crate) struct Journal {
    /// A connection of its own, so that queries never wait for a write to reach the disk.
    state: StateHandle,
    /// What was last recorded in full. Holding it also keeps its plans parsed for the next comparison.
    recorded: HashMap<PathBuf, Arc<Snapshot>>,
    /// Since when a plan has been absent or empty, by workspace and file.
    vanished: HashMap<(String, String), Instant>,
}

struct Silent;

impl Listener for Silent {
    fn warn(&self, _: &str) {}
}

impl Journal {
    pub(crate) fn new(state_dir: &Path) -> Journal {
        Journal {
            state: StateHandle::for_writing(state_dir),
            recorded: HashMap::default(),
            vanished: HashMap::default(),
        }
    }

    pub(crate) fn record(&mut self, engine: &Engine, layout: &Layout) -> Result<Option<Duration>> {
        let state = self.state.get()?;
        let known = state.journalled_workspaces()?;
        let mut is_waiting = false;
        for checkout in &layout.checkouts {
            let workspace = &checkout.workspace;
            let name = workspace.root.to_string_lossy().into_owned();
            let snapshot = engine.snapshot(workspace, Check::Events);
            if known.contains(&name)
                && self
                    .recorded
                    .get(&workspace.root)
                    .is_some_and(|last| Arc::ptr_eq(last, &snapshot))
            {
                continue;
            }
            let mut entry = Entry {
                engine,
                state: &state,
                name: &name,
                vanished: &mut self.vanished,
                is_waiting: false,
            };
            let recorded = state.write(|| -> Result<_> {
                // Looked at under the lock, so that it is no older than what another process has recorded.
                let snapshot = engine.snapshot(workspace, Check::Files);
                if !state.journalled_workspaces()?.contains(&name)
                    && !entry.introduce(checkout, &snapshot, known.is_empty())?
                {
                    return Ok(None);
                }
                entry.tell(&snapshot)?;
                Ok(Some(snapshot))
            })?;
            is_waiting |= entry.is_waiting;
            match recorded {
                Some(snapshot) if !entry.is_waiting => {
                    drop(self.recorded.insert(workspace.root.clone(), snapshot))
                }
                _ => drop(self.recorded.remove(&workspace.root)),
            }
        }

        let (present, gone): (Vec<_>, Vec<_>) = known
            .into_iter()
            .partition(|root| layout.checkout(Path::new(root)).is_some());
        if !gone.is_empty() && layout.failure.is_none() {
            state.prune_journalled(&gone)?;
            engine.index.keep_workspaces(&present);
            self.recorded
                .retain(|root, _| layout.checkout(root).is_some());
            self.vanished
                .retain(|(workspace, _), _| present.contains(workspace));
        }
        Ok(is_waiting.then_some(GRACE / 4))
    }
}

/// The recording of one workspace, inside a transaction.
struct Entry<'a> {
    engine: &'a Engine,
    state: &'a State,
    name: &'a str,
    vanished: &'a mut HashMap<(String, String), Instant>,
    is_waiting: bool,
}

impl Entry<'_> {
    /// Stores what a new workspace starts from: its files if the journal is new too, and else the commit that it
    /// was made at. Returns false while it is still being checked out.
    fn introduce(
        &mut self,
        checkout: &Checkout,
        disk: &Arc<Snapshot>,
        is_first: bool,
    ) -> Result<bool> {
        let workspace = &checkout.workspace;
        let context = Context::new(
            workspace.root.clone(),
            Some((self.engine, workspace.clone())),
            &Silent,
        );
        let start = if is_first {
            Arc::clone(disk)
        } else if checkout.bases.is_empty()
            || !workspace.tracking_file().exists()
            || context.comparisons()?.stale_tree(checkout, disk)?.is_some()
        {
            return Ok(false);
        } else {
            context
                .commits()?
                .snapshot_at(checkout.bases.first().copied())
                .unwrap_or_else(|_| Arc::clone(disk))
        };
        self.state.add_journalled_workspace(self.name)?;
        for (file, content) in start.contents().filter(|(file, content)| {
            content.plan.is_valid() && (is_first || !disk.is_out_of_view(file))
        }) {
            self.store(
                file,
                &JournalledPlan {
                    digest: Some(content.digest),
                    problem: None,
                },
                Some(&content),
            )?;
        }
        Ok(true)
    }

    fn tell(&mut self, disk: &Snapshot) -> Result<()> {
        let journalled = self.state.journalled_plans(self.name)?;
        let mut before = BTreeMap::new();
        for (file, digest) in journalled
            .iter()
            .filter_map(|(file, journalled)| Some((file, journalled.digest?)))
        {
            let stored = || {
                Ok::<_, Error>(self.engine.plans.parse(
                    self.state.journalled_content(digest)?.unwrap_or_default(),
                    None,
                ))
            };
            before.insert(
                file.clone(),
                self.engine.plans.get(digest).map_or_else(stored, Ok)?,
            );
        }

        let deltas = self.deltas(&before, disk);
        let mut after = before.clone();
        for delta in &deltas {
            after.remove(delta.old_path());
            after.extend(
                disk.set
                    .find(&delta.path)
                    .map(|plan| (delta.path.clone(), disk.content(plan))),
            );
            self.tell_changes(delta)?;
        }
        self.tell_problems(&journalled, &after, disk)?;
        if !deltas.is_empty() {
            let [before, after] =
                [before, after].map(|contents| Snapshot::new(contents, Arc::default()));
            let old_path = |path| {
                deltas
                    .iter()
                    .find(|delta| delta.path == path)
                    .map_or(path, Delta::old_path)
            };
            for id in newly_ready(&before, &after, old_path) {
                let node = after.set.node(id);
                let ready = Event::new(EventKind::Ready, self.name, after.set.path(id.plan));
                Event {
                    id: Some(node.id().into()),
                    name: Some(node.name().into()),
                    ..ready
                }
                .append_to(self.state)?;
            }
            self.state.prune_journalled(&[])?;
        }
        Ok(())
    }

    /// The plans whose valid content is no longer what was journalled. A broken one keeps its tasks.
    fn deltas(&mut self, before: &BTreeMap<String, Content>, disk: &Snapshot) -> Vec<Delta> {
        let mut deltas = Vec::new();
        for (file, now) in disk.contents().filter(|(_, now)| now.plan.is_valid()) {
            let old = before.get(file);
            if old.is_none_or(|old| old.digest != now.digest) {
                deltas.push(Delta::new(
                    file,
                    old.map(|old| Arc::clone(&old.plan)),
                    Some(now.plan),
                ));
            }
        }
        let is_gone = |file: &str| disk.set.find(file).is_none() && !disk.tracked.may_lack(file);
        deltas.extend(
            before
                .iter()
                .filter(|(file, _)| is_gone(file))
                .map(|(file, old)| Delta::new(file, Some(Arc::clone(&old.plan)), None)),
        );
        let has_text = |file: &str| {
            disk.set
                .find(file)
                .is_some_and(|plan| !disk.set.plan(plan).text().is_empty())
        };
        self.vanished
            .retain(|(workspace, file), _| workspace != self.name || !has_text(file));
        let mut deltas = join_renames(deltas);
        deltas.retain(|delta| delta.new.is_some() || self.grace_is_over(&delta.path));
        deltas
    }

    fn grace_is_over(&mut self, file: &str) -> bool {
        let since = self
            .vanished
            .entry((self.name.into(), file.into()))
            .or_insert_with(Instant::now);
        let is_over = since.elapsed() >= GRACE;
        self.is_waiting |= !is_over;
        is_over
    }

    fn tell_changes(&self, delta: &Delta) -> Result<()> {
        let none = Plan::default();
        let [old, new] = [&delta.old, &delta.new].map(|plan| plan.as_deref().unwrap_or(&none));
        for change in diff(old, new) {
            let kind = match change.kind {
                ChangeKind::Added => EventKind::Added,
                ChangeKind::Removed => EventKind::Removed,
                ChangeKind::Status => EventKind::Status,
                ChangeKind::Edited => EventKind::Edited,
            };
            let name = new
                .get(&change.id)
                .or(old.get(&change.id))
                .map(|node| node.name().into());
            let event = Event::new(kind, self.name, &delta.path);
            Event {
                id: Some(change.id),
                from: change.from,
                to: change.to,
                fields: change.fields,
                name,
                ..event
            }
            .append_to(self.state)?;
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
            let error = disk.set.find(file).and_then(|plan| {
                let is_news = !disk.set.plan(plan).text().is_empty() || self.grace_is_over(file);
                disk.set
                    .diagnostics(plan)
                    .find(|diagnostic| is_news && diagnostic.is_error())
            });
            let new = JournalledPlan {
                digest: content.map(|content| content.digest),
                problem: error.map(|error| error.message.clone()),
            };
            if let Some(error) = error
                && new.problem != old.problem
            {
                let event = Event::new(EventKind::Problem, self.name, file);
                Event {
                    line: Some(error.line),
                    code: Some(error.code),
                    message: new.problem.clone(),
                    ..event
                }
                .append_to(self.state)?;
            }
            if new == JournalledPlan::default() {
                self.state.set_journalled_plan(self.name, file, None)?;
            } else if new != old {
                self.store(file, &new, content)?;
            }
        }
        Ok(())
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
            .set_journalled_plan(self.name, file, Some(journalled))?)
    }
}
