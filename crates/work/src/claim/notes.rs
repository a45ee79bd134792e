//! Leaving notes, and telling of those that are unread.

use jiff::Timestamp;
use serde::Serialize;
use vined_client::Client;
use vined_engine::ClaimReader;
use vined_store::{Address, ClaimedTask, Note};
use vined_sys::Token;

use super::lookup::find_here_or_on_trunk;
use crate::{Error, Project, Result, owner_name};

#[derive(Clone, Copy, Debug)]
pub enum Recipient<'a> {
    /// As `ID` or `FILE#ID`.
    Task(&'a str),
    Owner(&'a str),
}

#[derive(Debug, Serialize)]
pub struct Noted {
    pub note: Note,
    /// Whether the team's remote has it.
    pub shared: bool,
}

/// A remote that cannot be reached gets the note with the next command that reaches it.
pub fn leave_note(
    project: &Project,
    from: Option<&str>,
    to: Recipient<'_>,
    text: &str,
) -> Result<Noted> {
    let address = match to {
        Recipient::Task(task) => Address::Task(find_here_or_on_trunk(project, task)?),
        Recipient::Owner(owner) => Address::Owner(owner.into()),
    };
    add_note(project, from, address, text)
}

/// The same, for a task that the caller's own plans may lack.
pub fn add_note(
    project: &Project,
    from: Option<&str>,
    address: Address,
    text: &str,
) -> Result<Noted> {
    let text = text_of_note(text)?;
    let note = Note {
        token: Token::random()?,
        time: Timestamp::now(),
        from: owner_name(from),
        address,
        text: text.into(),
    };
    project.store.add_note(&note)?;
    let failure = project.team.sync().err();
    let shared = !project.store.unshared_notes()?.contains(&note);
    if !shared && project.team.claim_remote().is_some() {
        let cause = failure.map_or("the remote has refused it".into(), |error| {
            error.to_string()
        });
        project.warn(&format!(
            "other clones get the note with a later command: {cause}"
        ));
    }
    Ok(Noted { note, shared })
}

/// For a command that may be run again. A text that is too long is cut.
pub(crate) fn add_note_once(project: &Project, task: &ClaimedTask, text: &str) -> Result<()> {
    let text = String::from_iter(text.chars().take(Note::LONGEST));
    let known = project.store.notes_on(task)?;
    if known.iter().all(|note| note.text != text.trim()) {
        add_note(project, None, Address::Task(task.clone()), &text)?;
    }
    Ok(())
}

pub(super) fn text_of_note(text: &str) -> Result<&str> {
    let text = text.trim();
    match text.chars().count() {
        1..=Note::LONGEST => Ok(text),
        length => Err(Error::NoteOfWrongLength { length }),
    }
}

/// How many of the notes that this clone has seen `reader` has yet to read.
pub fn unread(client: &Client, reader: Option<&str>) -> Result<usize> {
    let notes = ClaimReader::new(client.engine()?).notes_for(&owner_name(reader))?;
    Ok(notes.iter().filter(|(_, is_read)| !is_read).count())
}
