//! jj-vine's settings, which are the fallback for ours.

use serde_json::Value;
use vined_config::{Diagram, ForgeKind, MergePolicy, Template, TemplateField};
use vined_vcs::{UserSettings, Workspace};

use crate::{Error, Result, diagram::Diagrams, wording::Templates};

#[derive(Clone, Copy)]
pub(crate) struct JjVine<'a>(pub(crate) &'a UserSettings);

impl<'a> JjVine<'a> {
    pub(crate) fn text(self, key: &str) -> Option<&'a str> {
        self.0.text(&format!("jj-vine.{key}"))
    }

    pub(crate) fn flag(self, key: &str) -> Option<bool> {
        self.0.get(&format!("jj-vine.{key}"))?.as_bool()
    }

    pub(crate) fn kind(self) -> Option<ForgeKind> {
        self.text("forge")?.parse().ok()
    }

    /// A key of the table for one forge.
    pub(crate) fn of_forge(self, kind: ForgeKind, key: &str) -> Option<&'a str> {
        let table = match kind {
            ForgeKind::GitHub => "github",
            ForgeKind::GitLab => "gitlab",
            ForgeKind::Gitea => "forgejo",
            ForgeKind::Azure => "azure",
        };
        self.text(&format!("{table}.{key}"))
    }

    /// The project that pull requests go to, if it is not the one that is pushed to.
    pub(crate) fn target_project(self, kind: ForgeKind) -> Option<String> {
        let project = self.of_forge(kind, "targetProject")?;
        if kind != ForgeKind::Azure {
            return Some(project.into());
        }
        let keys = ["targetRepositoryName", "targetRepositoryId"];
        let repository = keys.iter().find_map(|key| self.of_forge(kind, key))?;
        Some(format!("{project}/{repository}"))
    }

    pub(crate) fn reviewers(self) -> Option<Vec<String>> {
        let names = self.0.get("jj-vine.defaultReviewers")?.as_array()?;
        Some(
            names
                .iter()
                .filter_map(Value::as_str)
                .map(Into::into)
                .collect(),
        )
    }

    pub(crate) fn merge(self) -> Option<MergePolicy> {
        let is_squashed = self.flag("squashCommits")?;
        Some(if is_squashed {
            MergePolicy::Squash
        } else {
            MergePolicy::Merge
        })
    }

    pub(crate) fn diagrams(self) -> Diagrams {
        let style = |shape: &str| match self.flag("description.enabled") {
            Some(false) => Diagram::None,
            _ => {
                let style = self.text(&format!("description.diagram.{shape}"));
                style
                    .and_then(|style| style.parse().ok())
                    .unwrap_or(Diagram::Auto)
            }
        };
        Diagrams {
            chain: style("linear"),
            tree: style("tree"),
            graph: style("complex"),
        }
    }

    pub(crate) fn titles(self) -> Result<Templates> {
        self.templates("title", |style| {
            Ok(Template::field(match style {
                "firstRevisionFirstLine" => TemplateField::Subject,
                "firstRevisionFullMessage" => TemplateField::FirstMessage,
                "headRevisionFirstLine" => TemplateField::HeadSubject,
                "headRevisionFullMessage" => TemplateField::HeadMessage,
                "bookmarkName" => TemplateField::Branch,
                custom => return Template::try_from(custom.to_owned()),
            }))
        })
    }

    pub(crate) fn bodies(self, workspace: &Workspace) -> Result<Templates> {
        if self.flag("description.enabled") == Some(false) {
            return Ok(Templates::always(Template::text("")));
        }
        self.templates("description", |style| {
            Ok(Template::field(match style {
                "none" => return Ok(Template::text("")),
                "notFirstLine" => TemplateField::HeadBody,
                "fullMessage" => TemplateField::HeadMessage,
                "commitListFirstLine" => TemplateField::Commits,
                "commitListFull" => TemplateField::Description,
                other => {
                    let path = other
                        .strip_prefix("file(")
                        .and_then(|rest| rest.strip_suffix(')'));
                    let path = path.ok_or_else(|| format!("jj-vine has no style `{other}`"))?;
                    let bytes = vined_sys::file::read(&workspace.root.join(path))
                        .map_err(|cause| format!("{path} cannot be read: {cause}"))?;
                    return Ok(Template::text(&String::from_utf8_lossy(&bytes)));
                }
            }))
        })
    }

    fn templates(
        self,
        table: &str,
        parse: impl Fn(&str) -> Result<Template, String>,
    ) -> Result<Templates> {
        let template = |name: &str| {
            let key = format!("{table}.{name}");
            self.text(&key)
                .map(&parse)
                .transpose()
                .map_err(|cause| Error::BadSetting {
                    key: format!("jj-vine.{key}"),
                    cause,
                })
        };
        Ok(Templates {
            for_one_commit: template("singleRevision")?,
            for_several: template("multipleRevisions")?,
        })
    }
}
