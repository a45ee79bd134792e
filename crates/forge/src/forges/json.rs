//! Reading and writing the JSON of any forge.

use serde::{Deserialize, Deserializer};
use vined_vcs::CommitId;

use crate::Result;

/// The forges write null for an empty text or list.
pub(super) fn or_default<'de, D: Deserializer<'de>, T: Default + Deserialize<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or_default())
}

/// And they write null or an empty text for no commit.
pub(super) fn commit<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<CommitId>, D::Error> {
    Ok(CommitId::parse(&or_default::<_, String>(deserializer)?))
}

/// A request's fields, less those that are null.
pub(super) fn without_nulls(mut body: serde_json::Value) -> serde_json::Value {
    if let Some(fields) = body.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    body
}
