//! From a range that a user typed to its commits. Ranges are git's, and revsets in a jj workspace.

use crate::{CommitId, Error, Repository, Result, Vcs, Workspace, ids::parse_commit};

/// What a diff of a range compares.
#[derive(Debug, Default)]
pub struct RangeEnds {
    /// There are several if the range starts with a merge, and none if it starts with the first commit.
    pub bases: Vec<CommitId>,
    /// `None` for an empty revset, and for jj's root.
    pub tip: Option<CommitId>,
}

/// A range as git resolves it: the ancestors of `included`, less those of `excluded`.
#[derive(Default)]
struct GitRange {
    included: Vec<CommitId>,
    excluded: Vec<CommitId>,
}

impl Repository {
    /// The commits of a range, each before its parents. A single revision stands for that commit alone.
    pub fn range(&self, workspace: &Workspace, range: &str) -> Result<Vec<CommitId>> {
        if workspace.vcs() == Vcs::Jj {
            // jj has no meaning for three dots, so they keep git's.
            return match three_dots(range, Vcs::Jj) {
                Some([one, other]) => {
                    let either = format!("({one})..({other}) | ({other})..({one})");
                    self.revset_within(workspace, range, &either)
                }
                None => self.revset_within(workspace, range, range),
            };
        }
        if self.git_range(workspace, range)?.is_none() {
            return Ok(Vec::from_iter(self.resolve(workspace, range)?));
        }
        let list = ["rev-list", "--date-order", "--end-of-options", range, "--"];
        let listed = workspace.git().offline().args(list).text()?;
        listed.lines().map(parse_commit).collect()
    }

    /// `None` if `range` is written as a single revision.
    pub fn range_ends(&self, workspace: &Workspace, range: &str) -> Result<Option<RangeEnds>> {
        if let Some([one, other]) = three_dots(range, workspace.vcs()) {
            return self.ends_from_fork(workspace, range, one, other).map(Some);
        }
        let (tips, bases) = match workspace.vcs() {
            Vcs::Git => match self.git_range(workspace, range)? {
                Some(GitRange { included, excluded }) => (included, excluded),
                None => return Ok(None),
            },
            Vcs::Jj if is_jj_range(range) => {
                let tips = format!("heads({range})");
                let bases = format!("heads(parents({range}) ~ ({range}))");
                (
                    self.revset_within(workspace, range, &tips)?,
                    self.revset_within(workspace, range, &bases)?,
                )
            }
            Vcs::Jj => return Ok(None),
        };
        match tips[..] {
            [] if bases.is_empty() => Ok(Some(RangeEnds::default())),
            [tip] => Ok(Some(RangeEnds {
                bases,
                tip: Some(tip),
            })),
            _ => Err(unusable(range, "it does not end in one commit")),
        }
    }

    fn ends_from_fork(
        &self,
        workspace: &Workspace,
        range: &str,
        one: &str,
        other: &str,
    ) -> Result<RangeEnds> {
        let one = self.resolve(workspace, one)?;
        let tip = self.resolve(workspace, other)?;
        let fork = match one.zip(tip) {
            Some((one, tip)) => self.objects()?.fork_point(one, tip)?,
            None => None,
        };
        if fork.is_none() && !self.shallow_commits().is_empty() {
            let reason = "this shallow clone lacks the commit that its sides fork from; `git fetch --unshallow` brings it";
            return Err(unusable(range, reason));
        }
        // In jj, every commit descends from the root, which has no files.
        if fork.is_none() && workspace.vcs() == Vcs::Git {
            return Err(unusable(range, "its sides have no commit in common"));
        }
        Ok(RangeEnds {
            bases: Vec::from_iter(fork),
            tip,
        })
    }

