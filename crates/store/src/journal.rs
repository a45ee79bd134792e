//! The event journal, and the plans as it last told of them.

use std::collections::BTreeMap;

use rusqlite::{OptionalExtension, params};

use crate::{Result, State, database::to_json};

/// How many events are kept.
const JOURNAL_LENGTH: u64 = 50_000;

/// The row of a workspace under this name, which no plan can have, holds its circumstances in `problem`. A release
/// that does not know of them drops the row and goes on, which a new column would not allow.
const CIRCUMSTANCES: &str = "";

/// What subscribers know of one plan.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct JournalledPlan {
    /// Its last valid content.
    pub digest: Option<u128>,
    /// Its first error, while it is broken.
    pub problem: Option<String>,
}

impl State {
    /// Adds an event, a JSON object, and drops the oldest if the journal is full.
    pub fn append_event(&self, body: &str) -> Result<()> {
        let seq = self
            .connection
            .prepare_cached("INSERT INTO event (body) VALUES (?)")?
            .insert([body])? as u64;
        self.connection
            .prepare_cached("DELETE FROM event WHERE seq <= ?")?
            .execute([seq.saturating_sub(JOURNAL_LENGTH)])?;
        Ok(())
    }

    /// The lowest and highest number that a subscriber can resume after.
    pub fn journal_bounds(&self) -> Result<(u64, u64)> {
        let sql = "SELECT coalesce((SELECT min(seq) - 1 FROM event), 0), coalesce((SELECT max(seq) FROM event), 0)";
        Ok(self
            .connection
            .prepare_cached(sql)?
            .query_row([], |row| Ok((row.get(0)?, row.get(1)?)))?)
    }

    pub fn events_after(&self, seq: u64, limit: usize) -> Result<Vec<(u64, String)>> {
        let mut select = self
            .connection
            .prepare_cached("SELECT seq, body FROM event WHERE seq > ? ORDER BY seq LIMIT ?")?;
        let rows = select.query_map(params![seq, limit], |row| Ok((row.get(0)?, row.get(1)?)))?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    pub fn journalled_workspaces(&self) -> Result<Vec<String>> {
        let mut select = self
            .connection
            .prepare_cached("SELECT workspace FROM told_workspace")?;
        Ok(select
            .query_map([], |row| row.get(0))?
            .collect::<Result<_, _>>()?)
    }

    /// By file.
    pub fn journalled_plans(&self, workspace: &str) -> Result<BTreeMap<String, JournalledPlan>> {
        let mut select = self.connection.prepare_cached(
            "SELECT file, digest, problem FROM told_plan WHERE workspace = ? AND file != ?",
        )?;
        let rows = select.query_map([workspace, CIRCUMSTANCES], |row| {
            let digest = row.get::<_, Option<[u8; 16]>>(1)?.map(u128::from_be_bytes);
            Ok((
                row.get(0)?,
                JournalledPlan {
                    digest,
                    problem: row.get(2)?,
                },
            ))
        })?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    /// What the journal keeps of a workspace besides its plans, as JSON.
    pub fn journalled_circumstances(&self, workspace: &str) -> Result<Option<String>> {
        let sql = "SELECT problem FROM told_plan WHERE workspace = ? AND file = ?";
        let mut select = self.connection.prepare_cached(sql)?;
        let json = select.query_row([workspace, CIRCUMSTANCES], |row| row.get(0));
        Ok(json.optional()?)
    }

    pub fn set_journalled_circumstances(&self, workspace: &str, json: &str) -> Result<()> {
        let row = JournalledPlan {
            digest: None,
            problem: Some(json.into()),
        };
        self.set_journalled_plan(workspace, CIRCUMSTANCES, Some(&row))
    }

    /// Does nothing unless `old` is there and `new` is not.
    pub fn rename_journalled_workspace(&self, old: &str, new: &str) -> Result<()> {
        let add = "INSERT OR IGNORE INTO told_workspace SELECT ?2 FROM told_workspace WHERE workspace = ?1";
        if self.connection.execute(add, [old, new])? == 1 {
            let hand_on = "UPDATE told_plan SET workspace = ?2 WHERE workspace = ?1";
            self.connection.execute(hand_on, [old, new])?;
            self.prune_journalled(&[old.into()])?;
        }
        Ok(())
    }

    pub fn journalled_content(&self, digest: u128) -> Result<Option<Vec<u8>>> {
        let mut select = self
            .connection
            .prepare_cached("SELECT bytes FROM told_content WHERE digest = ?")?;
        Ok(select
            .query_row([digest.to_be_bytes()], |row| row.get(0))
            .optional()?)
    }

    pub fn add_journalled_workspace(&self, workspace: &str) -> Result<()> {
        self.connection
            .prepare_cached("INSERT OR IGNORE INTO told_workspace VALUES (?)")?
            .execute([workspace])?;
        Ok(())
    }

    pub fn add_journalled_content(&self, digest: u128, bytes: &[u8]) -> Result<()> {
        let mut insert = self
            .connection
            .prepare_cached("INSERT OR IGNORE INTO told_content VALUES (?, ?)")?;
        insert.execute(params![digest.to_be_bytes(), bytes])?;
        Ok(())
    }

    /// `None` forgets the file.
    pub fn set_journalled_plan(
        &self,
        workspace: &str,
        file: &str,
        journalled: Option<&JournalledPlan>,
    ) -> Result<()> {
        match journalled {
            Some(JournalledPlan { digest, problem }) => self
                .connection
                .prepare_cached("INSERT OR REPLACE INTO told_plan VALUES (?, ?, ?, ?)")?
                .execute(params![
                    workspace,
                    file,
                    digest.map(u128::to_be_bytes),
                    problem
                ])?,
            None => self.connection.execute(
                "DELETE FROM told_plan WHERE workspace = ? AND file = ?",
                [workspace, file],
            )?,
        };
        Ok(())
    }

    /// Forgets these workspaces, and content that nothing refers to any more.
    pub fn prune_journalled(&self, gone: &[String]) -> Result<()> {
        let sql = "DELETE FROM told_workspace WHERE workspace IN (SELECT value FROM json_each(?))";
        self.connection
            .prepare_cached(sql)?
            .execute([to_json(&gone)?])?;
        let sql = "DELETE FROM told_content WHERE digest NOT IN (SELECT digest FROM told_plan WHERE digest NOT NULL)";
        self.connection.prepare_cached(sql)?.execute([])?;
        Ok(())
    }
}
