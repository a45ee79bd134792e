//! The adapters, on what the real programs have printed. `tests/agents` records `streams/`.

use std::{fmt::Write, fs};

use vined_agents::{LogRenderer, Supervisor, WorkerOutcome};
use vined_config::WorkerConfig;
use vined_sys::{Channel, Exit, Observer};

fn supervise(stream: &[u8], piece: usize) -> (WorkerOutcome, Supervisor) {
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("log");
    let mut supervisor =
        Supervisor::new(&log, folder.path(), &WorkerConfig::default(), "").unwrap();
    stream
        .chunks(piece)
        .for_each(|bytes| supervisor.take_in(Channel::Stdout, bytes));
    (supervisor.conclude(Exit::Code(0)), supervisor)
}

fn recorded() -> impl Iterator<Item = (String, Vec<u8>)> {
    let scenes =
        |agent| ["worked", "rate-limited", "handover"].map(|scene| format!("{agent}-{scene}"));
    let with_bytes = |name| {
        (
            fs::read(format!("tests/streams/{name}.jsonl")).unwrap(),
            name,
        )
    };
    // Only vine's side of the conversation tells a handover from other work.
    let with_acp = ["opencode", "qwen", "copilot", "goose"]
        .into_iter()
        .flat_map(move |agent| scenes(agent).into_iter().take(2));
    ["claude", "codex", "gemini"]
        .into_iter()
        .flat_map(scenes)
        .chain(with_acp)
        .map(with_bytes)
        .map(|(bytes, name)| (name, bytes))
}

#[test]
fn each_recorded_stream_gives_its_verdict_its_usage_and_readable_lines() {
    let mut text = String::new();
    for (name, stream) in recorded() {
        let (outcome, supervisor) = supervise(&stream, 7);
        assert_eq!(
            matches!(outcome, WorkerOutcome::RateLimited { .. }),
            name.ends_with("rate-limited"),
            "{name}"
        );
        let usage = supervisor.usage();
        assert!(usage.session.is_some(), "{name}");
        writeln!(
            text,
            "{name}: {outcome:?}\n  {:?}, {:?}, {:?}",
            usage.model, usage.cost, usage.tokens
        )
        .unwrap();
        for line in LogRenderer::default().render(&stream) {
            writeln!(text, "  {:?}: {:.100}", line.kind, line.text).unwrap();
        }
    }
    insta::assert_snapshot!(text);
}

#[test]
fn lines_that_are_cut_unknown_or_of_the_wrong_shape_change_nothing() {
    for (name, stream) in recorded() {
        let mut noisy = Vec::new();
        for line in stream.split_inclusive(|&byte| byte == b'\n') {
            noisy.extend(
                [
                    line,
                    &line[..line.len() / 2],
                    b"\xff\n{\"type\":\"novel\",\"usage\":7}\n{\"type\":[]}\n",
                ]
                .concat(),
            );
        }
        let [(outcome, plain), (noisy_verdict, noisy)] =
            [stream, noisy].map(|stream| supervise(&stream, 4096));
        assert_eq!(noisy_verdict, outcome, "{name}");
        assert_eq!(noisy.usage(), plain.usage(), "{name}");
    }
}
