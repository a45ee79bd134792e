//! What is kept of the trees that have been read.

use std::sync::Arc;

use foldhash::HashMap;

use crate::ObjectId;

/// The plans below a tree, by their paths within it.
pub(crate) type PlansBelow = Arc<[(String, ObjectId)]>;

/// So many trees and paths are kept in the smallest repository too.
const LEAST_LIMIT: usize = 4096;
/// There is room for this many whole versions. One that differs a little from another takes only the folders that differ.
const VERSIONS: usize = 4;
const MAX_OLDER_TREE_BYTES: usize = 8 << 20;

/// The plans below each tree that has been listed. Its size follows that of the repository, and not its age.
#[derive(Default)]
pub(crate) struct ListedTrees {
    plans: HashMap<ObjectId, PlansBelow>,
    /// One for each tree, and one for each path.
    weight: usize,
    weight_of_a_version: usize,
}

impl ListedTrees {
    pub(crate) fn get(&self, tree: ObjectId) -> Option<PlansBelow> {
        self.plans.get(&tree).cloned()
    }

    pub(crate) fn insert(&mut self, tree: ObjectId, plans: PlansBelow) {
        let weight = 1 + plans.len();
        if self.plans.insert(tree, plans).is_none() {
            self.weight += weight;
        }
    }

    /// Returns whether it is empty, so that the next listing shows how much a whole version takes.
    pub(crate) fn empty_if_full(&mut self) -> bool {
        if self.weight > LEAST_LIMIT.max(VERSIONS * self.weight_of_a_version) {
            *self = ListedTrees::default();
        }
        self.plans.is_empty()
    }

    pub(crate) fn note_whole_version(&mut self) {
        self.weight_of_a_version = self.weight;
    }
}

/// The older side of each comparison. On a walk into the past, that is the newer side of the next one in its folder.
#[derive(Default)]
pub(crate) struct OlderTrees {
    data: HashMap<ObjectId, Vec<u8>>,
    bytes: usize,
}

impl OlderTrees {
    pub(crate) fn keep(&mut self, id: ObjectId, data: Vec<u8>) {
        if self.bytes > MAX_OLDER_TREE_BYTES {
            *self = OlderTrees::default();
        }
        self.bytes += data.len();
        self.bytes -= self.data.insert(id, data).map_or(0, |same| same.len());
    }

    pub(crate) fn take(&mut self, id: ObjectId) -> Option<Vec<u8>> {
        let data = self.data.remove(&id)?;
        self.bytes -= data.len();
        Some(data)
    }
}

#[test]
fn a_long_life_keeps_no_more_listings_than_a_few_versions_take() {
    let id = |number: u32| {
        let mut bytes = [0; 20];
        bytes[..4].copy_from_slice(&number.to_le_bytes());
        ObjectId::from(bytes)
    };
    let plans: PlansBelow = (0..2000)
        .map(|plan| (format!("p{plan}.vine"), id(plan)))
        .collect();
    let mut listed = ListedTrees::default();
    let mut most = 0;
    for version in 0..100 {
        let is_empty = listed.empty_if_full();
        listed.insert(id(version), Arc::clone(&plans));
        if is_empty {
            listed.note_whole_version();
        }
        most = most.max(listed.plans.len());
    }
    assert_eq!(most, VERSIONS + 1);
}
