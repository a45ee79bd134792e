//! Brings the changes of earlier exports in line with those that are wanted.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use vined_vcs::{
    ChangeId, CommitId,
    write::{Changes, Parents},
};

use super::{Exported, wanted::Wanted};
use crate::{
    Error, Result,
    jj_todo::{ALL_TASKS, TaskChange, status_of},
    notes::Notes,
};

pub(super) struct Writer<'a> {
    changes: &'a Changes<'a>,
    /// What a task with no dependency is put on.
    base: Parents<'a>,
    /// The changes of earlier exports by the id of their task. Each is taken out once it is dealt with.
    earlier: BTreeMap<&'a str, &'a TaskChange>,
    earlier_ids: HashMap<CommitId, &'a str>,
    immutable: HashSet<CommitId>,
    unused: HashSet<CommitId>,
    report: Exported,
    notes: Notes,
}

impl<'a> Writer<'a> {
    pub(super) fn new(
        changes: &'a Changes<'a>,
        base: Parents<'a>,
        file: &str,
        found: &'a [TaskChange],
        notes: Notes,
    ) -> Result<Writer<'a>> {
        let mut earlier = BTreeMap::new();
        let mut earlier_ids = HashMap::new();
        for task in found {
            let origin = task.description.origin.as_ref();
            let Some(origin) = origin.filter(|origin| origin.file == file) else {
                continue;
            };
            earlier_ids.insert(task.commit.id, origin.id.as_str());
            if let Some(other) = earlier.insert(origin.id.as_str(), task) {
                return Err(Error::ExportedTwice {
                    id: origin.id.clone(),
                    commits: [other.commit.id, task.commit.id],
                });
            }
        }
        Ok(Writer {
            changes,
            base,
            earlier,
            earlier_ids,
            immutable: changes.immutable(ALL_TASKS)?,
            unused: changes.unused(ALL_TASKS)?,
            report: Exported {
                file: file.into(),
                ..Exported::default()
            },
            notes,
        })
    }

    /// A task's parents are in their final place before it is moved, so no step can close a cycle.
    pub(super) fn write(mut self, wanted: Vec<Wanted<'_>>) -> Result<Exported> {
        self.report.tasks = wanted.len();
        let mut written = HashMap::<&str, ChangeId>::new();
        for task in wanted {
            let id = task.id;
            let needed: Vec<_> = task.needs.iter().map(|id| written[id].clone()).collect();
            let parents = match needed[..] {
                [] => self.base,
                _ => Parents::Changes(&needed),
            };
            let change = match self.earlier.remove(id) {
                Some(earlier) => self.update(earlier, task, parents)?,
                None => {
                    self.report.created.push(id.into());
                    self.changes
                        .create(parents, &task.description.to_string())?
                }
            };
            written.insert(id, change);
        }
        self.abandon_leftovers()?;
        self.report.notes = self.notes.into_lines();
        Ok(self.report)
    }

    fn update(
        &mut self,
        earlier: &TaskChange,
        mut task: Wanted<'_>,
        parents: Parents<'_>,
    ) -> Result<ChangeId> {
        let change = change_of(earlier);
        // Two flags can mean one status, and then the user's choice stays.
        if status_of(&earlier.description.flag) == status_of(&task.description.flag) {
            task.description.flag.clone_from(&earlier.description.flag);
        }
        let needs = earlier
            .needs
            .iter()
            .filter_map(|it| self.earlier_ids.get(it));
        let has_moved = needs.copied().collect::<BTreeSet<_>>() != task.needs;
        let is_reworded = earlier.description != task.description;
        if !has_moved && !is_reworded {
            return Ok(change);
        }
        if self.immutable.contains(&earlier.commit.id) {
            self.notes
                .add("left immutable changes as they are", task.id);
            return Ok(change);
        }
        if is_reworded {
            self.changes
                .describe(&change, &task.description.to_string())?;
        }
        if has_moved {
            self.changes.rebase(&change, parents)?;
        }
        self.report.updated.push(task.id.into());
        Ok(change)
    }

    fn abandon_leftovers(&mut self) -> Result<()> {
        for (&id, task) in &self.earlier {
            if self.unused.contains(&task.commit.id) {
                self.changes.abandon(&change_of(task))?;
                self.report.abandoned.push(id.into());
            } else {
                self.notes.add(
                    "kept changes that are in use, though their tasks have left the plan",
                    id,
                );
            }
        }
        Ok(())
    }
}

fn change_of(task: &TaskChange) -> ChangeId {
    ChangeId::new(task.commit.lasting_id())
}
