//! The four forges. Each only translates between our terms and its API.

mod azure;
mod common;
mod gitea;
mod github;
mod gitlab;

use serde::{Deserialize, Deserializer};
use vined_config::ForgeKind;
use vined_vcs::{BranchName, CommitId};

use crate::{
    Awaited, Comment, Merge, Pull, Result, Review, Settings,
    http::{Http, Page, Transport},
    pull::{Edit, NewPull},
    token::Credential,
};

pub(crate) trait Forge: Send + Sync {
    /// The token's user, and whether they may write to the project that has the branches.
    fn whoami(&self) -> Result<Account>;

    /// One page, counted from 1, with the newest first. A forge that cannot [filter](Forge::can_filter) gives more
    /// than was asked for.
    fn list(&self, wanted: Wanted<'_>, page: usize) -> Result<Page<Pull>>;

    fn can_filter(&self) -> bool {
        true
    }

    /// A listed pull request with its whole description.
    fn whole(&self, listed: Pull) -> Result<Pull> {
        Ok(listed)
    }

    fn pull(&self, number: u64) -> Result<Pull>;

    /// It sends its request only once.
    fn create(&self, new: &NewPull<'_>) -> Result<Pull>;

    fn update(&self, pull: &Pull, edit: &Edit) -> Result<()>;

    fn request_reviews(&self, pull: &Pull, reviewers: &[&str]) -> Result<()>;

    fn assign(&self, pull: &Pull, account: &Account) -> Result<()>;

    /// Tells a forge that keeps track of it which pull requests one waits for now, and which it no longer does.
    fn set_dependencies(&self, _pull: &Pull, _added: &[u64], _dropped: &[u64]) -> Result<()> {
        Ok(())
    }

    fn review(&self, pull: &Pull) -> Result<Review>;

    /// What people with write access have said, apart from threads that are resolved.
    fn comments(&self, pull: &Pull) -> Result<Vec<Comment>>;

    /// It sends its request only once, and returns why the forge has not taken it, if so.
    fn merge(&self, pull: &Pull, merge: &Merge<'_>) -> Result<Option<Awaited>>;

    fn close(&self, pull: &Pull) -> Result<()>;
}

#[derive(Clone, Copy)]
pub(crate) enum Wanted<'a> {
    Open,
    OpenOnto(&'a BranchName),
    /// In any state.
    Of(&'a BranchName),
}

pub struct Account {
    pub name: String,
    /// `None` if the forge does not say.
    pub may_push: Option<bool>,
    /// For the forges whose requests take no names.
    id: serde_json::Value,
}

pub(crate) fn connect(
    settings: &Settings,
    credential: Credential,
    transport: &Transport<'_>,
) -> Result<Box<dyn Forge>> {
    let http = |headers| {
        Http::new(
            settings.target.api(settings.kind),
            credential,
            headers,
            transport,
        )
    };
    let json = &[("accept", "application/json")];
    Ok(match settings.kind {
        ForgeKind::GitHub => Box::new(github::GitHub::new(http(github::HEADERS)?, settings)),
        ForgeKind::GitLab => Box::new(gitlab::GitLab::new(http(json)?, settings)),
        ForgeKind::Gitea => Box::new(gitea::Gitea::new(http(json)?, settings)),
        ForgeKind::Azure => Box::new(azure::Azure::new(http(azure::HEADERS)?, settings)),
    })
}

/// The forges write null for an empty text or list.
fn or_default<'de, D: Deserializer<'de>, T: Default + Deserialize<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or_default())
}

/// And they write null or an empty text for no commit.
fn commit<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<CommitId>, D::Error> {
    Ok(CommitId::parse(&or_default::<_, String>(deserializer)?))
}

/// A request's fields, less those that are null.
fn without_nulls(mut body: serde_json::Value) -> serde_json::Value {
    if let Some(fields) = body.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    body
}

/// Keeps the comments of those for whom `may_write` holds, which is asked once for each.
fn by_writers(
    mut comments: Vec<Comment>,
    may_write: impl Fn(&str) -> Result<bool>,
) -> Result<Vec<Comment>> {
    comments.retain(|comment| !comment.text.trim().is_empty() && !comment.author.is_empty());
    let authors: std::collections::BTreeSet<_> = comments
        .iter()
        .map(|comment| comment.author.clone())
        .collect();
    for author in authors {
        if !may_write(&author)? {
            comments.retain(|comment| comment.author != author);
        }
    }
    Ok(comments)
}
