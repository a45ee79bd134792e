//! A forge, with the lookups and the safe repetition of writes that all of them need.

use std::{sync::OnceLock, time::Duration};

use vined_report::Explain;
use vined_sys::Cancellation;
use vined_vcs::{BranchName, CommitId, Workspace};

use crate::{
    Awaited, Comment, Merge, Merging, Pull, PullState, Result, Review, Settings, Wording,
    description::stacked_on,
    forges::{self, Account, Forge, Wanted},
    http::{MOST_PAGES, PAUSES, Transport},
    planner::{Action, Branch, Role, Stack},
    pull::{Edit, NewPull},
    token::Credential,
};

/// How far back to look for a branch's last pull request on a forge that cannot be asked for it.
const RECENT_PAGES: usize = 4;
/// The pauses while a forge takes in a push, or works out whether it can merge.
const SETTLING: [u64; 12] = [
    50, 100, 150, 200, 300, 400, 600, 800, 1000, 1400, 2000, 3000,
];

pub struct Connection {
    pub settings: Settings,
    /// It completes "the token from …".
    pub token_source: String,
    forge: Box<dyn Forge>,
    account: OnceLock<Account>,
    cancellation: Cancellation,
}

impl Connection {
    /// Finds the token, and sends nothing yet. `timeout` is for each request.
    pub fn open(
        settings: Settings,
        workspace: &Workspace,
        timeout: Duration,
        cancellation: &Cancellation,
    ) -> Result<Connection> {
        let credential = Credential::find(&settings, workspace)?;
        let transport = Transport {
            ca_bundle: settings.ca_bundle.as_deref(),
            timeout,
            cancellation,
        };
        Ok(Connection {
            token_source: credential.source.clone(),
            forge: forges::connect(&settings, credential, &transport)?,
            settings,
            account: OnceLock::new(),
            cancellation: cancellation.clone(),
        })
    }

    pub fn account(&self) -> Result<&Account> {
        match self.account.get() {
            Some(account) => Ok(account),
            None => self
                .forge
                .whoami()
                .map(|account| self.account.get_or_init(|| account)),
        }
    }

    /// The open pull requests from any of `branches` or onto one, oldest first.
    ///
    /// It reads the list of all open ones, until asking for each branch would take fewer requests than that has.
    pub fn open_pulls(&self, branches: &[&BranchName]) -> Result<Vec<Pull>> {
        if branches.is_empty() {
            return Ok(Vec::new());
        }
        let affordable = if self.forge.can_filter() {
            2 * branches.len()
        } else {
            MOST_PAGES
        };
        let (mut pulls, is_whole) = self.list(Wanted::Open, affordable)?;
        if !is_whole {
            for branch in branches {
                for wanted in [Wanted::Of(branch), Wanted::OpenOnto(branch)] {
                    pulls.extend(self.list(wanted, MOST_PAGES)?.0);
                }
            }
        }
        let is_onto_one = |pull: &Pull| !self.settings.is_fork() && branches.contains(&&pull.base);
        pulls.retain(|pull| {
            pull.is_open()
                && (branches.iter().any(|branch| pull.is_of(branch)) || is_onto_one(pull))
        });
        pulls.sort_by_key(|pull| pull.number);
        pulls.dedup_by_key(|pull| pull.number);
        pulls
            .into_iter()
            .map(|pull| self.forge.whole(pull))
            .collect()
    }

    /// The newest pull request of each of `branches` that has had one, in any state.
    pub fn last_pulls(&self, branches: &[&BranchName]) -> Result<Vec<Pull>> {
        let mut listed = Vec::new();
        let asked = if self.forge.can_filter() {
            branches.len()
        } else {
            1
        };
        for branch in branches.iter().take(asked) {
            listed.extend(self.list(Wanted::Of(branch), RECENT_PAGES)?.0);
        }
        let last = |branch: &&BranchName| {
            let own = listed.iter().filter(|pull| pull.is_of(branch));
            own.max_by_key(|pull| (pull.is_open(), pull.number))
                .cloned()
        };
        branches
            .iter()
            .filter_map(last)
            .map(|pull| self.forge.whole(pull))
            .collect()
    }

    pub fn pull(&self, number: u64) -> Result<Pull> {
        self.forge.pull(number)
    }

    /// `None` if the forge has none of that number.
    pub fn pull_if_any(&self, number: u64) -> Result<Option<Pull>> {
        crate::error::if_visible(self.pull(number))
    }

    pub fn review(&self, pull: &Pull) -> Result<Review> {
        self.forge.review(pull)
    }

    /// Until the forge has taken in the push of `head`, its checks are those of the commit before.
    pub fn review_of(&self, pull: &Pull, head: CommitId) -> Result<Review> {
        match pull.head == Some(head) {
            true => self.review(pull),
            false => Ok(Review {
                rules_await: Some(Awaited::Forge),
                ..Review::default()
            }),
        }
    }

