//! Whose comments count.

use crate::{Comment, Result};

/// Keeps the comments of those for whom `may_write` holds, which is asked once for each.
pub(super) fn by_writers(
    mut comments: Vec<Comment>,
    may_write: impl Fn(&str) -> Result<bool>,
) -> Result<Vec<Comment>> {
    comments.retain(|comment| !comment.text.trim().is_empty() && !comment.author.is_empty());
    let authors: std::collections::BTreeSet<_> = comments
        .iter()
        .map(|comment| comment.author.clone())
        .collect();
    for author in authors {
        if !may_write(&author)? {
            comments.retain(|comment| comment.author != author);
        }
    }
    Ok(comments)
}
