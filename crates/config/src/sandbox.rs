//! The table `[sandbox]`.

use std::path::PathBuf;

use serde::{Deserialize, Deserializer, de::Error as _};

/// A mistyped key is an error, since it could leave open what was meant to be closed.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SandboxConfig {
    #[serde(deserialize_with = "paths")]
    pub write: Vec<PathBuf>,
    #[serde(deserialize_with = "paths")]
    pub hide: Vec<PathBuf>,
    /// A name that ends in `*` stands for all that start with the rest.
    pub env: Vec<String>,
    pub network: bool,
    /// The user's own command, in place of the system's sandbox.
    pub wrap: Vec<String>,
}

impl Default for SandboxConfig {
    fn default() -> SandboxConfig {
        SandboxConfig {
            write: Vec::new(),
            hide: Vec::new(),
            env: Vec::new(),
            network: true,
            wrap: Vec::new(),
        }
    }
}

fn paths<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<PathBuf>, D::Error> {
    let paths = Vec::<PathBuf>::deserialize(deserializer)?;
    let is_pattern = |path: &PathBuf| path.to_string_lossy().contains('*');
    match paths
        .iter()
        .find(|path| is_pattern(path) || !(path.is_absolute() || path.starts_with("~")))
    {
        Some(path) => Err(D::Error::custom(format!(
            "`{}` has to start with `/` or `~/`, and to have no `*`",
            path.display()
        ))),
        None => Ok(paths),
    }
}
