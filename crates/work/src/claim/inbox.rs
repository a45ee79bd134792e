//! Someone's messages, and the tasks that cannot go on without a person.

use serde::Serialize;
use vined_engine::{Claim, ClaimReader, ClaimState, current_claims};
use vined_format::{NodeId, PlanSet, Status};
use vined_store::{ClaimedTask, Note};

use super::waiting::{PlansInView, reason_for_block};
use crate::{Project, Result, owner_name};

#[derive(Clone, Copy, Debug)]
pub struct InboxRequest<'a> {
    pub owner: Option<&'a str>,
    /// Also the messages that were read before.
    pub all: bool,
    /// Messages beyond so much JSON are left out, the read ones first. An unread one then stays unread.
    pub most_bytes: Option<usize>,
}

#[derive(Debug, Default, Serialize)]
pub struct Inbox {
    pub owner: String,
    /// Oldest first.
    pub messages: Vec<Note>,
    pub reviews: Vec<Waiting>,
    pub held: Vec<Waiting>,
    pub blocked: Vec<Waiting>,
}

#[derive(Debug, Serialize)]
pub struct Waiting {
    pub file: String,
    pub id: String,
    pub name: String,
    /// Who has claimed it.
    pub owner: Option<String>,
    pub reason: Option<String>,
    /// The last note on it, which is often a worker's question.
    pub note: Option<Note>,
}

/// The messages count as read from then on.
pub fn inbox(project: &Project, request: &InboxRequest<'_>) -> Result<Inbox> {
    if let Err(error) = project.team.sync() {
        project.warn(&format!("news from other clones may be missing: {error}"));
    }
    let mut inbox = Inbox {
        owner: owner_name(request.owner),
        ..waiting_tasks(project)?
    };
    let reader = ClaimReader::new(project.caller.engine()?);
    let mut notes = reader.notes_for(&inbox.owner)?;
    notes.retain(|(_, is_read)| request.all || !is_read);
    let (read, unread): (Vec<_>, Vec<_>) = notes.into_iter().partition(|(_, is_read)| *is_read);
    let mut bytes = 0;
    for (note, _) in unread.into_iter().chain(read.into_iter().rev()) {
        bytes += serde_json::to_vec(&note)?.len();
        if !inbox.messages.is_empty() && request.most_bytes.is_some_and(|most| bytes > most) {
            break;
        }
        inbox.messages.push(note);
    }
    inbox.messages.sort_by_key(|note| note.time);
    project.store.mark_read(&inbox.owner, &inbox.messages)?;
    Ok(inbox)
}

/// An inbox with no owner, and so with no messages. This fetches nothing.
pub fn waiting_tasks(project: &Project) -> Result<Inbox> {
    let mut inbox = Inbox::default();
    let plans = PlansInView::read(project)?;
    let claims = current_claims(&project.caller.context())?;
    claims
        .iter()
        .for_each(|claim| inbox.add_claim(&plans, claim));
    for (set, id) in [Status::Reviewing, Status::Blocked]
        .into_iter()
        .flat_map(|status| plans.with_status(status))
    {
        if claims.iter().all(|claim| claim.locate(set) != Some(id)) {
            inbox.add_task(project, set, id);
        }
    }

    let reader = ClaimReader::new(project.caller.engine()?);
    let lists = [&mut inbox.reviews, &mut inbox.held, &mut inbox.blocked];
    for waiting in lists.into_iter().flatten() {
        let task = ClaimedTask {
            file: waiting.file.clone(),
            id: waiting.id.clone(),
            name: waiting.name.clone(),
        };
        if let Some((set, id)) = plans.versions(&task).next() {
            waiting.note = reader.notes_on(set, id)?.pop();
        }
    }
    Ok(inbox)
}

impl Inbox {
    fn add_claim(&mut self, plans: &PlansInView, claim: &Claim) {
        let task = ClaimedTask {
            file: claim.file.clone(),
            id: claim.id.clone(),
            name: claim.name.clone(),
        };
        let needs_review = plans
            .versions(&task)
            .any(|(set, id)| set.node(id).needs_review());
        let (list, reason) = match (claim.state, &claim.pull_request) {
            (ClaimState::Held | ClaimState::Conflicted, _) => {
                (&mut self.held, claim.reason.clone())
            }
            (ClaimState::Done, Some(pull)) => (&mut self.reviews, Some(pull.url.clone())),
            (ClaimState::Done, None) if needs_review => (
                &mut self.reviews,
                Some(format!("`vine land {}` approves it", claim.id)),
            ),
            _ => return,
        };
        list.push(Waiting {
            file: claim.file.clone(),
            id: claim.id.clone(),
            name: claim.name.clone(),
            owner: Some(claim.owner.clone()),
            reason,
            note: None,
        });
    }

    fn add_task(&mut self, project: &Project, set: &PlanSet, id: NodeId) {
        let node = set.node(id);
        let (list, reason) = match node.status() {
            Some(Status::Reviewing) => (&mut self.reviews, None),
            Some(Status::Blocked) => (&mut self.blocked, reason_for_block(project, set, id)),
            _ => return,
        };
        list.push(Waiting {
            file: set.path(id.plan).into(),
            id: node.id().into(),
            name: node.name().into(),
            owner: None,
            reason,
            note: None,
        });
    }
}
