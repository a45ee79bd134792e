//! Which commits the lines of a file come from.

use crate::{CommitId, Result, Workspace};

/// Each commit with its number of lines, the one with the most first. `line` counts from 1.
pub fn blame(
    workspace: &Workspace,
    commit: CommitId,
    path: &str,
    line: Option<usize>,
) -> Result<Vec<(CommitId, usize)>> {
    let listing = workspace
        .git()
        .args([
            "--literal-pathspecs",
            "blame",
            "--incremental",
            "--no-textconv",
        ])
        .args(line.map(|line| format!("-L{line},{line}")))
        .args([&commit.to_string(), "--", path])
        .bytes()?;
    let mut lines_of = Vec::<(CommitId, usize)>::new();
    let mut places = foldhash::HashMap::default();
    for (commit, lines) in String::from_utf8_lossy(&listing).lines().filter_map(group) {
        let place = *places.entry(commit).or_insert_with(|| {
            lines_of.push((commit, 0));
            lines_of.len() - 1
        });
        lines_of[place].1 += lines;
    }
    lines_of.sort_by_key(|&(_, lines)| std::cmp::Reverse(lines));
    Ok(lines_of)
}

/// A group's line has the commit, two line numbers and a count. Every other line starts with a keyword.
fn group(line: &str) -> Option<(CommitId, usize)> {
    let mut fields = line.split(' ');
    Some((
        CommitId::parse(fields.next()?)?,
        fields.nth(2)?.parse().ok()?,
    ))
}
