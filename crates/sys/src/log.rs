//! The log of a worker or a gate, which keeps only the newest of a long output.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use crate::{Error, Result, sharing};

/// A log that has grown to this is moved aside, in place of the last that was.
const LARGEST_PART: usize = 8 << 20;

pub struct Log {
    path: PathBuf,
    file: File,
    length: usize,
}

impl Log {
    pub fn create(path: &Path) -> Result<Log> {
        Ok(Log {
            path: path.into(),
            file: open(path).map_err(Error::io("write", path))?,
            length: 0,
        })
    }

    /// A full disk costs the log, and is for the process itself to run into.
    pub fn add(&mut self, bytes: &[u8]) {
        let _ = self.try_to_add(bytes);
    }

    /// Cuts a log that was written by other means down to its end.
    pub(crate) fn shorten(path: &Path) -> io::Result<()> {
        let mut file = File::open(path)?;
        if file.metadata()?.len() <= LARGEST_PART as u64 {
            return Ok(());
        }
        let mut end = Vec::new();
        file.seek(SeekFrom::End(-(LARGEST_PART as i64)))?;
        file.take(LARGEST_PART as u64).read_to_end(&mut end)?;
        fs::write(path, end)
    }

    fn try_to_add(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.length + bytes.len() > LARGEST_PART {
            fs::rename(&self.path, self.path.with_extension("log.old"))?;
            self.file = open(&self.path)?;
            self.length = 0;
        }
        self.length += bytes.len();
        self.file.write_all(bytes)
    }
}

fn open(path: &Path) -> io::Result<File> {
    sharing::open_or_create(path, File::options().append(true))
}
