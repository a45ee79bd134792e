//! The sandbox on Linux.

use std::{ffi::OsString, path::Path};

use crate::{
    Purpose,
    access::{Access, Paths},
};

pub(crate) const PROGRAM: &str = "bwrap";
/// With a namespace of its own, it can neither signal other processes nor read their variables.
const ALWAYS: &str =
    "--ro-bind / / --dev /dev --proc /proc --unshare-pid --unshare-ipc --cap-drop ALL";
/// NixOS has all its programs behind this symlink.
const PROGRAMS_OF_NIXOS: &str = "/run/current-system";

/// `empty` is a file to show in place of those that are hidden.
pub(crate) fn arguments(
    paths: &Paths,
    has_network: bool,
    purpose: &Purpose,
    empty: &Path,
) -> Vec<OsString> {
    let mut arguments: Vec<OsString> = ALWAYS.split(' ').map(Into::into).collect();
    arguments.extend((!has_network).then(|| "--unshare-net".into()));
    let lifetime: &[&str] = match purpose {
        // Its first process has to leave our process group, or the services in its namespace would end with that.
        Purpose::Setup => &["--new-session"],
        // A hook may have been started with the user's terminal, into which it could type.
        Purpose::Hook(_) => &["--new-session", "--die-with-parent"],
        Purpose::Worker(_) | Purpose::Agent(_) | Purpose::Command => &["--die-with-parent"],
    };
    arguments.extend(lifetime.iter().map(Into::into));
    for (path, access) in &paths.0 {
        let (flag, source) = match access {
            Access::Read => ("--ro-bind", Some(path.as_path())),
            Access::Write => ("--bind", Some(path.as_path())),
            Access::Hidden if path.is_dir() => ("--tmpfs", None),
            Access::Hidden => ("--ro-bind", Some(empty)),
        };
        arguments.push(flag.into());
        arguments.extend(source.map(Into::into));
        arguments.push(path.into());
    }
    arguments.extend(["--ro-bind-try", PROGRAMS_OF_NIXOS, PROGRAMS_OF_NIXOS, "--"].map(Into::into));
    arguments
}
