//! How large a source may be.

use vined_format::MAX_FILE_BYTES;

use crate::{Error, Result};

#[derive(Clone, Copy)]
pub(super) enum Limit {
    /// Of all the files of a source together.
    Bytes,
    Tasks,
    /// Those that follow from phases and parents count too, since a small source can imply very many.
    Dependencies,
}

impl Limit {
    pub(super) fn check(self, amount: usize) -> Result<()> {
        let (most, limit) = match self {
            Limit::Bytes => (MAX_FILE_BYTES, "64 MiB"),
            Limit::Tasks => (100_000, "100,000 tasks"),
            Limit::Dependencies => (1_000_000, "1,000,000 dependencies"),
        };
        if amount > most {
            return Err(Error::SourceTooLarge { limit });
        }
        Ok(())
    }
}
