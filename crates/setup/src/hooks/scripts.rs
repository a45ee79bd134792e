//! The text of our hook scripts, and what can be told from the text of others.

use std::{fs, path::Path};

pub(super) const OPENING: &str = "# >>> vine >>>\n";
pub(super) const CLOSING: &str = "# <<< vine <<<\n";
pub(super) const SET_ASIDE: &str = "before-vine";

/// The hooks that Git LFS wants too.
pub(super) const LFS_HOOKS: [&str; 2] = ["post-commit", "post-merge"];

pub(super) fn call(hook: &str) -> String {
    format!("if command -v vine >/dev/null 2>&1; then vine hook {hook} \"$@\" || exit; fi")
}

pub(super) fn block(hook: &str) -> String {
    format!("{OPENING}{}\n{CLOSING}", call(hook))
}

/// The script without its advice, which is how version 0.1.0 wrote it.
pub(super) fn bare_script(hook: &str) -> String {
    format!(
        "#!/bin/sh\n{}# Made by `vine hooks install`. Your own commands can go below.\n",
        block(hook)
    )
}

pub(super) fn chaining_script(hook: &str) -> String {
    format!(
        "#!/bin/sh\n{}if [ -x \"$0.{SET_ASIDE}\" ]; then exec \"$0.{SET_ASIDE}\" \"$@\"; fi\n",
        block(hook)
    )
}

pub(super) fn lfs_call(hook: &str) -> String {
    format!("git lfs {hook} \"$@\"")
}

/// The hook as it is installed where there was none.
pub fn script(hook: &str) -> String {
    let mut script = bare_script(hook);
    // `git lfs install` prints a hook that it refuses to replace, so this is where its user will look.
    if LFS_HOOKS.contains(&hook) {
        script += &format!(
            "# If you use Git LFS, keep this hook, and add this line to it without the `#`:\n# {}\n",
            lfs_call(hook)
        );
    }
    script
}

/// Of a script or an attributes file, the lines that are no comments.
pub(super) fn code_lines(path: &Path) -> Vec<String> {
    let bytes = fs::read(path).unwrap_or_default();
    String::from_utf8_lossy(&bytes)
        .lines()
        .filter(|line| !line.trim_start().starts_with('#'))
        .map(Into::into)
        .collect()
}

pub(super) fn mentions(path: &Path, text: &str) -> bool {
    code_lines(path).iter().any(|line| line.contains(text))
}

pub(super) fn calls_us(path: &Path, hook: &str) -> bool {
    mentions(path, &format!("vine hook {hook}"))
}

pub(super) fn is_executable(path: &Path) -> bool {
    path.metadata()
        .is_ok_and(|metadata| vined_sys::platform::is_executable(&metadata))
}
