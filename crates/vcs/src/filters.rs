//! Files that git stores in another form than the one on disk, as under git-crypt or Git LFS.

use crate::{ObjectId, Result, Workspace};

impl Workspace {
    /// The name in the `filter` attribute of `path`, which is relative to the root.
    pub fn filter_of(&self, path: &str) -> Result<Option<String>> {
        let printed = self
            .git()
            .args(["check-attr", "-z", "filter", "--", path])
            .text()?;
        let value = printed.split('\0').nth(2);
        let name = value.filter(|value| !["unspecified", "unset", "set"].contains(value));
        Ok(name.map(Into::into))
    }

    /// The blob `id` as git would check it out at `path`. This runs the user's command for `filter`.
    pub fn smudged(&self, path: &str, id: ObjectId, filter: &str) -> Result<Vec<u8>> {
        // Otherwise git gives the stored bytes if the filter is missing or fails.
        let required = format!("filter.{filter}.required=true");
        self.git()
            .offline()
            .args(["-c", &required, "cat-file", "--filters"])
            .args([format!("--path={path}"), id.to_string()])
            .bytes()
    }
}