    /// The same, but the forge gets a few seconds to take in a push and to work out whether it can merge.
    pub fn settled_review(&self, pull: &mut Pull, head: CommitId) -> Result<Review> {
        let mut pauses = SETTLING.into_iter().map(Duration::from_millis);
        loop {
            let review = self.review_of(pull, head)?;
            let is_unsettled = pull.is_open() && review.awaited() == Some(Awaited::Forge);
            if !is_unsettled {
                return Ok(review);
            }
            let Some(pause) = pauses.next() else {
                return Ok(review);
            };
            self.cancellation.sleep(pause)?;
            *pull = self.pull(pull.number)?;
        }
    }

    pub fn comments(&self, pull: &Pull) -> Result<Vec<Comment>> {
        self.forge.comments(pull)
    }

    fn retarget(&self, pull: &mut Pull, base: &BranchName) -> Result<()> {
        self.edit(
            pull,
            Edit {
                base: Some(base.clone()),
                ..Edit::default()
            },
        )
    }

    /// A forge closes the pull requests whose base is deleted, so this comes before the branch of `merged` goes.
    pub fn retarget_children(&self, merged: &Pull, base: &BranchName) -> Result<()> {
        let mut children = self.open_pulls(&[&merged.branch])?;
        children.retain(|child| child.base == merged.branch);
        children
            .iter_mut()
            .try_for_each(|child| self.retarget(child, base))
    }

    pub fn close(&self, pull: &Pull) -> Result<()> {
        self.forge.close(pull)
    }

    /// A refusal is not repeated, since the caller has to look at the base again first.
    pub fn merge(&self, pull: &Pull, merge: &Merge<'_>) -> Result<Merging> {
        let mut pauses = PAUSES.into_iter();
        loop {
            let answer = match self.forge.merge(pull, merge) {
                Err(error) if !error.leaves_doubt() => return Err(error),
                answer => answer,
            };
            // It may be merged whatever the answer: by a person just now, or with the reply lost.
            let now = self.await_merge(pull.number, matches!(answer, Ok(None)))?;
            match (answer, pauses.next()) {
                _ if now.state == PullState::Merged => return Ok(Merging::Merged(Box::new(now))),
                (Ok(refusal), _) => return Ok(Merging::Waits(refusal.unwrap_or(Awaited::Forge))),
                (Err(_), Some(pause)) => self.cancellation.sleep(pause)?,
                (Err(error), None) => return Err(error),
            }
        }
    }

    /// Opens a pull request that is in no stack, and is no draft whatever the settings say.
    pub fn open_alone(
        &self,
        branch: &BranchName,
        trunk: &BranchName,
        wording: Wording,
        notes: String,
        warn: &dyn Fn(&str),
    ) -> Result<Pull> {
        let role = Role::Submitted {
            wording,
            needs_push: false,
        };
        let branch = Branch {
            name: branch.clone(),
            parents: Vec::new(),
            pull: None,
            role,
            notes,
            carries: Vec::new(),
        };
        let stack = Stack {
            style: &self.settings.style,
            trunk,
            branches: vec![branch],
            draft: Some(false),
            endangered: Vec::new(),
        };
        self.open_pull(&stack.new_pull(0), warn)
    }

    /// Takes all the steps for a stack whose branches have been pushed.
    pub fn publish(&self, stack: &mut Stack<'_>, warn: &dyn Fn(&str)) -> Result<()> {
        stack
            .plan()
            .iter()
            .try_for_each(|action| self.take(action, stack, warn))
    }

    /// Takes a step that the planner has asked for, and notes its result in `stack`. A push is the caller's to make.
    /// What may fail without harm is told to `warn`.
    pub fn take(&self, action: &Action, stack: &mut Stack<'_>, warn: &dyn Fn(&str)) -> Result<()> {
        match action {
            Action::Push { .. } => Ok(()),
            Action::Retarget { number, base, .. } => match stack.pull_numbered(*number) {
                Some(pull) => self.retarget(pull, base),
                None => Ok(()),
            },
            Action::Open { branch, .. } => {
                let Some(place) = stack.place_of(branch) else {
                    return Ok(());
                };
                stack.branches[place].pull = Some(self.open_pull(&stack.new_pull(place), warn)?);
                Ok(())
            }
            Action::Update { branch, .. } => {
                let Some(place) = stack.place_of(branch) else {
                    return Ok(());
                };
                let edit = stack.edit(place);
                let Some(pull) = &mut stack.branches[place].pull else {
                    return Ok(());
                };
                let former_body = pull.body.clone();
                self.edit(pull, edit)?;
                if let Err(error) = self.chain(pull, &former_body) {
                    warn(&format!(
                        "{} is updated, but {}",
                        pull.url,
                        error.explain().cause()
                    ));
                }
                Ok(())
            }
        }
    }

