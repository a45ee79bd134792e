//! Warnings, errors and progress.

use std::{
    io::Write,
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering},
    },
};

use anstyle::Style;
use indicatif::{ProgressBar, ProgressStyle};
use jiff::ZonedDateTime;
use vined_engine::Listener;

use super::{WARN, harmless};

static IS_LOG: AtomicBool = AtomicBool::new(false);

/// From now on stderr is the log of a run, in which each line has its time.
pub(super) fn begin_log() {
    IS_LOG.store(true, Ordering::Relaxed);
}

pub(super) fn log(text: &str) {
    write_lines(&harmless(text));
}

fn write_lines(text: &str) {
    let time = match IS_LOG.load(Ordering::Relaxed) {
        true => ZonedDateTime::now()
            .strftime("%Y-%m-%d %H:%M:%S  ")
            .to_string(),
        false => String::new(),
    };
    let lines: String = text.lines().map(|line| format!("{time}{line}\n")).collect();
    // Nobody is left to tell if stderr is closed.
    let _ = anstream::stderr().write_all(lines.as_bytes());
}

pub(super) fn message(label: &str, style: Style, text: &str) {
    let style = style.bold();
    let lines = text.lines().map(harmless).collect::<Vec<_>>().join("\n");
    write_lines(&format!("{style}{label}:{style:#} {lines}"));
}

#[derive(Default)]
pub(crate) struct Stderr {
    /// A command may look at the workspace many times, and says each thing once.
    said: Mutex<Vec<String>>,
    bar: Mutex<Option<ProgressBar>>,
    has_finished_claim: AtomicBool,
}

impl Stderr {
    /// Whether a query has found a claim whose end is not on record yet.
    pub(crate) fn has_finished_claim(&self) -> bool {
        self.has_finished_claim.load(Ordering::Relaxed)
    }
}

impl Listener for Stderr {
    fn warn(&self, text: &str) {
        if let Some(mut said) = self
            .said
            .lock()
            .ok()
            .filter(|said| said.iter().all(|old| old != text))
        {
            said.push(text.into());
            message("warning", WARN, text);
        }
    }

    fn found_finished_claim(&self) {
        self.has_finished_claim.store(true, Ordering::Relaxed);
    }

    fn progress(&self, done: u64, total: u64) {
        /// Fewer commits than this are indexed before anyone could read a bar.
        const WORTH_A_BAR: u64 = 3000;
        let Ok(mut bar) = self.bar.lock() else { return };
        if done >= total || total < WORTH_A_BAR {
            return bar.take().iter().for_each(ProgressBar::finish_and_clear);
        }
        let style = || {
            ProgressStyle::with_template(
                "Indexing history {wide_bar} {human_pos}/{human_len} commits",
            )
        };
        let bar = bar.get_or_insert_with(|| {
            ProgressBar::new(total)
                .with_style(style().unwrap_or_else(|_| ProgressStyle::default_bar()))
        });
        bar.set_position(done);
    }
}
