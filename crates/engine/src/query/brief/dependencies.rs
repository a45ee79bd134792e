//! What a task builds on: its dependencies, with what they have decided and landed.

use std::fmt::Write;

use foldhash::{HashMap, HashSet};
use vined_format::{AttachmentClass, NodeId, PlanSet, Status};
use vined_vcs::{ChangedFile, Commit, CommitId, Objects, is_plan_name};

use super::text::{attachments, start_of};
use crate::{TaskRef, history::trailers, landed_message::summary_of};

/// After so much text, further dependencies are only counted.
const MOST_BYTES: usize = 8000;
const BYTES_OF_ONE: usize = 2000;
const SUMMARY_BYTES: usize = 600;
const MOST_FILES: usize = 12;
/// How many landings are looked for, and among how many of the trunk's last commits.
const MOST_LANDINGS: usize = 30;
const MOST_COMMITS: usize = 2000;

pub(super) struct Dependencies<'a> {
    set: &'a PlanSet,
    tasks: Vec<NodeId>,
    landings: HashMap<NodeId, Landing>,
}

struct Landing {
    summary: String,
    files: Vec<String>,
}

impl<'a> Dependencies<'a> {
    /// The tasks behind its dependencies, seen through connectives and refs. A root has those of the refs to it too.
    pub(super) fn of(set: &'a PlanSet, id: NodeId) -> Dependencies<'a> {
        let below = |id: NodeId| {
            set.node(id).dependencies().map(move |node| NodeId {
                node: node.index(),
                ..id
            })
        };
        let refs = if id.node == 0 {
            set.refs_to(id.plan).collect()
        } else {
            Vec::new()
        };
        let mut pending: Vec<_> = [id].into_iter().chain(refs).flat_map(below).collect();
        pending.reverse();
        let mut seen = HashSet::default();
        let mut tasks = Vec::new();
        while let Some(id) = pending.pop() {
            if !seen.insert(id) {
                continue;
            }
            if set.node(id).kind().is_connective() {
                pending.extend(below(id));
                continue;
            }
            pending.extend(set.followed(id).map(|plan| NodeId { plan, node: 0 }));
            tasks.push(id);
        }
        Dependencies {
            set,
            tasks,
            landings: HashMap::default(),
        }
    }

    /// It goes by the trunk's trailers, so it finds what any clone has landed. What cannot be read is left out.
    pub(super) fn find_landings(
        &mut self,
        objects: &Objects<'_>,
        trunk: CommitId,
        trailer_key: &str,
    ) {
        let set = self.set;
        let finished = self
            .tasks
            .iter()
            .filter(|&&id| set.node(id).status().is_some_and(Status::is_satisfied));
        let mut sought: Vec<_> = finished.copied().take(MOST_LANDINGS).collect();
        let mut next = Some(trunk);
        for _ in 0..MOST_COMMITS {
            let (false, Some(id)) = (sought.is_empty(), next) else {
                return;
            };
            let Ok(commit) = objects.commit(id) else {
                return;
            };
            next = commit.parents.first().copied();
            for trailer in trailers(&commit.message)
                .filter(|trailer| trailer.key.eq_ignore_ascii_case(trailer_key))
            {
                let is_named = |id: &mut NodeId| {
                    set.node(*id).id() == trailer.id
                        && trailer
                            .file
                            .as_ref()
                            .is_none_or(|file| file == set.path(id.plan))
                };
                for id in sought.extract_if(.., is_named) {
                    self.landings
                        .insert(id, Landing::of(objects, &commit, set.node(id).name()));
                }
            }
        }
    }

    pub(super) fn describe(&self) -> String {
        let mut text = String::new();
        for (told, &id) in self.tasks.iter().enumerate() {
            if text.len() > MOST_BYTES {
                let _ = writeln!(
                    text,
                    "- {} more, which `vine show` lists",
                    self.tasks.len() - told
                );
                break;
            }
            let _ = writeln!(
                text,
                "{}",
                start_of(self.describe_one(id).trim_end(), BYTES_OF_ONE)
            );
        }
        text
    }

    fn describe_one(&self, id: NodeId) -> String {
        let set = self.set;
        let node = set.node(id);
        let status = set.status(id).map_or("ref", |status| status.as_str());
        let mut text = format!("- {} ({}, {status})\n", node.name(), TaskRef::of(set, id));
        text.extend(
            node.decisions()
                .map(|decision| format!("  - Decided: {decision}\n")),
        );
        let artifacts = attachments(set.path(id.plan), node, AttachmentClass::Artifact);
        text.extend(artifacts.map(|artifact| format!("  - Made: {artifact}\n")));
        let Some(Landing { summary, files }) = self.landings.get(&id) else {
            return text;
        };
        if !summary.is_empty() {
            let _ = writeln!(
                text,
                "  - Its worker said: {}",
                start_of(summary, SUMMARY_BYTES)
            );
        }
        if !files.is_empty() {
            let (named, more) = files.split_at(files.len().min(MOST_FILES));
            let more = if more.is_empty() {
                String::new()
            } else {
                format!(" and {} more", more.len())
            };
            let _ = writeln!(text, "  - Changed: {}{more}", named.join(", "));
        }
        text
    }
}

impl Landing {
    /// The summary is on one line, so that it cannot pass for a part of the brief.
    fn of(objects: &Objects<'_>, commit: &Commit, task_name: &str) -> Landing {
        let changes = commit
            .parents
            .first()
            .and_then(|&parent| objects.changed_files(parent, commit.id).ok());
        let mut files: Vec<_> = changes.iter().flatten().map(ChangedFile::name).collect();
        files.retain(|file| !is_plan_name(file.as_bytes()) && !file.contains(char::is_control));
        Landing {
            summary: summary_of(&commit.message, task_name),
            files,
        }
    }
}