    /// With whether that is all of them.
    fn list(&self, wanted: Wanted<'_>, most_pages: usize) -> Result<(Vec<Pull>, bool)> {
        let mut pulls = Vec::new();
        for number in 1..=most_pages {
            let page = self.forge.list(wanted, number)?;
            let is_last = !page.has_more || page.items.is_empty();
            pulls.extend(page.items);
            if is_last {
                return Ok((pulls, true));
            }
        }
        Ok((pulls, false))
    }

    fn open_pull(&self, new: &NewPull<'_>, warn: &dyn Fn(&str)) -> Result<Pull> {
        let pull = self.create(new)?;
        let extras = [
            self.request_reviews(&pull),
            self.assign(&pull),
            self.chain(&pull, ""),
        ];
        for error in extras.into_iter().filter_map(Result::err) {
            warn(&format!(
                "{} is open, but {}",
                pull.url,
                error.explain().cause()
            ));
        }
        Ok(pull)
    }

    /// Whatever the answer, there may be one by now: from a request whose reply was lost, or from someone else.
    fn create(&self, new: &NewPull<'_>) -> Result<Pull> {
        let mut pauses = PAUSES.into_iter();
        loop {
            let error = match self.forge.create(new) {
                Err(error) if error.leaves_doubt() || error.refusal(&[409, 422]).is_some() => error,
                created => return created,
            };
            let pause = if error.leaves_doubt() {
                pauses.next()
            } else {
                None
            };
            self.cancellation.sleep(pause.unwrap_or_default())?;
            let mut open = self.open_pulls(&[new.branch])?.into_iter();
            match (open.find(|pull| pull.is_of(new.branch)), pause) {
                (Some(pull), _) => return Ok(pull),
                (None, None) => return Err(error),
                (None, Some(_)) => {}
            }
        }
    }

    fn edit(&self, pull: &mut Pull, edit: Edit) -> Result<()> {
        if edit == Edit::default() {
            return Ok(());
        }
        if let Err(error) = self.forge.update(pull, &edit) {
            // A forge may refuse the base that a pull request has already, as after a lost reply.
            let is_about_the_base =
                edit.base.is_some() && error.refusal(&[400, 409, 422]).is_some();
            if !is_about_the_base || Some(self.pull(pull.number)?.base) != edit.base {
                return Err(error);
            }
            self.edit(
                pull,
                Edit {
                    base: None,
                    ..edit.clone()
                },
            )?;
        }
        pull.apply(edit);
        Ok(())
    }

    /// Azure DevOps merges in the background.
    fn await_merge(&self, number: u64, is_accepted: bool) -> Result<Pull> {
        let mut pull = self.pull(number)?;
        if !is_accepted {
            return Ok(pull);
        }
        for pause in SETTLING {
            if !pull.is_open() {
                break;
            }
            self.cancellation.sleep(Duration::from_millis(pause))?;
            pull = self.pull(number)?;
        }
        Ok(pull)
    }

    /// A list that a team shares has the author in it too, whom a forge refuses as a reviewer.
    fn request_reviews(&self, pull: &Pull) -> Result<()> {
        if self.settings.reviewers.is_empty() {
            return Ok(());
        }
        let author = &self.account()?.name;
        let names = self
            .settings
            .reviewers
            .iter()
            .map(|name| name.trim_start_matches('@'));
        let others: Vec<_> = names
            .filter(|name| !name.eq_ignore_ascii_case(author))
            .collect();
        if others.is_empty() {
            return Ok(());
        }
        let outcome = self.forge.request_reviews(pull, &others);
        // A forge refuses the whole list for one wrong name. Each request names all so far, since GitLab's replaces them.
        if others.len() > 1 && outcome.as_ref().is_err_and(|error| !error.may_pass()) {
            let mut accepted = Vec::new();
            for name in others {
                accepted.push(name);
                if self.forge.request_reviews(pull, &accepted).is_err() {
                    accepted.pop();
                }
            }
        }
        outcome
    }

    fn assign(&self, pull: &Pull) -> Result<()> {
        if self.settings.assigns_self {
            self.forge.assign(pull, self.account()?)
        } else {
            Ok(())
        }
    }

    fn chain(&self, pull: &Pull, former_body: &str) -> Result<()> {
        let [before, now] = [former_body, &pull.body].map(stacked_on);
        let only_in = |one: &[u64], other: &[u64]| {
            Vec::from_iter(one.iter().copied().filter(|number| !other.contains(number)))
        };
        match before == now {
            true => Ok(()),
            false => {
                self.forge
                    .set_dependencies(pull, &only_in(&now, &before), &only_in(&before, &now))
            }
        }
    }
}
