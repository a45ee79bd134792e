//! What a pull request's checks and reviews mean for its claim.

use vined_forge::{Checks, Comment, Pull, Review};
use vined_store::ClaimRecord;
use vined_work::{Rejection, Result, StepError};

use super::view::View;

/// A brief gets the newest of the comments, and the start of each.
const MOST_COMMENTS: usize = 50;
const LONGEST_COMMENT: usize = 4000;

/// Fails, with the feedback on record, if there is something that a worker has yet to answer.
///
/// A request for changes stands until its reviewer looks again, so each holds the claim only once.
pub(super) fn heed(
    view: &View<'_>,
    claim: &mut ClaimRecord,
    pull: &Pull,
    review: &Review,
) -> Result<(), StepError> {
    let handled = claim
        .submission()
        .map_or(&[][..], |submission| &submission.spent_verdicts);
    let has_new_request = review
        .change_requests
        .iter()
        .any(|key| !handled.contains(key));
    let url = pull.url.clone();
    let rejection = match (review.checks, has_new_request) {
        (Checks::Failed, _) => Rejection::ChecksFailed { url },
        (_, true) => Rejection::ChangesRequested { url },
        (Checks::Passed, false) => {
            return Ok(view.amend(claim, |submission| submission.failed_rounds = 0)?);
        }
        (Checks::None | Checks::Pending, false) => return Ok(()),
    };
    let comments = view.forge.comments(pull)?;
    let newest = &comments[comments.len().saturating_sub(MOST_COMMENTS)..];
    let failed = review
        .failed_checks
        .iter()
        .map(|check| format!("A check has failed: {}", start_of(check)));
    let feedback = failed.chain(newest.iter().map(describe)).collect();
    view.amend(claim, |submission| {
        submission.feedback = feedback;
        submission.failed_rounds = if has_new_request {
            0
        } else {
            submission.failed_rounds + 1
        };
        submission
            .spent_verdicts
            .retain(|key| review.approvals.contains(key));
        submission
            .spent_verdicts
            .extend(review.change_requests.iter().cloned());
    })?;
    Err(rejection.into())
}

/// Before new work is pushed. What a person has approved is the work that they saw, though not every forge takes the
/// approval back.
pub(super) fn spend_approvals(
    view: &View<'_>,
    claim: &mut ClaimRecord,
    pull: Option<&Pull>,
) -> Result<()> {
    let pushed = claim
        .submission()
        .and_then(|submission| submission.pushed.as_ref());
    let queued = claim.phase().queued_work();
    let Some(((pull, pushed), queued)) = pull.zip(pushed).zip(queued) else {
        return Ok(());
    };
    if pushed.queued_at == queued.since {
        return Ok(());
    }
    let approvals = view.forge.review(pull)?.approvals;
    view.amend(claim, |submission| {
        submission.spent_verdicts.extend(approvals);
        submission.spent_verdicts.sort_unstable();
        submission.spent_verdicts.dedup();
        submission.feedback.clear();
    })
}

/// Whether vine's own rules ask for an approval that the work does not have.
pub(super) fn lacks_approval(claim: &ClaimRecord, review: &Review) -> bool {
    claim.submission().is_some_and(|submission| {
        let is_needed = submission
            .pushed
            .as_ref()
            .is_some_and(|pushed| pushed.needs_approval.is_some());
        is_needed
            && review
                .approvals
                .iter()
                .all(|key| submission.spent_verdicts.contains(key))
    })
}

fn describe(
    Comment {
        author,
        place,
        text,
    }: &Comment,
) -> String {
    let place = place
        .as_ref()
        .map_or(String::new(), |place| format!(", on {place}"));
    format!("{author} wrote{place}:\n{}", start_of(text.trim()))
}

fn start_of(text: &str) -> &str {
    &text[..text.floor_char_boundary(LONGEST_COMMENT)]
}
