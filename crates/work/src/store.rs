//! The claims, receipts and notes on record.

use std::{path::Path, time::Instant};

use jiff::Timestamp;
use vined_client::Client;
use vined_engine::{ClaimReader, Context, Event};
use vined_store::{
    Address, ClaimNumber, ClaimRecord, ClaimedTask, Note, Phase, Receipt, ReceiptKind, RemoteClaim,
    State, TransitionError,
};
use vined_vcs::{BranchName, ChangedFile, CommitId, Workspace};

use crate::{Error, Result};

/// Every change reads the claim anew in its own transaction, so a heartbeat that takes no lock is never overwritten.
#[derive(Clone)]
pub struct ClaimStore {
    client: Client,
}

type Transition = Result<ClaimRecord, TransitionError>;

impl ClaimStore {
    pub(crate) fn new(client: Client) -> ClaimStore {
        ClaimStore { client }
    }

    pub fn get(&self, number: ClaimNumber) -> Result<ClaimRecord> {
        self.read(|state| stored(state, number))
    }

    /// Oldest first, like all lists of claims.
    pub fn live(&self) -> Result<Vec<ClaimRecord>> {
        // This waits for the database as long as a writer does, and then keeps it open for the reader.
        self.read(|_| Ok(()))?;
        Ok(ClaimReader::new(self.client.engine()?).live()?)
    }

    /// The claims that are opening or closing.
    pub fn unfinished(&self) -> Result<Vec<ClaimRecord>> {
        self.read(|state| {
            let mut claims = state.live_claims()?;
            claims.retain(|claim| matches!(claim.phase(), Phase::Opening { .. }));
            claims.extend(state.closing_claims()?);
            Ok(claims)
        })
    }

    /// All that there have been on tasks with this id.
    pub fn on_id(&self, id: &str) -> Result<Vec<ClaimRecord>> {
        self.read(|state| state.claims_on(id))
    }

    pub(crate) fn of_workspace(&self, root: &Path) -> Result<Option<ClaimRecord>> {
        self.read(|state| state.claim_of_workspace(root))
    }

    pub(crate) fn of_branch(&self, branch: &BranchName) -> Result<Option<ClaimRecord>> {
        self.read(|state| state.claim_of_branch(branch))
    }

    /// Whether a workspace was made for a claim, even if it has been moved since.
    pub(crate) fn is_task_workspace(&self, workspace: &Workspace) -> Result<bool> {
        Ok(workspace.claim_mark().exists()
            || workspace.is_queues()
            || self.of_workspace(&workspace.root)?.is_some())
    }

    pub fn receipts(&self, claim: &ClaimRecord) -> Result<Vec<Receipt>> {
        let mut receipts = self.read(|state| state.receipts(Some(&claim.task().id)))?;
        receipts.retain(|receipt| receipt.claim == claim.number());
        Ok(receipts)
    }

    /// Those of all claims on the task since it last landed.
    pub fn receipts_since_landing(&self, task: &ClaimedTask) -> Result<Vec<Receipt>> {
        let mut receipts = self.read(|state| state.receipts(Some(&task.id)))?;
        receipts.retain(|receipt| receipt.file == task.file);
        let landing = receipts
            .iter()
            .rposition(|receipt| receipt.kind == ReceiptKind::Landed);
        Ok(receipts.split_off(landing.map_or(0, |at| at + 1)))
    }

    pub fn receipts_with_cost_since(&self, time: Timestamp) -> Result<Vec<Receipt>> {
        let mut receipts = self.read(State::receipts_with_cost)?;
        receipts.retain(|receipt| receipt.time >= time);
        Ok(receipts)
    }

    pub fn insert(&self, claim: &mut ClaimRecord) -> Result<()> {
        self.write(|state| Ok(state.put_claim(claim)?))
    }

    /// Changes what is known about a claim, but not its phase.
    pub fn amend(
        &self,
        claim: &mut ClaimRecord,
        amendment: impl FnOnce(&mut ClaimRecord),
    ) -> Result<()> {
        self.change(claim, |mut stored| {
            amendment(&mut stored);
            Ok(stored)
        })
    }

    pub fn change(
        &self,
        claim: &mut ClaimRecord,
        transition: impl FnOnce(ClaimRecord) -> Transition,
    ) -> Result<()> {
        self.write(|state| apply_transition(state, claim, transition))
    }

    /// Stores a change together with its receipt, and with the event that this may be for subscribers.
    pub fn change_with_receipt(
        &self,
        claim: &mut ClaimRecord,
        receipt: &Receipt,
        transition: impl FnOnce(ClaimRecord) -> Transition,
    ) -> Result<()> {
        self.write(|state| {
            apply_transition(state, claim, transition)?;
            Ok(Event::record_step(state, claim, receipt)?)
        })
    }

    /// Changes many claims at the cost of one write. One whose phase refuses the change stays as it is.
    pub fn change_all(
        &self,
        numbers: &[ClaimNumber],
        transition: impl Fn(ClaimRecord) -> Transition,
    ) -> Result<()> {
        if numbers.is_empty() {
            return Ok(());
        }
        self.write(|state| {
            for &number in numbers {
                match apply_transition(state, &mut stored(state, number)?, &transition) {
                    Err(Error::WrongPhase(_)) => {}
                    applied => applied?,
                }
            }
            Ok(())
        })
    }

