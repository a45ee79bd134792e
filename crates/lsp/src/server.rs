//! The session: which messages there are, and when diagnostics are sent.

use std::{
    collections::BTreeSet,
    io::{self, BufWriter},
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use lsp_types::{
    DidChangeTextDocumentParams, DidCloseTextDocumentParams, DidOpenTextDocumentParams,
    MessageType, PublishDiagnosticsParams, ShowMessageParams,
};
use serde::Serialize;
use serde_json::{Value, json};
use vined_client::Client;
use vined_engine::Claim;

use crate::{
    diagnostics,
    plans::{Plans, Reach},
    requests::{self, Failure},
    state::claims_on,
    transport::{Incoming, read_all},
};

/// How often the claims are looked at, while the editor says nothing.
const IDLE_LOOK: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Uninitialized,
    Running,
    ShutDown,
}

struct Server {
    plans: Plans,
    /// The URIs of the documents that have changed since their diagnostics were sent.
    changed: BTreeSet<String>,
    can_refresh_hints: bool,
    phase: Phase,
    /// As the editor's hints show them.
    claims: Vec<Claim>,
    /// Whether a plan has changed that a hint may depend on.
    are_hints_stale: bool,
    requests_sent: i32,
}

/// Serves until the editor says to exit, or closes stdin.
pub fn serve(client: Client) -> io::Result<()> {
    let (sender, messages) = mpsc::sync_channel(64);
    let reader = thread::spawn(move || {
        read_all(io::stdin().lock(), |incoming| sender.send(incoming).is_ok())
    });
    let mut server = Server {
        plans: Plans::new(client),
        changed: BTreeSet::new(),
        can_refresh_hints: false,
        phase: Phase::Uninitialized,
        claims: Vec::new(),
        are_hints_stale: false,
        requests_sent: 0,
    };
    loop {
        // Keystrokes that have piled up get one round of diagnostics between them.
        let next = match messages.try_recv() {
            Ok(incoming) => Ok(incoming),
            Err(_) => server
                .publish_changed()
                .map(|()| messages.recv_timeout(IDLE_LOOK))?,
        };
        match next {
            Ok(Incoming::Message(Message::Notification(notification)))
                if notification.method == "exit" =>
            {
                return match server.phase {
                    Phase::ShutDown => Ok(()),
                    _ => Err(io::Error::other("it has sent `exit` before `shutdown`")),
                };
            }
            // The protocol has a server drop these.
            Ok(Incoming::Message(Message::Notification(_))) if server.phase != Phase::Running => {}
            Ok(Incoming::Message(Message::Notification(notification))) => {
                server.take_in(notification)?
            }
            Ok(Incoming::Message(Message::Request(request))) => server.answer(request)?,
            Ok(Incoming::Message(Message::Response(_))) => {}
            Ok(Incoming::Refused(cause)) => server.refuse(&cause)?,
            Err(RecvTimeoutError::Timeout) => server.refresh_hints()?,
            Err(RecvTimeoutError::Disconnected) => return reader.join().unwrap_or(Ok(())),
        }
    }
}

impl Server {
    fn answer(&mut self, Request { id, method, params }: Request) -> io::Result<()> {
        let refuse = |code: ErrorCode, why: &str| {
            send(Response::new_err(id.clone(), code as i32, why.into()))
        };
        match (self.phase, method.as_str()) {
            (Phase::Uninitialized, "initialize") => {
                self.phase = Phase::Running;
                self.can_refresh_hints =
                    params["capabilities"]["workspace"]["inlayHint"]["refreshSupport"] == true;
            }
            (Phase::Uninitialized, _) => {
                return refuse(ErrorCode::ServerNotInitialized, "send `initialize` first");
            }
            (Phase::Running, "initialize") => {
                return refuse(
                    ErrorCode::InvalidRequest,
                    "the server is initialized already",
                );
            }
            (Phase::Running, "shutdown") => self.phase = Phase::ShutDown,
            (Phase::Running, _) => {}
            (Phase::ShutDown, _) => {
                return refuse(ErrorCode::InvalidRequest, "the server has been shut down");
            }
        }
        send(match requests::answer(&mut self.plans, &method, params) {
            Ok(result) => Response::new_ok(id, result),
            Err(Failure::UnknownMethod) => Response::new_err(
                id,
                ErrorCode::MethodNotFound as i32,
                format!("there is no method `{method}`"),
            ),
            Err(Failure::WrongParameters(cause)) => {
                Response::new_err(id, ErrorCode::InvalidParams as i32, cause.to_string())
            }
            Err(Failure::Refused(why)) => {
                Response::new_err(id, ErrorCode::RequestFailed as i32, why)
            }
        })
    }

