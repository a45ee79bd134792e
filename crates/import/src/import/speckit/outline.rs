//! Finds the tasks of a `tasks.md` among its headings, prose and examples.

use vined_format::Status;

use super::line::{TaskLine, starts_with_checkbox};
use crate::{
    Result,
    import::{Item, Limit, status::guessed},
    notes::Notes,
};

/// Every task repeats the name of its phase.
const LONGEST_PHASE: usize = 100;

pub(super) struct Task {
    pub(super) item: Item,
    pub(super) is_parallel: bool,
    /// How many headings come before it.
    pub(super) section: usize,
}

/// How far the text of the last task reaches.
#[derive(Clone, Copy, Default)]
enum Reach {
    #[default]
    Ended,
    /// Over the lines that are indented further than this.
    Indent(usize),
    /// Up to the next heading of this level or a higher one.
    Heading(usize),
}

#[derive(Default)]
struct Outline<'a> {
    tasks: Vec<Task>,
    phase: Option<&'a str>,
    section: usize,
    reach: Reach,
    /// What will end the code block or the comment that is open, and the line that opened it.
    verbatim: Option<(&'a str, usize)>,
}

pub(super) fn tasks(text: &str, notes: &mut Notes) -> Result<Vec<Task>> {
    let mut outline = Outline::default();
    for (line, number) in text.lines().zip(1..) {
        if outline.is_verbatim(line, number) {
            outline.add_text(line, number, notes);
        } else {
            outline.add_line(line, number, notes);
        }
        Limit::Tasks.check(outline.tasks.len())?;
    }
    if let Some((_, number)) = outline.verbatim {
        let case = format!("line {number}");
        notes.add(
            "found no tasks after a code block or comment that is never closed",
            case,
        );
    }
    Ok(outline.tasks)
}

impl<'a> Outline<'a> {
    /// Spec Kit's own template has examples in code blocks and comments that look just like tasks.
    fn is_verbatim(&mut self, line: &'a str, number: usize) -> bool {
        let line = line.trim();
        if let Some((end, _)) = self.verbatim {
            let closes_fence = line.starts_with(end) && line.chars().all(|it| end.contains(it));
            if closes_fence || (end == "-->" && line.contains(end)) {
                self.verbatim = None;
            }
            return true;
        }
        let after_fence = line.trim_start_matches(['`', '~']);
        let fence = &line[..line.len() - after_fence.len()];
        if fence.len() >= 3 && !after_fence.contains('`') {
            self.verbatim = Some((fence, number));
        } else if line.starts_with("<!--") && !line.contains("-->") {
            self.verbatim = Some(("-->", number));
        }
        self.verbatim.is_some()
    }

    fn add_line(&mut self, line: &'a str, number: usize, notes: &mut Notes) {
        if let Some((level, heading)) = heading(line) {
            if let Some(task) = TaskLine::parse(heading) {
                self.add_task(&task, Reach::Heading(level), notes);
            } else if matches!(self.reach, Reach::Heading(own) if own < level) {
                self.add_text(line, number, notes);
            } else {
                self.start_section(level, heading);
            }
            return;
        }
        // A line that merely starts with an id, as in a list of dependencies, has no checkbox.
        let text = after_bullet(line.trim_start());
        match TaskLine::parse(text).filter(|task| task.mark.is_some()) {
            Some(task) => self.add_task(&task, Reach::Indent(indent(line)), notes),
            None => self.add_text(line, number, notes),
        }
    }

    fn start_section(&mut self, level: usize, heading: &'a str) {
        self.section += 1;
        self.reach = Reach::Ended;
        if let Some(start) = heading.to_ascii_lowercase().find("phase ") {
            self.phase = heading[start..].split('(').next().map(str::trim);
        } else if level <= 2 {
            self.phase = None;
        }
    }

    fn add_task(&mut self, line: &TaskLine<'_>, reach: Reach, notes: &mut Notes) {
        let mut item = Item::new(line.id.into(), line.title.into(), Status::NotStarted);
        item.status = line.status().unwrap_or_else(|| {
            let mark = line.mark.unwrap_or_default();
            item.was(mark);
            guessed(&format!("[{mark}]"), Status::Started, notes)
        });
        item.needs = line.stated_needs();
        let phase = self
            .phase
            .map(|phase| phase.chars().take(LONGEST_PHASE).collect());
        item.annotate("phase", phase);
        item.annotate("story", line.stories.iter().map(|&story| story.into()));
        self.reach = reach;
        self.tasks.push(Task {
            item,
            is_parallel: line.is_parallel,
            section: self.section,
        });
    }

    /// In Markdown, a wrapped line belongs to the item above it even if it is not indented.
    fn continues_paragraph(&self, line: &str) -> bool {
        let follows_blank =
            |task: &Task| task.item.text == "\n" || task.item.text.ends_with("\n\n");
        let line = line.trim_start();
        self.verbatim.is_none()
            && line.starts_with(|first: char| first.is_alphabetic() || "(`".contains(first))
            && !self.tasks.last().is_some_and(follows_blank)
    }

    fn add_text(&mut self, line: &str, number: usize, notes: &mut Notes) {
        let is_blank = line.trim().is_empty();
        let text = match self.reach {
            Reach::Heading(_) => Some(line),
            Reach::Indent(_) if is_blank => Some(""),
            Reach::Indent(own) if indent(line) > own => Some(&line[indent(line).min(own + 2)..]),
            Reach::Indent(_) if self.continues_paragraph(line) => Some(line),
            Reach::Indent(_) | Reach::Ended => None,
        };
        if let (Some(text), Some(task)) = (text, self.tasks.last_mut()) {
            task.item.text += text;
            task.item.text += "\n";
            return;
        }
        self.reach = Reach::Ended;
        let is_checkbox = starts_with_checkbox(after_bullet(line.trim_start()));
        if is_checkbox && self.verbatim.is_none() {
            notes.add(
                "left out checkboxes with no id such as T001",
                format!("line {number}"),
            );
        } else if !is_blank {
            notes.add(
                "left out text that belongs to no task",
                format!("line {number}"),
            );
        }
    }
}

fn indent(line: &str) -> usize {
    line.len() - line.trim_start_matches([' ', '\t']).len()
}

/// Its level and its text.
fn heading(line: &str) -> Option<(usize, &str)> {
    let line = line.trim_start();
    let text = line.trim_start_matches('#');
    let level = line.len() - text.len();
    (level > 0 && text.starts_with(char::is_whitespace)).then(|| (level, text.trim()))
}

fn after_bullet(line: &str) -> &str {
    let after_number = line.trim_start_matches(|letter: char| letter.is_ascii_digit());
    after_number
        .strip_prefix(['-', '*', '+', '.', ')'])
        .unwrap_or(line)
}
