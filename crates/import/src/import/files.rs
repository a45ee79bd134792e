//! Reading the files of a source as text.

use std::{
    io::{self, Read},
    path::{Path, PathBuf},
};

use vined_format::{MAX_FILE_BYTES, decode_text};
use vined_sys::file;

use super::limits::Limit;
use crate::{Error, Result, notes::Notes};

/// Reads by the names that the user gave, and holds all that it reads to one limit.
pub(super) struct Files<'a> {
    cwd: &'a Path,
    bytes_read: usize,
}

impl<'a> Files<'a> {
    pub(super) fn new(cwd: &'a Path) -> Files<'a> {
        Files { cwd, bytes_read: 0 }
    }

    pub(super) fn locate(&self, source: impl AsRef<Path>) -> PathBuf {
        self.cwd.join(source)
    }

    /// A file, or stdin for `-`, in any encoding that a plan may have. The text has LF line ends.
    pub(super) fn text(&mut self, source: impl AsRef<Path>, notes: &mut Notes) -> Result<String> {
        let source = source.as_ref();
        let bytes = self.bytes(source)?;
        self.bytes_read += bytes.len();
        Limit::Bytes.check(self.bytes_read)?;
        let name = source.display().to_string();
        let decoded = decode_text(bytes).map_err(|cause| Error::SourceEncoding {
            source: name.clone(),
            cause: cause.to_string(),
        })?;
        if decoded.doubt.is_some() {
            notes.add("not UTF-8, and so read as Windows-1252", name);
        }
        Ok(decoded.text.replace("\r\n", "\n").replace('\r', "\n"))
    }

    fn bytes(&self, source: &Path) -> Result<Vec<u8>> {
        let read = if source == Path::new("-") {
            let mut bytes = Vec::new();
            let mut stdin = io::stdin().take(MAX_FILE_BYTES as u64 + 1);
            stdin.read_to_end(&mut bytes).map(|_| bytes)
        } else {
            let path = self.locate(source);
            let length = path.metadata().map_or(0, |metadata| metadata.len());
            Limit::Bytes.check(usize::try_from(length).unwrap_or(usize::MAX))?;
            file::read(&path)
        };
        read.map_err(|cause| unreadable(source, &cause))
    }
}

pub(super) fn unreadable(source: &Path, cause: &io::Error) -> Error {
    Error::UnreadableSource {
        source: source.display().to_string(),
        is_missing: cause.kind() == io::ErrorKind::NotFound,
        cause: cause.to_string(),
    }
}
