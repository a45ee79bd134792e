//! The user's pager, chosen as git chooses it.

use std::{
    env,
    io::Write,
    process::{Command, Stdio},
};

use vined_vcs::Workspace;

/// What the shell exits with when there is no such program.
const NOT_FOUND: i32 = 127;

/// Returns false if there is none to show `text`.
pub(super) fn page(workspace: &Workspace, text: &str) -> bool {
    let named = workspace.git().args(["var", "GIT_PAGER"]).text().ok();
    let pager = named
        .or_else(|| env::var("PAGER").ok())
        .unwrap_or("less".into());
    // It reads keys from the terminal for as long as the user likes, which no other child process does.
    let mut command = Command::new("sh");
    command.args(["-c", pager.trim()]).stdin(Stdio::piped());
    if env::var_os("LESS").is_none() {
        command.env("LESS", "FRX");
    }
    let Ok(mut child) = command.spawn() else {
        return false;
    };
    // Ctrl-C is the pager's now, and the user may leave before the end.
    vined_sys::catch_interrupts();
    let _ = child
        .stdin
        .take()
        .map(|mut input| input.write_all(text.as_bytes()));
    child
        .wait()
        .is_ok_and(|exit| exit.code() != Some(NOT_FOUND))
}
