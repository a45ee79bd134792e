//! Lines that parse, but not as they were probably meant. The format's reading stands, and each gets a warning.

use super::{bad_header, finding::Finding};
use crate::{
    ANNOTATION_KEYS, Check, PRIORITY_WORDS, Repair,
    annotations::{is_known, is_mistyped_review, is_one_slip_from, lacks_commas, rank},
    body::BodyLine,
    check::is_mistyped_check,
    closest,
    header::{self, Annotation, Header},
    is_id,
    keys::{CHECK, PRIORITY, REVIEW, ROLE, SUPERSEDES, TOUCHES, adds_up},
    text::{Line, excerpt},
};

const ARROWS: [&str; 8] = ["-->", "->", "=>", "–>", "—>", "→", "⇒", "⟶"];
const HEADER_STARTS: [&str; 4] = ["[", "ref [", "anyof [", "allof ["];

/// True of most lines, which are then spared the search for each kind of slip.
pub(super) fn is_plainly_prose(line: &str) -> bool {
    line.starts_with(|first: char| first.is_ascii_alphabetic())
        && !HEADER_STARTS.iter().any(|start| line.starts_with(start))
}

/// The id, if a line of description would be a dependency with the right arrow, and whether that is certain.
pub(super) fn arrow_target(line: &str) -> Option<(&str, bool)> {
    let text = without_bullet(line.trim());
    let after = ARROWS
        .iter()
        .find_map(|arrow| text.strip_prefix(arrow))?
        .trim_start();
    let first = after
        .split([',', '('])
        .next()?
        .trim()
        .trim_matches(['[', ']', '`']);
    is_id(first).then_some((first, first == after && !is_code(line)))
}

/// `header` is the line of the header above, if that parses.
pub(super) fn in_description<'a>(
    line: Line<'a>,
    header: Option<Line<'_>>,
    is_after_description: bool,
    delimiter: &str,
) -> Option<Finding<'a>> {
    let text = line.content.trim();
    if without_bullet(text).starts_with('@') && !is_code(line.content) {
        return stray_annotations(line, header?, is_after_description)
            .or_else(|| stray_review(line));
    }
    if !HEADER_STARTS.iter().any(|start| text.starts_with(start)) {
        return None;
    }
    let parses = Header::parse(text).is_some();
    if !parses && !bad_header::was_meant_as_one(text) {
        return None;
    }
    let fix = match parses {
        true => "put a delimiter line above it".into(),
        false => format!(
            "put a delimiter line above it, and note that {}",
            bad_header::explain(line).cause
        ),
    };
    // An indented one may be an example, and `[x] Sign off (complete)` an item of a checklist.
    let is_certain = parses
        && text.len() == line.content.trim_end().len()
        && !["[x]", "[X]"].iter().any(|tick| text.starts_with(tick));
    let repair = Repair::of_line(line.number, &[delimiter, text]).certain_if(is_certain);
    Some(
        Finding::new(
            text,
            "this looks like a header, but is read as description",
            fix,
        )
        .with_repair(repair),
    )
}

pub(super) fn in_code_block<'a>(line: Line<'a>, read_as: BodyLine<'_>) -> Finding<'a> {
    let what = match read_as {
        BodyLine::Dependency(_) => "a dependency",
        BodyLine::Attachment { .. } => "an attachment",
        BodyLine::Decision(_) | BodyLine::Text(_) => "a decision",
    };
    let repair = Repair::of_line(line.number, &[&format!(" {}", line.content)]);
    Finding::new(
        line.content,
        format!("this line is in a code block, but is read as {what}"),
        "put a blank before it",
    )
    .with_repair(repair)
}

/// What is wrong with the annotations of a header that parses.
pub(super) fn in_header<'a>(
    line: Line<'a>,
    header: &Header,
) -> impl Iterator<Item = Finding<'a>> + use<'a> {
    let text = line.content.trim();
    let of_each = header::annotations(header.annotations.of(text))
        .filter_map(move |found| in_annotation(line, found));
    annotations_in_name(line, header).into_iter().chain(of_each)
}

fn stray_annotations<'a>(
    line: Line<'a>,
    header: Line<'_>,
    is_after_description: bool,
) -> Option<Finding<'a>> {
    let text = line.content.trim();
    let moved = format!("{} {text}", header.content.trim_end());
    header::annotations(text).find(|found| is_known(found.key) || is_mistyped_review(*found))?;
    Header::parse(moved.trim()).filter(|moved| moved.annotations.range().len() > text.len())?;
    let repair = Repair::of_line(header.number, &[&moved]).and(Repair::of_line(line.number, &[]));
    let overrides = |found: Annotation<'_>| {
        !adds_up(found.key)
            && header
                .content
                .to_lowercase()
                .contains(&format!("@{}(", found.key.to_lowercase()))
    };
    // After description, it may be a part of that, or belong to a task whose delimiter is missing.
    let is_certain = !is_after_description && !header::annotations(text).any(overrides);
    let cause = "this looks like an annotation, but is read as description";
    Some(
        Finding::new(text, cause, "move it to the end of the header")
            .with_repair(repair.certain_if(is_certain)),
    )
}

