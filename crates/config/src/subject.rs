//! The value of `commit.subject`.

/// What goes around each subject that `vine` writes itself.
#[derive(Clone, Debug, Default)]
pub struct SubjectTemplate {
    before: String,
    after: String,
}

impl SubjectTemplate {
    pub fn parse(template: &str) -> Option<SubjectTemplate> {
        let (before, after) = template.trim().split_once("{subject}")?;
        let is_plain = !after.contains("{subject}") && !template.trim().contains(['\n', '\r']);
        is_plain.then(|| SubjectTemplate {
            before: before.into(),
            after: after.into(),
        })
    }

    pub fn apply(&self, subject: &str) -> String {
        format!("{}{subject}{}", self.before, self.after)
    }

    /// The subject within one that this may have been applied to.
    pub fn strip<'s>(&self, subject: &'s str) -> &'s str {
        subject
            .strip_prefix(&self.before)
            .and_then(|rest| rest.strip_suffix(&self.after))
            .unwrap_or(subject)
    }
}
