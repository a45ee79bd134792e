use std::{
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

use rusqlite::{Connection, Params};
use serde::de::DeserializeOwned;

use crate::{
    Error, Result,
    claim::version_1,
    database::{self, Migration, from_json},
};

/// Append only. A released migration never changes, and each has a fixture in the tests.
const MIGRATIONS: &[Migration] = &[
    |connection| Ok(connection.execute_batch(include_str!("schema/state-1.sql"))?),
    version_1::migrate,
];

/// `state.db`. Claims and receipts are stored as JSON beside the columns that they are looked up by, so that
/// a new optional field needs no migration.
pub struct State {
    pub(crate) connection: Connection,
    /// Tells this connection from the others that this process has had.
    serial: u64,
}

impl State {
    pub fn path(state_dir: &Path) -> PathBuf {
        state_dir.join("state.db")
    }

    /// `patience` is how long to wait for a lock.
    pub fn open(state_dir: &Path, patience: Duration) -> Result<State> {
        let connection = database::open(&State::path(state_dir), MIGRATIONS, patience)?;
        // On macOS, only `fullfsync` gets a commit past the drive's own cache.
        connection.execute_batch(
            "PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA fullfsync = ON",
        )?;
        static OPENED: AtomicU64 = AtomicU64::new(0);
        Ok(State {
            connection,
            serial: OPENED.fetch_add(1, Ordering::Relaxed),
        })
    }

    /// Stays the same until another connection writes.
    pub fn edition(&self) -> Result<(u64, i64)> {
        let mut select = self.connection.prepare_cached("PRAGMA data_version")?;
        Ok((self.serial, select.query_row([], |row| row.get(0))?))
    }

    /// False once a newer program has migrated the file under this connection.
    pub fn is_current(&self) -> Result<bool> {
        Ok(database::schema_version(&self.connection)? == MIGRATIONS.len())
    }

    pub fn set_patience(&self, patience: Duration) -> Result<()> {
        Ok(self.connection.busy_timeout(patience)?)
    }

    /// Reads every page.
    pub fn check(&self) -> Result<()> {
        database::check(&self.connection)
    }

    /// Runs `work` with no other writer, and keeps either all of what it writes or nothing.
    pub fn write<T, E: From<Error>>(&self, work: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        database::write(&self.connection, work)
    }

    /// The rows of a query for a key and a JSON record.
    pub(crate) fn records<T: DeserializeOwned>(
        &self,
        sql: &str,
        params: impl Params,
    ) -> Result<Vec<(u64, T)>> {
        let mut select = self.connection.prepare_cached(sql)?;
        let rows = select.query_map(params, |row| Ok((row.get(0)?, row.get::<_, String>(1)?)))?;
        rows.map(|row| {
            row.map_err(Error::from)
                .and_then(|(key, json)| Ok((key, from_json(&json)?)))
        })
        .collect()
    }
}