/// A guard in any other shape guards nothing either.
fn stray_review(line: Line<'_>) -> Option<Finding<'_>> {
    let text = without_bullet(line.content.trim());
    let key = text[1..].split(|it: char| !it.is_alphanumeric()).next()?;
    let cause = "this is read as description, and holds no landing";
    key.eq_ignore_ascii_case(REVIEW).then(|| {
        Finding::new(
            text,
            cause,
            "write `@review(human)` at the end of the header",
        )
    })
}

/// Markdown's code without a fence.
fn is_code(line: &str) -> bool {
    line.starts_with("    ") || line.starts_with('\t')
}

fn without_bullet(text: &str) -> &str {
    let after_number = || {
        text.trim_start_matches(|it: char| it.is_ascii_digit())
            .strip_prefix(". ")
    };
    let after_sign = ["- ", "* ", "+ "]
        .iter()
        .find_map(|bullet| text.strip_prefix(bullet));
    after_sign
        .or_else(after_number)
        .map_or(text, str::trim_start)
}

fn annotations_in_name<'a>(line: Line<'a>, header: &Header) -> Option<Finding<'a>> {
    let name = header.name.of(line.content.trim());
    let stray = &name[name.strip_suffix(')')?.find(" @")?..];
    let found = header::annotations(stray)
        .find(|found| is_known(found.key) || is_mistyped_review(*found))?;
    let mended = line.content.trim_end().replacen(stray, "", 1) + stray;
    Header::parse(mended.trim())?;
    let cause = "this annotation stands before the status, so it is read as a part of the name";
    // `@role(admin)` is a common decorator too, and may be what the task is about.
    let repair = Repair::of_line(line.number, &[&mended]).certain_if(!found.has_key(ROLE));
    Some(
        Finding::new(stray.trim_start(), cause, "move it to the end of the line")
            .with_repair(repair),
    )
}

fn in_annotation<'a>(line: Line<'a>, found: Annotation<'a>) -> Option<Finding<'a>> {
    if found.has_key(PRIORITY) {
        let word = found.values().next().filter(|word| rank(word).is_none())?;
        let cause = format!(
            "`{}` is not a priority, and counts as medium",
            excerpt(word)
        );
        return Some(
            match closest(word, PRIORITY_WORDS.into_iter().chain(["urgent"])) {
                Some(meant) => Finding::new(word, cause, format!("did you mean `{meant}`?"))
                    .with_repair(Repair::replacing(line, word, meant)),
                None => Finding::new(word, cause, "use critical, high, medium, low or a number"),
            },
        );
    }
    if found.has_key(CHECK) {
        return in_check(line, found);
    }
    if found.has_key(TOUCHES) || found.has_key(SUPERSEDES) {
        let value = found.values().find(|value| lacks_commas(value))?;
        let listed = Vec::from_iter(value.split_whitespace()).join(", ");
        let fix = "put commas between paths, or quotes around one that has a blank";
        return Some(
            Finding::new(value, "this is read as several paths", fix)
                .with_repair(Repair::replacing(line, value, &listed)),
        );
    }
    // Short keys are too close to each other, and to other words, to tell a slip by.
    let is_meant = |key: &&&str| key.len() > REVIEW.len() && is_one_slip_from(found.key, key);
    let meant = if is_mistyped_review(found) {
        REVIEW
    } else if is_mistyped_check(found) {
        CHECK
    } else {
        ANNOTATION_KEYS.iter().find(is_meant)?
    };
    let cause = format!("vine knows no `@{}`", excerpt(found.key));
    Some(
        Finding::new(found.key, cause, format!("did you mean `@{meant}`?"))
            .with_repair(Repair::replacing(line, found.key, meant)),
    )
}

fn in_check<'a>(line: Line<'a>, found: Annotation<'a>) -> Option<Finding<'a>> {
    const FORM: &str = "name a file of tests from the root, as in `@check(tests/test_pay.py)`";
    if found.values().next().is_none() {
        return Some(Finding::new(found.key, "this names no check", FORM));
    }
    found.values().find_map(|value| {
        if let Some(fault) = Check::parse(value).fault() {
            let cause = format!("this check cannot pass, since it {fault}");
            return Some(Finding::new(value, cause, FORM));
        }
        if value.contains('*') && !value.contains("::") {
            return Some(Finding::new(
                value,
                "a check is one file, and no pattern",
                FORM,
            ));
        }
        let listed = Vec::from_iter(value.split_whitespace()).join(", ");
        let fix = "put commas between checks, or quotes around one that has a blank";
        let finding = Finding::new(value, "this is read as one path", fix);
        lacks_commas(value).then(|| finding.with_repair(Repair::replacing(line, value, &listed)))
    })
}
