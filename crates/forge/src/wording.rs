//! A pull request's title and text, from its commits and its task.

use vined_config::{Template, TemplateField};
use vined_vcs::{BranchName, Commit, is_trailer_block};

use crate::text::{cut, defuse};

/// The forges take 255 characters or a few more, with a draft's prefix.
const LONGEST_TITLE: usize = 240;

#[derive(Clone, Debug, Default)]
pub struct Wording {
    pub title: String,
    /// It is written once, when the pull request is opened, and is people's to edit from then on.
    pub body: String,
}

/// What the fields of a template are filled from.
pub struct Material<'a> {
    /// The pull request's own, oldest first.
    pub commits: &'a [Commit],
    pub branch: &'a BranchName,
    pub base: &'a BranchName,
    /// Its place in its stack, from 1, and the size of that.
    pub place: (usize, usize),
    pub task: Option<TaskText<'a>>,
}

/// What a pull request tells of its task.
#[derive(Clone, Copy)]
pub struct TaskText<'a> {
    pub file: &'a str,
    pub id: &'a str,
    pub name: &'a str,
    pub description: &'a str,
    pub decisions: &'a [String],
}

/// With none, the default.
#[derive(Clone, Debug, Default)]
pub(crate) struct Templates {
    pub(crate) for_one_commit: Option<Template>,
    pub(crate) for_several: Option<Template>,
}

impl Templates {
    pub(crate) fn always(template: Template) -> Templates {
        Templates {
            for_one_commit: Some(template.clone()),
            for_several: Some(template),
        }
    }

    fn fill(&self, default: TemplateField, material: &Material<'_>) -> String {
        let template = if material.commits.len() > 1 {
            &self.for_several
        } else {
            &self.for_one_commit
        };
        match template {
            Some(template) => template.fill(|field| material.value(field)),
            None => material.value(default),
        }
    }
}

impl Wording {
    pub(crate) fn new(titles: &Templates, bodies: &Templates, material: &Material<'_>) -> Wording {
        let title = titles.fill(TemplateField::Subject, material);
        let title = match title.split_whitespace().collect::<Vec<_>>().join(" ") {
            title if title.is_empty() => material.branch.to_string(),
            title => cut(&title, LONGEST_TITLE),
        };
        Wording {
            title,
            body: bodies.fill(TemplateField::Description, material),
        }
    }
}

impl Material<'_> {
    /// A person who writes "Fixes #12" in a commit means it. In a task's pull request, nobody has chosen the words.
    fn value(&self, field: TemplateField) -> String {
        let value = self.plain_value(field).unwrap_or_default();
        if self.task.is_some() {
            defuse(&value)
        } else {
            value
        }
    }

    fn plain_value(&self, field: TemplateField) -> Option<String> {
        let first = self.commits.first();
        let head = self.commits.last();
        Some(match field {
            TemplateField::Subject => first?.subject().into(),
            TemplateField::Description => self.description(),
            TemplateField::Commits => self.list(|commit| commit.subject().into()),
            TemplateField::Commit => head?.id.short().to_string(),
            TemplateField::ChangeId => short_change_id(head?),
            TemplateField::Branch => self.branch.to_string(),
            TemplateField::Base => self.base.to_string(),
            TemplateField::StackIndex => self.place.0.to_string(),
            TemplateField::StackCount => self.place.1.to_string(),
            TemplateField::Task => format!("{}#{}", self.task?.file, self.task?.id),
            TemplateField::Id => self.task?.id.into(),
            TemplateField::Name => self.task?.name.into(),
            TemplateField::FirstCommit => first?.id.short().to_string(),
            TemplateField::FirstChangeId => short_change_id(first?),
            TemplateField::FirstMessage => first?.message.trim().into(),
            TemplateField::FirstBody => body_of(first?),
            TemplateField::HeadSubject => head?.subject().into(),
            TemplateField::HeadMessage => head?.message.trim().into(),
            TemplateField::HeadBody => body_of(head?),
        })
    }

    fn description(&self) -> String {
        let of_commits = match self.commits {
            [only] => body_of(only),
            _ => self.list(|commit| format!("{}\n\n{}", commit.subject(), body_of(commit))),
        };
        let decisions = self.task.iter().flat_map(|task| task.decisions);
        let parts = [
            self.task
                .map(|task| task.description.to_owned())
                .unwrap_or_default(),
            decisions
                .map(|decision| format!("- Decided: {decision}\n"))
                .collect(),
            of_commits,
        ];
        let parts = parts
            .iter()
            .map(|part| part.trim())
            .filter(|part| !part.is_empty());
        parts.collect::<Vec<_>>().join("\n\n")
    }

    fn list(&self, text_of: impl Fn(&Commit) -> String) -> String {
        let item = |commit| {
            format!(
                "- {}\n",
                text_of(commit)
                    .trim()
                    .replace('\n', "\n  ")
                    .replace("\n  \n", "\n\n")
            )
        };
        self.commits.iter().map(item).collect()
    }
}

/// The message without its subject and its trailers.
fn body_of(commit: &Commit) -> String {
    let body = commit
        .message
        .trim()
        .split_once('\n')
        .map_or("", |(_, body)| body.trim());
    let (before, last) = body.rsplit_once("\n\n").unwrap_or(("", body));
    let lines: Vec<_> = last.lines().collect();
    // `Fixes: #12` is a trailer that is meant for the forge.
    let is_trailers = is_trailer_block(&lines) && defuse(last) == last;
    if is_trailers { before } else { body }.into()
}

fn short_change_id(commit: &Commit) -> String {
    commit.lasting_id().chars().take(8).collect()
}
