//! Arguments that several commands share.

use clap::builder::{PossibleValue, TypedValueParser};
use vined_edit::{Addition, AdditionKind};
use vined_engine::{parse_date, parse_end_date};
use vined_format::Status;

use crate::error::Result;

#[derive(clap::Args)]
pub(crate) struct Where {
    /// Only tasks with this annotation, as in `role=backend`, or without it, as in `role!=backend`
    #[arg(long = "where", value_name = "KEY=VALUE")]
    pub(crate) conditions: Vec<String>,
}

#[derive(clap::Args)]
pub(crate) struct At {
    /// As of this git revision or jj revset
    #[arg(long, value_name = "REV")]
    pub(crate) at: Option<String>,
}

#[derive(clap::Args)]
pub(crate) struct Period {
    /// Only what was committed from this time on: `2026-03-01`, `last week`, `2 days ago`
    #[arg(long, value_name = "DATE")]
    since: Option<String>,
    /// Only what was committed up to this time, or to the end of this day
    #[arg(long, value_name = "DATE")]
    until: Option<String>,
}

/// Both ends are given as instants, since the daemon's time zone need not be the caller's.
impl Period {
    pub(crate) fn since(&self) -> Result<Option<String>> {
        let since = self.since.as_deref().map(parse_date).transpose()?;
        Ok(since.as_ref().map(ToString::to_string))
    }

    pub(crate) fn until(&self) -> Result<Option<String>> {
        let until = self.until.as_deref().map(parse_end_date).transpose()?;
        Ok(until.as_ref().map(ToString::to_string))
    }
}

#[derive(clap::Args)]
pub(crate) struct Owner {
    /// Who you are [default: $VINE_AGENT, else your user name]
    #[arg(long = "as", value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub(crate) owner: Option<String>,
}

#[derive(clap::Args)]
pub(crate) struct Added {
    /// Any number of lines
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    description: Option<String>,
    /// What it depends on
    #[arg(long, value_name = "ID", num_args = 1.., value_delimiter = ',')]
    depends_on: Vec<String>,
    /// What depends on it [default: the root]
    #[arg(long, value_name = "ID", num_args = 1.., value_delimiter = ',')]
    needed_by: Vec<String>,
    /// An annotation, as in `priority=high`
    #[arg(long, value_name = "KEY=VALUES", value_parser = annotation)]
    annotate: Vec<Annotation>,
}

impl Added {
    pub(crate) fn addition(&self, name: String, kind: AdditionKind) -> Addition {
        let with_values = |(key, values): &Annotation| Some((key.clone(), values.clone()?));
        Addition {
            name,
            kind,
            description: self.description.clone(),
            depends_on: self.depends_on.clone(),
            needed_by: self.needed_by.clone(),
            annotations: self.annotate.iter().filter_map(with_values).collect(),
        }
    }
}

/// A key with its values, or with none for one that is to go.
pub(crate) type Annotation = (String, Option<Vec<String>>);

/// Reads `key=a,b`, `@key(a, b)` as in a plan, or `key=`.
pub(crate) fn annotation(text: &str) -> Result<Annotation, &'static str> {
    let text = text.trim_start_matches('@');
    let split = |values: &str| values.split(',').map(String::from).collect();
    match text.split_at_checked(text.find(['=', '(']).unwrap_or(text.len())) {
        Some((key, "=")) => Ok((key.into(), None)),
        Some((key, rest)) if rest.starts_with('=') => Ok((key.into(), Some(split(&rest[1..])))),
        Some((key, rest)) if rest.ends_with(')') => {
            Ok((key.into(), Some(split(&rest[1..rest.len() - 1]))))
        }
        _ => Err("write it as `priority=high` or `@touches(src/**, docs/**)`"),
    }
}

/// Offers the six statuses in help and completions, and takes their other spellings too.
pub(crate) fn status() -> impl TypedValueParser<Value = Status> {
    let offered = Status::ALL.map(|status| {
        let other_spellings = if status == Status::NotStarted {
            &["not-started", "not started"][..]
        } else {
            &[]
        };
        PossibleValue::new(status.as_str()).aliases(other_spellings)
    });
    clap::builder::PossibleValuesParser::new(offered).try_map(|word| word.parse::<Status>())
}

pub(crate) fn duration(text: &str) -> Result<std::time::Duration, String> {
    vined_engine::parse_duration(text).map_err(|error| error.to_string())
}

pub(super) fn jobs() -> impl TypedValueParser<Value = u16> {
    clap::value_parser!(u16).range(1..=1024)
}

pub(super) fn dollars(text: &str) -> Result<f64, &'static str> {
    let dollars = text.trim_start_matches('$').parse().ok();
    dollars
        .filter(|dollars: &f64| dollars.is_finite() && *dollars >= 0.0)
        .ok_or("write it as a number of dollars, such as `20` or `2.50`")
}

#[derive(clap::Args)]
pub(crate) struct Mine {
    /// The claimed task [default: this workspace's, or your only one]
    task: Option<String>,
    #[command(flatten)]
    owner: Owner,
}

impl Owner {
    pub(crate) fn claim(&self) -> vined_work::Mine<'_> {
        vined_work::Mine {
            task: None,
            owner: self.owner.as_deref(),
        }
    }
}

impl Mine {
    pub(crate) fn claim(&self) -> vined_work::Mine<'_> {
        vined_work::Mine {
            task: self.task.as_deref(),
            owner: self.owner.owner.as_deref(),
        }
    }
}

#[derive(clap::Args)]
pub(super) struct Revisions {
    /// A branch or bookmark, a git revision or range, or a jj revset
    #[arg(value_name = "REV")]
    named: Vec<String>,
    /// The same, as jj writes it
    #[arg(short, long = "revisions", alias = "revset", value_name = "REVSET")]
    revisions: Vec<String>,
    /// All of your own branches that are on the remote
    #[arg(long)]
    tracked: bool,
}

impl Revisions {
    pub(super) fn selection(self, create: bool) -> vined_stacks::Selection {
        vined_stacks::Selection {
            revisions: [self.named, self.revisions].concat(),
            tracked: self.tracked,
            create,
        }
    }
}
