//! Choosing the queued tasks that a landing takes up.

use std::cell::OnceCell;

use vined_store::{ClaimNumber, ClaimRecord, Phase};
use vined_work::{
    Project, Result,
    claim::{check_exists, names},
    remote::ClaimRef,
};

use crate::{
    EntryId, LandOutcome, Request,
    approval::{self, Approver},
    entry::{Entry, Source, Trigger},
};

/// Which of the queued tasks a request means.
pub(crate) struct Selection<'a> {
    pub(crate) project: &'a Project,
    pub(crate) request: &'a Request<'a>,
    pub(crate) trigger: Trigger,
    /// Set when a person's task is first found in the queue.
    pub(crate) approver: OnceCell<Approver>,
}

#[derive(Default)]
pub(crate) struct Due {
    pub(crate) entries: Vec<Entry>,
    pub(crate) awaiting_review: Vec<(EntryId, LandOutcome)>,
}

impl Selection<'_> {
    pub(crate) fn meant<'r>(
        &self,
        others: impl Iterator<Item = &'r ClaimRef>,
    ) -> Result<Vec<Entry>> {
        let mut entries = Entry::all(self.project, others)?;
        entries.retain(|entry| !(self.request.passes_over)(&entry.entry_id));
        if let Some(task) = self.request.task {
            entries.retain(|entry| entry.is_named(self.project, task));
            if entries.len() > 1 {
                check_exists(self.project.caller(), task)?;
            }
            if let (Some(entry), None) = (entries.first(), self.approver.get()) {
                let approver = Approver::of(self.project, entry, self.request.commit)?;
                if self.trigger == Trigger::Approved {
                    self.approver.get_or_init(|| approver);
                }
            }
        }
        Ok(entries)
    }

    /// The claims of which only the plans are to land, oldest first.
    pub(crate) fn splits(&self) -> Result<Vec<ClaimNumber>> {
        let due = self
            .meant([].iter())?
            .into_iter()
            .filter(|entry| entry.is_due(self.trigger));
        let number = |entry: Entry| match entry.source {
            Source::Own(claim) if claim.is_queued_split() => Some(claim.number()),
            _ => None,
        };
        Ok(due.filter_map(number).collect())
    }

    /// The claims that go through pull requests, oldest first. A block that is on its way as one goes on as one.
    pub(crate) fn for_the_forge(&self) -> Result<Vec<ClaimRecord>> {
        let project = self.project;
        let is_meant = |claim: &ClaimRecord| {
            let has_a_way = project.upstream().lands_by_pull_request()
                || matches!(claim.phase(), Phase::Blocking { .. });
            has_a_way
                && !claim.is_queued_split()
                && EntryId::of(claim).is_some_and(|entry_id| !(self.request.passes_over)(&entry_id))
                && self
                    .request
                    .task
                    .is_none_or(|task| names(project.caller(), task, claim))
        };
        let mut claims = project.store().live()?;
        claims.retain(is_meant);
        Ok(claims)
    }

    pub(crate) fn due<'r>(&self, others: impl Iterator<Item = &'r ClaimRef>) -> Result<Due> {
        let project = self.project;
        let context = project.home().context();
        let trunk = context.trunk(project.upstream())?;
        let mut due = Due::default();
        for entry in self
            .meant(others)?
            .into_iter()
            .filter(|entry| entry.is_due(self.trigger) && !entry.is_split())
        {
            // One that was cut short while it landed may be on the trunk already. If its plans cannot be read here,
            // its own turn says so.
            let is_half_landed =
                matches!(&entry.source, Source::Own(claim) if claim.phase().step().is_some());
            let is_approved = self
                .approver
                .get()
                .is_some_and(|approver| approver.covers(&entry));
            let awaited_review = |trunk| {
                approval::awaited_review(context.commits().ok()?, &entry, entry.work, trunk).ok()?
            };
            let review = if is_half_landed || is_approved {
                None
            } else {
                trunk.as_ref().and_then(awaited_review)
            };
            match review {
                Some(claim) => due
                    .awaiting_review
                    .push((entry.entry_id, LandOutcome::AwaitsReview(claim))),
                None => due.entries.push(entry),
            }
        }
        Ok(due)
    }
}
