//! What the page can ask and do.

use std::{convert::Infallible, sync::Arc};

use axum::{
    extract::{Path, State},
    http::{StatusCode, header::CONTENT_TYPE},
    response::{
        IntoResponse, Response,
        sse::{Event, KeepAlive, Sse},
    },
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::json;
use tokio_stream::{StreamExt, wrappers::WatchStream};
use vined_client::{Client, Fault};
use vined_engine::{Query, query};
use vined_picture::Graph;

use crate::{edits, error::Result, planner, review, runs, site::Site, swarm};

/// One event at once, and then one whenever something may have changed.
pub(crate) async fn events(State(site): State<Arc<Site>>) -> impl IntoResponse {
    let changes = WatchStream::new(site.changed.subscribe()).map(|()| {
        Ok::<_, Infallible>(
            Event::default()
                .data("changed")
                .retry(std::time::Duration::from_secs(1)),
        )
    });
    Sse::new(changes).keep_alive(KeepAlive::default())
}

/// The body has a query's parameters as on the socket, and the answer is what `--json` prints.
pub(crate) async fn call(
    State(site): State<Arc<Site>>,
    Path(method): Path<String>,
    body: String,
) -> Response {
    let answered = tokio::task::spawn_blocking(move || answer(&site, &method, &body)).await;
    let (status, json) = match answered.unwrap_or_else(|cause| {
        Err(Fault::Panicked {
            cause: cause.to_string(),
        }
        .into())
    }) {
        Ok(json) => (StatusCode::OK, json),
        Err(error) => (
            StatusCode::UNPROCESSABLE_ENTITY,
            json!({ "error": error }).to_string(),
        ),
    };
    (status, [(CONTENT_TYPE, "application/json")], json).into_response()
}

fn answer(site: &Site, method: &str, body: &str) -> Result<String> {
    fn ask<Q: Query>(client: &Client, body: &str) -> Result<String> {
        Ok(client.ask_json(&parse::<Q>(body)?)?)
    }
    let client = &site.client;
    let result = match method {
        Graph::METHOD => return ask::<Graph>(client, body),
        query::List::METHOD => return ask::<query::List>(client, body),
        query::Log::METHOD => return ask::<query::Log>(client, body),
        query::Next::METHOD => return ask::<query::Next>(client, body),
        query::Overview::METHOD => return ask::<query::Overview>(client, body),
        query::Receipts::METHOD => return ask::<query::Receipts>(client, body),
        query::Revisions::METHOD => return ask::<query::Revisions>(client, body),
        query::Show::METHOD => return ask::<query::Show>(client, body),
        query::Stats::METHOD => return ask::<query::Stats>(client, body),
        "about" => json!(about(site)),
        "set_status" => json!(edits::set_status(site, parse(body)?)?),
        "edit" => json!(edits::edit(site, parse(body)?)?),
        "undo" => json!(edits::undo(site, parse(body)?)?),
        "swarm" => json!(swarm::look(site)?),
        "run" => json!(runs::run(site, parse(body)?)?),
        "stop_run" => {
            runs::stop(site);
            json!(null)
        }
        "blocked" => json!(review::blocked(site)?),
        "review" => json!(review::look(site, parse(body)?)?),
        "answer_review" => json!(review::answer(site, parse(body)?)?),
        "plan" => json!(planner::ask(site, parse(body)?)?),
        "accept_plan" => json!(planner::accept(site, parse(body)?)?),
        _ => {
            return Err(Fault::UnknownMethod {
                method: method.into(),
            }
            .into());
        }
    };
    Ok(result.to_string())
}

fn parse<T: DeserializeOwned>(body: &str) -> Result<T> {
    serde_json::from_str(body).map_err(|cause| {
        Fault::BadParams {
            cause: cause.to_string(),
        }
        .into()
    })
}

/// What this server is for, and what it may do.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct About {
    /// The plan that it was started for.
    file: Option<String>,
    is_in_repository: bool,
    may_run: bool,
}

fn about(site: &Site) -> About {
    About {
        file: site.file.clone(),
        is_in_repository: site.client.workspace().is_ok(),
        may_run: site.options.allow_run,
    }
}
