//! An import writes a valid plan or nothing. The first byte chooses the format.

#![no_main]

use std::{fs, sync::Arc};

use vined_client::{Client, Mode};
use vined_format::Plan;
use vined_import::{Format, import};

struct Deaf;

impl vined_engine::Listener for Deaf {
    fn warn(&self, _: &str) {}
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((choice, source)) = input.split_first() else {
        return;
    };
    let (format, path) = match choice % 5 {
        0 => (Format::Bacchus, ".bacchus/tasks.yaml"),
        1 => (Format::Backlog, "backlog/tasks/task-1 - One.md"),
        2 => (Format::Beads, ".beads/issues.jsonl"),
        3 => (Format::SpecKit, "tasks.md"),
        _ => (
            Format::TaskMaster { tag: None },
            ".taskmaster/tasks/tasks.json",
        ),
    };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(path);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, source).unwrap();
    let client = Client::new(folder.path(), Mode::InProcess, Arc::new(Deaf)).unwrap();
    let imported = import(&client, format, None, "plan.vine");
    let written = fs::read(folder.path().join("plan.vine"));
    assert_eq!(imported.is_ok(), written.is_ok());
    if let Ok(bytes) = written {
        assert!(Plan::parse(bytes).is_valid());
    }
});
