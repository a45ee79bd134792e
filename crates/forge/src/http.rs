//! Requests to a forge's API: the token, redirects, rate limits, retries and paging.

use std::{
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use jiff::Timestamp;
use parking_lot::Mutex;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::de::DeserializeOwned;
use serde_json::Value;
use ureq::{
    Agent,
    http::{HeaderMap, Method, Request},
    tls::{Certificate, PemItem, RootCerts, TlsConfig},
};
use url::Url;
use vined_sys::Cancellation;

use crate::{Error, Result, token::Credential};

/// The pauses before a request that has failed is made again.
pub(crate) const PAUSES: [Duration; 3] = [
    Duration::from_millis(200),
    Duration::from_millis(600),
    Duration::from_millis(1800),
];
/// How long one request may be put off by rate limits, before that is an error.
const LONGEST_RATE_LIMIT: Duration = Duration::from_secs(60);
/// For a rate limit that does not say how long it lasts.
const FIRST_RATE_PAUSE: Duration = Duration::from_secs(1);
/// What GitHub's reference asks for after a secondary rate limit that names no time.
const SECONDARY_RATE_PAUSE: Duration = Duration::from_secs(60);
const MOST_REDIRECTS: usize = 5;
/// A list that is longer than this is taken for one that never ends.
pub(crate) const MOST_PAGES: usize = 1000;
const LARGEST_REPLY: u64 = 32 << 20;
const LONGEST_MESSAGE: usize = 300;

pub(crate) struct Http {
    agent: Agent,
    /// Every route is below this.
    root: Url,
    credential: Credential,
    headers: &'static [(&'static str, &'static str)],
    cancellation: Cancellation,
    /// When the forge has said that the next request may come.
    not_before: Mutex<Option<Instant>>,
}

pub(crate) struct Transport<'a> {
    pub(crate) ca_bundle: Option<&'a Path>,
    pub(crate) timeout: Duration,
    pub(crate) cancellation: &'a Cancellation,
}

pub(crate) struct Page<T> {
    pub(crate) items: Vec<T>,
    pub(crate) has_more: bool,
}

impl<T> Page<T> {
    pub(crate) fn map<U>(self, translate: impl FnMut(T) -> U) -> Page<U> {
        Page {
            items: self.items.into_iter().map(translate).collect(),
            has_more: self.has_more,
        }
    }
}

struct Reply {
    /// The method and the path, for messages.
    request: String,
    status: u16,
    headers: HeaderMap,
    body: Vec<u8>,
}

/// For one segment of a path, or one value of a query.
pub(crate) fn encoded(text: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
    utf8_percent_encode(text, RESERVED).to_string()
}

/// For several segments of a path.
pub(crate) fn encoded_path(path: &str) -> String {
    path.split('/').map(encoded).collect::<Vec<_>>().join("/")
}

impl Http {
    pub(crate) fn new(
        root: Url,
        credential: Credential,
        headers: &'static [(&'static str, &'static str)],
        transport: &Transport<'_>,
    ) -> Result<Http> {
        let mut config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .user_agent(concat!("vine/", env!("CARGO_PKG_VERSION")))
            .timeout_global(Some(transport.timeout));
        if root.scheme() == "https" {
            config = config.tls_config(tls_config(transport.ca_bundle)?);
        }
        Ok(Http {
            agent: config.build().new_agent(),
            root,
            credential,
            headers,
            cancellation: transport.cancellation.clone(),
            not_before: Mutex::default(),
        })
    }

    /// The same, for another API of the same forge.
    pub(crate) fn beside(&self, root: Url) -> Http {
        Http {
            agent: self.agent.clone(),
            root,
            credential: self.credential.clone(),
            headers: self.headers,
            cancellation: self.cancellation.clone(),
            not_before: Mutex::default(),
        }
    }

    pub(crate) fn root(&self) -> &Url {
        &self.root
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, route: &str) -> Result<T> {
        self.parse(&self.repeating(&Method::GET, route, None)?)
    }

