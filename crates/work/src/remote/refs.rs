//! The refs in a team's namespace. Each points to a commit whose subject is JSON.
//!
//! - `claims/NAME` is a claim. If it shares work, that is the commit's parent, and its receipts are the body.
//! - `kept/NAME` is a claim that has ended, with work for the next to start from.
//! - `notes/ID` is a note.
//! - `lander` is the lease of the clone whose turn it is to land.

use std::collections::BTreeMap;

use vined_store::{ClaimedTask, Note, Receipt, RemoteClaim};
use vined_vcs::{CommitId, Namespace, Objects, RefName, write::FetchedRef};

use super::turn::LanderLease;
use crate::{Result, names::slug};

const CLAIMS: &str = "claims/";
const KEPT: &str = "kept/";
const NOTES: &str = "notes/";
const LANDER: &str = "lander";

/// How many receipts go along with work, and how many of the files in each.
const MOST_RECEIPTS: usize = 100;
const MOST_FILES: usize = 1000;

#[derive(Clone)]
pub struct ClaimRef {
    pub(super) name: RefName,
    pub(super) commit: CommitId,
    pub claim: RemoteClaim,
}

/// All that a fetch has found.
#[derive(Default)]
pub(super) struct Refs {
    pub(super) commits: BTreeMap<RefName, CommitId>,
    /// Without those that this release can make nothing of.
    pub(super) claims: BTreeMap<RefName, ClaimRef>,
    pub(super) kept: BTreeMap<RefName, ClaimRef>,
    pub(super) notes: BTreeMap<RefName, Note>,
    pub(super) lander: Option<LanderLease>,
}

impl Refs {
    pub(super) fn parse(namespace: &Namespace, fetched: Vec<FetchedRef>) -> Refs {
        let mut refs = Refs::default();
        for FetchedRef {
            name,
            commit,
            subject,
        } in fetched
        {
            refs.commits.insert(name.clone(), commit);
            let is_in = |folder| name.as_str().starts_with(namespace.join(folder).as_str());
            let list = if is_in(CLAIMS) {
                &mut refs.claims
            } else if is_in(KEPT) {
                &mut refs.kept
            } else if is_in(NOTES) {
                let is_sound = |note: &Note| {
                    name == note_name(namespace, note) && note.text.chars().count() <= Note::LONGEST
                };
                let note = serde_json::from_str(&subject).ok().filter(is_sound);
                refs.notes.extend(note.map(|note| (name, note)));
                continue;
            } else {
                if name == lander_name(namespace) {
                    refs.lander = serde_json::from_str(&subject).ok();
                }
                continue;
            };
            if let Some(claim) = RemoteClaim::parse(&subject) {
                list.insert(
                    name.clone(),
                    ClaimRef {
                        name,
                        commit,
                        claim,
                    },
                );
            }
        }
        refs
    }
}

impl ClaimRef {
    /// Those that came with its work. Any that cannot be read are passed over.
    pub fn receipts(&self, objects: &Objects<'_>) -> Vec<Receipt> {
        let message = objects.commit(self.commit).map(|commit| commit.message);
        let message = message.unwrap_or_default();
        let body = message.lines().skip(1);
        let receipts = body.filter_map(|line| serde_json::from_str::<Receipt>(line).ok());
        receipts
            .filter(|receipt| receipt.id == self.claim.id)
            .collect()
    }
}

/// The commit for a claim's ref.
pub(super) fn write_claim(
    objects: &Objects<'_>,
    claim: &RemoteClaim,
    receipts: &[Receipt],
) -> Result<CommitId> {
    let mut message = serde_json::to_string(claim)? + "\n";
    for receipt in &receipts[receipts.len().saturating_sub(MOST_RECEIPTS)..] {
        // Numbers and logs mean something only in the clone that made them.
        let mut portable = Receipt {
            seq: 0,
            claim: Default::default(),
            log: None,
            ..receipt.clone()
        };
        portable.files.truncate(MOST_FILES);
        message += "\n";
        message += &serde_json::to_string(&portable)?;
    }
    let work = claim.work.map(|work| work.commit);
    Ok(objects.write_message(message.trim_end(), work)?)
}

pub(super) fn claim_name(namespace: &Namespace, task: &ClaimedTask) -> RefName {
    namespace.join(&format!("{CLAIMS}{}", unique_name(task)))
}

pub(super) fn kept_name(namespace: &Namespace, task: &ClaimedTask) -> RefName {
    namespace.join(&format!("{KEPT}{}", unique_name(task)))
}

pub(super) fn note_name(namespace: &Namespace, note: &Note) -> RefName {
    namespace.join(&format!("{NOTES}{}", note.token.as_str()))
}

pub(super) fn lander_name(namespace: &Namespace) -> RefName {
    namespace.join(LANDER)
}

/// Clones of every release have to come to the same name.
fn unique_name(task: &ClaimedTask) -> String {
    let hash = xxhash_rust::xxh3::xxh3_64(task.to_string().as_bytes());
    format!("{}-{hash:016x}", slug(task).to_lowercase())
}

/// Reads `subject` as each kind of ref. What is read has to survive being written again, and any arithmetic on its times.
#[cfg(fuzzing)]
pub fn check_remote_refs(subject: &str) {
    let namespace = Namespace::default();
    let fetched = ["claims/a", "kept/a", "notes/a", LANDER].map(|name| FetchedRef {
        name: namespace.join(name),
        commit: CommitId::parse(&"1".repeat(40)).unwrap(),
        subject: subject.into(),
    });
    let refs = Refs::parse(&namespace, fetched.into());
    for ClaimRef { claim, .. } in refs.claims.into_values() {
        assert_eq!(
            RemoteClaim::parse(&serde_json::to_string(&claim).unwrap()).as_ref(),
            Some(&claim)
        );
        assert!(claim_name(&namespace, &claim.task()).as_str().is_ascii());
        serde_json::to_string(&vined_engine::Claim::from(claim)).unwrap();
    }
    let mut watch = super::turn::TurnWatch::default();
    for seconds in [0, 1 << 30] {
        let clock = super::turn::Clock {
            wall: jiff::Timestamp::now(),
            steady: std::time::Duration::from_secs(seconds),
        };
        watch.may_take("ours", refs.lander.as_ref(), false, clock);
    }
}
