//! The live page. It has no logic of its own: the page calls the same queries and edits as the command line, and asks
//! again whenever the repository changes.

mod api;
mod assets;
mod edits;
mod error;
mod guard;
mod history;
#[cfg(test)]
mod page_types;
mod planner;
mod review;
mod runs;
mod site;
mod swarm;

use std::{
    net::{Ipv4Addr, TcpListener},
    sync::Arc,
    thread,
    time::Duration,
};

use axum::{
    Router,
    extract::DefaultBodyLimit,
    middleware,
    routing::{get, post},
};
use parking_lot::Mutex;
use tokio::sync::watch;
use vined_client::Client;
use vined_edit::Target;
use vined_sys::{Cancellation, Token};

use self::site::Site;
use crate::error::Result;

pub use self::error::Error;

pub use self::site::Options;

const LARGEST_BODY: usize = 2 << 20;

/// A page that is listening, but not yet answering.
pub struct Page {
    listener: TcpListener,
    site: Arc<Site>,
}

impl Page {
    /// Without `allow_run`, this process can start no configured command from here on.
    pub fn bind(client: &Client, options: Options) -> Result<Page> {
        if !options.allow_run {
            vined_work::forbid_commands();
        }
        let (client, file) = match &options.file {
            Some(file) => beside(client, file).map(|(client, file)| (client, Some(file)))?,
            // From the root, the names in answers are right as arguments too.
            None => (client.at(&client.workspace()?.root)?, None),
        };
        let failed = |cause: std::io::Error| Error::CannotListen {
            port: options.port,
            cause: cause.to_string(),
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, options.port)).map_err(failed)?;
        let site = Site {
            client,
            port: listener.local_addr().map_err(failed)?.port(),
            options,
            file,
            token: Token::random()?,
            changed: watch::Sender::new(()),
            history: Mutex::default(),
            proposal: Mutex::default(),
            run: Mutex::default(),
        };
        Ok(Page {
            listener,
            site: Arc::new(site),
        })
    }

    pub fn url(&self) -> String {
        format!(
            "http://127.0.0.1:{}/?token={}",
            self.site.port, self.site.token
        )
    }

    /// Serves until Ctrl-C. A gate, a planner or a run that is at work then is ended first.
    pub fn serve(self) -> Result<()> {
        vined_sys::catch_interrupts();
        let site = Arc::clone(&self.site);
        thread::spawn(move || site.follow());
        let routes = Router::new()
            .route("/", get(assets::page))
            .route("/assets/{token}/{name}", get(assets::asset))
            .route("/api/events", get(api::events))
            .route("/api/{method}", post(api::call))
            .layer(DefaultBodyLimit::max(LARGEST_BODY))
            .layer(middleware::from_fn_with_state(
                Arc::clone(&self.site),
                guard::admit,
            ))
            .with_state(self.site);
        let serve = || {
            self.listener.set_nonblocking(true)?;
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()?;
            runtime.block_on(async {
                let server = axum::serve(tokio::net::TcpListener::from_std(self.listener)?, routes);
                tokio::select! {
                    ended = server.into_future() => ended,
                    () = interrupted() => Ok(()),
                }
            })
        };
        serve().map_err(|cause| {
            Error::CannotServe {
                cause: cause.to_string(),
            }
            .into()
        })
    }
}

/// A client for the workspace or the folder that `file` is in, and the plan's name there.
fn beside(client: &Client, file: &str) -> Result<(Client, String)> {
    client.context().select_alone(file)?;
    let target = Target::file(client, file)?;
    let there = client.at(target.path().parent().unwrap_or(client.cwd()))?;
    let there = there.at(there.context().root())?;
    let name = Target::file(&there, &target.path().to_string_lossy())?.file;
    Ok((there, name))
}

async fn interrupted() {
    while !Cancellation::interrupt().is_cancelled() {
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}
