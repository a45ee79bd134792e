//! The variables that an answer depends on. A daemon answers a caller only if they mean the same to both.

use std::{
    collections::BTreeMap,
    env,
    ffi::OsString,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

/// They choose the user's configuration and ignore rules, or the time zone of a date.
const GENERAL: [&str; 4] = ["HOME", "XDG_CONFIG_HOME", "TZ", "TZDIR"];
/// Besides those that start with `GIT_CONFIG`, they change what a revision means to git.
const OF_GIT: [&str; 5] = [
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_GRAFT_FILE",
    "GIT_NAMESPACE",
    "GIT_NO_REPLACE_OBJECTS",
    "GIT_REPLACE_REF_BASE",
];
/// They change what a revset means to jj.
const OF_JJ: [&str; 3] = ["JJ_CONFIG", "JJ_EMAIL", "JJ_USER"];
const FILES: [&str; 2] = ["GIT_CONFIG_GLOBAL", "GIT_CONFIG_SYSTEM"];
const PATH: &str = "PATH";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Environment(BTreeMap<String, String>);

impl Environment {
    pub fn of_this_process() -> Environment {
        let text = |text: OsString| text.to_string_lossy().into_owned();
        let variables = env::vars_os().map(|(name, value)| {
            let name = text(name);
            // A relative path leads elsewhere from the daemon's folder.
            if FILES.contains(&name.as_str())
                && let Ok(file) = std::path::absolute(&value)
            {
                return (name, text(file.into()));
            }
            (name, text(value))
        });
        Environment::new(variables)
    }

    fn new(variables: impl Iterator<Item = (String, String)>) -> Environment {
        let mut kept = BTreeMap::new();
        let mut git_programs = None;
        for (name, value) in variables {
            if name == "GIT_EXEC_PATH" {
                git_programs = Some(value);
            } else if Environment::depends_on(&name) {
                kept.insert(name, value);
            }
        }
        // For a hook, git puts a folder first that has another copy of the same git.
        if let Some((folder, path)) = git_programs.zip(kept.get_mut(PATH))
            && let Some(rest) = path.strip_prefix(&format!("{folder}:"))
        {
            *path = rest.to_owned();
        }
        // A desktop session often spells out this default, and a service does not.
        let default = kept.get("HOME").map(|home| format!("{home}/.config"));
        kept.retain(|name, value| {
            let is_default = value.is_empty() || Some(&*value) == default.as_ref();
            name != "XDG_CONFIG_HOME" || !is_default
        });
        Environment(kept)
    }

    pub(crate) fn depends_on(name: &str) -> bool {
        name == PATH
            || name.starts_with("GIT_CONFIG")
            || GENERAL.contains(&name)
            || OF_GIT.contains(&name)
            || OF_JJ.contains(&name)
    }

    pub(crate) fn path(&self) -> Option<&str> {
        self.0.get(PATH).map(String::as_str)
    }

    /// The first variable that would give `other` another answer. `PATH` counts only by the programs that it leads
    /// to, since every virtual environment and editor has one of its own.
    pub fn difference(&self, other: &Environment, uses_jj: bool) -> Option<String> {
        let differs = |name: &&String| {
            if self.0.get(*name) == other.0.get(*name) {
                false
            } else if *name == PATH {
                programs(uses_jj).any(|program| self.find(program) != other.find(program))
            } else {
                uses_jj || !OF_JJ.contains(&name.as_str())
            }
        };
        self.0.keys().chain(other.0.keys()).find(differs).cloned()
    }

    /// `PATH`, if that lacks a program which the repository needs and `other` has.
    pub fn shortfall(&self, other: &Environment, uses_jj: bool) -> Option<String> {
        let is_lacking = |program| self.find(program).is_none() && other.find(program).is_some();
        programs(uses_jj).any(is_lacking).then(|| PATH.into())
    }

    fn find(&self, program: &str) -> Option<PathBuf> {
        let found = vined_sys::find_program_in(self.path()?, program, Path::new("/"))?;
        found.canonicalize().ok()
    }
}

fn programs(uses_jj: bool) -> impl Iterator<Item = &'static str> {
    ["git"].into_iter().chain(uses_jj.then_some("jj"))
}

#[test]
fn only_what_changes_an_answer_is_a_difference() {
    let parse = |text: &str| {
        let pairs = text.split(' ').filter_map(|pair| pair.split_once('='));
        Environment::new(pairs.map(|(name, value)| (name.into(), value.into())))
    };
    let daemon = parse("HOME=/h PATH=/nowhere");
    for (added, uses_jj, expected) in [
        ("EDITOR=vi GIT_INDEX_FILE=index", true, None),
        ("XDG_CONFIG_HOME=/h/.config", true, None),
        ("XDG_CONFIG_HOME=/c", false, Some("XDG_CONFIG_HOME")),
        ("GIT_CONFIG_GLOBAL=", false, Some("GIT_CONFIG_GLOBAL")),
        ("GIT_CONFIG_COUNT=1", false, Some("GIT_CONFIG_COUNT")),
        ("TZ=Asia/Tokyo", false, Some("TZ")),
        ("JJ_CONFIG=/j", false, None),
        ("JJ_CONFIG=/j", true, Some("JJ_CONFIG")),
        ("PATH=/nowhere:/nor/here", true, None),
        ("PATH=/usr/bin:/nowhere GIT_EXEC_PATH=/usr/bin", true, None),
    ] {
        let caller = parse(&format!("HOME=/h PATH=/nowhere {added}"));
        let found = daemon.difference(&caller, uses_jj);
        assert_eq!(found.as_deref(), expected, "{added}");
    }
}