    /// One page of a list, counted from 1. `route` has a query already.
    pub(crate) fn page<T: DeserializeOwned>(&self, route: &str, page: usize) -> Result<Page<T>> {
        let reply = self.numbered(route, page)?;
        Ok(Page {
            items: self.parse::<Option<_>>(&reply)?.unwrap_or_default(),
            has_more: reply.has_next_page(),
        })
    }

    pub(crate) fn all<T: DeserializeOwned>(&self, route: &str) -> Result<Vec<T>> {
        self.all_within(route, Option::<Vec<T>>::unwrap_or_default)
    }

    /// For a list of which each page is within an object.
    pub(crate) fn all_within<P: DeserializeOwned, T>(
        &self,
        route: &str,
        items_of: impl Fn(P) -> Vec<T>,
    ) -> Result<Vec<T>> {
        let mut all = Vec::new();
        for number in 1..=MOST_PAGES {
            let reply = self.numbered(route, number)?;
            let items = items_of(self.parse(&reply)?);
            let is_empty = items.is_empty();
            all.extend(items);
            // Some of Gitea's lists tell their length, and have no link to the next page.
            let total = reply
                .header("x-total-count")
                .and_then(|total| total.parse().ok());
            if is_empty || !(reply.has_next_page() || total.is_some_and(|total| all.len() < total))
            {
                break;
            }
        }
        Ok(all)
    }

    /// For a request that does no harm if it arrives twice.
    pub(crate) fn send<T: DeserializeOwned>(
        &self,
        method: Method,
        route: &str,
        body: &Value,
    ) -> Result<T> {
        self.parse(&self.repeating(&method, route, Some(body))?)
    }

    /// The same, for one whose answer is of no use.
    pub(crate) fn write(&self, method: Method, route: &str, body: &Value) -> Result<()> {
        self.repeating(&method, route, Some(body)).map(drop)
    }

    /// For any other. If the error [leaves doubt](Error::leaves_doubt), the caller has to look before it tries again.
    pub(crate) fn send_once<T: DeserializeOwned>(
        &self,
        method: Method,
        route: &str,
        body: &Value,
    ) -> Result<T> {
        self.parse(&self.within_rate(&method, route, Some(body))?)
    }

    /// The forge's own link to a page is not followed. It has the host that the forge believes it has.
    fn numbered(&self, route: &str, page: usize) -> Result<Reply> {
        self.repeating(&Method::GET, &format!("{route}&page={page}"), None)
    }

    fn repeating(&self, method: &Method, route: &str, body: Option<&Value>) -> Result<Reply> {
        for pause in PAUSES {
            match self.within_rate(method, route, body) {
                Err(error) if error.leaves_doubt() => self.cancellation.sleep(pause)?,
                answered => return answered,
            }
        }
        self.within_rate(method, route, body)
    }

    /// A request that a rate limit has turned away has done nothing, so any can be made again.
    fn within_rate(&self, method: &Method, route: &str, body: Option<&Value>) -> Result<Reply> {
        let mut waited = Duration::ZERO;
        loop {
            let wait = self.pause_left();
            if waited + wait > LONGEST_RATE_LIMIT {
                return Err(self.rate_limited());
            }
            self.cancellation.sleep(wait)?;
            waited += wait;

            let reply = self.following_redirects(method, route, body)?;
            let asked = reply.asked_pause();
            let is_limited = reply.status == 429 || (reply.status == 403 && asked.is_some());
            let pause = match is_limited {
                true => Some(asked.unwrap_or(waited).max(FIRST_RATE_PAUSE)),
                // Azure DevOps asks for a pause along with an answer.
                false => asked,
            };
            *self.not_before.lock() = pause.and_then(|pause| Instant::now().checked_add(pause));
            if !is_limited {
                return self.checked(reply);
            }
        }
    }

    fn pause_left(&self) -> Duration {
        let not_before = *self.not_before.lock();
        not_before.map_or(Duration::ZERO, |time| {
            time.saturating_duration_since(Instant::now())
        })
    }

