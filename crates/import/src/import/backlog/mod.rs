//! The folder of github.com/MrLesk/Backlog.md, which has one Markdown file for each task.

mod folder;
mod links;
mod task;

use super::{Files, Item, front_matter::FrontMatter};
use crate::{Result, notes::Notes};

pub(super) fn read(
    files: &mut Files<'_>,
    source: Option<&str>,
    notes: &mut Notes,
) -> Result<Vec<Item>> {
    let backlog = folder::find(files, source)?;
    let mut statuses = Vec::new();
    if let Some(config) = folder::config(files, &backlog) {
        statuses = FrontMatter::parse(&files.text(config, notes)?).list("statuses");
    }
    let mut tasks = Vec::new();
    for file in folder::task_files(files, &backlog, notes)? {
        let text = files.text(&file.path, notes)?;
        tasks.extend(task::read(&file, &text, &statuses, notes));
    }
    Ok(links::resolve(tasks, notes))
}
