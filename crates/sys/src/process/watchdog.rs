//! Ending a child's process group if this process is killed.

use std::{
    os::unix::process::CommandExt,
    process::{Child, Command, Stdio},
};

/// A shell that waits for the end of a pipe, which the kernel closes however this process dies.
/// Linux could signal the child itself, but not what that has started, and macOS can do neither.
pub(super) struct Watchdog(Child);

impl Watchdog {
    /// `None` if it cannot be started, which is no reason not to run the child.
    pub(super) fn over(group: u32) -> Option<Watchdog> {
        let mut shell = Command::new("/bin/sh");
        shell.args([
            "-c",
            r#"read -r line; kill -s KILL -- "-$0""#,
            &group.to_string(),
        ]);
        shell
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        // It has to outlast whatever ends our group, or all that has our variables.
        shell.process_group(0).env_clear().current_dir("/");
        shell.spawn().ok().map(Watchdog)
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // These fail only if it has gone already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
