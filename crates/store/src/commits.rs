//! The history in `index.db`. A commit's row follows from that commit alone, so rows are only added or removed.

use rusqlite::params;
use serde::{Deserialize, Serialize};
use vined_format::{Change, Status};
use vined_vcs::ChangeId;

use crate::{
    Index, Result,
    database::{self, from_json, to_json},
};

pub struct CommitRecord<'a> {
    pub generation: u32,
    pub id: &'a [u8],
    /// The parents' ids, one after the other.
    pub parents: &'a [u8],
    pub committed: i64,
    pub subject: &'a str,
}

/// What is kept of a commit that has to do with tasks.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CommitDetail {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change_id: Option<ChangeId>,
    pub author: String,
    pub email: String,
    pub authored: i64,
    pub subject: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub files: Vec<FileChange>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub renames: Vec<Rename>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub moves: Vec<TaskMove>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub trailers: Vec<Trailer>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gap: Option<Gap>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileChange {
    pub file: String,
    pub changes: Vec<Change>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rename {
    /// Which parent had the old name.
    pub parent: usize,
    pub from: String,
    pub to: String,
}

/// A task that has gone from one plan to another, as against the first parent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TaskMove {
    pub id: String,
    pub from: String,
    pub to: String,
    /// Its status before.
    pub status: Status,
}

/// A line `KEY: FILE#ID` or `KEY: ID`. All keys are kept, since the one that counts is configured.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trailer {
    pub key: String,
    pub file: Option<String>,
    pub id: String,
}

/// Why a commit's changes are not known.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Gap {
    /// A shallow clone ends here.
    Shallow,
    /// This object is absent.
    Missing(String),
    /// Something is there, but malformed.
    Unreadable(String),
}

impl Index {
    /// Passes each stored commit to `each`, parents first.
    pub fn read_commits(
        &self,
        mut each: impl FnMut(CommitRecord<'_>, Option<CommitDetail>),
    ) -> Result<()> {
        let mut select = self
            .connection
            .prepare("SELECT * FROM revision ORDER BY generation")?;
        let mut rows = select.query([])?;
        while let Some(row) = rows.next()? {
            let blob = |column| {
                row.get_ref(column)?
                    .as_blob()
                    .map_err(rusqlite::Error::from)
            };
            let detail = row
                .get_ref(4)?
                .as_str_or_null()
                .map_err(rusqlite::Error::from)?
                .map(from_json)
                .transpose()?;
            each(
                CommitRecord {
                    generation: row.get(0)?,
                    id: blob(1)?,
                    parents: blob(2)?,
                    committed: row.get(3)?,
                    subject: row.get_ref(5)?.as_str().map_err(rusqlite::Error::from)?,
                },
                detail,
            );
        }
        Ok(())
    }

    /// Runs `work`, and keeps either all of what it writes or nothing.
    pub fn write(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        database::write(&self.connection, work)
    }

    pub fn add_commit(
        &self,
        commit: &CommitRecord<'_>,
        detail: Option<&CommitDetail>,
    ) -> Result<()> {
        let mut insert = self
            .connection
            .prepare_cached("INSERT OR IGNORE INTO revision VALUES (?, ?, ?, ?, ?, ?)")?;
        let detail = detail.map(to_json).transpose()?;
        insert.execute(params![
            commit.generation,
            commit.id,
            commit.parents,
            commit.committed,
            detail,
            commit.subject
        ])?;
        Ok(())
    }

    pub fn remove_commit(&self, generation: u32, id: &[u8]) -> Result<()> {
        let mut delete = self
            .connection
            .prepare_cached("DELETE FROM revision WHERE generation = ? AND id = ?")?;
        delete.execute(params![generation, id])?;
        Ok(())
    }

    /// What the stored history depends on besides its commits, such as where a shallow clone ends.
    pub fn history_basis(&self) -> Result<String> {
        Ok(self.meta("basis")?.unwrap_or_default())
    }

    pub fn set_history_basis(&self, basis: &str) -> Result<()> {
        self.connection
            .execute("INSERT OR REPLACE INTO meta VALUES ('basis', ?)", [basis])?;
        Ok(())
    }

    pub fn clear_history(&self) -> Result<()> {
        Ok(self
            .connection
            .execute_batch("DELETE FROM revision; DELETE FROM label")?)
    }
}
