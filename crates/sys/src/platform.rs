//! What the standard library offers only for one family of systems.

use std::{
    ffi::{OsStr, OsString},
    fs::{File, Metadata},
    io,
    os::unix::{
        self,
        ffi::{OsStrExt, OsStringExt},
        fs::{FileExt, MetadataExt},
    },
    path::{Path, PathBuf},
    time::{Duration, SystemTime, UNIX_EPOCH},
};

/// A connection to another process on this machine.
pub type LocalStream = unix::net::UnixStream;
pub type LocalListener = unix::net::UnixListener;

/// Makes `link` lead to `target`, which need not exist.
pub fn symlink(target: impl AsRef<Path>, link: impl AsRef<Path>) -> io::Result<()> {
    unix::fs::symlink(target, link)
}

/// Whether a file's owner may run it, which is what git goes by.
pub fn is_executable(metadata: &Metadata) -> bool {
    metadata.mode() & 0o100 != 0
}

/// What tells a file from another that has taken its name.
pub fn file_id(metadata: &Metadata) -> u64 {
    metadata.ino()
}

/// When a file was last written or renamed. Unlike the time of its modification, no program can put this back.
pub fn changed_at(metadata: &Metadata) -> SystemTime {
    let seconds = metadata.ctime().clamp(0, u32::MAX.into()) as u64;
    UNIX_EPOCH + Duration::new(seconds, metadata.ctime_nsec() as u32)
}

/// How many names a file has.
pub fn link_count(metadata: &Metadata) -> u64 {
    metadata.nlink()
}

/// Fills `buffer` from `offset` on.
pub fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

/// Writes `bytes` from `offset` on.
pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// A name or a path as git stores it.
pub fn bytes_of(name: &(impl AsRef<OsStr> + ?Sized)) -> &[u8] {
    name.as_ref().as_bytes()
}

/// The path that git stores as `bytes`.
pub fn path_of(bytes: impl Into<Vec<u8>>) -> PathBuf {
    OsString::from_vec(bytes.into()).into()
}

/// Makes a file that does not exist yet, with the modes that a checkout gives.
pub fn write_new(path: &Path, bytes: &[u8], is_executable: bool) -> io::Result<()> {
    use std::{io::Write, os::unix::fs::OpenOptionsExt};
    let mode = if is_executable { 0o777 } else { 0o666 };
    let mut options = File::options();
    options.write(true).create_new(true).mode(mode);
    options.open(path)?.write_all(bytes)
}
