//! Which branches vine may delete, rewrite, or move pull requests away from.
//!
//! The forge has the record: a pull request that vine has submitted has vine's block in its description.

use vined_forge::{Pull, was_submitted};
use vined_vcs::BranchName;

const LONG_LIVED_NAMES: [&str; 8] = [
    "develop",
    "development",
    "main",
    "master",
    "production",
    "stable",
    "staging",
    "trunk",
];

/// Such a branch goes on after its merge, even if vine has opened that pull request.
pub(crate) fn is_long_lived(name: &BranchName) -> bool {
    let name = name.as_str();
    LONG_LIVED_NAMES.contains(&name) || name.starts_with("release/")
}

pub(crate) fn is_ours(pull: &Pull) -> bool {
    was_submitted(&pull.body) && !is_long_lived(&pull.branch)
}
