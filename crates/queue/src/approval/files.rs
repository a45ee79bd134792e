//! Which changes to files need approval under the table `[approval]`.

use vined_engine::Config;
use vined_format::{Check, Node};
use vined_symbols::Footprint;
use vined_vcs::{ChangedFile, FileEntry, FileKind, Objects};
use vined_work::{
    ApprovalReason, Result,
    workspace::{differ_only_in_statuses, is_plan},
};

/// `own` is the task as the trunk has it, and `checks` are its checks as the work has them.
pub(super) fn for_files(
    objects: &Objects<'_>,
    config: &Config,
    own: Option<Node<'_>>,
    checks: &[Check],
    changes: &[ChangedFile],
) -> Result<Vec<ApprovalReason>> {
    let planned_checks = own.map_or(Vec::new(), Node::checks);
    // A worker may add a check, so only a new file counts as its own by that alone.
    let is_of_own_check = |change: &ChangedFile| {
        let file = change.name();
        let is_of = |check: &Check| {
            let runner = config.check_runners.of(check);
            check.path() == file || runner.is_some_and(|(_, runner)| runner.support.matches(&file))
        };
        planned_checks.iter().any(is_of) || (change.old.is_none() && checks.iter().any(is_of))
    };
    let config = &config.approval;
    let touches = match own {
        Some(own) if config.outside_touches => own.touches(),
        _ => Vec::new(),
    };
    let footprint = Footprint::new(&touches);

    let mut listed = Vec::new();
    let mut shortened = Vec::new();
    let mut outside = Vec::new();
    for change in changes {
        let file = change.name();
        let versions =
            || -> Result<_> { Ok([content(objects, change.old)?, content(objects, change.new)?]) };
        let is_listed = config.paths.matches(&file);
        let is_append_only = config.append_only.matches(&file) && change.old.is_some();
        if is_listed || is_append_only {
            let [old, new] = versions()?;
            let keeps_kind = change.old.map(|old| old.kind) == change.new.map(|new| new.kind);
            let is_longer = keeps_kind && keeps_every_line(&old, &new);
            // Every task changes its own status.
            if is_plan(&file) && keeps_kind && differ_only_in_statuses(old, new) {
                continue;
            }
            listed.extend(is_listed.then(|| file.clone()));
            shortened.extend((is_append_only && !is_longer).then(|| file.clone()));
        }
        if !is_plan(&file) && !is_of_own_check(change) {
            outside.extend(footprint.outside(&file, || versions().unwrap_or_default()));
        }
    }

    let mut reasons = Vec::new();
    if !listed.is_empty() {
        reasons.push(ApprovalReason::ChangesListedPaths { files: listed });
    }
    if !shortened.is_empty() {
        reasons.push(ApprovalReason::RemovesLines { files: shortened });
    }
    if !outside.is_empty() {
        reasons.push(ApprovalReason::OutsideTouches { changed: outside });
    }
    Ok(reasons)
}

fn content(objects: &Objects<'_>, entry: Option<FileEntry>) -> Result<Vec<u8>> {
    Ok(match entry {
        None => Vec::new(),
        Some(entry) if entry.kind == FileKind::Submodule => entry.id.to_string().into_bytes(),
        Some(entry) => objects.blob(entry.id)?,
    })
}

/// Whether `new` has all lines of `old`, in their order. Line ends do not count.
fn keeps_every_line(old: &[u8], new: &[u8]) -> bool {
    let mut new = lines(new);
    lines(old).all(|line| new.any(|other| other == line))
}

fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = bytes.split_inclusive(|&byte| byte == b'\n');
    lines.map(<[u8]>::trim_ascii_end)
}

#[test]
fn lines_may_be_added_anywhere_and_none_may_be_changed_or_moved() {
    for (new, expected) in [
        ("one\ntwo\nthree\n", true),
        ("zero\r\none\r\nhalf\r\ntwo\r\n", true),
        ("one\n", false),
        ("two\none\n", false),
        ("one\n# two\n", false),
        ("one\n  two\n", false),
        ("", false),
    ] {
        assert_eq!(
            keeps_every_line(b"one\ntwo", new.as_bytes()),
            expected,
            "{new:?}"
        );
    }
}
