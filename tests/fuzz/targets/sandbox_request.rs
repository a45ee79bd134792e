//! Whatever comes from inside the sandbox, it becomes one of a few commands, with none but its own flags and task.

#![no_main]

use vined_sandbox::Request;

const FLAGS: [&str; 7] = [
    "--cost",
    "--dry-run",
    "--blocked",
    "--discard",
    "--to",
    "--all",
    "--json",
];
const TASK: &str = "plan.vine#own";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(Ok(arguments)) =
        serde_json::from_slice::<Request>(bytes).map(|request| request.arguments(TASK))
    else {
        return;
    };
    let end = arguments.iter().position(|word| word == "--").unwrap();
    for flag in &arguments[1..end] {
        assert!(FLAGS.contains(&flag.split('=').next().unwrap()));
    }
    let values = &arguments[end + 1..];
    match arguments[0].as_str() {
        "done" | "release" | "heartbeat" => assert_eq!(values, [TASK]),
        "hook" => assert_eq!(values, ["agent-notes"]),
        "inbox" => assert!(values.is_empty()),
        "note" => assert!(values.len() == 1 || !values[0].starts_with('/')),
        other => panic!("{other}"),
    }
});
