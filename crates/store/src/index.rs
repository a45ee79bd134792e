//! `index.db`, and the plans of each workspace in it.

use std::{
    collections::HashMap,
    fs, io,
    path::{Path, PathBuf},
    time::Duration,
};

use rusqlite::{Connection, OptionalExtension, params};
use vined_format::Plan;

use crate::{
    Error, Result,
    database::{self, Migration, to_json},
};

const MIGRATIONS: &[Migration] = &[
    |connection| Ok(connection.execute_batch(include_str!("schema/index-1.sql"))?),
    |connection| Ok(connection.execute_batch(include_str!("schema/index-2.sql"))?),
];

pub struct Index {
    pub(crate) connection: Connection,
}

/// A plan on disk, as the index should have it.
pub struct IndexedPlan<'a> {
    pub file: &'a str,
    pub digest: u128,
    pub plan: &'a Plan,
    /// Whether it is valid beside the other plans, too.
    pub valid: bool,
}

impl Index {
    pub fn path(state_dir: &Path) -> PathBuf {
        state_dir.join("index.db")
    }

    /// `patience` is how long to wait for a lock.
    pub fn open(state_dir: &Path, patience: Duration) -> Result<Index> {
        let connection = database::open(&Index::path(state_dir), MIGRATIONS, patience)?;
        // A crash of the machine may damage it, and then it is rebuilt.
        connection.execute_batch("PRAGMA synchronous = OFF; PRAGMA foreign_keys = ON")?;
        Ok(Index { connection })
    }

    pub fn delete(state_dir: &Path) -> Result<()> {
        for path in ["index.db", "index.db-wal", "index.db-shm"].map(|name| state_dir.join(name)) {
            match fs::remove_file(&path) {
                Err(source) if source.kind() != io::ErrorKind::NotFound => {
                    return Err(Error::Failed(source.to_string()).of(&path));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Reads every page.
    pub fn check(&self) -> Result<()> {
        database::check(&self.connection)
    }

    /// Differs between this file and any that replaces it.
    pub fn incarnation(&self) -> Result<String> {
        self.meta("incarnation")?
            .ok_or_else(|| Error::Damaged("a table is empty".into()))
    }

    pub(crate) fn meta(&self, key: &str) -> Result<Option<String>> {
        Ok(self
            .connection
            .query_row("SELECT value FROM meta WHERE key = ?", [key], |row| {
                row.get(0)
            })
            .optional()?)
    }

    /// Makes a workspace's rows match `plans`. Writes nothing if they do.
    pub fn put_workspace(&self, workspace: &str, plans: &[IndexedPlan<'_>]) -> Result<()> {
        let stored = self.stored_plans(workspace)?;
        let is_stored = |stored: &HashMap<_, _>, plan: &IndexedPlan<'_>| {
            stored.get(plan.file) == Some(&(plan.digest.to_be_bytes(), plan.valid))
        };
        if stored.len() == plans.len() && plans.iter().all(|plan| is_stored(&stored, plan)) {
            return Ok(());
        }
        database::write(&self.connection, || {
            let mut stored = self.stored_plans(workspace)?;
            for plan in plans {
                if !is_stored(&stored, plan) {
                    self.connection
                        .prepare_cached("INSERT OR REPLACE INTO plan_file VALUES (?, ?, ?, ?)")?
                        .execute(params![
                            workspace,
                            plan.file,
                            self.content(plan)?,
                            plan.valid
                        ])?;
                }
                stored.remove(plan.file);
            }
            for file in stored.keys() {
                self.connection.execute(
                    "DELETE FROM plan_file WHERE workspace = ? AND file = ?",
                    [workspace, file],
                )?;
            }
            self.drop_unused_content()
        })
    }

    /// The roots of the workspaces that have rows.
    pub fn workspaces(&self) -> Result<Vec<String>> {
        let mut select = self
            .connection
            .prepare("SELECT DISTINCT workspace FROM plan_file")?;
        let rows = select.query_map([], |row| row.get(0))?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    /// Forgets every workspace but these.
    pub fn keep_workspaces(&self, workspaces: &[String]) -> Result<()> {
        let sql = "DELETE FROM plan_file WHERE workspace NOT IN (SELECT value FROM json_each(?))";
        match self.connection.execute(sql, [to_json(&workspaces)?])? {
            0 => Ok(()),
            _ => self.drop_unused_content(),
        }
    }

    fn drop_unused_content(&self) -> Result<()> {
        self.connection.execute(
            "DELETE FROM content WHERE id NOT IN (SELECT content FROM plan_file)",
            [],
        )?;
        Ok(())
    }

    fn stored_plans(&self, workspace: &str) -> Result<HashMap<String, ([u8; 16], bool)>> {
        let sql = "SELECT file, digest, valid FROM plan_file JOIN content ON id = content WHERE workspace = ?";
        let mut select = self.connection.prepare_cached(sql)?;
        let rows = select.query_map([workspace], |row| {
            Ok((row.get(0)?, (row.get(1)?, row.get(2)?)))
        })?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    /// The row of a plan's content, which is added if it is new.
    fn content(&self, IndexedPlan { digest, plan, .. }: &IndexedPlan<'_>) -> Result<i64> {
        let digest = digest.to_be_bytes();
        let mut select = self
            .connection
            .prepare_cached("SELECT id FROM content WHERE digest = ?")?;
        if let Some(id) = select.query_row([digest], |row| row.get(0)).optional()? {
            return Ok(id);
        }
        let nodes = plan.nodes().map(|node| {
            let description = node.description();
            let needs = node.dependency_ids().collect::<Vec<_>>();
            (
                node.id(),
                node.kind(),
                node.name(),
                node.status(),
                node.uri(),
                node.line(),
                description,
                node.annotations(),
                needs,
            )
        });
        let nodes = if plan.is_valid() {
            nodes.collect()
        } else {
            Vec::new()
        };
        let mut insert = self
            .connection
            .prepare_cached("INSERT INTO content VALUES (NULL, ?, ?, ?)")?;
        Ok(insert.insert(params![digest, plan.metadata("title"), to_json(&nodes)?])?)
    }
}
