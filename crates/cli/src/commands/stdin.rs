//! What a command is given on its standard input.

use std::io::Read;

use vined_format::MAX_FILE_BYTES;

use crate::error::Result;

/// One byte past the limit is read, so that whoever parses it can tell that it is too long.
pub(super) fn read_stdin() -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::io::stdin()
        .take(MAX_FILE_BYTES as u64 + 1)
        .read_to_end(&mut bytes)
        .map_err(vined_sys::Error::io("read", "stdin"))?;
    Ok(bytes)
}