    /// `None` for a single revision.
    fn git_range(&self, workspace: &Workspace, range: &str) -> Result<Option<GitRange>> {
        if !may_be_git_range(range) {
            return Ok(None);
        }
        let parse = ["rev-parse", "--revs-only", "--end-of-options", range, "--"];
        let output = workspace.git().offline().args(parse).output()?;
        if !output.succeeded() {
            return Err(unusable(range, "git does not know both of its ends"));
        }
        let mut parsed = GitRange::default();
        for line in String::from_utf8_lossy(&output.stdout).lines() {
            let (list, id) = match line.strip_prefix('^') {
                Some(id) => (&mut parsed.excluded, id),
                None => (&mut parsed.included, line),
            };
            // The id may be that of a tag.
            match self.resolve(workspace, id) {
                Err(Error::UnknownRevision { .. }) => {
                    return Err(unusable(range, "one of its ends is not a commit"));
                }
                commit => list.extend(commit?),
            }
        }
        // `A^!` excludes nothing if A is a first commit, and is a range all the same.
        let is_single =
            parsed.included.len() == 1 && parsed.excluded.is_empty() && !range.ends_with("^!");
        Ok((!is_single).then_some(parsed))
    }

    /// Evaluates a revset that was made from `range`, which is what an error names.
    fn revset_within(
        &self,
        workspace: &Workspace,
        range: &str,
        revset: &str,
    ) -> Result<Vec<CommitId>> {
        self.revset(workspace, revset).map_err(|error| match error {
            Error::Failed { .. } if range.contains("HEAD") => unusable(
                range,
                "jj says `@` for the working copy, and `@-` for its parent",
            ),
            Error::Failed { cause, .. } => unusable(range, &cause),
            error => error,
        })
    }
}

fn unusable(range: &str, reason: &str) -> Error {
    Error::UnusableRange {
        range: range.into(),
        reason: reason.into(),
    }
}

/// Spares a single revision the process that would find out.
fn may_be_git_range(text: &str) -> bool {
    text.starts_with('^') || ["..", "^!", "^@", "^-"].iter().any(|it| text.contains(it))
}

/// `main..@` is a range even while it holds one commit, and `heads(main..@)` is none.
fn is_jj_range(revset: &str) -> bool {
    ["..", "::"]
        .iter()
        .any(|operator| find_outermost(revset, operator).is_some())
}

/// The sides of `A...B`. One that is left out is the head.
fn three_dots(range: &str, vcs: Vcs) -> Option<[&str; 2]> {
    let (at, head) = match vcs {
        Vcs::Git if range.starts_with(":/") => return None,
        Vcs::Git => (find_outermost(range, "...")?, "HEAD"),
        Vcs::Jj => (find_outermost(range, "...")?, "@"),
    };
    let sides = [&range[..at], &range[at + "...".len()..]];
    Some(sides.map(|side| if side.trim().is_empty() { head } else { side }))
}

/// Where `operator` first stands outside brackets and quotes.
fn find_outermost(text: &str, operator: &str) -> Option<usize> {
    let mut depth = 0_usize;
    let mut quote = None;
    let mut characters = text.char_indices();
    while let Some((at, character)) = characters.next() {
        match (quote, character) {
            (Some('"'), '\\') => _ = characters.next(),
            (Some(open), _) if character == open => quote = None,
            (Some(_), _) => {}
            (None, '"' | '\'') => quote = Some(character),
            (None, '(' | '{') => depth += 1,
            (None, ')' | '}') => depth = depth.saturating_sub(1),
            (None, _) if depth == 0 && text[at..].starts_with(operator) => return Some(at),
            (None, _) => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_revset_is_a_range_by_its_outermost_operator() {
        for (revset, expected) in [
            ("main..@", true),
            ("main::", true),
            ("trunk()..@ & mine()", true),
            ("main", false),
            ("heads(main..@)", false),
            (r#""a..b""#, false),
            (r#"description("\")..")"#, false),
            ("description('é)')..@", true),
        ] {
            assert_eq!(is_jj_range(revset), expected, "{revset}");
        }
    }

    #[test]
    fn a_side_of_three_dots_that_is_left_out_is_the_head() {
        for (range, vcs, expected) in [
            ("main...topic", Vcs::Git, Some(["main", "topic"])),
            ("main...", Vcs::Git, Some(["main", "HEAD"])),
            ("...main", Vcs::Jj, Some(["@", "main"])),
            ("main..topic", Vcs::Git, None),
            (":/Wait...", Vcs::Git, None),
            ("HEAD^{/Wait...}", Vcs::Git, None),
            ("description('Wait...')", Vcs::Jj, None),
        ] {
            assert_eq!(three_dots(range, vcs), expected, "{range}");
        }
    }
}
