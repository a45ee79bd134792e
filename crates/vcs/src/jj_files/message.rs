//! Reading a file that holds one protobuf message.

use std::{fmt::Display, fs, io, path::Path};

use prost::Message;

use crate::{Error, Result};

/// `None` if there is no such file.
pub(super) fn read<M: Message + Default>(path: &Path) -> Result<Option<M>> {
    match fs::read(path) {
        Ok(bytes) => match M::decode(&bytes[..]) {
            Ok(message) => Ok(Some(message)),
            Err(cause) => Err(unknown_form(path, cause)),
        },
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(cause) => Err(Error::io(path)(cause)),
    }
}

pub(super) fn unknown_form(path: &Path, cause: impl Display) -> Error {
    Error::Unreadable(format!(
        "{} is damaged, or is from a jj that is newer than this vine knows ({cause})",
        path.display()
    ))
}
