//! Text to [`Plan`], in three steps: the preamble, the blocks, and the graph that they form.

mod bad_header;
mod blocks;
mod finding;
mod graph;
mod preamble;
mod slips;
mod status_change;

use self::{finding::RUN_FMT, status_change::StatusChange};
use crate::{
    Code, Diagnostic, MAX_FILE_BYTES, Plan,
    diagnostic::Report,
    encoding::{self, DecodeError, Encoding},
    text::{Line, lines},
};

const RESOLVE_IN_JJ: &str =
    "`jj resolve --tool vine` merges it by task; mend by hand what that leaves";

impl Plan {
    /// Reads any bytes. What is wrong with them is in [`diagnostics`](Plan::diagnostics).
    pub fn parse(bytes: impl Into<Vec<u8>>) -> Plan {
        Plan::parse_like(bytes, &Plan::default())
    }

    /// The same as [`parse`](Plan::parse), but faster when `similar` is another version of the same file.
    pub fn parse_like(bytes: impl Into<Vec<u8>>, similar: &Plan) -> Plan {
        let bytes = bytes.into();
        if bytes.len() > MAX_FILE_BYTES {
            return Plan {
                undecoded: Some(bytes),
                ..Plan::too_large()
            };
        }
        match encoding::decode(bytes) {
            Ok((text, encoding)) => parse_text(text, encoding, similar),
            Err((error, bytes)) => {
                let mut problem = Diagnostic::of_file(Code::Encoding, error.to_string())
                    .with_fix("save it as UTF-8");
                if let DecodeError::Mixed { line } = error {
                    problem.line = line;
                }
                Plan {
                    undecoded: Some(bytes),
                    report: Report::only(problem),
                    ..Plan::default()
                }
            }
        }
    }

    /// Stands in for a file above [`MAX_FILE_BYTES`], so that a caller need not read it.
    pub fn too_large() -> Plan {
        let problem = Diagnostic::of_file(
            Code::Limit,
            format!("this file is above {} MiB", MAX_FILE_BYTES >> 20),
        );
        Plan {
            report: Report::only(problem.with_fix("split it into plans joined by refs")),
            ..Plan::default()
        }
    }

    /// Stands in for a file that could not be read.
    pub fn unreadable(reason: &str) -> Plan {
        let problem = Diagnostic::of_file(
            Code::Unreadable,
            format!("this file cannot be read: {reason}"),
        );
        Plan {
            report: Report::only(problem),
            ..Plan::default()
        }
    }

    /// Stands in for a file that version control holds as a conflict, with no one text.
    pub fn conflicted() -> Plan {
        let problem = Diagnostic::of_file(
            Code::ConflictMarkers,
            "this plan has an unresolved conflict".into(),
        );
        Plan {
            report: Report::only(problem.with_fix(RESOLVE_IN_JJ)),
            ..Plan::default()
        }
    }
}

fn parse_text(text: String, encoding: Encoding, similar: &Plan) -> Plan {
    if encoding == Encoding::Utf8
        && let Some(change) = StatusChange::between(similar, &text)
    {
        return change.apply(similar, text);
    }
    let mut plan = Plan {
        text,
        encoding,
        ..Plan::default()
    };
    if encoding != Encoding::Utf8 {
        let message = format!(
            "this file is {}, which other VINE tools do not read",
            encoding.name()
        );
        plan.report.add(Code::Nonstandard, || {
            Diagnostic::of_file(Code::Nonstandard, message).with_fix(RUN_FMT)
        });
    }
    if let Some(line) = first_lone_cr(&plan.text) {
        let message = "this line ends in a lone CR, which other VINE tools do not read".into();
        let warning = Diagnostic::at(
            &plan.text,
            line.number,
            line.content,
            Code::Nonstandard,
            message,
        );
        plan.report
            .add(Code::Nonstandard, || warning.with_fix(RUN_FMT));
    }
    match preamble::read(&plan.text, &mut plan.report) {
        Ok(preamble) => {
            plan.preamble = preamble.span;
            plan.has_connectives = preamble.has_connectives;
            let near_misses = blocks::read(&mut plan, similar);
            graph::check(&mut plan, &near_misses);
        }
        Err(error) => plan.report = Report::only(error),
    }
    // The nodes stay, so that a plan in conflict still tells which plans it refers to.
    if let Some(error) = conflict_markers(&plan.text) {
        plan.report = Report::only(error);
    }
    plan.report.settle();
    plan
}

fn first_lone_cr(text: &str) -> Option<Line<'_>> {
    let bytes = text.as_bytes();
    memchr::memchr_iter(b'\r', bytes).find(|at| bytes.get(at + 1) != Some(&b'\n'))?;
    lines(text).find(|line| line.ending() == "\r")
}

fn conflict_markers(text: &str) -> Option<Diagnostic> {
    const OPENING: &str = "<<<<<<<";
    const CLOSING: &str = ">>>>>>>";
    memchr::memmem::find(text.as_bytes(), OPENING.as_bytes())?;
    let is_marker = |line: &Line<'_>, marker: &str| {
        let label = line
            .content
            .strip_prefix(marker)
            .map(|rest| rest.trim_start_matches(&marker[..1]));
        label.is_some_and(|label| label.is_empty() || label.starts_with(' '))
    };
    let mut lines = lines(text);
    let opening = lines.find(|line| is_marker(line, OPENING))?;
    lines.find(|line| is_marker(line, CLOSING))?;
    let message = "this plan has an unresolved conflict".into();
    let error = Diagnostic::at(
        text,
        opening.number,
        opening.content,
        Code::ConflictMarkers,
        message,
    );
    let is_from_jj = opening.content.to_ascii_lowercase().contains("< conflict ");
    Some(error.with_fix(if is_from_jj {
        RESOLVE_IN_JJ
    } else {
        "keep the lines that are right and delete the markers"
    }))
}
