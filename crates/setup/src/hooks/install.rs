//! Putting our hooks beside whatever is there, and taking them out again to the byte.
//!
//! A shell script gets a marked block below its first line, where no `exec` or `exit` of its own can skip it.
//! Any other hook is set aside and called by ours.

use std::{fs, path::Path};

use serde::Serialize;
use vined_sys::file;
use vined_vcs::Workspace;

use super::{
    GIT_HOOKS,
    folder::folder,
    pre_commit::LEGACY,
    scripts::{
        CLOSING, OPENING, SET_ASIDE, bare_script, block, call, calls_us, chaining_script,
        code_lines, is_executable, script,
    },
    survey::Survey,
};
use crate::{Error, Result};

/// What was done, and what is left for the user to do.
#[derive(Debug, Default, Serialize)]
pub struct Installation {
    pub changed: Vec<String>,
    pub notes: Vec<String>,
}

pub fn install(workspace: &Workspace) -> Result<Installation> {
    let mut done = Installation::default();
    if workspace.vcs() == vined_vcs::Vcs::Jj {
        done.notes.push("jj runs no hooks. Before a push, check the plans with `vine validate --range 'main..@-'`.".into());
    }
    if workspace.git_dir.is_none() {
        return Ok(done);
    }
    let survey = Survey::of(workspace)?;
    if survey.is_left_to_framework() {
        done.notes.push(
            "The hooks are left to the pre-commit framework, whose configuration names vine."
                .into(),
        );
        done.notes.extend(
            survey
                .shortfall()
                .map(|shortfall| format!("Of vine's hooks, {shortfall}.")),
        );
        done.notes
            .extend(survey.lfs_advice().map(|advice| advice + "."));
        return Ok(done);
    }
    let folder = &survey.folder;
    let mut left = Vec::new();
    for hook in GIT_HOOKS {
        let path = folder.path.join(hook);
        let name = vined_engine::name_of(&workspace.root, &path);
        if calls_us(&path, hook) || survey.is_delegated(hook) {
            let is_off = !folder.is_huskys && !is_executable(&path);
            done.notes.extend(
                is_off.then(|| format!("git does not run {name} until you make it executable.")),
            );
        } else if folder.is_shared
            || (!takes_block(&path, folder.is_huskys) && needs_its_name(&path))
        {
            left.push(format!("\n  {hook}: {}", call(hook)));
        } else {
            let is_set_aside = install_one(&path, hook, folder.is_huskys)?;
            let rest = if is_set_aside {
                format!(", which calls yours as {hook}.{SET_ASIDE}")
            } else {
                String::new()
            };
            done.changed
                .push(format!("installed the hook {name}{rest}"));
        }
    }
    if !left.is_empty() {
        let why = if folder.is_shared {
            "is shared with other repositories"
        } else {
            "has hooks that go by their own name and cannot be renamed"
        };
        done.notes.push(format!(
            "{} {why}, so add these lines yourself:{}",
            folder.path.display(),
            left.concat()
        ));
    }
    if survey.may_lose_hooks_to_lefthook() {
        done.notes.push("lefthook writes its hooks anew from time to time. To keep ours, give each hook a command `run: vine hook NAME {0}`.".into());
    }
    if folder.is_huskys && !GIT_HOOKS.iter().all(|hook| folder.is_reached(hook)) {
        done.notes
            .push("husky is not installed here, so no hook runs until you run `npx husky`.".into());
    }
    done.notes
        .extend(survey.lfs_advice().map(|advice| advice + "."));
    Ok(done)
}

/// A script that serves several hooks tells them apart by the name that it is called by, which has to stay.
fn needs_its_name(path: &Path) -> bool {
    const OWN_PATH: [&str; 8] = [
        "$0",
        "${0",
        "BASH_SOURCE",
        "argv[0]",
        "$PROGRAM_NAME",
        "__file__",
        "__FILE__",
        "__filename",
    ];
    const FOLDER_ONLY: [&str; 3] = ["dirname", "%/*", ".parent"];
    let reads_name = |line: &String| {
        let has = |words: &[&str]| words.iter().any(|word| line.contains(word));
        line.contains("basename") || (has(&OWN_PATH) && !has(&FOLDER_ONLY))
    };
    fs::read_link(path).is_ok_and(|target| target.file_stem() != path.file_name())
        || (is_executable(path) && code_lines(path).iter().any(reads_name))
}