    fn take_in(&mut self, Notification { method, params }: Notification) -> io::Result<()> {
        let uri = params["textDocument"]["uri"].as_str();
        let is_about_an_open_plan = uri.is_none_or(|uri| self.plans.open.contains_key(uri));
        match self.try_to_take_in(&method, params) {
            Ok(None) => Ok(()),
            Ok(Some(closed)) => publish(PublishDiagnosticsParams::new(closed, Vec::new(), None)),
            // No text that is known here can have been affected.
            Err(cause) if method == "textDocument/didOpen" => {
                show_error(format!("vine cannot open that plan: {cause}"))
            }
            Err(_) if !is_about_an_open_plan => Ok(()),
            Err(cause) => self.refuse(&cause.to_string()),
        }
    }

    /// Returns the document that has been closed, if one has.
    fn try_to_take_in(
        &mut self,
        method: &str,
        params: Value,
    ) -> serde_json::Result<Option<lsp_types::Uri>> {
        match method {
            "textDocument/didOpen" => {
                let DidOpenTextDocumentParams { text_document } = serde_json::from_value(params)?;
                self.changed.insert(text_document.uri.to_string());
                self.plans.add(text_document.uri, text_document.text);
            }
            "textDocument/didChange" => {
                let DidChangeTextDocumentParams {
                    text_document,
                    content_changes,
                } = serde_json::from_value(params)?;
                if let Some(document) = self.plans.open.get_mut(text_document.uri.as_str()) {
                    document.change(content_changes);
                    self.changed.insert(text_document.uri.to_string());
                }
            }
            "textDocument/didClose" => {
                let DidCloseTextDocumentParams { text_document } = serde_json::from_value(params)?;
                self.plans.open.remove(text_document.uri.as_str());
                return Ok(Some(text_document.uri));
            }
            // The target of a ref may have come or gone.
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => {
                self.changed.extend(self.plans.open.keys().cloned());
                self.are_hints_stale = self.can_refresh_hints;
            }
            _ => {}
        }
        Ok(None)
    }

    /// The message may have been a change to any document. Edits that were made for a stale text would damage the real one.
    fn refuse(&mut self, cause: &str) -> io::Result<()> {
        for document in std::mem::take(&mut self.plans.open).into_values() {
            publish(PublishDiagnosticsParams::new(
                document.uri,
                Vec::new(),
                None,
            ))?;
        }
        let message = format!(
            "vine has passed over a message, since {cause}; close your plans and open them again"
        );
        show_error(message)
    }

    fn publish_changed(&mut self) -> io::Result<()> {
        while let Some(key) = self.changed.pop_first() {
            let uri = self
                .plans
                .open
                .get(&key)
                .map(|document| document.uri.clone());
            if let Some(view) = uri.and_then(|uri| self.plans.view(&uri, Reach::Refs)) {
                publish(PublishDiagnosticsParams::new(
                    view.document.uri.clone(),
                    diagnostics::all(&view),
                    None,
                ))?;
            }
        }
        Ok(())
    }

    /// A claim with a workspace of its own changes no file that the editor has open.
    fn refresh_hints(&mut self) -> io::Result<()> {
        if !self.can_refresh_hints {
            return Ok(());
        }
        let documents = self.plans.open.values();
        let claims: Vec<_> = documents
            .flat_map(|document| claims_on(&self.plans, &document.path))
            .collect();
        self.are_hints_stale |= std::mem::replace(&mut self.claims, claims) != self.claims;
        if !std::mem::take(&mut self.are_hints_stale) {
            return Ok(());
        }
        self.requests_sent += 1;
        send(Request::new(
            RequestId::from(self.requests_sent),
            "workspace/inlayHint/refresh".into(),
            json!(null),
        ))
    }
}

fn publish(diagnostics: PublishDiagnosticsParams) -> io::Result<()> {
    notify("textDocument/publishDiagnostics", diagnostics)
}

fn show_error(message: String) -> io::Result<()> {
    notify(
        "window/showMessage",
        ShowMessageParams {
            typ: MessageType::ERROR,
            message,
        },
    )
}

fn notify(method: &str, params: impl Serialize) -> io::Result<()> {
    send(Notification::new(method.into(), params))
}

fn send(message: impl Into<Message>) -> io::Result<()> {
    message
        .into()
        .write(&mut BufWriter::new(io::stdout().lock()))
}
