//! The programs that tests and benchmarks run beside `vine`.

use std::{env, ffi::OsString, fs, path::PathBuf, process::Command};

use crate::common::{Result, cargo, run};

const JJ_VERSION: &str = "0.45.1";
/// Each is the name of a program and of its package on conda-forge, with the version to install.
const FROM_CONDA_FORGE: [(&str, &str); 2] = [("gitea", "1.25"), ("nvim", "0.12")];

pub(crate) fn find(program: &str) -> Option<PathBuf> {
    env::split_paths(&env::var_os("PATH")?)
        .map(|folder| folder.join(program))
        .find(|path| path.is_file())
}

pub(crate) fn browser() -> Option<PathBuf> {
    env::var_os("BROWSER_PATH").map(PathBuf::from).or_else(|| {
        ["chromium", "chromium-browser", "google-chrome"]
            .into_iter()
            .find_map(find)
    })
}

pub(crate) fn print_path() -> Result<()> {
    println!("{}", path_with_all()?.display());
    Ok(())
}

/// `PATH`, with the pinned jj added if it has none. That one is built once, into the user's cache folder.
pub(crate) fn path_with_jj() -> Result<OsString> {
    let path = env::var_os("PATH").unwrap_or_default();
    if find("jj").is_some() {
        return Ok(path);
    }
    let home = cache_folder(&format!("jj-{JJ_VERSION}"))?;
    if !home.join("bin/jj").is_file() {
        eprintln!(
            "Installing jj {JJ_VERSION} into {}. This takes a few minutes, once.",
            home.display()
        );
        let install = [
            "install",
            "jj-cli",
            "--version",
            JJ_VERSION,
            "--locked",
            // The tests run it thousands of times, and a little optimization saves more there than it costs here.
            "--config",
            "profile.release.opt-level=1",
            "--config",
            "profile.release.codegen-units=256",
        ];
        run(cargo().args(install).arg("--root").arg(&home))?;
    }
    Ok(env::join_paths(
        [home.join("bin")]
            .into_iter()
            .chain(env::split_paths(&path)),
    )?)
}

/// The same, with Gitea and Neovim too.
pub(crate) fn path_with_all() -> Result<OsString> {
    let mut folders: Vec<_> = env::split_paths(&path_with_jj()?).collect();
    for (program, version) in FROM_CONDA_FORGE {
        if find(program).is_none() {
            folders.push(install_from_conda_forge(program, version)?);
        }
    }
    Ok(env::join_paths(folders)?)
}

/// Returns a folder that has only the program. A package brings a git and much else, which must not get onto PATH.
fn install_from_conda_forge(program: &str, version: &str) -> Result<PathBuf> {
    let home = cache_folder(&format!("{program}-{version}"))?;
    let alone = home.join(format!("{program}-alone"));
    if alone.join(program).is_file() {
        return Ok(alone);
    }
    let installer = ["micromamba", "mamba", "conda"].into_iter().find_map(find);
    let installer = installer.ok_or(format!(
        "the tests need `{program}` on PATH, or micromamba, mamba or conda to install it with"
    ))?;
    eprintln!("Installing {program} {version} into {}.", home.display());
    let mut install = Command::new(installer);
    install.args([
        "create",
        "--yes",
        "--quiet",
        "--override-channels",
        "--channel",
        "conda-forge",
        "--prefix",
    ]);
    install.arg(&home).arg(format!("{program}={version}"));
    // Our own output is PATH, and nothing else.
    run(install.stdout(std::io::stderr()))?;
    fs::create_dir_all(&alone)?;
    vined_sys::platform::symlink(home.join("bin").join(program), alone.join(program))?;
    Ok(alone)
}

fn cache_folder(name: &str) -> Result<PathBuf> {
    let cache = env::var_os("XDG_CACHE_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(env::home_dir()?.join(".cache")));
    Ok(cache
        .ok_or("there is no home folder to install tools in")?
        .join("vine-xtask")
        .join(name))
}
