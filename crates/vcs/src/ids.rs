//! The names of changes and refs. Each is a type of its own, so that none can be passed for another.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::CommitId;

macro_rules! name_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
        #[derive(schemars::JsonSchema)]
        #[serde(transparent)]
        pub struct $name(String);

        impl $name {
            pub fn new(name: impl Into<String>) -> $name {
                $name(name.into())
            }

            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&self.0)
            }
        }
    };
}

name_type! {
    /// The id of a jj change, which its commit keeps when it is rewritten.
    ChangeId
}

name_type! {
    /// A git branch or a jj bookmark, such as `main`.
    BranchName
}

name_type! {
    /// The full name of a git ref, such as `refs/heads/main`.
    RefName
}

name_type! {
    /// The folder of refs in which a team's clones share their state on a remote.
    Namespace
}

impl Default for Namespace {
    fn default() -> Namespace {
        Namespace::new("refs/vine")
    }
}

impl Namespace {
    /// The error says what is wrong with `text`.
    pub fn parse(text: &str) -> Result<Namespace, String> {
        let name = text.trim_end_matches('/');
        if !name.starts_with("refs/") {
            return Err("it must start with `refs/`".into());
        }
        if ["refs/heads", "refs/tags", "refs/remotes", "refs/notes"].contains(&name) {
            return Err(format!("it needs a folder of its own below `{name}`"));
        }
        if gix::refs::FullName::try_from(name).is_err() {
            return Err(format!(
                "`{}` cannot be the name of a ref",
                name.escape_debug()
            ));
        }
        Ok(Namespace::new(name))
    }

    /// The full name of a ref within it.
    pub fn join(&self, name: &str) -> RefName {
        RefName(format!("{self}/{name}"))
    }
}

impl ChangeId {
    /// jj writes the digits of a change id backwards from `z`.
    pub(crate) fn from_bytes(bytes: impl Iterator<Item = u8>) -> ChangeId {
        let digits = bytes.flat_map(|byte| [byte >> 4, byte & 15]);
        ChangeId(digits.map(|digit| char::from(b'z' - digit)).collect())
    }
}

impl BranchName {
    pub fn to_ref(&self) -> RefName {
        RefName(format!("refs/heads/{self}"))
    }
}

/// For the output of git or jj.
pub(crate) fn parse_commit(hex: &str) -> crate::Result<CommitId> {
    CommitId::parse(hex).ok_or_else(|| crate::Error::Unreadable(format!("`{hex}` is no commit id")))
}
