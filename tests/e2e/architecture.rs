//! The boundaries between crates and files that the compiler does not keep.

mod imports;

use std::{
    fs,
    path::{Path, PathBuf},
};

use self::imports::Imports;

fn crates() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("crates")
}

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
fn only_sys_names_the_unix_part_of_the_standard_library() {
    let mut files = files_outside("sys");
    files.retain(|path| {
        let text = fs::read_to_string(path).unwrap();
        text.contains("os::unix") || text.contains("os::{")
    });
    assert!(
        files.is_empty(),
        "use vined_sys::platform instead: {files:#?}"
    );
}

#[test]
fn no_files_of_a_crate_import_each_other() {
    let mut cycles = Vec::new();
    for entry in fs::read_dir(crates()).unwrap() {
        let folder = entry.unwrap().path();
        if folder.is_dir() {
            let found = Imports::of_crate(&folder).cycles();
            cycles.extend(found.into_iter().map(|cycle| (folder.clone(), cycle)));
        }
    }
    assert!(
        cycles.is_empty(),
        "move what both need into a file of its own: {cycles:#?}"
    );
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
    let names = ["forge", "agents", "config", "report"];
    let manifests = names.map(|name| crates().join(name).join("Cargo.toml"));
    let places = uses(&manifests, &["vined-engine", "vined-client"]);
    assert!(
        places.is_empty(),
        "use vined-config or vined-report instead: {places:#?}"
    );
}