    /// Puts on record that a claim's work is on the trunk as `commit`.
    pub(crate) fn record_landing(
        &self,
        context: &Context<'_>,
        claim: &mut ClaimRecord,
        commit: CommitId,
        started: Option<Instant>,
        transition: impl FnOnce(ClaimRecord) -> Transition,
    ) -> Result<()> {
        let receipt = landing_receipt(
            context,
            Receipt::of(claim, ReceiptKind::Landed),
            commit,
            started,
        )?;
        let lasting_id = context.objects()?.commit(commit)?.lasting_id();
        self.change_with_receipt(claim, &receipt, |mut claim| {
            if let Some(branch) = claim.branch_mut() {
                branch.own_commits.push(lasting_id);
            }
            transition(claim)
        })
    }

    pub fn last_landing(&self) -> Result<Option<Receipt>> {
        self.read(State::last_landing)
    }

    pub fn add_receipts(&self, receipts: &[Receipt]) -> Result<()> {
        self.write_each(receipts, State::add_receipt)
    }

    /// Adds those of another clone's receipts, all for one task, that are not here yet.
    pub fn import_receipts(&self, mut receipts: Vec<Receipt>) -> Result<()> {
        let Some(first) = receipts.first() else {
            return Ok(());
        };
        let known = self.read(|state| state.receipts(Some(&first.id)))?;
        let is_same =
            |one: &Receipt, other: &Receipt| one.time == other.time && one.kind == other.kind;
        receipts.retain(|receipt| !known.iter().any(|other| is_same(receipt, other)));
        for receipt in &mut receipts {
            receipt.claim = ClaimNumber::default();
            // A brief quotes the log, which must not be a file that another clone has chosen.
            receipt.log = None;
        }
        self.add_receipts(&receipts)
    }

    pub fn add_receipt(&self, receipt: &Receipt) -> Result<()> {
        self.read(|state| state.add_receipt(receipt))
    }

    pub(crate) fn add_note(&self, note: &Note) -> Result<()> {
        self.read(|state| state.put_note(note, false))
    }

    /// Those that name it as it is called now, oldest first.
    pub fn notes_on(&self, task: &ClaimedTask) -> Result<Vec<Note>> {
        let mut notes = self.read(|state| state.notes_on(task))?;
        notes.retain(|note| match &note.address {
            Address::Task(named) => named.file == task.file && named.id == task.id,
            Address::Owner(_) => false,
        });
        Ok(notes)
    }

    /// Others' notes on a claim's task that its owner has yet to read.
    pub fn unread_notes(&self, claim: &ClaimRecord) -> Result<Vec<Note>> {
        let owner = &claim.terms.owner;
        let mut unread = Vec::new();
        for note in self.notes_on(claim.task())? {
            if note.from != *owner && !self.read(|state| state.has_read(owner, &note))? {
                unread.push(note);
            }
        }
        Ok(unread)
    }

    pub(crate) fn unshared_notes(&self) -> Result<Vec<Note>> {
        self.read(State::unshared_notes)
    }

    /// Puts on record that the remote has these notes. Mostly that is known already, and then nothing is written.
    pub(crate) fn add_shared_notes<'n>(&self, notes: impl Iterator<Item = &'n Note>) -> Result<()> {
        let mut new = Vec::new();
        for note in notes {
            new.extend((!self.read(|state| state.is_shared(note))?).then_some(note));
        }
        self.write_each(&new, |state, note| state.put_note(note, true))
    }

    pub fn mark_read(&self, reader: &str, notes: &[Note]) -> Result<()> {
        self.write_each(notes, |state, note| state.mark_read(reader, note))
    }

    pub(crate) fn set_remote_claims(&self, claims: &[RemoteClaim]) -> Result<()> {
        if self.read(State::remote_claims)? == claims {
            return Ok(());
        }
        self.write(|state| Ok(state.set_remote_claims(claims)?))
    }

    pub fn warn(&self, message: &str) {
        self.client.listener().warn(message);
    }

    fn read<T>(&self, work: impl FnOnce(&State) -> vined_store::Result<T>) -> Result<T> {
        let state = self.client.engine()?.state_for_writing()?;
        Ok(work(&state)?)
    }

    fn write_each<T>(
        &self,
        items: &[T],
        work: impl Fn(&State, &T) -> vined_store::Result<()>,
    ) -> Result<()> {
        if items.is_empty() {
            return Ok(());
        }
        self.write(|state| Ok(items.iter().try_for_each(|item| work(state, item))?))
    }

    fn write(&self, work: impl FnOnce(&State) -> Result<()>) -> Result<()> {
        let state = self.client.engine()?.state_for_writing()?;
        state.write(|| work(&state))?;
        self.client.announce(false);
        Ok(())
    }
}

/// Fills in what the receipt of a landing says of its commit.
pub fn landing_receipt(
    context: &Context<'_>,
    receipt: Receipt,
    commit: CommitId,
    started: Option<Instant>,
) -> Result<Receipt> {
    let objects = context.objects()?;
    let changes = match objects.commit(commit)?.parents.first() {
        Some(&parent) => objects.changed_files(parent, commit)?,
        None => Vec::new(),
    };
    Ok(Receipt {
        commit: Some(commit),
        clean: Some(true),
        files: changes.iter().map(ChangedFile::name).collect(),
        duration: started.map(|started| started.elapsed().as_secs_f64()),
        ..receipt
    })
}

fn stored(state: &State, number: ClaimNumber) -> vined_store::Result<ClaimRecord> {
    let gone = || vined_store::Error::Damaged(format!("claim {number} is gone from state.db"));
    state.claim(number)?.ok_or_else(gone)
}

fn apply_transition(
    state: &State,
    claim: &mut ClaimRecord,
    transition: impl FnOnce(ClaimRecord) -> Transition,
) -> Result<()> {
    let before = stored(state, claim.number())?;
    let mut after = transition(before.clone())?;
    if after != before {
        state.put_claim(&mut after)?;
    }
    *claim = after;
    Ok(())
}
