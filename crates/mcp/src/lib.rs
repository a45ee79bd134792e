//! The Model Context Protocol on stdio. It has no logic of its own: each tool is a query or an edit that the
//! command line has too.

mod bounds;
mod catalogue;
mod claimed_plan;
mod compact;
mod confined;
mod entry;
mod error;
mod first_server;
mod options;
mod read;
mod reply;
mod review;
mod roots;
mod schema;
mod server;
mod tool;
mod tools;

use std::sync::{Arc, RwLock};

use rmcp::ServiceExt;
use tokio::signal::unix::{SignalKind, signal};
use vined_client::Client;
use vined_engine::Report;

use self::{claimed_plan::Owners, error::Result, roots::Roots, server::Server};

pub use self::error::Error;

pub use self::options::Options;

/// Serves until the client closes stdin, or ends the process.
pub fn serve(client: Client, options: Options) -> Result<()> {
    vined_sys::forbid_prompts();
    let failed = |cause: &dyn std::fmt::Display| {
        Report::from(Error::SessionFailed {
            cause: cause.to_string(),
        })
    };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(|cause| failed(&cause))?;
    let calls = Arc::<RwLock<()>>::default();
    let served = runtime.block_on(async {
        let [terminated, interrupted] =
            [SignalKind::terminate(), SignalKind::interrupt()].map(signal);
        let (mut terminated, mut interrupted) = terminated
            .and_then(|one| Ok((one, interrupted?)))
            .map_err(|cause| failed(&cause))?;
        let server = Server {
            client,
            options,
            roots: Roots::default(),
            owners: Owners::default(),
            calls: Arc::clone(&calls),
        };
        let session = async {
            let session = server
                .serve(rmcp::transport::stdio())
                .await
                .map_err(|cause| failed(&cause))?;
            session
                .waiting()
                .await
                .map(drop)
                .map_err(|cause| failed(&cause))
        };
        tokio::select! {
            ended = session => ended,
            _ = terminated.recv() => Ok(()),
            _ = interrupted.recv() => Ok(()),
        }
    });
    // A gate has a process group of its own, and would outlive this process.
    vined_sys::Cancellation::interrupt().cancel();
    let _no_call_is_running = calls.write();
    runtime.shutdown_background();
    served
}
