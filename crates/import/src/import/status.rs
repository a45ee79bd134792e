//! Statuses that a project has named itself.

use vined_format::Status;

use crate::notes::Notes;

/// In lower case and without blanks or signs, so that `In Progress` is `in-progress`.
pub(super) fn folded(word: &str) -> String {
    let letters = word.chars().filter(|letter| letter.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}

/// What a word commonly means. Work in review counts as `started`: a task in `reviewing` lets its dependants go ahead,
/// which these tools do not.
pub(super) fn by_common_use(word: &str) -> Option<Status> {
    match folded(word).as_str() {
        "todo" | "open" | "new" | "pending" | "ready" | "backlog" | "next" | "planned"
        | "notstarted" => Some(Status::NotStarted),
        "inprogress" | "doing" | "started" | "active" | "wip" | "review" | "inreview"
        | "reviewing" | "testing" | "qa" => Some(Status::Started),
        "blocked" | "deferred" | "onhold" | "waiting" | "paused" | "draft" | "icebox" => {
            Some(Status::Blocked)
        }
        "done" | "complete" | "completed" | "closed" | "resolved" | "shipped" | "cancelled"
        | "canceled" | "wontdo" | "wontfix" | "rejected" | "skipped" | "duplicate"
        | "superseded" | "obsolete" | "archived" => Some(Status::Complete),
        _ => None,
    }
}

/// Reports a guess, and passes it on.
pub(super) fn guessed(word: &str, status: Status, notes: &mut Notes) -> Status {
    let case = format!("`{word}` as {}", status.as_str());
    notes.add("guessed at statuses", case);
    status
}
