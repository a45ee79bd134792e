//! The sandbox on macOS.

use std::{ffi::OsString, fmt::Write, path::Path};

use crate::access::{Access, Paths};

pub(crate) const PROGRAM: &str = "/usr/bin/sandbox-exec";
/// The later of two rules holds. Services such as launchd and Apple events would start a program outside.
const ALWAYS: &str = r#"(version 1)
(allow default)
(deny file-write*)
(allow file-write* (literal "/dev/null") (literal "/dev/tty") (literal "/dev/ptmx") (regex #"^/dev/(fd/|ttys)"))
(deny signal)
(allow signal (target same-sandbox))
(deny job-creation appleevent-send lsopen)
(deny network-outbound (remote unix-socket))
"#;
const WITH_NETWORK: &str =
    "(allow network-outbound (literal \"/private/var/run/mDNSResponder\"))\n";
const WITHOUT_NETWORK: &str =
    "(deny network-outbound (remote ip))\n(deny network-inbound (local ip))\n";

/// Paths are passed as parameters, so that none has to be quoted. `scratch` has the socket for requests.
pub(crate) fn arguments(paths: &Paths, has_network: bool, scratch: &Path) -> Vec<OsString> {
    let mut profile = [
        ALWAYS,
        if has_network {
            WITH_NETWORK
        } else {
            WITHOUT_NETWORK
        },
    ]
    .concat();
    let mut arguments = Vec::new();
    for (number, (path, access)) in paths.0.iter().enumerate() {
        let [all, itself] =
            ["subpath", "literal"].map(|kind| format!(r#"({kind} (param "P{number}"))"#));
        let _ = match access {
            Access::Read => writeln!(
                profile,
                "(allow file-read-data {all}) (deny file-write* {all})"
            ),
            Access::Write => writeln!(
                profile,
                "(allow file-read-data file-write* {all}) (deny file-write-unlink {itself})"
            ),
            Access::Hidden => writeln!(profile, "(deny file-read-data file-write* {all})"),
        };
        if *access == Access::Write || path == scratch {
            let _ = writeln!(profile, "(allow network-outbound {all})");
        }
        let mut parameter = OsString::from(format!("-DP{number}="));
        parameter.push(path);
        arguments.push(parameter);
    }
    arguments.extend(["-p".into(), profile.into(), "--".into()]);
    arguments
}
