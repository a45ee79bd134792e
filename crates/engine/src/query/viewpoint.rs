//! Where a query about history looks back from: the caller's files on disk, or a revision.

use std::sync::Arc;

use vined_vcs::CommitId;

use super::history::Subject;
use crate::{Context, Error, Result, Snapshot, comparisons::Comparison, history::Reach};

pub(super) struct Viewpoint {
    pub(super) head: Option<CommitId>,
    pub(super) plans: Arc<Snapshot>,
    /// What `plans` has that `head` lacks.
    pub(super) unrecorded: Arc<Comparison>,
    /// Why that is not known.
    pub(super) gap: Option<String>,
    pub(super) is_on_disk: bool,
}

impl Viewpoint {
    pub(super) fn new(context: &Context<'_>, at: Option<&str>) -> Result<Viewpoint> {
        if let Some(revision) = at
            && !context.names_the_disk(revision)?
        {
            let head = context.resolve(revision)?;
            return Ok(Viewpoint {
                head,
                plans: context.commits()?.snapshot_at(head)?,
                unrecorded: Arc::default(),
                gap: None,
                is_on_disk: false,
            });
        }
        let plans = context.snapshot()?;
        let checkout = context.checkout()?;
        let comparisons = context.comparisons()?;
        let (unrecorded, gap) =
            match comparisons.unrecorded(checkout, checkout.head.as_slice(), plans) {
                Ok(comparison) => (comparison, None),
                Err(Error::Vcs(gap @ vined_vcs::Error::MissingObject(_))) => {
                    (Arc::default(), Some(gap.to_string()))
                }
                Err(error) => return Err(error),
            };
        Ok(Viewpoint {
            head: checkout.head,
            plans: Arc::clone(plans),
            unrecorded,
            gap,
            is_on_disk: true,
        })
    }

    /// The history of `subject` in the ancestors of the head and of `others`.
    pub(super) fn reach<'a>(&'a self, subject: &'a Subject, others: &'a [CommitId]) -> Reach<'a> {
        let file = subject.file.as_deref();
        let id = subject.id.as_deref();
        let at_head = |file: &'a str| {
            let mut moves = self.unrecorded.moves.iter();
            match moves.find(|it| it.to == file && Some(&*it.id) == id) {
                Some(task) => &*task.from,
                None => self.unrecorded.old_path(file),
            }
        };
        Reach {
            head: self.head,
            others,
            file: file.map(at_head),
            is_gone: file.is_some_and(|file| self.plans.set.find(file).is_none()),
            id,
        }
    }
}
