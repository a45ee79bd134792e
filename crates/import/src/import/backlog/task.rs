//! One task file of Backlog.md.

use vined_format::Status;

use super::folder::{TaskFile, TaskFolder};
use crate::{
    import::{
        Item,
        front_matter::FrontMatter,
        status::{by_common_use, folded, guessed},
    },
    notes::Notes,
};

/// The fields that become annotations, with their keys.
const ANNOTATED: [(&str, &str); 6] = [
    ("assignee", "assignee"),
    ("labels", "labels"),
    ("milestone", "milestone"),
    ("modified_files", "touches"),
    ("priority", "priority"),
    ("type", "type"),
];
const SECTIONS: [(&str, &str); 2] = [
    ("references", "References"),
    ("documentation", "Documentation"),
];
const OTHER_FIELDS: [&str; 6] = [
    "id",
    "title",
    "status",
    "dependencies",
    "parent_task_id",
    "parent",
];

/// The item's links are still spelled as the file has them.
pub(super) struct Task {
    pub(super) item: Item,
    pub(super) task_folder: TaskFolder,
}

/// `statuses` are the columns of the project's board. A file such as a README gives no task.
pub(super) fn read(
    file: &TaskFile,
    text: &str,
    statuses: &[String],
    notes: &mut Notes,
) -> Option<Task> {
    let stem = file.path.file_stem().unwrap_or_default().to_string_lossy();
    let (fields, body) = FrontMatter::split(text);
    let fields = fields.unwrap_or_default();
    let Some(id) = fields.text("id").or_else(|| id_in_name(&stem)) else {
        notes.add("left out files that are no tasks", format!("{stem}.md"));
        return None;
    };
    if fields.text("id").is_none() {
        notes.add(
            "took the id from the file's name, for lack of front matter",
            &id,
        );
    }
    let title = fields.prose("title").unwrap_or_else(|| title(&stem, body));
    let mut item = Item::new(id, title, Status::NotStarted);
    let word = fields.text("status").or_else(|| status_in(body));
    set_status(&mut item, file.task_folder, word, statuses, notes);
    if file.is_nested && item.status.is_pending() {
        item.status = Status::Blocked;
        item.was("nested");
        notes.add(
            "marked blocked, since Backlog.md does not look in their folders",
            &item.id,
        );
    }

    item.add_section("", &without_markers(body));
    for (field, heading) in SECTIONS {
        item.add_section(heading, &fields.list(field).join("\n"));
    }
    for (field, key) in ANNOTATED {
        item.annotate(key, fields.list(field));
    }
    item.needs = fields.list("dependencies");
    let parent = fields
        .text("parent_task_id")
        .or_else(|| fields.text("parent"));
    item.parents.extend(parent);
    for key in fields.keys().filter(|key| !is_known(key)) {
        item.add_other_field(key, &fields.value(key), notes);
    }
    let unread = fields.unread();
    if !unread.is_empty() {
        item.add_section("From the front matter", &unread);
        notes.add(
            "kept lines of front matter that are no field as text",
            &item.id,
        );
    }
    if fields.has_guessed() {
        notes.add("guessed at front matter that is not valid YAML", &item.id);
    }
    Some(Task {
        item,
        task_folder: file.task_folder,
    })
}

fn is_known(key: &str) -> bool {
    let mut mapped = ANNOTATED.iter().chain(&SECTIONS);
    OTHER_FIELDS.contains(&key) || mapped.any(|(field, _)| *field == key)
}

/// The `task-7.1` of `task-7.1 - Title` and of `task-7.1-title`.
fn id_in_name(stem: &str) -> Option<String> {
    let first_word = stem.split(' ').next()?;
    let start = first_word.find(|letter: char| letter.is_ascii_digit())?;
    let (prefix, rest) = first_word.split_at(start);
    let mut parts = rest.split(|letter: char| !letter.is_ascii_digit() && letter != '.');
    let number = parts.next()?.trim_end_matches('.');
    prefix.ends_with('-').then(|| format!("{prefix}{number}"))
}

fn title(stem: &str, body: &str) -> String {
    let heading = body
        .trim_start()
        .lines()
        .next()
        .and_then(|line| line.strip_prefix("# "));
    match (heading, stem.split_once(" - ")) {
        (Some(heading), _) => heading.into(),
        (None, Some((_, words))) => words.replace('-', " "),
        (None, None) => stem.into(),
    }
}

/// A file with no front matter often has a line such as `**Status**: Done`, or a heading with the word below it.
fn status_in(body: &str) -> Option<String> {
    let mut lines = body.lines().filter(|line| !line.trim().is_empty());
    let is_label = |line: &&str| folded(line.split(':').next().unwrap_or_default()) == "status";
    let label = lines.find(is_label)?;
    let beside = label.split_once(':').map(|(_, value)| value);
    let value = beside
        .filter(|it| !folded(it).is_empty())
        .or_else(|| lines.next())?;
    let word = value.split(['(', ',']).next()?.split(" - ").next()?;
    Some(
        word.trim_matches(|letter: char| !letter.is_alphanumeric())
            .into(),
    )
}

fn set_status(
    item: &mut Item,
    task_folder: TaskFolder,
    word: Option<String>,
    statuses: &[String],
    notes: &mut Notes,
) {
    match (task_folder, word) {
        (TaskFolder::Completed, _) => item.status = Status::Complete,
        (TaskFolder::Archive, _) => {
            item.status = Status::Complete;
            item.was("archived");
            notes.add("marked archived tasks complete", &item.id);
        }
        // A task in `planning` would be ready, and Backlog.md does not offer a draft.
        (TaskFolder::Drafts, _) => {
            item.status = Status::Blocked;
            item.was("draft");
            notes.add("marked drafts blocked", &item.id);
        }
        (TaskFolder::Tasks, None) => notes.add("took tasks with no status as notstarted", &item.id),
        (TaskFolder::Tasks, Some(word)) => {
            item.status = status_on_board(&word, statuses);
            if !["todo", "inprogress", "done"].contains(&folded(&word).as_str()) {
                guessed(&word, item.status, notes);
                item.was(&word);
            }
        }
    }
}

/// To Backlog.md the last column is the finished one, whatever its name.
fn status_on_board(word: &str, statuses: &[String]) -> Status {
    let wanted = word.to_lowercase();
    let column = statuses
        .iter()
        .position(|it| it.trim().to_lowercase() == wanted);
    if column.is_some_and(|column| column + 1 == statuses.len()) {
        return Status::Complete;
    }
    by_common_use(word).unwrap_or(match column {
        None | Some(0) => Status::NotStarted,
        Some(_) => Status::Started,
    })
}

/// Backlog.md brackets each section with comments that only it has a use for.
fn without_markers(body: &str) -> String {
    let is_marker = |line: &str| {
        let inside = line
            .strip_prefix("<!-- ")
            .and_then(|it| it.strip_suffix(" -->"));
        inside.is_some_and(|name| {
            !name.contains(' ') && (name.ends_with(":BEGIN") || name.ends_with(":END"))
        })
    };
    Vec::from_iter(body.lines().filter(|line| !is_marker(line.trim()))).join("\n")
}