fn shebang(script: &[u8]) -> &[u8] {
    script
        .split_inclusive(|&byte| byte == b'\n')
        .next()
        .filter(|line| line.starts_with(b"#!"))
        .unwrap_or_default()
}

/// Whether it is a shell script that runs, and a file of its own.
fn takes_block(path: &Path, is_huskys: bool) -> bool {
    let script = fs::read(path).unwrap_or_default();
    let line = String::from_utf8_lossy(shebang(&script));
    let is_shell = line.ends_with('\n')
        && line
            .split(['/', ' ', '\n'])
            .any(|word| ["sh", "bash", "dash", "zsh", "ksh"].contains(&word));
    path.is_file() && !path.is_symlink() && (is_huskys || (is_shell && is_executable(path)))
}

/// Returns whether a hook had to be set aside.
fn install_one(path: &Path, hook: &str, is_huskys: bool) -> Result<bool> {
    if path.symlink_metadata().is_err() {
        file::create_new(path, script(hook).as_bytes(), 0o777)?;
        return Ok(false);
    }
    if takes_block(path, is_huskys) {
        let insert = |old: &[u8]| {
            let (above, below) = old.split_at(shebang(old).len());
            Ok([above, block(hook).as_bytes(), below].concat())
        };
        return file::update(path, insert).map(|_| false);
    }
    let aside = path.with_extension(SET_ASIDE);
    if aside.symlink_metadata().is_ok() {
        return Err(Error::HookInTheWay { path: aside });
    }
    fs::rename(path, &aside).map_err(vined_sys::Error::io("rename", path))?;
    let created = file::create_new(path, chaining_script(hook).as_bytes(), 0o777);
    created.inspect_err(|_| drop(fs::rename(&aside, path)))?;
    Ok(true)
}

pub fn uninstall(workspace: &Workspace) -> Result<Installation> {
    let mut done = Installation::default();
    let Some(folder) = workspace
        .git_dir
        .as_ref()
        .map(|_| folder(workspace))
        .transpose()?
    else {
        return Ok(done);
    };
    let scripts = GIT_HOOKS.into_iter().flat_map(|hook| {
        let path = folder.path.join(hook);
        [(hook, path.with_extension(LEGACY)), (hook, path)]
    });
    for (hook, path) in scripts.filter(|(hook, path)| calls_us(path, hook)) {
        let old = fs::read(&path).map_err(vined_sys::Error::io("read", &path))?;
        let aside = path.with_extension(SET_ASIDE);
        let find = |marker: &str| {
            old.windows(marker.len())
                .position(|window| window == marker.as_bytes())
        };
        match find(OPENING)
            .zip(find(CLOSING))
            .filter(|(start, end)| start < end && !folder.is_shared)
        {
            None => {
                done.notes.push(format!(
                    "{} calls vine, but was not written by it, so it is left as it is.",
                    path.display()
                ));
                continue;
            }
            Some(_)
                if old == chaining_script(hook).as_bytes() && aside.symlink_metadata().is_ok() =>
            {
                fs::rename(&aside, &path).map_err(vined_sys::Error::io("restore", &path))?;
            }
            Some(_) if old == script(hook).as_bytes() || old == bare_script(hook).as_bytes() => {
                fs::remove_file(&path).map_err(vined_sys::Error::io("remove", &path))?
            }
            Some((start, end)) => file::write_atomically(
                &path,
                &[&old[..start], &old[end + CLOSING.len()..]].concat(),
            )?,
        }
        done.changed.push(format!(
            "took vine out of the hook {}",
            vined_engine::name_of(&workspace.root, &path)
        ));
    }
    Ok(done)
}
