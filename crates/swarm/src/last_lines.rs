//! The last lines of a worker, for a glance.

use std::{
    fs::File,
    io::{Read, Seek, SeekFrom},
    path::Path,
};

use vined_agents::{Line, LogRenderer};
use vined_store::ClaimRecord;
use vined_work::Project;

use crate::worker_run::LOG_KIND;

/// Of a log, so much is read at each end. Its start tells which agent has written it.
const WINDOW: u64 = 16 << 10;

/// What the claim's latest worker has said last. The cost does not grow with the log.
pub fn last_lines(project: &Project, claim: &ClaimRecord, count: usize) -> Vec<Line> {
    let latest = project
        .logs()
        .of_claim(claim, LOG_KIND)
        .take_while(|log| log.exists())
        .last();
    let mut lines = latest
        .and_then(|log| tell_the_end(&log).ok())
        .unwrap_or_default();
    lines.split_off(lines.len().saturating_sub(count))
}

fn tell_the_end(log: &Path) -> std::io::Result<Vec<Line>> {
    let mut file = File::open(log)?;
    let mut renderer = LogRenderer::default();
    let mut bytes = Vec::new();
    if file.metadata()?.len() > 2 * WINDOW {
        file.by_ref().take(WINDOW).read_to_end(&mut bytes)?;
        renderer.render(&[&bytes[..], b"\n"].concat());
        bytes.clear();
        file.seek(SeekFrom::End(-(WINDOW as i64)))?;
        file.take(WINDOW).read_to_end(&mut bytes)?;
        let first_whole_line = bytes
            .iter()
            .position(|&byte| byte == b'\n')
            .map_or(0, |end| end + 1);
        return Ok(renderer.render(&bytes[first_whole_line..]));
    }
    file.take(2 * WINDOW).read_to_end(&mut bytes)?;
    Ok(renderer.render(&bytes))
}
