//! The templates for a pull request's title and body.

use serde::Deserialize;

/// Text with fields in braces. Braces around anything but a name are text.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Template(Vec<Piece>);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Piece {
    Text(String),
    Field(TemplateField),
}

/// The names with a dot, and the second spellings, are those of jj-vine's templates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum TemplateField {
    #[strum(serialize = "subject", serialize = "first.description_first_line")]
    Subject,
    Description,
    Commits,
    #[strum(serialize = "commit", serialize = "head.id")]
    Commit,
    #[strum(serialize = "change_id", serialize = "head.change_id")]
    ChangeId,
    #[strum(serialize = "branch", serialize = "bookmark_name")]
    Branch,
    #[strum(serialize = "base", serialize = "parent_bookmark_name")]
    Base,
    StackIndex,
    StackCount,
    Task,
    Id,
    Name,
    #[strum(serialize = "first.id")]
    FirstCommit,
    #[strum(serialize = "first.change_id")]
    FirstChangeId,
    #[strum(serialize = "first.description")]
    FirstMessage,
    #[strum(serialize = "first.description_not_first_line")]
    FirstBody,
    #[strum(serialize = "head.description_first_line")]
    HeadSubject,
    #[strum(serialize = "head.description")]
    HeadMessage,
    #[strum(serialize = "head.description_not_first_line")]
    HeadBody,
}

impl Template {
    pub fn field(field: TemplateField) -> Template {
        Template(vec![Piece::Field(field)])
    }

    pub fn text(text: &str) -> Template {
        Template(vec![Piece::Text(text.into())])
    }

    /// What a field gives is not searched for further fields.
    pub fn fill(&self, value_of: impl Fn(TemplateField) -> String) -> String {
        let filled = self.0.iter().map(|piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Field(field) => value_of(*field),
        });
        filled.collect()
    }
}

impl TryFrom<String> for Template {
    type Error = String;

    fn try_from(text: String) -> Result<Template, String> {
        let is_name = |name: &str| {
            let is_allowed = |c: char| c.is_ascii_alphabetic() || c == '_' || c == '.';
            !name.is_empty() && name.chars().all(is_allowed)
        };
        let mut parts = text.split('{');
        let mut pieces = Vec::from_iter(parts.next().map(|start| Piece::Text(start.into())));
        for part in parts {
            let Some((name, rest)) = part.split_once('}').filter(|(name, _)| is_name(name)) else {
                pieces.push(Piece::Text(format!("{{{part}")));
                continue;
            };
            let field = name.parse().map_err(|_| {
                format!(
                    "`{{{name}}}` is none of the fields subject, description, commits, commit, change_id, branch, \
                     base, stack_index, stack_count, task, id and name"
                )
            })?;
            pieces.extend([Piece::Field(field), Piece::Text(rest.into())]);
        }
        Ok(Template(pieces))
    }
}

#[test]
fn only_names_in_braces_are_fields_and_values_stay_text() {
    let fill = |text: &str| {
        Template::try_from(text.to_owned())
            .map(|template| template.fill(|field| format!("{{{field:?}}}")))
    };
    assert_eq!(
        fill("[{id}] {bookmark_name} { a: 1 } {").unwrap(),
        "[{Id}] {Branch} { a: 1 } {"
    );
    assert!(
        fill("{subjekt}")
            .unwrap_err()
            .starts_with("`{subjekt}` is none")
    );
}
