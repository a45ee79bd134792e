//! The order of the messages. This has no process and no clock: it is given the agent's lines, and has lines to send.

use std::collections::BTreeMap;

use agent_client_protocol_schema::{
    ProtocolVersion,
    v1::{
        AGENT_METHOD_NAMES as AGENT, CLIENT_METHOD_NAMES as CLIENT, CancelNotification,
        EnvVariable, Error, Implementation, InitializeRequest, McpServer, McpServerStdio,
        NewSessionRequest, PermissionOptionKind, PromptRequest, RequestPermissionOutcome,
        RequestPermissionRequest, RequestPermissionResponse, SelectedPermissionOutcome,
        ToolCallStatus, ToolCallUpdate, ToolCallUpdateFields,
    },
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use vined_store::Denial;

use super::Rules;
use crate::{lines::LONGEST_LINE, server};

const MOST_OPEN_CALLS: usize = 64;

pub struct Client {
    rules: Rules,
    server: McpServer,
    phase: Phase,
    session: String,
    /// The id of our last request. Only one is open at a time.
    last_request: u64,
    /// A request for permission need not repeat what is known of its call.
    open_calls: BTreeMap<String, ToolCallUpdateFields>,
    has_ended_a_call: bool,
    outgoing: Vec<u8>,
    denials: Vec<Denial>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Phase {
    Initializing,
    OpeningSession,
    /// It waits for a prompt.
    Ready,
    Working,
    Cancelling,
    /// It has answered with an error, or has not finished its turn, and the stream says why.
    Stopped,
    /// It completes "the worker …".
    Broken(String),
}

impl Client {
    /// `vine` is the path of this program, and `variables` are for it as a server.
    pub fn new(rules: Rules, vine: &str, variables: Vec<(&str, String)>) -> Client {
        let variables = variables
            .into_iter()
            .map(|(name, value)| EnvVariable::new(name, value));
        let server = McpServerStdio::new(server::NAME, vine)
            .args(server::ARGUMENTS.map(String::from).into())
            .env(variables.collect());
        let mut client = Client {
            rules,
            server: McpServer::Stdio(server),
            phase: Phase::Initializing,
            session: String::new(),
            last_request: 0,
            open_calls: BTreeMap::new(),
            has_ended_a_call: false,
            outgoing: Vec::new(),
            denials: Vec::new(),
        };
        let us = Implementation::new("vine", env!("CARGO_PKG_VERSION"));
        client.request(
            AGENT.initialize,
            InitializeRequest::new(ProtocolVersion::V1).client_info(us),
        );
        client
    }

    pub fn phase(&self) -> &Phase {
        &self.phase
    }

    /// Whether its turn could be cancelled now with no work lost.
    pub(super) fn is_between_calls(&self) -> bool {
        self.has_ended_a_call && self.open_calls.is_empty()
    }

    pub fn prompt(&mut self, text: &str) {
        self.phase = Phase::Working;
        self.open_calls.clear();
        self.has_ended_a_call = false;
        self.request(
            AGENT.session_prompt,
            PromptRequest::new(self.session.clone(), vec![text.into()]),
        );
    }

    pub fn cancel(&mut self) {
        if self.phase == Phase::Working {
            self.phase = Phase::Cancelling;
            self.send(json!({"method": AGENT.session_cancel, "params": CancelNotification::new(self.session.clone())}));
        }
    }

    pub fn take_outgoing(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.outgoing)
    }

    pub(super) fn take_denials(&mut self) -> Vec<Denial> {
        std::mem::take(&mut self.denials)
    }

    /// What is no message is passed over, since some agents log to stdout.
    pub fn receive(&mut self, line: &[u8]) {
        let Ok(message) = serde_json::from_slice::<Value>(line) else {
            let asks = || {
                memchr::memmem::find(line, CLIENT.session_request_permission.as_bytes()).is_some()
            };
            if line.len() >= LONGEST_LINE && asks() {
                self.phase =
                    Phase::Broken("asked for permission in a message of over 1 MiB".into());
            }
            return;
        };
        let params = &message["params"];
        match (message["method"].as_str(), message.get("id")) {
            (Some(method), Some(id)) => match self.answer(method, params) {
                Ok(result) => self.send(json!({"id": id, "result": result})),
                Err(error) => self.send(json!({"id": id, "error": error})),
            },
            (Some(method), None) if method == CLIENT.session_update => {
                self.follow_call(&params["update"])
            }
            (None, Some(id)) if *id == self.last_request => self.take_in_answer(&message),
            _ => {}
        }
    }

    fn take_in_answer(&mut self, answer: &Value) {
        let result = &answer["result"];
        let broken = |what: &str| Phase::Broken(what.into());
        self.phase = match self.phase {
            Phase::Ready | Phase::Stopped | Phase::Broken(_) => return,
            // Some agents answer a cancellation with an error.
            Phase::Cancelling => Phase::Ready,
            _ if answer["error"].is_object() => Phase::Stopped,
            Phase::Initializing if result["protocolVersion"] == 1 => {
                let session = NewSessionRequest::new(&self.rules.workspace)
                    .mcp_servers(vec![self.server.clone()]);
                self.request(AGENT.session_new, session);
                Phase::OpeningSession
            }
            Phase::Initializing => broken("does not speak version 1 of the Agent Client Protocol"),
            Phase::OpeningSession => match result["sessionId"].as_str() {
                Some(session) => {
                    self.session = session.into();
                    Phase::Ready
                }
                None => broken("answered `session/new` with no session"),
            },
            Phase::Working => match result["stopReason"].as_str() {
                Some("end_turn") => Phase::Ready,
                Some("cancelled") => broken("cancelled its own turn"),
                Some(_) => Phase::Stopped,
                None => broken("answered `session/prompt` with no reason for stopping"),
            },
        };
    }

    fn follow_call(&mut self, update: &Value) {
        let Ok(ToolCallUpdate {
            tool_call_id,
            fields,
            ..
        }) = ToolCallUpdate::deserialize(update)
        else {
            return;
        };
        let id = tool_call_id.to_string();
        let known = self.open_calls.remove(&id);
        if matches!(
            fields.status,
            Some(ToolCallStatus::Completed | ToolCallStatus::Failed)
        ) {
            self.has_ended_a_call = true;
        } else if self.open_calls.len() < MOST_OPEN_CALLS {
            self.open_calls.insert(id, merged(fields, known));
        }
    }

    /// vine offers no files and no terminals, so permission is all that an agent may ask for.
    fn answer(&mut self, method: &str, params: &Value) -> Result<RequestPermissionResponse, Error> {
        if method != CLIENT.session_request_permission {
            return Err(Error::method_not_found());
        }
        let request =
            RequestPermissionRequest::deserialize(params).map_err(|_| Error::invalid_params())?;
        if self.phase != Phase::Working {
            return Ok(RequestPermissionResponse::new(
                RequestPermissionOutcome::Cancelled,
            ));
        }
        let known = self
            .open_calls
            .get(&request.tool_call.tool_call_id.to_string());
        let mut call = merged(request.tool_call.fields, known.cloned());
        // Qwen Code has the arguments as the title of a server's tool.
        call.name = call.name.or(params["toolCall"]["_meta"]["toolName"]
            .as_str()
            .map(Into::into));
        // An answer for always would be kept in the user's own settings.
        let wanted = match self.rules.lacking(&call) {
            None => PermissionOptionKind::AllowOnce,
            Some(permission) => {
                self.denials.push(Denial {
                    call: call.title.unwrap_or("a tool".into()),
                    setting: format!(r#"allow = ["{permission}"]"#),
                });
                PermissionOptionKind::RejectOnce
            }
        };
        let outcome = match request
            .options
            .into_iter()
            .find(|option| option.kind == wanted)
        {
            Some(option) => {
                RequestPermissionOutcome::Selected(SelectedPermissionOutcome::new(option.option_id))
            }
            None => RequestPermissionOutcome::Cancelled,
        };
        Ok(RequestPermissionResponse::new(outcome))
    }

    fn request(&mut self, method: &str, params: impl Serialize) {
        self.last_request += 1;
        match serde_json::to_value(params) {
            Ok(params) => {
                self.send(json!({"id": self.last_request, "method": method, "params": params}))
            }
            Err(cause) => self.phase = Phase::Broken(format!("cannot be sent `{method}`: {cause}")),
        }
    }

    fn send(&mut self, mut message: Value) {
        message["jsonrpc"] = "2.0".into();
        self.outgoing.extend(format!("{message}\n").into_bytes());
    }
}

fn merged(new: ToolCallUpdateFields, known: Option<ToolCallUpdateFields>) -> ToolCallUpdateFields {
    let known = known.unwrap_or_default();
    ToolCallUpdateFields::new()
        .kind(new.kind.or(known.kind))
        .title(new.title.or(known.title))
        .name(new.name.or(known.name))
        .locations(new.locations.or(known.locations))
        .raw_input(new.raw_input.or(known.raw_input))
}
