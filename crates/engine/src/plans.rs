//! Parses each content once, however many workspaces and revisions have it.

use std::sync::{Arc, Weak};

use foldhash::HashMap;
use parking_lot::Mutex;
use vined_format::{MAX_FILE_BYTES, Plan};
use vined_vcs::{Blob, ObjectId, Objects};

/// How much memory the parsed plans of past revisions may take.
const MAX_BLOB_BYTES: usize = 8 << 20;
/// About what a plan's index takes for one node, which for a terse task is several times its text.
const BYTES_FOR_A_NODE: usize = 128;

/// A parsed plan, and a hash of its bytes.
#[derive(Clone, Debug)]
pub(crate) struct Content {
    pub(crate) digest: u128,
    pub(crate) plan: Arc<Plan>,
}

impl Content {
    /// For a plan that stands in for a file that was not read.
    pub(crate) fn placeholder(plan: Plan) -> Content {
        let reason = plan
            .diagnostics()
            .first()
            .map_or("", |problem| &problem.message);
        Content {
            digest: !digest(reason.as_bytes()),
            plan: Arc::new(plan),
        }
    }
}

pub(crate) fn digest(bytes: &[u8]) -> u128 {
    xxhash_rust::xxh3::xxh3_128(bytes)
}

#[derive(Default)]
pub(crate) struct PlanCache {
    in_use: Mutex<HashMap<u128, Weak<Plan>>>,
    /// With about how many bytes they take.
    blobs: Mutex<(HashMap<ObjectId, Content>, usize)>,
}

impl PlanCache {
    pub(crate) fn get(&self, digest: u128) -> Option<Content> {
        Some(Content {
            digest,
            plan: self.in_use.lock().get(&digest)?.upgrade()?,
        })
    }

    pub(crate) fn parse(&self, bytes: Vec<u8>, similar: Option<&Plan>) -> Content {
        let digest = digest(&bytes);
        self.get(digest).unwrap_or_else(|| {
            let plan = Arc::new(Plan::parse_like(bytes, similar.unwrap_or(&Plan::default())));
            self.share(digest, &plan);
            Content { digest, plan }
        })
    }

    /// Offers a plan that was parsed elsewhere, for as long as it lives.
    pub(crate) fn offer(&self, plan: &Arc<Plan>) {
        self.share(digest(&plan.to_bytes()), plan);
    }

    fn share(&self, digest: u128, plan: &Arc<Plan>) {
        let mut in_use = self.in_use.lock();
        if in_use.len() == in_use.capacity() {
            in_use.retain(|_, plan| plan.strong_count() > 0);
        }
        in_use.insert(digest, Arc::downgrade(plan));
    }

    pub(crate) fn blob(&self, objects: &Objects<'_>, blob: Blob) -> vined_vcs::Result<Content> {
        let Blob::Plain(id) = blob else {
            return Ok(Content::placeholder(Plan::conflicted()));
        };
        if let Some(content) = self.blobs.lock().0.get(&id) {
            return Ok(content.clone());
        }
        let content = match read_blob(objects, id)? {
            Some(bytes) => self.parse(bytes, None),
            None => Content::placeholder(Plan::too_large()),
        };
        let (blobs, bytes) = &mut *self.blobs.lock();
        let size = content.plan.text().len() + BYTES_FOR_A_NODE * content.plan.nodes().len();
        *bytes += size;
        if *bytes > MAX_BLOB_BYTES {
            // What a workspace has on disk costs nothing to keep.
            blobs.retain(|_, content| Arc::strong_count(&content.plan) > 1);
            *bytes = size;
        }
        blobs.insert(id, content.clone());
        Ok(content)
    }
}

/// `None` if it is too large to be a plan.
pub(crate) fn read_blob(objects: &Objects<'_>, id: ObjectId) -> vined_vcs::Result<Option<Vec<u8>>> {
    let is_too_large = objects
        .blob_size(id)
        .is_some_and(|size| size > MAX_FILE_BYTES as u64);
    (!is_too_large).then(|| objects.blob(id)).transpose()
}
