//! Writing to a child's stdin while it runs.

use std::{
    io::{PipeWriter, Write},
    sync::mpsc::{self, SyncSender, TrySendError},
    thread,
};

const MOST_MESSAGES_WAITING: usize = 1024;

/// It never waits for the child, whose output could not be read meanwhile. The input ends when this is dropped.
pub struct Feed(SyncSender<Vec<u8>>);

impl Feed {
    pub(super) fn into_pipe(mut pipe: PipeWriter) -> Feed {
        let (sender, messages) = mpsc::sync_channel::<Vec<u8>>(MOST_MESSAGES_WAITING);
        thread::spawn(move || messages.iter().try_for_each(|bytes| pipe.write_all(&bytes)));
        Feed(sender)
    }

    /// Returns `false` if the child has left too much unread. What it is sent after it has closed its stdin is dropped.
    pub fn send(&self, bytes: Vec<u8>) -> bool {
        !matches!(self.0.try_send(bytes), Err(TrySendError::Full(_)))
    }
}
