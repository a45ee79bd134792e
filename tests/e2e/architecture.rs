//! The boundaries between the crates that the compiler does not keep.

use std::{
    fs,
    path::{Path, PathBuf},
};

/// The Rust files and manifests of the program, apart from those of one crate.
fn files_outside(exempt: &str) -> Vec<PathBuf> {
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    let exempt = project.join("crates").join(exempt);
    assert!(exempt.is_dir(), "{} is gone", exempt.display());

    let mut files = Vec::new();
    let mut pending = vec![project.join("crates"), project.join("src")];
    while let Some(path) = pending.pop() {
        if path.is_dir() && path != exempt && !path.ends_with("node_modules") {
            let entries = fs::read_dir(path).unwrap();
            pending.extend(entries.map(|entry| entry.unwrap().path()));
        } else if path.ends_with("Cargo.toml") || path.extension().is_some_and(|it| it == "rs") {
            files.push(path);
        }
    }
    files
}

/// The places where one of the words stands outside a comment.
fn uses(files: &[PathBuf], words: &[&str]) -> Vec<String> {
    let mut places = Vec::new();
    for path in files {
        let comment = if path.ends_with("Cargo.toml") {
            "# "
        } else {
            "// "
        };
        let text = fs::read_to_string(path).unwrap().replace("//! ", "// ");
        for (line, number) in text.lines().zip(1..) {
            let code = line.split(comment).next().unwrap_or_default();
            let mut found = code.split(|it: char| !it.is_alphanumeric() && !"_-".contains(it));
            if let Some(word) = found.find(|word| words.contains(word)) {
                places.push(format!("{}:{number}: {word}", path.display()));
            }
        }
    }
    places
}

#[test]
fn only_sys_knows_the_operating_system() {
    let places = uses(&files_outside("sys"), &["unsafe", "rustix", "target_os"]);
    assert!(places.is_empty(), "move these to crates/sys: {places:#?}");
}

#[test]
fn only_the_command_line_depends_on_the_daemon() {
    let mut files = files_outside("cli");
    files.retain(|path| !path.ends_with("daemon/Cargo.toml"));
    let places = uses(&files, &["vined-daemon", "vined_daemon"]);
    assert!(places.is_empty(), "use vined-client instead: {places:#?}");
}

#[test]
fn forges_and_agents_do_not_depend_on_the_query_engine() {
    let crates = Path::new(env!("CARGO_MANIFEST_DIR")).join("crates");
    let names = ["forge", "agents", "config", "report"];
    let manifests = names.map(|name| crates.join(name).join("Cargo.toml"));
    let places = uses(&manifests, &["vined-engine", "vined-client"]);
    assert!(
        places.is_empty(),
        "use vined-config or vined-report instead: {places:#?}"
    );
}
