//! The version line and the metadata below it.

use super::finding::{Finding, RUN_FMT};
use crate::{
    Code, Diagnostic, Repair,
    body::is_fence,
    diagnostic::Report,
    header::Header,
    plan::DEFAULT_DELIMITER,
    text::{Line, Span, lines},
};

/// The newest minor version whose rules are known, which is also the first with connectives.
const NEWEST_MINOR: u64 = 3;

pub(super) struct Preamble {
    pub(super) span: Span,
    pub(super) has_connectives: bool,
}

pub(super) fn read(text: &str, report: &mut Report) -> Result<Preamble, Diagnostic> {
    let at = |line: Line<'_>, code, message: &str| {
        Diagnostic::at(text, line.number, line.content, code, message.into())
    };
    let mut warn = |warning: Diagnostic| report.add(warning.code, || warning);

    let mut rest = lines(text).skip_while(Line::is_blank);
    let Some((first, [major, minor])) = rest
        .next()
        .and_then(|line| Some((line, version(line.content)?)))
    else {
        return Err(missing_version(text));
    };
    if major != 1 {
        let message = format!("this plan is VINE {major}, and only VINE 1 can be read");
        let fix = if major > 1 {
            "upgrade vine"
        } else {
            "start the file with `vine 1.2.0`"
        };
        return Err(at(first, Code::Version, &message).with_fix(fix));
    }
    if minor > NEWEST_MINOR {
        let message = format!(
            "VINE 1.{minor} is newer than this program, which reads it as 1.{NEWEST_MINOR}"
        );
        warn(at(first, Code::NewerVersion, &message));
    }
    if first.number > 1 || !first.content.starts_with("vine") {
        warn(
            at(
                first,
                Code::Nonstandard,
                "other VINE tools need `vine` in lower case on line 1",
            )
            .with_fix(RUN_FMT),
        );
    }

    let is_end = |line: &Line<'_>| line.content.trim_end() == DEFAULT_DELIMITER;
    let mut metadata = rest.clone().take_while(|line| !is_end(line));
    let header = metadata.find(|line| Header::parse(line.content.trim()).is_some());
    let Some(end) = rest.find(is_end) else {
        let last = lines(text).last().unwrap_or(first);
        let error = at(last, Code::Preamble, "the preamble never ends");
        let error = error.with_fix("put a line `---` before the first task");
        return Err(error.with_repair(header.map(delimiter_above)));
    };
    if let Some(line) = header {
        let cause = "this task stands above the first `---`, where it is not read as one";
        let finding = Finding::new(line.content, cause, "put a line `---` above it");
        warn(
            finding
                .with_repair(delimiter_above(line))
                .on_line(text, line.number, Code::NearMiss),
        );
    }
    if end.content != DEFAULT_DELIMITER {
        warn(
            at(
                end,
                Code::Nonstandard,
                "other VINE tools allow no blanks after `---`",
            )
            .with_fix(RUN_FMT),
        );
    }
    let span = Span {
        start: 0,
        end: Span::locate(end.whole, text).end,
    };
    Ok(Preamble {
        span,
        has_connectives: minor >= NEWEST_MINOR,
    })
}

fn delimiter_above(line: Line<'_>) -> Repair {
    Repair::of_line(line.number, &[DEFAULT_DELIMITER, line.content]).certain_if(true)
}

/// For a plan that was copied out of Markdown.
fn fenced(text: &str) -> Option<Diagnostic> {
    let mut written = lines(text).filter(|line| !line.is_blank());
    let opening = written.next().filter(|line| is_fence(line.content))?;
    let mut repair = Repair::of_line(opening.number, &[]);
    if let Some(closing) = written.last().filter(|line| is_fence(line.content)) {
        repair = repair
            .and(Repair::of_line(closing.number, &[]))
            .certain_if(true);
    }
    let finding = Finding::new(
        opening.content,
        "the plan is wrapped in a code fence",
        "delete this line, and the one that closes it",
    );
    Some(
        finding
            .with_repair(repair)
            .on_line(text, opening.number, Code::MagicLine),
    )
}

fn missing_version(text: &str) -> Diagnostic {
    if let Some(error) = fenced(text) {
        return error;
    }
    let first = lines(text).next().map_or(text, |line| line.content);
    let error = |message| Diagnostic::at(text, 1, first, Code::MagicLine, message);
    match lines(text).find(|line| version(line.content).is_some()) {
        Some(found) => error(format!(
            "the version line must come first, but is on line {}",
            found.number
        ))
        .with_fix("move it to the top, and put a title in `title: …` below it"),
        None => {
            let next = if first.trim().is_empty() {
                "[goal] The goal (planning)"
            } else {
                first
            };
            let repair = Repair::of_line(1, &["vine 1.2.0", DEFAULT_DELIMITER, next]);
            error("there is no version line".into())
                .with_fix("start the file with `vine 1.2.0`")
                .with_repair(Some(repair))
        }
    }
}

/// The major and minor numbers of a line `vine X.Y.Z`.
fn version(line: &str) -> Option<[u64; 2]> {
    let (word, numbers) = line.trim().split_once(char::is_whitespace)?;
    let number = |digits: &str| {
        digits
            .bytes()
            .all(|byte| byte.is_ascii_digit())
            .then(|| digits.parse().ok())?
    };
    let numbers: Vec<u64> = numbers
        .trim_start()
        .splitn(4, '.')
        .map(number)
        .collect::<Option<_>>()?;
    match numbers[..] {
        [major, minor, _] if word.eq_ignore_ascii_case("vine") => Some([major, minor]),
        _ => None,
    }
}
