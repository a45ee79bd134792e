//! The daemon's life: taking the lock, listening, and knowing when to go.

use std::{
    fs::{self, File},
    io::{self, Write},
    sync::Arc,
    thread,
    time::Duration,
};

use tokio::{
    net::UnixListener,
    runtime::{self, Runtime},
    signal::unix::{SignalKind, signal},
    sync::Semaphore,
};
use vined_client::{
    DaemonError, DaemonPaths, Holder,
    protocol::{VERSION, to_json},
};
use vined_engine::Error;
use vined_sys::{Stamp, host, platform::LocalStream, sharing};
use vined_vcs::Workspace;

use crate::{connection, log, observer, shared::Server};

/// With a request of 1 MiB on each, this bounds what clients can make the daemon hold.
const MAX_CONNECTIONS: usize = 512;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Leaves the terminal and the caller behind, and closes stdout once it is listening.
    pub detach: bool,
    /// Exits after this long with no request and no subscriber.
    pub idle_timeout: Option<Duration>,
}

/// Is the daemon of `workspace`'s repository until it is stopped.
pub fn run(workspace: &Workspace, options: Options) -> Result<(), DaemonError> {
    if options.detach {
        host::detach();
    }
    host::raise_descriptor_limit();
    // The workspace that started it may be removed, or be on a disk that is to be unmounted.
    std::env::set_current_dir("/").map_err(Error::io("enter", "/"))?;
    let paths = DaemonPaths::of(workspace);
    paths
        .prepare()
        .map_err(|(path, cause)| Error::io("use", path)(cause))?;
    let lock = take_lock(&paths)?;
    log::start(paths.clone(), !options.detach);

    let runtime = new_runtime().map_err(Error::io("start in", &paths.state_dir))?;
    let served = runtime.block_on(listen(workspace, &paths, options));
    let _ = fs::remove_file(&paths.socket);
    tracing::info!(
        "stopped: {}",
        served
            .as_ref()
            .map_or_else(ToString::to_string, |why| (*why).into())
    );
    runtime.shutdown_background();
    // The lock goes with the process, so that nobody takes over while a thread of this one still writes.
    std::mem::forget(lock);
    served.map_err(Error::io("listen at", &paths.socket))?;
    Ok(())
}

fn start(workspace: &Workspace, is_daemon: bool) -> Arc<Server> {
    let server = Server::new(workspace, is_daemon);
    observer::start(&server, is_daemon);
    server
}

fn new_runtime() -> io::Result<Runtime> {
    runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(48)
        .thread_keep_alive(Duration::from_secs(60))
        .build()
}

fn take_lock(paths: &DaemonPaths) -> Result<File, DaemonError> {
    let path = paths.lock();
    let mut lock = sharing::open_or_create(&path, File::options().write(true))
        .map_err(Error::io("open", &path))?;
    // A client that asks whether a daemon lives holds the lock for an instant.
    for _ in 0..20 {
        if lock.try_lock().is_ok() {
            let holder = to_json(&Holder::this_process(paths.socket.clone()))?;
            lock.set_len(0)
                .and_then(|()| lock.write_all(holder.as_bytes()))
                .map_err(Error::io("write", &path))?;
            // What killed processes have left. A living one makes its marker anew.
            fs::read_dir(paths.signals())
                .into_iter()
                .flatten()
                .flatten()
                .for_each(|entry| drop(fs::remove_file(entry.path())));
            return Ok(lock);
        }
        if paths.holder().is_some() {
            break;
        }
        thread::sleep(Duration::from_millis(2));
    }
    Err(DaemonError::AlreadyRunning)
}

fn bind(paths: &DaemonPaths) -> io::Result<(UnixListener, Stamp)> {
    paths.prepare().map_err(|(_, cause)| cause)?;
    let _ = fs::remove_file(&paths.socket);
    Ok((
        UnixListener::bind(&paths.socket)?,
        Stamp::take(&paths.socket),
    ))
}

/// Returns why it stopped.
async fn listen(
    workspace: &Workspace,
    paths: &DaemonPaths,
    options: Options,
) -> io::Result<&'static str> {
    let mut terminated = signal(SignalKind::terminate())?;
    let mut interrupted = signal(SignalKind::interrupt())?;
    let lock = Stamp::take(&paths.lock());
    let (mut listener, mut socket) = bind(paths)?;
    let server = start(workspace, true);
    let _ending = scopeguard::guard((), |()| server.end());
    tracing::info!("vine {VERSION} listens at {}", paths.socket.display());
    if options.detach {
        host::close_stdout()?;
    }

    let mut changed = server.changed.subscribe();
    let permits = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let mut idle = std::pin::pin!(server.idle_for(options.idle_timeout));
    loop {
        tokio::select! {
            accepted = listener.accept() => match accepted {
                Ok((stream, _)) => {
                    let is_owner = stream.peer_cred().is_ok_and(|peer| peer.uid() == host::user_id());
                    if is_owner && let Ok(permit) = Arc::clone(&permits).try_acquire_owned() {
                        let served = connection::serve(Arc::clone(&server), stream);
                        tokio::spawn(async move { (served.await, permit) });
                    }
                }
                // Out of descriptors: clients that end will free some.
                Err(_) => tokio::time::sleep(Duration::from_millis(50)).await,
            },
            _ = changed.changed() => {
                if !lock.is_same_file(&Stamp::take(&paths.lock())) || paths.is_going() {
                    return Ok("the repository is gone");
                }
                if !socket.is_same_file(&Stamp::take(&paths.socket)) {
                    (listener, socket) = bind(paths)?;
                }
            }
            () = &mut idle => return Ok("idle"),
            () = server.stop.notified() => return Ok("asked to"),
            _ = terminated.recv() => return Ok("terminated"),
            _ = interrupted.recv() => return Ok("interrupted"),
        }
    }
}

/// A server of the caller's own on a thread, for the methods that wait for changes. It ends with the connection.
pub fn serve_privately(workspace: &Workspace) -> io::Result<LocalStream> {
    let (ours, theirs) = LocalStream::pair()?;
    let runtime = new_runtime()?;
    let server = start(workspace, false);
    theirs.set_nonblocking(true)?;
    thread::spawn(move || {
        let _ending = scopeguard::guard((), |()| server.end());
        runtime.block_on(async {
            if let Ok(stream) = tokio::net::UnixStream::from_std(theirs) {
                connection::serve(Arc::clone(&server), stream).await;
            }
        });
    });
    Ok(ours)
}
