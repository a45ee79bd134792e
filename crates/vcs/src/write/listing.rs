//! Paths as git reads and prints them with `-z`.

use std::path::{Path, PathBuf};

pub(super) fn nul_separated(paths: &[impl AsRef<Path>]) -> Vec<u8> {
    let entries = paths
        .iter()
        .map(|path| [path.as_ref().as_os_str().as_encoded_bytes(), b"\0"].concat());
    entries.flatten().collect()
}

/// The paths of a listing that git has printed with `-z`.
pub(super) fn paths_from(listing: &[u8]) -> impl Iterator<Item = PathBuf> {
    let entries = listing.split(|&byte| byte == 0);
    entries.filter(|entry| !entry.is_empty()).map(path_from)
}

pub(super) fn path_from(bytes: &[u8]) -> PathBuf {
    vined_sys::platform::path_of(bytes)
}
