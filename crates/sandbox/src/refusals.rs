//! Telling from a failed command's output that the sandbox has refused it a write.

const SIGNS: [&str; 2] = ["read-only file system", "erofs"];
const LONGEST_PATH: usize = 200;

/// With the path, if the message has one. It completes "…; ".
pub fn explain_refusal(output: &str) -> Option<String> {
    let is_refusal = |line: &&str| SIGNS.iter().any(|sign| line.to_lowercase().contains(sign));
    let lines: Vec<_> = output.lines().collect();
    let at = lines.iter().rposition(is_refusal)?;
    // Some programs name the path a few lines before the cause.
    let words = lines[at.saturating_sub(3)..=at]
        .iter()
        .rev()
        .flat_map(|line| {
            line.rsplit(|it: char| {
                it.is_whitespace() || it.is_control() || "'\"`‘’:,\\".contains(it)
            })
        });
    let path = words
        .into_iter()
        .find(|word| word.starts_with('/') && word.len() <= LONGEST_PATH);
    let place = path.map_or("outside the workspace".into(), |path| format!("to {path}"));
    Some(format!(
        "the sandbox has refused a write {place}, which `write` under `[sandbox]` in vine.toml can allow"
    ))
}

#[test]
fn the_path_is_found_in_the_messages_of_common_tools() {
    for output in [
        "/bin/sh: 1: cannot create /srv/x: Read-only file system",
        "OSError: [Errno 30] Read-only file system: '/srv/x'",
        "Error: EROFS: read-only file system, open '/srv/x'\n    at /lib/fs.js",
        "error: failed to create directory `/srv/x`\n\nCaused by:\n  Read-only file system (os error 30)",
    ] {
        assert!(
            explain_refusal(output)
                .unwrap()
                .contains("a write to /srv/x,"),
            "{output}"
        );
    }
    assert_eq!(explain_refusal("/srv/x: No such file"), None);
}
