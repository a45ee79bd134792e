//! File names that differ only in case or in the form of their accents. On macOS they name the same file.

use unicode_normalization::UnicodeNormalization;

pub(crate) fn are_spelled_alike(one: &str, other: &str) -> bool {
    let folded = |name: &str| name.nfd().flat_map(char::to_lowercase).collect::<String>();
    folded(one) == folded(other)
}
