//! One line such as `- [ ] T001 [P] [US1] Add the model (depends on T000)`.

use vined_format::Status;

#[derive(Default)]
pub(super) struct TaskLine<'a> {
    pub(super) id: &'a str,
    pub(super) title: &'a str,
    /// What stands between the brackets of its checkbox.
    pub(super) mark: Option<&'a str>,
    pub(super) is_parallel: bool,
    pub(super) stories: Vec<&'a str>,
}

impl<'a> TaskLine<'a> {
    /// `text` is what follows a bullet or the signs of a heading. The id may be bold, in brackets, or after the tags.
    pub(super) fn parse(text: &'a str) -> Option<TaskLine<'a>> {
        let mut line = TaskLine::default();
        let mut rest = text.trim();
        loop {
            let plain = rest.trim_start_matches(|it: char| it.is_whitespace() || "*:".contains(it));
            if let Some((tag, after)) = bracketed(plain)
                && line.take_tag(tag)
            {
                rest = after;
            } else if let Some((id, after)) = leading_id(plain)
                && line.id.is_empty()
            {
                line.id = id;
                rest = after.strip_prefix("**").unwrap_or(after);
            } else {
                break;
            }
        }
        let title = rest.trim_start_matches([' ', '\t', ':', '.']);
        line.title = title.strip_prefix("- ").unwrap_or(title);
        if let Some(title) = line.title.strip_suffix("[P]") {
            line.title = title;
            line.is_parallel = true;
        }
        (!line.id.is_empty()).then_some(line)
    }

    /// Whether the tag is one of Spec Kit's. Any other starts the title.
    fn take_tag(&mut self, tag: &'a str) -> bool {
        let is_story = tag.starts_with("US") && tag.contains(|it: char| it.is_ascii_digit());
        if tag.eq_ignore_ascii_case("p") {
            self.is_parallel = true;
        } else if is_story {
            self.stories.extend(tag.split(',').map(str::trim));
        } else if is_mark(tag) && self.mark.is_none() {
            self.mark = Some(tag.trim());
        } else if leading_id(tag) == Some((tag, "")) && self.id.is_empty() {
            self.id = tag;
        } else {
            return false;
        }
        true
    }

    /// `None` for a mark that Spec Kit does not know.
    pub(super) fn status(&self) -> Option<Status> {
        match self.mark {
            Some("x" | "X" | "✓" | "✔" | "✅") => Some(Status::Complete),
            None if self.title.contains('✅') => Some(Status::Complete),
            None | Some("") => Some(Status::NotStarted),
            Some(_) => None,
        }
    }

    /// The ids that follow the words `depends on`.
    pub(super) fn stated_needs(&self) -> Vec<String> {
        const WORDS: &str = "depends on";
        let Some(start) = self.title.to_ascii_lowercase().find(WORDS) else {
            return Vec::new();
        };
        let words = self.title[start + WORDS.len()..].split([' ', ',', ':', '&', '-', '–']);
        let mut ids = Vec::new();
        for word in words.filter(|word| !["", "and"].contains(word)) {
            let Some((id, after)) = leading_id(word) else {
                break;
            };
            ids.push(id.to_owned());
            if !after.is_empty() {
                break;
            }
        }
        ids
    }
}

pub(super) fn starts_with_checkbox(text: &str) -> bool {
    bracketed(text.trim_start()).is_some_and(|(tag, _)| is_mark(tag) && tag != "P")
}

fn is_mark(tag: &str) -> bool {
    tag.trim().chars().nth(1).is_none()
}

fn bracketed(text: &str) -> Option<(&str, &str)> {
    text.strip_prefix('[')?.split_once(']')
}

/// `T001`, and what people make of it to insert a task, such as `T001a`, `T001.2` or `T001-fix`.
fn leading_id(text: &str) -> Option<(&str, &str)> {
    let number = text.strip_prefix('T')?.trim_start_matches('-');
    if !number.starts_with(|letter: char| letter.is_ascii_digit()) {
        return None;
    }
    let is_in_id = |letter: char| letter.is_ascii_alphanumeric() || ".-_".contains(letter);
    let id = text.split(|letter| !is_in_id(letter)).next()?;
    Some(text.split_at(id.trim_end_matches(['.', '-', '_']).len()))
}
