//! What all tasks need: their options, and running cargo and other programs.

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
};

pub(crate) type Result<T, E = Box<dyn std::error::Error + Send + Sync>> = std::result::Result<T, E>;

/// The value after `name`.
pub(crate) fn option<'a>(arguments: &'a [String], name: &str) -> Option<&'a str> {
    arguments
        .iter()
        .skip_while(|argument| *argument != name)
        .nth(1)
        .map(String::as_str)
}

/// Builds `vine`, and returns its path.
pub(crate) fn build(is_release: bool) -> Result<PathBuf> {
    // The tests have built all of the workspace already, with the features that that brings.
    let scope: &[&str] = if is_release {
        &["--release"]
    } else {
        &["--workspace", "--all-targets"]
    };
    run(cargo().args(["build", "--locked", "--quiet"]).args(scope))?;
    Ok(target_dir().join(if is_release {
        "release/vine"
    } else {
        "debug/vine"
    }))
}

pub(crate) fn target_dir() -> PathBuf {
    root().join(env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}

pub(crate) fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .ancestors()
        .nth(2)
        .unwrap_or(Path::new("."))
        .to_owned()
}

pub(crate) fn cargo() -> Command {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    // `cargo run` describes this crate to its program, and build scripts that see those variables change run again.
    for (name, _) in env::vars_os().filter(|(name, _)| {
        name.to_str().is_some_and(|name| {
            name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_")
        })
    }) {
        cargo.env_remove(name);
    }
    cargo.current_dir(root());
    cargo
}

pub(crate) fn run(command: &mut Command) -> Result<()> {
    let status = command
        .status()
        .map_err(|cause| format!("cannot run {command:?}: {cause}"))?;
    if status.success() {
        Ok(())
    } else {
        Err(format!("{} failed: {status}", command.get_program().display()).into())
    }
}
