//! The protocol's requests.

use std::{
    sync::{Arc, RwLock},
    time::Duration,
};

use rmcp::{
    ErrorData, RoleServer, ServerHandler,
    model::{
        CallToolRequestParams, CallToolResponse, CallToolResult, ContentBlock, Implementation,
        ListResourcesResult, ListToolsResult, PaginatedRequestParams, ProgressNotificationParam,
        ReadResourceRequestParams, ReadResourceResponse, ReadResourceResult, Resource,
        ResourceContents, ServerCapabilities, ServerConfig,
    },
    service::{NotificationContext, RequestContext},
};
use vined_client::Client;
use vined_engine::{FORMAT_GUIDE, Report};
use vined_sys::Cancellation;

use crate::{
    Options,
    bounds::Bounds,
    catalogue::{descriptions, entries},
    claimed_plan::Owners,
    compact::fit_text,
    roots::Roots,
};

const INSTRUCTIONS: &str = "These tools read and change VINE plans: task graphs in `.vine` files. Ask vine_next what is \
    ready, take a task with vine_work, and change plans only with vine_write. vine://spec/brief explains the format.";
/// As (URI, name, the parts of its text).
const RESOURCES: [(&str, &str, &[&str]); 2] = [
    (
        "vine://spec/brief",
        "VINE in brief",
        &[FORMAT_GUIDE, include_str!("../brief.md")],
    ),
    (
        "vine://spec/full",
        "The VINE format",
        &[include_str!("../format.md")],
    ),
];
/// Clients give up on a call that shows no sign of life.
const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Server {
    pub(crate) client: Client,
    pub(crate) options: Options,
    pub(crate) roots: Roots,
    pub(crate) owners: Owners,
    /// Each tool call holds this to read.
    pub(crate) calls: Arc<RwLock<()>>,
}

impl ServerHandler for Server {
    fn get_info(&self) -> ServerConfig {
        ServerConfig::new(
            ServerCapabilities::builder()
                .enable_tools()
                .enable_resources()
                .build(),
        )
        .with_server_info(Implementation::new("vine", env!("CARGO_PKG_VERSION")))
        .with_instructions(INSTRUCTIONS)
    }

    async fn list_tools(
        &self,
        _: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListToolsResult, ErrorData> {
        Ok(ListToolsResult::with_all_items(descriptions(self.options)))
    }

    /// Wrong arguments are a tool error too, which is what lets a model read it and try again.
    async fn call_tool(
        &self,
        request: CallToolRequestParams,
        context: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        let options = self.options;
        let entry = entries(options)
            .find(|entry| entry.name == request.name)
            .ok_or_else(|| {
                ErrorData::invalid_params(format!("there is no tool `{}`", request.name), None)
            })?;
        let roots = self.roots.of_call(&request, &context).await;
        let lacks_folder = !options.has_chosen_folder && self.client.workspace().is_err();
        if roots.is_none() && lacks_folder {
            return Ok(Roots::request().into());
        }
        let may_ask_for_roots = roots.is_none();
        let cancellation = Cancellation::interrupt().child();
        let bounds = Bounds::new(
            &self.client,
            lacks_folder,
            roots.unwrap_or_default(),
            cancellation.clone(),
            self.owners.clone(),
        );
        let arguments = request.arguments.unwrap_or_default();
        let calls = Arc::clone(&self.calls);
        let work = tokio::task::spawn_blocking(move || {
            let _is_running = calls.read();
            let bounds = bounds?;
            let outcome = entry.call(arguments, &bounds, options);
            Ok((outcome, bounds.has_refused()))
        });
        let ended = tokio::select! {
            ended = work => ended.map_err(|cause| ErrorData::internal_error(cause.to_string(), None))?,
            () = report_progress(&context) => {
                cancellation.cancel();
                return Err(ErrorData::internal_error("the call was cancelled", None));
            }
        };
        Ok(match ended {
            // Paths are checked before anything is written, so the call can be made again.
            Ok((Err(_), true)) if may_ask_for_roots => Roots::request().into(),
            Ok((Ok(texts), _)) => {
                CallToolResult::success(texts.into_iter().map(ContentBlock::text).collect()).into()
            }
            Ok((Err(error), _)) | Err(error) => failure(&error, options).into(),
        })
    }

    async fn list_resources(
        &self,
        _: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListResourcesResult, ErrorData> {
        Ok(ListResourcesResult::with_all_items(
            RESOURCES
                .map(|(uri, name, _)| Resource::new(uri, name).with_mime_type("text/markdown"))
                .into(),
        ))
    }

    async fn read_resource(
        &self,
        request: ReadResourceRequestParams,
        _: RequestContext<RoleServer>,
    ) -> Result<ReadResourceResponse, ErrorData> {
        let found = RESOURCES.into_iter().find(|(uri, ..)| *uri == request.uri);
        let (uri, _, parts) = found.ok_or_else(|| {
            ErrorData::resource_not_found(format!("there is no resource {}", request.uri), None)
        })?;
        Ok(ReadResourceResult::new(vec![
            ResourceContents::text(parts.join("\n"), uri).with_mime_type("text/markdown"),
        ])
        .into())
    }

    async fn on_roots_list_changed(&self, _: NotificationContext<RoleServer>) {
        self.roots.set(None);
    }
}

/// Tells of progress, if the client has asked for that, and returns once it has cancelled the call.
async fn report_progress(context: &RequestContext<RoleServer>) {
    let mut seconds = 0.0;
    while tokio::time::timeout(PROGRESS_INTERVAL, context.ct.cancelled())
        .await
        .is_err()
    {
        seconds += PROGRESS_INTERVAL.as_secs_f64();
        if let Some(token) = context.meta.get_progress_token() {
            let progress = ProgressNotificationParam::new(token, seconds)
                .with_message(format!("Running for {seconds} s"));
            // A client that has gone away ends the session.
            let _ = context.peer.notify_progress(progress).await;
        }
    }
}

fn failure(error: &Report, options: Options) -> CallToolResult {
    let mut text = format!("{}: {error}", error.code);
    for problem in &error.diagnostics {
        text += &format!(
            "\n{}:{}: {}",
            problem.file, problem.diagnostic.line, problem.diagnostic.message
        );
    }
    CallToolResult::error(vec![ContentBlock::text(if options.compact {
        fit_text(&text)
    } else {
        text
    })])
}
