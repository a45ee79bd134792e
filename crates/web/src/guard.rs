//! Who gets in. Loopback alone is no protection: any site in the user's browser can send requests there,
//! and can point a name of its own at it.

use std::sync::Arc;

use axum::{
    extract::{Request, State},
    http::{HeaderValue, StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};

use crate::site::Site;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; \
                      base-uri 'none'; form-action 'none'";
const NO_FRAMES: &str = "frame-ancestors 'none'";

pub(crate) async fn admit(State(site): State<Arc<Site>>, request: Request, next: Next) -> Response {
    if let Some(why) = refusal(&site, &request) {
        return (StatusCode::FORBIDDEN, why).into_response();
    }
    let mut response = next.run(request).await;
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::REFERRER_POLICY, "same-origin"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response
            .headers_mut()
            .insert(name, HeaderValue::from_static(value));
    }
    if !site.options.is_embeddable {
        let policy = HeaderValue::from_static(NO_FRAMES);
        response
            .headers_mut()
            .append(header::CONTENT_SECURITY_POLICY, policy);
    }
    response
}

fn refusal(site: &Site, request: &Request) -> Option<&'static str> {
    let is_ours = |host: &str| {
        ["127.0.0.1", "localhost"].iter().any(|name| {
            host == format!("{name}:{}", site.port) || (host == *name && site.port == 80)
        })
    };
    let header = |name| {
        request
            .headers()
            .get(name)
            .map(|value| value.to_str().unwrap_or_default())
    };
    let is_same_origin = header(header::ORIGIN)
        .is_none_or(|origin| origin.strip_prefix("http://").is_some_and(is_ours));
    if !header(header::HOST).is_some_and(is_ours) || !is_same_origin {
        return Some("This page answers only to itself, on 127.0.0.1.\n");
    }
    // Scripts import each other by relative paths, so theirs is in the path.
    let in_path = request
        .uri()
        .path()
        .strip_prefix("/assets/")
        .and_then(|rest| rest.split('/').next());
    let in_query = || {
        request
            .uri()
            .query()?
            .split('&')
            .find_map(|pair| pair.strip_prefix("token="))
    };
    if !in_path
        .or_else(in_query)
        .is_some_and(|token| is_same(token, site.token.as_str()))
    {
        return Some("Open the whole URL that `vine ui` printed, with its token.\n");
    }
    None
}

/// Takes as long wherever the first difference is.
fn is_same(one: &str, other: &str) -> bool {
    one.len() == other.len()
        && one
            .bytes()
            .zip(other.bytes())
            .fold(0, |differences, (a, b)| differences | (a ^ b))
            == 0
}
