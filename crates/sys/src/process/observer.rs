//! Reading a child's output as it comes, through pipes, so that none of it has to be kept.

use std::{
    io::{self, PipeReader, Read},
    sync::mpsc::{Receiver, RecvTimeoutError},
    time::{Duration, Instant},
};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::{cancellation::TICK, log::Log};

const CHUNK: usize = 64 << 10;
/// More than the pipes can hold. A job that has left the child's group could otherwise keep the reader for ever.
const LAST_CHUNKS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    Stdout,
    Stderr,
}

pub trait Observer {
    /// `bytes` may begin and end anywhere in a line.
    fn take_in(&mut self, channel: Channel, bytes: &[u8]);

    /// Asked many times a second.
    fn wants_it_ended(&mut self) -> bool;

    /// Asked once it has to be ended, for whatever reason.
    fn how_to_end_it(&mut self) -> Ending;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The observer has told it to end. It gets some time to wind up, and then as `Terminate`.
    Told,
    /// SIGINT and some time to wind up, and then as `Terminate`.
    Interrupt,
    /// SIGTERM and a moment, and then as `Kill`.
    Terminate,
    Kill,
}

impl Observer for Log {
    fn take_in(&mut self, _: Channel, bytes: &[u8]) {
        self.add(bytes);
    }

    fn wants_it_ended(&mut self) -> bool {
        false
    }

    fn how_to_end_it(&mut self) -> Ending {
        Ending::Terminate
    }
}

/// With no observer, it has no pipes, and only waits.
#[derive(Default)]
pub(super) struct Tap<'o> {
    pub(super) observer: Option<&'o mut dyn Observer>,
    /// Those that are still open.
    pub(super) pipes: Vec<(Channel, PipeReader)>,
}

impl Tap<'_> {
    /// Reads for at most `limit`, and returns whether the process has exited by then.
    pub(super) fn wait_for(&mut self, exited: &Receiver<()>, limit: Duration) -> bool {
        let has_exited = |wait| exited.recv_timeout(wait) != Err(RecvTimeoutError::Timeout);
        let end = Instant::now() + limit;
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            if self.pipes.is_empty() {
                return has_exited(left);
            }
            self.read_once(left.min(TICK));
            if has_exited(Duration::ZERO) {
                return true;
            }
        }
        false
    }

    /// Reads what the process has left in the pipes.
    pub(super) fn drain(&mut self) {
        for _ in 0..LAST_CHUNKS {
            if self.pipes.is_empty() || !self.read_once(Duration::ZERO) {
                return;
            }
        }
    }

    pub(super) fn wants_it_ended(&mut self) -> bool {
        self.observer
            .as_mut()
            .is_some_and(|observer| observer.wants_it_ended())
    }

    pub(super) fn how_to_end_it(&mut self) -> Ending {
        let observer = self.observer.as_deref_mut();
        observer.map_or(Ending::Terminate, Observer::how_to_end_it)
    }

    /// Returns whether any pipe had news.
    fn read_once(&mut self, patience: Duration) -> bool {
        let mut polled: Vec<_> = self
            .pipes
            .iter()
            .map(|(_, pipe)| PollFd::new(pipe, PollFlags::IN))
            .collect();
        // A signal may cut this short, and the caller then comes again.
        let _ = poll(&mut polled, Timespec::try_from(patience).ok().as_ref());
        let is_ready: Vec<_> = polled
            .iter()
            .map(|pipe| !pipe.revents().is_empty())
            .collect();
        let mut readiness = is_ready.iter();
        let mut buffer = vec![0; CHUNK];
        self.pipes.retain_mut(|(channel, pipe)| {
            if readiness.next() != Some(&true) {
                return true;
            }
            match pipe.read(&mut buffer) {
                Ok(0) => false,
                Ok(length) => {
                    if let Some(observer) = &mut self.observer {
                        observer.take_in(*channel, &buffer[..length]);
                    }
                    true
                }
                Err(cause) => cause.kind() == io::ErrorKind::Interrupted,
            }
        });
        is_ready.contains(&true)
    }
}
