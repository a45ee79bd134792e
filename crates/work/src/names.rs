//! The names of owners, of tasks' folders and of their branches.

use std::{env, path::Path};

use vined_store::ClaimedTask;
use vined_vcs::BranchName;

const LONGEST_SLUG: usize = 60;

pub fn owner_name(given: Option<&str>) -> String {
    let from = |name| env::var(name).ok().filter(|value| !value.trim().is_empty());
    let from_environment = || ["VINE_AGENT", "USER", "LOGNAME"].into_iter().find_map(from);
    given
        .map(String::from)
        .or_else(from_environment)
        .unwrap_or_else(vined_sys::host::user_name)
}

/// The branch of the task whose workspace is in a folder of this name.
pub(crate) fn branch_for(folder_name: &str) -> BranchName {
    BranchName::new(format!("vine/{folder_name}"))
}

/// A task's name in letters that any file system and any ref can hold. It need not be unique.
pub(crate) fn slug(task: &ClaimedTask) -> String {
    let stem = Path::new(&task.file)
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy();
    let words: Vec<_> = [&*stem, &task.id]
        .into_iter()
        .flat_map(|text| text.split(|c: char| !c.is_ascii_alphanumeric()))
        .filter(|word| !word.is_empty())
        .collect();
    let slug: String = words.join("-").chars().take(LONGEST_SLUG).collect();
    if slug.is_empty() {
        "task".into()
    } else {
        slug.trim_end_matches('-').into()
    }
}

#[test]
fn a_slug_is_safe_as_a_folder_and_as_a_ref() {
    let slug_of = |file: &str, id: &str| {
        slug(&ClaimedTask {
            file: file.into(),
            id: id.into(),
            name: String::new(),
        })
    };
    assert_eq!(slug_of("plans/Q3 goals.vine", "-ui/pay"), "Q3-goals-ui-pay");
    assert_eq!(slug_of("計画.vine", "-"), "task");
    assert_eq!(slug_of("p.vine", &"a-".repeat(60)).len(), LONGEST_SLUG - 1);
}
