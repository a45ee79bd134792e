//! The three-way merge of plans, by node and field.

mod lines;
mod node;
mod output;
mod sequence;

use std::borrow::Cow;

use self::{
    lines::Chunk,
    output::Output,
    sequence::{Versions, align, pick},
};
use crate::{
    Diagnostic, Plan,
    edit::block::{self, Block},
    encoding::Encoding,
    plan::{self, metadata_entry},
    text::{drop_final_line_end, ends_line, line_ending, lines},
};

pub use self::output::Markers;

/// The result of [`merge`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Merged {
    /// The merged file. It holds the work of both sides even if the merge is not clean.
    pub bytes: Vec<u8>,
    /// Whether a person has to look at it.
    pub outcome: MergeOutcome,
}

/// How a merge ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MergeOutcome {
    /// The result is a valid plan.
    Clean,
    /// This many places are between conflict markers.
    Conflicts(usize),
    /// The changes fit together as text, but the plan has these errors.
    Invalid(Vec<Diagnostic>),
}

/// Merges two versions of a plan that both come from `base`, which is empty if both created the file.
pub fn merge(base: &[u8], ours: &[u8], theirs: &[u8], markers: Markers) -> Merged {
    let first = Plan::parse(ours);
    if let Some(bytes) = pick(base, ours, theirs) {
        return judge(bytes.to_vec(), &first);
    }
    let plans = [
        Plan::parse_like(base, &first),
        Plan::parse_like(theirs, &first),
    ];
    let plans = [&plans[0], &first, &plans[1]];
    if plans
        .iter()
        .zip([base, ours, theirs])
        .any(|(plan, bytes)| plan.text().is_empty() && bytes.len() > 3)
    {
        return merge_bytes([base, ours, theirs], markers);
    }

    // A side that converted its line ends has not changed every line.
    let endings = plans.map(|plan| line_ending(plan.text()));
    let ending = prefer_ours(endings);
    let plans = [0, 1, 2].map(|side| match endings[side] == ending {
        true => Cow::Borrowed(plans[side]),
        false => Cow::Owned(with_ending(plans[side], ending)),
    });
    let plans = plans.each_ref().map(|plan| &**plan);

    let mut out = Output {
        text: String::with_capacity(ours.len()),
        ending,
        markers,
        conflicts: 0,
    };
    let is_readable =
        |side: usize| !plans[side].report.has_syntax_error || (side == 0 && base.is_empty());
    if (0..3).all(is_readable) {
        merge_nodes(plans, &mut out);
    } else {
        merge_lines(plans, &mut out);
    }
    if out.conflicts == 0 && !prefer_ours(plans.map(|plan| ends_line(plan.text()))) {
        drop_final_line_end(&mut out.text);
    }

    let encoding = prefer_ours(plans.map(|plan| plan.encoding));
    let survives = |bytes: &Cow<'_, [u8]>| {
        encoding != Encoding::Windows1252
            || crate::decode_text(bytes.to_vec()).is_ok_and(|read| read.text == out.text)
    };
    let bytes = encoding
        .encode(&out.text)
        .filter(survives)
        .unwrap_or(out.text.as_bytes().into())
        .into_owned();
    match out.conflicts {
        0 => judge(bytes, &first),
        count => Merged {
            bytes,
            outcome: MergeOutcome::Conflicts(count),
        },
    }
}

fn judge(bytes: Vec<u8>, similar: &Plan) -> Merged {
    let plan = Plan::parse_like(bytes.clone(), similar);
    Merged {
        bytes,
        outcome: if plan.is_valid() {
            MergeOutcome::Clean
        } else {
            MergeOutcome::Invalid(plan.errors())
        },
    }
}

/// For matters of form, where a conflict would help nobody.
fn prefer_ours<T: PartialEq + Copy>([base, ours, theirs]: [T; 3]) -> T {
    pick(base, ours, theirs).unwrap_or(ours)
}

fn with_ending(plan: &Plan, ending: &str) -> Plan {
    let text = lines(plan.text()).flat_map(|line| {
        [
            line.content,
            if line.ending().is_empty() { "" } else { ending },
        ]
    });
    let mut converted = Plan::parse_like(text.collect::<String>(), plan);
    converted.encoding = plan.encoding;
    converted
}

