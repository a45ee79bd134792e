//! The id of a commit.

use std::fmt;

use gix::ObjectId;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error as _};

/// The id of a commit. It prints, and is stored, in hex.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, schemars::JsonSchema)]
#[schemars(with = "String")]
pub struct CommitId(pub(crate) ObjectId);

impl CommitId {
    /// Reads a whole id in hex.
    pub fn parse(hex: &str) -> Option<CommitId> {
        ObjectId::from_hex(hex.as_bytes()).ok().map(CommitId)
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<CommitId> {
        ObjectId::try_from(bytes).ok().map(CommitId)
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }

    /// Its first digits, for a message.
    pub fn short(&self) -> impl fmt::Display {
        self.0.to_hex_with_len(8)
    }

    /// Whether it is jj's root commit, which git does not have.
    pub(crate) fn is_root(self) -> bool {
        self.0.is_null()
    }
}

impl fmt::Display for CommitId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for CommitId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CommitId({self})")
    }
}

impl Serialize for CommitId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for CommitId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<CommitId, D::Error> {
        let hex = String::deserialize(deserializer)?;
        CommitId::parse(&hex).ok_or_else(|| D::Error::custom("expected a whole commit id"))
    }
}
