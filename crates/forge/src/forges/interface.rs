//! What each forge has to do.

use vined_vcs::BranchName;

use crate::{
    Awaited, Comment, Merge, Pull, Result, Review,
    http::Page,
    pull::{Edit, NewPull},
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
    pub(super) id: serde_json::Value,
}
