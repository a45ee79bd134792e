//! Merging a landing's changes into one file that the user has edited, as `git merge` would after a commit.

use std::fs;

use super::index_lock::IndexLock;
use crate::{Error, Result};

/// The versions of one file, as a checkout would write them.
pub(super) struct LineMerge<'a> {
    index: &'a IndexLock<'a>,
    path: &'a str,
}

impl<'a> LineMerge<'a> {
    /// `None` if attributes give the file a filter or a way to merge of its own. Its lines then say too little, and
    /// what a filter keeps secret would be backed up in the clear.
    pub(super) fn of(index: &'a IndexLock<'a>, path: &'a str) -> Result<Option<LineMerge<'a>>> {
        let check = ["check-attr", "-z", "filter", "merge", "--", path];
        let listing = index.git().args(check).bytes()?;
        let mut values = listing.split(|&byte| byte == 0).skip(2).step_by(3);
        let is_plain = values.all(|value| value == b"unspecified");
        Ok(is_plain.then_some(LineMerge { index, path }))
    }

    /// `object` names a blob as git does.
    pub(super) fn version(&self, object: &str) -> Result<Vec<u8>> {
        let show = self.index.git().args(["cat-file", "--filters"]);
        show.arg(format!("--path={}", self.path))
            .arg(object)
            .bytes()
    }

    /// `None` on a conflict, and for a file that is no text.
    pub(super) fn merge(&self, base: &[u8], ours: &[u8], theirs: &[u8]) -> Result<Option<Vec<u8>>> {
        let metadata_dir = self.index.workspace().metadata_dir();
        let folder = tempfile::tempdir_in(&metadata_dir).map_err(Error::io(&metadata_dir))?;
        let mut git = self.index.git().args(["merge-file", "--stdout", "--quiet"]);
        for (name, bytes) in [("ours", ours), ("base", base), ("theirs", theirs)] {
            let path = folder.path().join(name);
            fs::write(&path, bytes).map_err(Error::io(&path))?;
            git = git.arg(path);
        }
        let output = git.output()?;
        Ok(output.succeeded().then_some(output.stdout))
    }
}
