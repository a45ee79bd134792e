//! Users' text as a picture can hold it.

/// Cuts `text` to `width` columns, and takes out what no picture's language can hold.
pub(crate) fn label(text: &str, width: usize) -> String {
    use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};
    let clean = text.chars().map(|c| {
        if c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}') {
            ' '
        } else {
            c
        }
    });
    if text.width() <= width {
        return clean.collect();
    }
    let fitting = clean.scan(0, |used, c| {
        *used += c.width().unwrap_or(1);
        (*used < width).then_some(c)
    });
    fitting.chain(['…']).collect()
}
