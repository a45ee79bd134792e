//! The description of a change that stands for a task.

use std::fmt;

use vined_format::{Annotations, Status};

const ORIGIN: &str = "Vine-Export: ";
const DECISION: &str = "Vine-Decision: ";
const ANNOTATION: &str = "Vine-Annotation: ";

#[derive(PartialEq, Eq)]
pub(crate) struct Description {
    pub(crate) flag: String,
    pub(crate) title: String,
    pub(crate) text: String,
    pub(crate) origin: Option<Origin>,
}

/// What the trailers of an exported change tell of its task.
#[derive(Default, PartialEq, Eq)]
pub(crate) struct Origin {
    pub(crate) file: String,
    pub(crate) id: String,
    pub(crate) decisions: Vec<String>,
    pub(crate) annotations: Annotations,
}

pub(crate) fn status_of(flag: &str) -> Option<Status> {
    match flag.trim().to_lowercase().as_str() {
        "draft" => Some(Status::Planning),
        "todo" => Some(Status::NotStarted),
        "wip" | "untested" => Some(Status::Started),
        "review" => Some(Status::Reviewing),
        "done" => Some(Status::Complete),
        "blocked" | "standby" => Some(Status::Blocked),
        _ => None,
    }
}

pub(crate) fn flag_of(status: Status) -> &'static str {
    match status {
        Status::Planning => "draft",
        Status::NotStarted => "todo",
        Status::Started => "wip",
        Status::Reviewing => "review",
        Status::Complete => "done",
        Status::Blocked => "blocked",
    }
}

impl Description {
    /// `None` for a change that is no task.
    pub(crate) fn parse(message: &str) -> Option<Description> {
        let (flag, rest) = message.trim().strip_prefix("[task:")?.split_once(']')?;
        let (title, body) = rest.split_once('\n').unwrap_or((rest, ""));
        let mut paragraphs: Vec<_> = body.split("\n\n").collect();
        // The export writes its trailers last, so a task's own text cannot pass for them. Someone may have added notes
        // below them since.
        let mut places = (0..paragraphs.len()).rev();
        let trailers = places.find_map(|place| Some((place, Origin::parse(paragraphs[place])?)));
        let origin = trailers.map(|(place, origin)| {
            paragraphs.remove(place);
            origin
        });
        Some(Description {
            flag: flag.into(),
            title: title.trim().into(),
            text: paragraphs.join("\n\n").trim_matches('\n').trim_end().into(),
            origin,
        })
    }
}

impl Origin {
    fn parse(paragraph: &str) -> Option<Origin> {
        let values = |key| {
            paragraph
                .lines()
                .filter_map(move |line| line.strip_prefix(key))
        };
        let (file, id) = values(ORIGIN).next()?.rsplit_once('#')?;
        Some(Origin {
            file: file.into(),
            id: id.trim().into(),
            decisions: values(DECISION).map(Into::into).collect(),
            annotations: values(ANNOTATION).filter_map(annotation).collect(),
        })
    }
}

/// `key(one, two)`
fn annotation(text: &str) -> Option<(String, Vec<String>)> {
    let (key, values) = text.trim_end().strip_suffix(')')?.split_once('(')?;
    let values = values.split(',').map(str::trim).filter(|it| !it.is_empty());
    Some((key.into(), values.map(Into::into).collect()))
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "[task:{}] {}", self.flag, self.title)?;
        if !self.text.is_empty() {
            writeln!(f, "\n{}", self.text)?;
        }
        let Some(origin) = &self.origin else {
            return Ok(());
        };
        writeln!(f, "\n{ORIGIN}{}#{}", origin.file, origin.id)?;
        for (key, values) in &origin.annotations {
            writeln!(f, "{ANNOTATION}{key}({})", values.join(", "))?;
        }
        for decision in &origin.decisions {
            writeln!(f, "{DECISION}{decision}")?;
        }
        Ok(())
    }
}
