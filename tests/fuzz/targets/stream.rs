//! Whatever a worker prints, it gets a verdict that does not depend on how the bytes were cut up, and is retold in short lines.

#![no_main]

use std::mem::discriminant;

use vined_agents::{LogRenderer, Supervisor};
use vined_engine::WorkerConfig;
use vined_sys::{Channel, Exit, Observer};

libfuzzer_sys::fuzz_target!(|stream: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    let [whole, in_pieces] = [usize::MAX, 97].map(|piece| {
        let log = folder.path().join(piece.to_string());
        let mut supervisor =
            Supervisor::new(&log, folder.path(), &WorkerConfig::default(), "").unwrap();
        stream
            .chunks(piece)
            .for_each(|bytes| supervisor.take_in(Channel::Stdout, bytes));
        (
            discriminant(&supervisor.conclude(Exit::Code(1))),
            supervisor.usage().cost,
        )
    });
    assert_eq!(whole, in_pieces);
    assert!(whole.1.is_none_or(|cost| cost.is_finite() && cost >= 0.0));
    for line in LogRenderer::default().render(stream) {
        assert!(!line.text.contains('\n') && line.text.len() <= 2000);
    }
});
