//! Where Backlog.md keeps its files.

use std::{
    fs,
    path::{Path, PathBuf},
};

use crate::{
    Result,
    import::{Files, Format, Limit, files::unreadable},
    notes::Notes,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TaskFolder {
    Tasks,
    Completed,
    Drafts,
    Archive,
}

/// In the order in which they have a claim to an id that several files share.
const TASK_FOLDERS: [(&str, TaskFolder); 4] = [
    ("tasks", TaskFolder::Tasks),
    ("completed", TaskFolder::Completed),
    ("drafts", TaskFolder::Drafts),
    ("archive", TaskFolder::Archive),
];

pub(super) struct TaskFile {
    pub(super) path: PathBuf,
    pub(super) task_folder: TaskFolder,
    /// Whether it is in a folder of the user's own within the task folder, where Backlog.md does not look.
    pub(super) is_nested: bool,
}

/// The backlog itself, whether `source` names that or the project around it.
pub(super) fn find(files: &Files<'_>, source: Option<&str>) -> Result<PathBuf> {
    let has_task_folders = |folder: &PathBuf| {
        let folder = files.locate(folder);
        TASK_FOLDERS
            .iter()
            .any(|(name, _)| folder.join(name).is_dir())
    };
    let project = Path::new(source.unwrap_or_default());
    let mut candidates = vec![project.join("backlog"), project.join(".backlog")];
    candidates.extend(source.map(PathBuf::from));
    if let Some(found) = candidates.into_iter().find(has_task_folders) {
        return Ok(found);
    }
    let named = Path::new(source.unwrap_or("backlog"));
    fs::read_dir(files.locate(named)).map_err(|cause| unreadable(named, &cause))?;
    let cause = format!("{} has no folder `tasks`", named.display());
    Err(Format::Backlog.malformed(cause))
}

pub(super) fn config(files: &Files<'_>, backlog: &Path) -> Option<PathBuf> {
    let names = ["config.yml", "config.yaml", "../backlog.config.yml"];
    let mut paths = names.into_iter().map(|name| backlog.join(name));
    paths.find(|path| files.locate(path).is_file())
}

pub(super) fn task_files(
    files: &Files<'_>,
    backlog: &Path,
    notes: &mut Notes,
) -> Result<Vec<TaskFile>> {
    let mut found = Vec::new();
    for (name, task_folder) in TASK_FOLDERS {
        let top = backlog.join(name);
        if !files.locate(&top).is_dir() {
            continue;
        }
        let mut paths = markdown_below(files, &top, notes)?;
        // The archive also has milestones, which are no tasks.
        paths.retain(|path| !path.starts_with(backlog.join("archive/milestones")));
        paths.sort_by_cached_key(|path| (path.iter().count(), numbers_in(path), path.clone()));
        for path in paths {
            let is_nested = path.parent() != Some(&top);
            found.push(TaskFile {
                path,
                task_folder,
                is_nested,
            });
        }
        Limit::Tasks.check(found.len())?;
    }
    Ok(found)
}

fn markdown_below(files: &Files<'_>, top: &Path, notes: &mut Notes) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    let mut pending = vec![top.to_owned()];
    while let Some(folder) = pending.pop() {
        let failed = |cause| unreadable(&folder, &cause);
        for entry in fs::read_dir(files.locate(&folder)).map_err(failed)? {
            let entry = entry.map_err(failed)?;
            let path = folder.join(entry.file_name());
            // Editors and macOS leave hidden files beside the real ones.
            if entry.file_name().as_encoded_bytes().starts_with(b".") {
                continue;
            }
            // A symlink to a folder is not followed, since it could lead in a circle.
            if entry.file_type().map_err(failed)?.is_dir() {
                pending.push(path);
            } else if path
                .extension()
                .is_some_and(|it| it.eq_ignore_ascii_case("md"))
            {
                paths.push(path);
                Limit::Tasks.check(paths.len())?;
            } else {
                notes.add(
                    "left out files that are no tasks",
                    entry.file_name().to_string_lossy(),
                );
            }
        }
    }
    Ok(paths)
}

/// Sorts `task-9` before `task-10`.
fn numbers_in(path: &Path) -> Vec<u64> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let id = name.split(' ').next().unwrap_or_default();
    let runs = id.split(|letter: char| !letter.is_ascii_digit());
    runs.filter_map(|digits| digits.parse().ok()).collect()
}