    pub(crate) fn rate_limited(&self) -> Error {
        Error::RateLimited {
            host: self.host(),
            wait: self.pause_left().max(FIRST_RATE_PAUSE),
        }
    }

    /// A project that has been renamed redirects. The token goes along only within the same scheme, host and port.
    fn following_redirects(
        &self,
        method: &Method,
        route: &str,
        body: Option<&Value>,
    ) -> Result<Reply> {
        let mut url = self.url_of(route)?;
        for _ in 0..MOST_REDIRECTS {
            let reply = self.exchange(method, &url, body)?;
            let is_redirect = (300..400).contains(&reply.status);
            let location = if is_redirect {
                reply.header("location")
            } else {
                None
            };
            let Some(next) = location.and_then(|location| url.join(location).ok()) else {
                return Ok(reply);
            };
            if next.origin() != self.root.origin() {
                let to = self
                    .credential
                    .hidden_in(&next.origin().ascii_serialization());
                return Err(Error::Redirected {
                    request: reply.request,
                    to,
                });
            }
            url = next;
        }
        Err(Error::Unreadable {
            request: format!("{method} {route}"),
            cause: "it redirects in a circle".into(),
        })
    }

    fn url_of(&self, route: &str) -> Result<Url> {
        let root = self.root.as_str().trim_end_matches('/');
        Url::parse(&format!("{root}/{route}")).map_err(|cause| self.unreachable(cause))
    }

    fn exchange(&self, method: &Method, url: &Url, body: Option<&Value>) -> Result<Reply> {
        self.cancellation.check()?;
        let started = Instant::now();
        let mut request = Request::builder()
            .method(method)
            .uri(url.as_str())
            .header("authorization", self.credential.header());
        for (name, value) in self.headers {
            request = request.header(*name, *value);
        }
        let answered = match body {
            Some(body) => request
                .header("content-type", "application/json")
                .body(body.to_string())
                .map(|request| self.agent.run(request)),
            None => request.body(()).map(|request| self.agent.run(request)),
        };
        let answered = answered.map_err(|cause| self.unreachable(cause))?;
        let (head, mut body) = answered
            .map_err(|cause| self.unreachable(cause))?
            .into_parts();
        let body = body.with_config().limit(LARGEST_REPLY).read_to_vec();
        let reply = Reply {
            request: self
                .credential
                .hidden_in(&format!("{method} {}", url.path())),
            status: head.status.as_u16(),
            headers: head.headers,
            body: body.map_err(|cause| self.unreachable(cause))?,
        };
        tracing::debug!(
            "{}: {} in {:.1?}",
            reply.request,
            reply.status,
            started.elapsed()
        );
        Ok(reply)
    }

    fn checked(&self, reply: Reply) -> Result<Reply> {
        let status = reply.status;
        match status {
            // Azure DevOps may answer a bad token with 203 and its sign-in page.
            203 | 401 => Err(Error::TokenRefused {
                host: self.host(),
                source: self.credential.source.clone(),
            }),
            200..300 => Ok(reply),
            500.. => Err(Error::ServerFailed {
                request: reply.request,
                status,
            }),
            _ => Err(Error::Refused {
                message: self.quoted(&message_in(&reply.body)),
                request: reply.request,
                status,
            }),
        }
    }

    fn parse<T: DeserializeOwned>(&self, reply: &Reply) -> Result<T> {
        let json = match reply.body.trim_ascii() {
            [] => b"null",
            json => json,
        };
        serde_json::from_slice(json).map_err(|cause| Error::Unreadable {
            request: reply.request.clone(),
            cause: self.quoted(&cause.to_string()),
        })
    }

    /// Makes what a server has said fit for a message.
    pub(crate) fn quoted(&self, said: &str) -> String {
        let hidden = self.credential.hidden_in(said);
        let line = hidden.split_whitespace().collect::<Vec<_>>().join(" ");
        line.chars().take(LONGEST_MESSAGE).collect()
    }

    fn unreachable(&self, cause: impl ToString) -> Error {
        Error::Unreachable {
            host: self.host(),
            cause: self.quoted(&cause.to_string()),
        }
    }

