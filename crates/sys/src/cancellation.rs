//! Asking work that waits to stop.

use std::{
    sync::{
        Arc, LazyLock,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::{Duration, Instant},
};

use signal_hook::{
    consts::{SIGHUP, SIGINT, SIGTERM},
    flag,
};

use crate::{Error, Result};

/// How often a wait looks whether it has been cancelled. A signal handler can do no more than set a flag.
pub(crate) const TICK: Duration = Duration::from_millis(25);

static INTERRUPT: LazyLock<Cancellation> = LazyLock::new(Cancellation::default);

/// A flag that is shared by its clones, and that stays set. The default is one that nothing else sets.
#[derive(Clone, Debug, Default)]
pub struct Cancellation {
    flag: Arc<AtomicBool>,
    parent: Option<Arc<Cancellation>>,
}

impl Cancellation {
    /// The one that Ctrl-C sets, once [`catch_interrupts`] has been called.
    pub fn interrupt() -> Cancellation {
        INTERRUPT.clone()
    }

    /// One that is cancelled with this one, and can also be cancelled alone.
    pub fn child(&self) -> Cancellation {
        Cancellation {
            flag: Arc::default(),
            parent: Some(Arc::new(self.clone())),
        }
    }

    pub fn cancel(&self) {
        self.flag.store(true, Ordering::Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.flag.load(Ordering::Relaxed)
            || self
                .parent
                .as_deref()
                .is_some_and(Cancellation::is_cancelled)
    }

    pub fn check(&self) -> Result<()> {
        if self.is_cancelled() {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }

    pub fn sleep(&self, duration: Duration) -> Result<()> {
        let end = Instant::now() + duration;
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            self.check()?;
            thread::sleep(left.min(TICK));
        }
        Ok(())
    }
}

/// From now on Ctrl-C sets [`Cancellation::interrupt`], which lets the command wind up. A second one exits at once.
/// A signal that is ignored, as under `nohup`, stays so.
pub fn catch_interrupts() {
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        if is_ignored(signal) {
            continue;
        }
        // Where a handler cannot be set, the signal ends the process, which every step is made to survive.
        let _ = flag::register(signal, Arc::clone(&INTERRUPT.flag));
        // A terminal that closes sends one hangup, and its shell another.
        if signal != SIGHUP {
            let has_come = Arc::new(AtomicBool::new(false));
            let _ = flag::register_conditional_shutdown(signal, 130, Arc::clone(&has_come));
            let _ = flag::register(signal, has_come);
        }
    }
}

/// For a program that interrupts its own children. They would inherit that a shell's `&` has it ignore Ctrl-C.
pub fn stop_ignoring_interrupts() {
    for signal in [SIGINT, SIGHUP]
        .into_iter()
        .filter(|&signal| is_ignored(signal))
    {
        // A child gets the default action for a signal that has a handler, even one that does nothing.
        let _ = flag::register(signal, Arc::default());
    }
}

#[expect(unsafe_code, reason = "no safe interface reads the action of a signal")]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only writes the present one to it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
