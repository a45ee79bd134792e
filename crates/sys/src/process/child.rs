//! A process that has been started, until it has ended.

use std::{
    io,
    os::unix::process::ExitStatusExt,
    process::Command,
    sync::mpsc::{self, Receiver},
    thread,
    time::{Duration, Instant},
};

use nix::sys::signal::{SigSet, SigmaskHow, Signal as MaskedSignal};
use process_wrap::std::{ChildWrapper, CommandWrap, ProcessGroup, ProcessSession};
use rustix::{
    io::Errno,
    process::{Pid, WaitId, WaitIdOptions, waitid},
};

use super::{
    Exit, Signal, end_processes_with,
    observer::{Ending, Tap},
    search::{members_of_group, send_signal},
    terminal,
};
use crate::{Cancellation, Result, Token, cancellation::TICK};

/// How long a process has to end by itself once it is asked to.
const GRACE: Duration = Duration::from_millis(500);
/// How long before that it has to wind up, if it is known to do so.
const WINDING_UP: Duration = Duration::from_secs(5);
const FAMILY_VARIABLE: &str = "VINE_PROCESS";

pub(super) enum Placement {
    /// A mere group would not do: there, a process that reads the terminal is stopped for ever.
    OwnSession,
    /// In our own process group, which has the terminal. What it starts is known by a token in the environment.
    Foreground { family: Token },
}

impl Placement {
    pub(super) fn foreground() -> Result<Placement> {
        Ok(Placement::Foreground {
            family: Token::random()?,
        })
    }
}

/// What becomes of the processes that a child has started, when it ends by itself.
pub(super) enum Leftovers<'a> {
    Spared,
    Ended,
    /// They are ended once this has been called with the id of their group.
    EndedAfter(&'a mut dyn FnMut(u32)),
}

pub(super) struct Child {
    process: Box<dyn ChildWrapper>,
    placement: Placement,
    is_leader_spared: bool,
}

impl Child {
    pub(super) fn spawn(
        command: Command,
        placement: Placement,
        is_uninterrupted: bool,
    ) -> io::Result<Child> {
        // A child inherits the mask of the thread that starts it.
        let blocked = is_uninterrupted
            .then(|| signals_to_block(&placement).thread_swap_mask(SigmaskHow::SIG_BLOCK));
        let _unblock = scopeguard::guard(blocked.transpose()?, |before| {
            // Setting a mask that was in force a moment ago cannot fail.
            let _ = before.map(|mask| mask.thread_set_mask());
        });
        let mut command = CommandWrap::from(command);
        match &placement {
            Placement::OwnSession if terminal::exists() => _ = command.wrap(ProcessSession),
            // Without a terminal a group is as good, and spares a `fork` of all this process's memory.
            Placement::OwnSession => _ = command.wrap(ProcessGroup::leader()),
            Placement::Foreground { family } => {
                _ = command.command_mut().env(FAMILY_VARIABLE, family.as_str())
            }
        }
        Ok(Child {
            process: command.spawn()?,
            placement,
            is_leader_spared: false,
        })
    }

    /// If so, it gets no signal but the last, and the rest of its group gets the others.
    pub(super) fn sparing_leader(self, is_leader_spared: bool) -> Child {
        Child {
            is_leader_spared,
            ..self
        }
    }

    pub(super) fn id(&self) -> u32 {
        self.process.id()
    }

    pub(super) fn wait(
        mut self,
        timeout: Option<Duration>,
        cancellation: &Cancellation,
        mut leftovers: Leftovers<'_>,
        mut tap: Tap<'_>,
    ) -> io::Result<Exit> {
        let started = Instant::now();
        let exited = self.watch();
        let mut exceeded = None;
        while !tap.wait_for(&exited, TICK) {
            exceeded = timeout.filter(|&limit| started.elapsed() >= limit);
            if exceeded.is_some() || cancellation.is_cancelled() || tap.wants_it_ended() {
                let ending = tap.how_to_end_it();
                if ending == Ending::Interrupt {
                    self.signal(Signal::INT);
                }
                if matches!(ending, Ending::Interrupt | Ending::Told) {
                    tap.wait_for(&exited, WINDING_UP);
                }
                if ending != Ending::Kill {
                    self.signal(Signal::TERM);
                    tap.wait_for(&exited, GRACE);
                }
                leftovers = Leftovers::Ended;
                break;
            }
        }
        if let Leftovers::EndedAfter(look) = &mut leftovers {
            look(self.id());
        }
        if !matches!(leftovers, Leftovers::Spared) {
            self.signal(Signal::KILL);
            if let Placement::Foreground { family } = &self.placement {
                end_processes_with(FAMILY_VARIABLE, family.as_str());
            }
        }
        let status = self.process.wait()?;
        tap.drain();
        Ok(match (exceeded, status.code()) {
            (Some(limit), _) => Exit::TimedOut(limit),
            (None, Some(code)) => Exit::Code(code),
            (None, None) => Exit::Signal(status.signal().unwrap_or_default()),
        })
    }

    /// The channel closes when the process has exited. It is not reaped by this, so its id cannot pass to another
    /// process while its group is still to be signalled.
    fn watch(&self) -> Receiver<()> {
        let (sender, exited) = mpsc::channel();
        if let Some(pid) = Pid::from_raw(self.process.id().cast_signed()) {
            thread::spawn(move || {
                let _closed_at_the_end = sender;
                let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
                loop {
                    match waitid(WaitId::Pid(pid), options) {
                        Err(Errno::INTR) => {}
                        // On macOS it also returns for a process that is only stopped, and does so at once for as long as that lasts.
                        Ok(Some(status))
                            if !(status.exited() || status.killed() || status.dumped()) =>
                        {
                            thread::sleep(TICK)
                        }
                        _ => return,
                    }
                }
            });
        }
        exited
    }

    fn signal(&self, signal: Signal) {
        if self.is_leader_spared && signal != Signal::KILL {
            let others = members_of_group(self.id())
                .into_iter()
                .filter(|&id| id != self.id());
            return others.for_each(|id| _ = send_signal(id, signal));
        }
        // This fails only if there is nothing left to end.
        let _ = self.process.signal(signal.as_raw());
    }
}

/// The signals are blocked and not ignored, because git sets handlers of its own that drop its lock files.
/// With SIGXFSZ blocked, a limit on file size is an error like a full disk, after which git cleans up.
fn signals_to_block(placement: &Placement) -> SigSet {
    let mut signals = SigSet::from(MaskedSignal::SIGXFSZ);
    if let Placement::Foreground { .. } = placement {
        signals.extend([MaskedSignal::SIGINT, MaskedSignal::SIGHUP]);
    }
    signals
}
