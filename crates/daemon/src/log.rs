//! The daemon's log: the current file and the one before it, each of bounded size.

use std::{
    env,
    fs::{self, File},
    io::{self, Write},
    sync::Mutex,
};

use tracing_subscriber::filter::LevelFilter;
use vined_client::DaemonPaths;
use vined_sys::sharing;

const MAX_BYTES: u64 = 512 << 10;

struct BoundedLog {
    paths: DaemonPaths,
    echoes: bool,
}

impl Write for BoundedLog {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.echoes {
            let _ = io::stderr().write_all(line);
        }
        if self.paths.is_going() {
            return Ok(line.len());
        }
        let path = self.paths.log();
        if path.metadata().is_ok_and(|file| file.len() > MAX_BYTES) {
            fs::rename(&path, path.with_extension("log.old"))?;
        }
        sharing::open_or_create(&path, File::options().append(true))?.write(line)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// `echoes` copies each line to stderr.
pub(crate) fn start(paths: DaemonPaths, echoes: bool) {
    let writer = Mutex::new(BoundedLog { paths, echoes });
    let level = match env::var("VINE_LOG") {
        Ok(level) if !level.is_empty() => level.parse().unwrap_or(LevelFilter::DEBUG),
        _ => LevelFilter::INFO,
    };
    let _ = tracing_subscriber::fmt()
        .with_max_level(level)
        .with_writer(writer)
        .with_target(false)
        .log_internal_errors(false)
        .try_init();
    std::panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
}
