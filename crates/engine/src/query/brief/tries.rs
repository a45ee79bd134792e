//! What earlier tries, reviewers and notes have left for the next worker.

use std::{
    fmt::Write,
    fs::File,
    io::{Read, Seek, SeekFrom},
};

use vined_store::{ClaimRecord, Note, Receipt, ReceiptKind};

use super::text::{bullets, quoted};

/// How much of a failed gate's or worker's output a brief repeats.
const LOG_TAIL_BYTES: u64 = 4000;

pub(super) fn feedback(claims: &[ClaimRecord]) -> String {
    let open = claims.last().filter(|claim| claim.phase().is_live());
    let items = open
        .and_then(ClaimRecord::submission)
        .into_iter()
        .flat_map(|submission| &submission.feedback);
    items
        .map(|item| quoted(item))
        .collect::<Vec<_>>()
        .join("\n")
}

/// Each is quoted, so that it cannot pass for a part of the text around it.
pub fn notes(notes: &[Note]) -> String {
    let told = |note: &Note| format!("From {:?}:\n\n{}", note.from, quoted(&note.text));
    notes.iter().map(told).collect::<Vec<_>>().join("\n")
}

pub(super) fn handover(receipts: &[Receipt]) -> String {
    let Some(last) = receipts
        .iter()
        .rfind(|receipt| receipt.kind == ReceiptKind::Handover)
    else {
        return String::new();
    };
    let mut text =
        "Its context was full, so you go on from its work in this workspace.\n".to_owned();
    if !last.files.is_empty() {
        let _ = write!(
            text,
            "\nIt has changed:\n\n{}",
            bullets(last.files.iter().take(100))
        );
    }
    if let Some(note) = last.reason.as_ref().filter(|note| !note.is_empty()) {
        let _ = write!(text, "\nIts note:\n\n{}", quoted(note));
    }
    text
}

pub(super) fn last_try(since_landing: &[Receipt]) -> String {
    use ReceiptKind::*;
    if let [.., last] = since_landing
        && last.kind == Restarted
    {
        return "It had ended when a note came. Its work is in this workspace, so change only what the notes ask for. \
            Then sum up the whole of the work, and not just that change.\n"
            .into();
    }
    let last = |kinds: &[ReceiptKind]| {
        since_landing
            .iter()
            .rfind(|receipt| kinds.contains(&receipt.kind))
    };
    const FAILURES: [ReceiptKind; 4] = [GateFailed, WorkerFailed, Held, Conflicted];
    // A refusal by `done` has no receipt but that of the retry.
    let failure = match since_landing {
        [.., before, retry] if retry.kind == Retried && !FAILURES.contains(&before.kind) => {
            Some(retry)
        }
        _ => last(&FAILURES).or(last(&[Released, RateLimited])),
    };
    let Some(failure) = failure else {
        return String::new();
    };
    let owner = &failure.owner;
    let mut text = match (&failure.reason, &failure.by) {
        (None, Some(by)) => format!("{by} took it back from {owner}. Any note above says why.\n"),
        (reason, _) => format!(
            "{owner} did not finish it: {}\n",
            reason.as_deref().unwrap_or("the claim was released")
        ),
    };
    if let Some(left) = since_landing
        .iter()
        .rfind(|receipt| !receipt.files.is_empty() && receipt.kind != Conflicted)
    {
        let _ = write!(
            text,
            "\nIt left work in:\n\n{}",
            bullets(left.files.iter().take(100))
        );
    }
    // The log of a coding agent is a stream of events, and the reason has its error.
    if failure.agent.is_none()
        && let Some(output) = failure
            .log
            .as_deref()
            .and_then(log_tail)
            .filter(|output| !output.trim().is_empty())
    {
        text.push_str("\nThe end of the output:\n\n");
        text.extend(output.lines().map(|line| format!("    {line}\n")));
    }
    text
}

/// The end of a log file.
pub fn log_tail(log: impl AsRef<std::path::Path>) -> Option<String> {
    let mut file = File::open(log).ok()?;
    file.seek(SeekFrom::Start(
        file.metadata().ok()?.len().saturating_sub(LOG_TAIL_BYTES),
    ))
    .ok()?;
    let mut bytes = Vec::new();
    file.take(LOG_TAIL_BYTES).read_to_end(&mut bytes).ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}