    pub(crate) fn host(&self) -> String {
        crate::address::host_and_port(&self.root)
    }
}

impl Reply {
    fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    fn has_next_page(&self) -> bool {
        let has_link = self
            .header("link")
            .is_some_and(|links| links.contains("rel=\"next\""));
        has_link
            || self
                .header("x-next-page")
                .is_some_and(|next| !next.is_empty())
    }

    fn asked_pause(&self) -> Option<Duration> {
        const LONGEST: Duration = Duration::from_secs(24 * 60 * 60);
        let until = |time: Timestamp| {
            Duration::try_from(time.duration_since(Timestamp::now())).unwrap_or_default()
        };
        let retry_after = self.header("retry-after").and_then(|value| {
            let date = || jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(value);
            value
                .parse()
                .map(Duration::from_secs)
                .or_else(|_| date().map(until))
                .ok()
        });
        let reset = || {
            let seconds = self.header("x-ratelimit-reset")?.parse().ok()?;
            let is_used_up = self.header("x-ratelimit-remaining") == Some("0");
            if is_used_up {
                Timestamp::from_second(seconds).ok().map(until)
            } else {
                None
            }
        };
        let secondary = || {
            let is_secondary = matches!(self.status, 403 | 429)
                && message_in(&self.body).contains("secondary rate limit");
            is_secondary.then_some(SECONDARY_RATE_PAUSE)
        };
        retry_after
            .or_else(reset)
            .or_else(secondary)
            .map(|pause| pause.min(LONGEST))
    }
}

/// The forges put their reasons under these keys, as strings, lists or objects.
fn message_in(body: &[u8]) -> String {
    fn texts(value: &Value) -> Vec<&str> {
        match value {
            Value::String(text) => vec![text],
            Value::Array(items) => items.iter().flat_map(texts).collect(),
            Value::Object(fields) if fields.contains_key("message") => texts(&value["message"]),
            Value::Object(fields) => fields.values().flat_map(texts).collect(),
            _ => Vec::new(),
        }
    }
    let json: Value = serde_json::from_slice(body).unwrap_or_default();
    let keys = ["message", "errors", "error", "error_description"];
    let mut parts: Vec<_> = keys.iter().flat_map(|key| texts(&json[key])).collect();
    parts.retain(|part| !part.is_empty());
    if parts.is_empty() {
        "it gives no reason".into()
    } else {
        parts.join("; ")
    }
}

/// Trusts what the system does, and the user's own bundle besides.
fn tls_config(ca_bundle: Option<&Path>) -> Result<TlsConfig> {
    let system = rustls_native_certs::load_native_certs().certs;
    let mut roots: Vec<_> = system
        .iter()
        .map(|der| Certificate::from_der(der).to_owned())
        .collect();
    if let Some(path) = ca_bundle {
        let bad = |why: String| Error::BadSetting {
            key: "vine.forge.caBundle".into(),
            cause: format!("{} {why}", path.display()),
        };
        let pem =
            vined_sys::file::read(path).map_err(|cause| bad(format!("cannot be read: {cause}")))?;
        roots.extend(ureq::tls::parse_pem(&pem).filter_map(|item| match item {
            Ok(PemItem::Certificate(certificate)) => Some(certificate),
            _ => None,
        }));
        if roots.len() == system.len() {
            return Err(bad("has no certificate in PEM form".into()));
        }
    }
    Ok(TlsConfig::builder()
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()))
        .root_certs(RootCerts::new_with_certs(&roots))
        .build())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_its_words_tell_a_secondary_rate_limit_from_a_lack_of_rights() {
        let pause = |message: &str| {
            let reply = Reply {
                request: String::new(),
                status: 403,
                headers: HeaderMap::new(),
                body: serde_json::json!({ "message": message }).to_string().into(),
            };
            reply.asked_pause()
        };
        assert_eq!(
            pause("You have exceeded a secondary rate limit."),
            Some(SECONDARY_RATE_PAUSE)
        );
        assert_eq!(pause("Resource not accessible by integration"), None);
    }
}
