//! Git's hooks, and the stop hook of coding agents.

mod folder;
mod install;
mod lefthook;
mod message;
mod message_file;
mod pre_commit;
mod scripts;
mod staged;
mod survey;

pub(crate) use self::survey::Survey;
pub use self::{
    install::{Installation, install, uninstall},
    message::{agent_stop, check_message, moved_by_commit, prepare_message},
    scripts::script,
    staged::check_staged,
};

/// The git hooks that are installed.
pub const GIT_HOOKS: [&str; 6] = [
    "pre-commit",
    "pre-merge-commit",
    "prepare-commit-msg",
    "commit-msg",
    "post-commit",
    "post-merge",
];