fn merge_nodes(plans: [&Plan; 3], out: &mut Output) {
    merge_preamble(plans, out);
    let delimiter = plan::delimiter(&out.text).to_owned();
    let plain_gap = format!("{delimiter}{}", out.ending);
    let parts = plans.map(block::split);
    // Spacing is kept where it still fits: with the same delimiter, and not around the first node.
    let fits = plans.map(|plan| plan.delimiter() == delimiter);
    let blocks = parts
        .each_ref()
        .map(|(blocks, _)| blocks.iter().enumerate().collect::<Vec<_>>());
    let first_gap = prefer_ours([0, 1, 2].map(|side| match parts[side].0.first() {
        Some(block) if fits[side] => &*block.gap,
        _ => "",
    }));

    let mut is_first = true;
    for Versions { base, ours, theirs } in
        align([&blocks[0][..], &blocks[1], &blocks[2]], |(_, block)| {
            &*block.id
        })
    {
        let all = [base, ours, theirs];
        let gaps = [0, 1, 2].map(|side| {
            all[side]
                .filter(|&(at, _)| at > 0 && fits[side])
                .map(|(_, block)| &*block.gap)
        });
        let gap = if is_first {
            first_gap
        } else {
            prefer_ours(gaps).unwrap_or(&plain_gap)
        };
        let [base, ours, theirs] = all.map(|found| found.map(|(_, block)| block));
        fn text<'a>(block: Option<&'a Block<'_>>) -> Option<&'a str> {
            block.map(|block| &*block.text)
        }
        let same_meaning = |a: usize, b: usize| {
            let [a, b] = [a, b].map(|side| all[side].map(|(at, _)| plans[side].node(at)));
            a.zip(b).is_some_and(|(a, b)| {
                a.status() == b.status() && crate::diff::changed_fields(a, b).is_empty()
            })
        };
        match (
            pick(text(base), text(ours), text(theirs)),
            base,
            ours,
            theirs,
        ) {
            (Some(None), ..) => continue,
            (Some(Some(text)), ..) => out.text.extend([gap, text]),
            (None, Some(base), Some(ours), Some(theirs)) => {
                out.text.push_str(gap);
                node::merge([base, ours, theirs], out);
            }
            (None, None, Some(ours), Some(_)) if same_meaning(1, 2) => {
                out.text.extend([gap, &ours.text])
            }
            // One side removed what the other only reformatted.
            (None, ..) if same_meaning(0, 1) || same_meaning(0, 2) => continue,
            (None, ..) => {
                let [base, ours, theirs] = [base, ours, theirs]
                    .map(|side| text(side).map_or(String::new(), |text| [gap, text].concat()));
                out.conflict(&base, &ours, &theirs);
            }
        }
        is_first = false;
    }
    out.text.push_str(prefer_ours(
        [0, 1, 2].map(|side| if fits[side] { &*parts[side].1 } else { "" }),
    ));
}

fn merge_preamble(plans: [&Plan; 3], out: &mut Output) {
    #[derive(PartialEq, Eq, Hash)]
    enum Key {
        Version,
        Entry(String),
        Other(String),
        End,
    }
    let keyed = plans.map(|plan| {
        let all: Vec<_> = lines(plan.preamble.of(plan.text())).collect();
        let version = all.iter().position(|line| !line.is_blank());
        let key = |at: usize| match metadata_entry(all[at].content) {
            _ if Some(at) == version => Key::Version,
            _ if at + 1 == all.len() => Key::End,
            Some((key, _)) => Key::Entry(key.to_lowercase()),
            None => Key::Other(all[at].content.to_owned()),
        };
        let line = |at: usize| {
            if ends_line(all[at].whole) {
                all[at].whole.to_owned()
            } else {
                [all[at].whole, out.ending].concat()
            }
        };
        (0..all.len())
            .map(|at| (key(at), line(at)))
            .collect::<Vec<_>>()
    });
    let sides = keyed
        .each_ref()
        .map(|lines| lines.iter().collect::<Vec<_>>());
    let mut aligned = align([&sides[0][..], &sides[1], &sides[2]], |(key, _)| key);
    aligned.sort_by_key(|line| line.ours.is_some_and(|(key, _)| *key == Key::End));
    for Versions { base, ours, theirs } in aligned {
        let [base, ours, theirs] =
            [base, ours, theirs].map(|found| found.map_or("", |(_, line)| line));
        out.merge_text(base, ours, theirs);
    }
}

fn merge_lines(plans: [&Plan; 3], out: &mut Output) {
    let ending = out.ending;
    let [base, ours, theirs] = plans.map(|plan| {
        lines(plan.text())
            .map(|line| line.content)
            .collect::<Vec<_>>()
    });
    let join = |lines: &[&str]| {
        lines
            .iter()
            .flat_map(|line| [line, ending])
            .collect::<String>()
    };
    for chunk in lines::merge(&base, &ours, &theirs) {
        match chunk {
            Chunk::Clean(lines) => out.text.push_str(&join(lines)),
            Chunk::Conflict { base, ours, theirs } => {
                out.conflict(&join(base), &join(ours), &join(theirs))
            }
        }
    }
}

/// For input that is not even text.
fn merge_bytes(files: [&[u8]; 3], markers: Markers) -> Merged {
    let [base, ours, theirs] = files.map(|file| {
        file.split_inclusive(|&byte| byte == b'\n')
            .collect::<Vec<_>>()
    });
    let mut bytes = Vec::new();
    let mut conflicts = 0;
    for chunk in lines::merge(&base, &ours, &theirs) {
        match chunk {
            Chunk::Clean(lines) => bytes.extend(lines.concat()),
            Chunk::Conflict { base, ours, theirs } => {
                conflicts += 1;
                for (marker, side) in markers.around([base, ours, theirs], "\n") {
                    if bytes.last().is_some_and(|&last| last != b'\n') {
                        bytes.push(b'\n');
                    }
                    bytes.extend(marker.into_bytes().into_iter().chain(side.concat()));
                }
            }
        }
    }
    match conflicts {
        0 => judge(bytes, &Plan::default()),
        count => Merged {
            bytes,
            outcome: MergeOutcome::Conflicts(count),
        },
    }
}
