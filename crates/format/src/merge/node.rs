//! Merges a node that both sides changed, field by field.

use super::{
    lines::{self, Chunk},
    output::Output,
    sequence::{Versions, align, pick},
};
use crate::{
    Status,
    body::BodyLine,
    edit::block::{Block, Fields},
    header::{self, Header},
    text::{Line, lines},
};

pub(super) fn merge(blocks: [&Block<'_>; 3], out: &mut Output) {
    merge_header(blocks, out);
    merge_body(blocks, out);
}

fn merge_header(blocks: [&Block<'_>; 3], out: &mut Output) {
    let [base, ours, theirs] =
        blocks.map(|block| lines(&block.text).next().map_or("", |line| line.whole));
    if let Some(line) = pick(base, ours, theirs) {
        return out.text.push_str(line);
    }
    let headers = blocks.map(Block::header);
    if headers[1].1.kind != headers[2].1.kind {
        return out.conflict(base, ours, theirs);
    }
    // Each side's line with all that merges taken over. They differ only in the fields that conflict.
    let [for_us, for_them] = [1, 2].map(|winner| merged_header(headers, winner));
    let whole = |header: &str| ours.replacen(headers[1].0, header, 1);
    if for_us == for_them && Fields::of(&for_us).is_some() {
        out.text.push_str(&whole(&for_us));
    } else {
        out.conflict(
            &whole(&merged_header(headers, 0)),
            &whole(&for_us),
            &whole(&for_them),
        );
    }
}

fn merged_header(headers: [(&str, Header); 3], winner: usize) -> String {
    let names = headers.map(|(line, header)| header.name.of(line));
    let details = headers.map(|(line, header)| header.detail.of(line));
    let detail = match headers.map(|(_, header)| header.status) {
        [Some(base), Some(ours), Some(theirs)] => merged_status(base, ours, theirs).map(|status| {
            if status == ours {
                details[1]
            } else {
                details[2]
            }
        }),
        _ => pick(details[0], details[1], details[2]),
    };

    let annotations = headers
        .map(|(line, header)| header::annotations(header.annotations.of(line)).collect::<Vec<_>>());
    let mut tail = String::new();
    for versions in align(
        [&annotations[0][..], &annotations[1], &annotations[2]],
        |annotation| annotation.key,
    ) {
        let all = [versions.base, versions.ours, versions.theirs];
        let [base, ours, theirs] =
            all.map(|found| found.map(|found| found.values().collect::<Vec<_>>()));
        let side = pick(&base, &ours, &theirs)
            .map_or(winner, |values| if *values == ours { 1 } else { 2 });
        tail.extend(all[side].map(|annotation| annotation.whole));
    }

    let (line, header) = headers[1];
    let mut line = line.to_owned();
    line.replace_range(header.annotations.range(), &tail);
    line.replace_range(header.detail.range(), detail.unwrap_or(details[winner]));
    line.replace_range(
        header.name.range(),
        pick(names[0], names[1], names[2]).unwrap_or(names[winner]),
    );
    line
}

fn merged_status(base: Status, ours: Status, theirs: Status) -> Option<Status> {
    pick(base, ours, theirs)
        .or((ours.is_beyond(base) && theirs.is_beyond(base)).then_some(ours.max(theirs)))
}

/// Dependencies, decisions and attachments merge as sets. The description merges as lines, and then takes
/// the places that its lines have among the others.
fn merge_body(blocks: [&Block<'_>; 3], out: &mut Output) {
    let bodies = blocks.map(|block| block.body().collect::<Vec<_>>());
    let kept = |Versions { base, ours, theirs }: Versions<(Line<'_>, BodyLine<'_>)>| {
        let [base_line, our_line, their_line] =
            [base, ours, theirs].map(|found| found.map(|(line, _)| line.whole));
        let line = pick(base_line, our_line, their_line)
            .unwrap_or(our_line.and(their_line).and(our_line))?;
        Some((line.to_owned(), ours.or(theirs)?.1.is_text()))
    };
    let aligned = align([&bodies[0][..], &bodies[1], &bodies[2]], |(_, parsed)| {
        parsed
    });
    let layout: Vec<(String, bool)> = aligned.into_iter().filter_map(kept).collect();

    let [base, ours, theirs] = bodies.each_ref().map(|body| {
        body.iter()
            .filter(|(_, parsed)| parsed.is_text())
            .map(|(line, _)| line.whole)
            .collect::<Vec<_>>()
    });
    let mut description = Output {
        text: String::new(),
        ..*out
    };
    for chunk in lines::merge(&base, &ours, &theirs) {
        match chunk {
            Chunk::Clean(lines) => description.text.extend(lines.iter().copied()),
            Chunk::Conflict { base, ours, theirs } => {
                description.conflict(&base.concat(), &ours.concat(), &theirs.concat())
            }
        }
    }
    out.conflicts = description.conflicts;

    let laid_out: String = layout
        .iter()
        .filter(|(_, is_text)| *is_text)
        .map(|(line, _)| line.as_str())
        .collect();
    if laid_out == description.text {
        return out.text.extend(layout.into_iter().map(|(line, _)| line));
    }
    let (above, below) =
        layout.split_at(layout.iter().position(|(_, is_text)| *is_text).unwrap_or(0));
    out.text.extend(above.iter().map(|(line, _)| line.as_str()));
    out.text.push_str(&description.text);
    out.text.extend(
        below
            .iter()
            .filter(|(_, is_text)| !is_text)
            .map(|(line, _)| line.as_str()),
    );
}
