//! A record on disk of running children, by which a successor ends them if their parent was killed.
//!
//! A token in their environment does not find all: macOS hides the environment of its own programs, such as `sh`.

use std::{fs, path::PathBuf};

use rustix::process::{Pid, Signal, kill_process_group};
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use crate::{file, sharing};

/// A folder with a file for each child, which is named by its id and holds its start time.
#[derive(Clone, Debug)]
pub struct Register(PathBuf);

impl Register {
    pub fn at(folder: PathBuf) -> Register {
        Register(folder)
    }

    /// The entry goes when the guard does. Without one, as on a full disk, the child still runs.
    pub(super) fn enter(&self, child: u32) -> impl Drop + use<> {
        let entry = self.0.join(child.to_string());
        if let Some(started) = start_time(child) {
            let _ = sharing::create_folder(&self.0).and_then(|()| fs::write(&entry, started));
        }
        scopeguard::guard(entry, |entry| drop(file::remove(&entry)))
    }

    /// Kills the group of each child that is still there. The start time tells it from a later process with its id.
    pub fn end_all(&self) {
        for entry in fs::read_dir(&self.0).into_iter().flatten().flatten() {
            let child = entry
                .file_name()
                .to_str()
                .and_then(|name| name.parse().ok());
            let is_it = |&child: &u32| {
                start_time(child).is_some_and(|started| {
                    fs::read_to_string(entry.path()).is_ok_and(|noted| noted == started)
                })
            };
            if let Some(leader) = child
                .filter(is_it)
                .and_then(|child| Pid::from_raw(child.cast_signed()))
            {
                // This fails only if it has just ended.
                let _ = kill_process_group(leader, Signal::KILL);
            }
            let _ = file::remove(&entry.path());
        }
    }
}

fn start_time(process: u32) -> Option<String> {
    let process = sysinfo::Pid::from_u32(process);
    let mut system = System::new().ok()?;
    system.refresh_processes_specifics(
        ProcessesToUpdate::Some(&[process]),
        false,
        ProcessRefreshKind::nothing().without_tasks(),
    );
    Some(system.process(process)?.start_time().to_string())
}

#[cfg(test)]
mod tests {
    use std::{
        os::unix::process::CommandExt,
        process::{Command, Stdio},
    };

    use super::*;

    #[test]
    fn a_registered_child_is_ended_but_not_a_later_process_with_its_id() {
        let folder = tempfile::tempdir().unwrap();
        let register = Register::at(folder.path().to_owned());
        let mut children = [(); 2].map(|()| {
            Command::new("cat")
                .env_clear()
                .stdin(Stdio::piped())
                .process_group(0)
                .spawn()
                .unwrap()
        });
        let _entry = register.enter(children[0].id());
        fs::write(folder.path().join(children[1].id().to_string()), "1").unwrap();
        register.end_all();
        let codes = children
            .each_mut()
            .map(|child| child.wait().unwrap().code());
        assert_eq!(codes, [None, Some(0)]);
    }
}
