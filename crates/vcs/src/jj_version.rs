//! Whether the user's jj is new enough.

use crate::{Error, Result};

/// As (major, minor). An older jj cannot list a workspace whose folder has moved or gone.
const OLDEST: (u32, u32) = (0, 44);

/// Takes what `jj --version` has printed. A version that is too old is an error, and one that makes no sense is not.
pub(crate) fn check_jj_version(printed: &str) -> Result<()> {
    let found = printed
        .trim_start_matches("jj ")
        .split(['-', '+', ' ', '\n'])
        .next()
        .unwrap_or_default();
    let mut numbers = found.split('.').map_while(|number| number.parse().ok());
    match numbers.next().zip(numbers.next()) {
        Some(version) if version < OLDEST => Err(Error::JjTooOld {
            found: found.into(),
            needed: format!("{}.{}", OLDEST.0, OLDEST.1),
        }),
        _ => Ok(()),
    }
}
