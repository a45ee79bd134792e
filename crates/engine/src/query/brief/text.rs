//! The forms of text that a brief's sections share.

use vined_format::{AttachmentClass, Node, path};

pub(super) fn bullets(items: impl Iterator<Item: AsRef<str>>) -> String {
    items.map(|item| format!("- {}\n", item.as_ref())).collect()
}

/// With paths from the workspace root, where the worker is.
pub(super) fn attachments(
    file: &str,
    node: Node<'_>,
    class: AttachmentClass,
) -> impl Iterator<Item = String> {
    let wanted = node
        .attachments()
        .filter(move |attachment| attachment.class == class);
    wanted.map(move |attachment| {
        format!(
            "{} ({})",
            path::resolve(file, &attachment.uri).unwrap_or(attachment.uri),
            attachment.mime
        )
    })
}

/// So that nobody's words can pass for a part of the brief.
pub(super) fn quoted(text: &str) -> String {
    text.lines().map(|line| format!("> {line}\n")).collect()
}

/// At most `bytes` of `text`, with a sign that there is more.
pub(super) fn start_of(text: &str, bytes: usize) -> String {
    if text.len() <= bytes {
        return text.into();
    }
    format!("{} …", text[..text.floor_char_boundary(bytes)].trim_end())
}
