//! Recognising a project's test runners. The gate and the `[[check]]` for each are in the folder `runners`.

use std::{fs, path::Path};

use serde_json::Value;
use vined_sys::file;

#[derive(Clone, Copy)]
pub(crate) struct TestRunner {
    pub(crate) name: &'static str,
    pub(crate) gate: &'static str,
    pub(crate) check: &'static str,
}

macro_rules! runner {
    ($name:literal) => {
        TestRunner {
            name: $name,
            gate: include_str!(concat!("../runners/", $name, "-gate.toml")),
            check: include_str!(concat!("../runners/", $name, "-check.toml")),
        }
    };
}

/// Those whose files are at `root`.
pub(crate) fn recognise(root: &Path) -> Vec<TestRunner> {
    let package: Value = serde_json::from_str(&text_of(root, "package.json")).unwrap_or_default();
    let has_package = |name| {
        ["devDependencies", "dependencies"]
            .iter()
            .any(|list| !package[list][name].is_null())
    };
    let candidates = [
        (runner!("pytest"), uses_pytest(root)),
        (runner!("vitest"), has_package("vitest")),
        (
            runner!("jest"),
            has_package("jest") && !has_package("vitest"),
        ),
        (runner!("go"), root.join("go.mod").is_file()),
        (runner!("cargo"), root.join("Cargo.toml").is_file()),
    ];
    candidates
        .into_iter()
        .filter_map(|(runner, is_used)| is_used.then_some(runner))
        .collect()
}

/// The command that gives a new workspace its packages, if the runners need any.
pub(crate) fn setup_command(root: &Path, runners: &[TestRunner]) -> Option<&'static str> {
    runners
        .iter()
        .find(|runner| ["vitest", "jest"].contains(&runner.name))?;
    let by_lock_file = [
        ("pnpm-lock.yaml", "pnpm install --frozen-lockfile"),
        ("yarn.lock", "yarn install --frozen-lockfile"),
        ("package-lock.json", "npm ci"),
    ];
    let found = by_lock_file
        .into_iter()
        .find(|(lock, _)| root.join(lock).is_file());
    Some(found.map_or("npm install --no-package-lock", |(_, command)| command))
}

fn uses_pytest(root: &Path) -> bool {
    let settings = [
        "pyproject.toml",
        "setup.cfg",
        "tox.ini",
        "requirements.txt",
        "requirements-dev.txt",
    ];
    let is_test = |entry: fs::DirEntry| {
        let name = entry.file_name().to_string_lossy().into_owned();
        name == "conftest.py"
            || name == "pytest.ini"
            || (name.starts_with("test_") && name.ends_with(".py"))
    };
    let folders = ["", "tests", "test"]
        .into_iter()
        .filter_map(|folder| fs::read_dir(root.join(folder)).ok());
    settings
        .iter()
        .any(|name| text_of(root, name).contains("pytest"))
        || folders.flatten().flatten().any(is_test)
}

fn text_of(root: &Path, name: &str) -> String {
    let bytes = file::read(&root.join(name)).unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    text.trim_start_matches('\u{FEFF}').into()
}
