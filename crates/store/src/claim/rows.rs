//! The claims in `state.db`. Every list is oldest first.

use std::path::Path;

use rusqlite::{Params, params};
use vined_vcs::BranchName;

use super::{ClaimNumber, ClaimRecord, RemoteClaim};
use crate::{Result, State, database::to_json};

impl State {
    /// Inserts or updates a claim. A second live claim on one task is an error.
    pub fn put_claim(&self, claim: &mut ClaimRecord) -> Result<()> {
        let sql = "INSERT INTO claim VALUES (nullif(?1, 0), ?2, ?3, ?4, ?5, ?6)
                   ON CONFLICT (number) DO UPDATE SET file = ?2, task = ?3, live = ?4, workspace = ?5, record = ?6
                   RETURNING number";
        let task = claim.task();
        let workspace = claim.workspace.to_string_lossy();
        let values = params![
            claim.number.0,
            task.file,
            task.id,
            claim.phase.is_live(),
            workspace,
            to_json(claim)?
        ];
        let number = self
            .connection
            .prepare_cached(sql)?
            .query_one(values, |row| row.get(0))?;
        claim.number = ClaimNumber(number);
        Ok(())
    }

    pub fn claim(&self, number: ClaimNumber) -> Result<Option<ClaimRecord>> {
        Ok(self.claims_where("number = ?", [number.0])?.pop())
    }

    pub fn live_claims(&self) -> Result<Vec<ClaimRecord>> {
        self.claims_where(
            "number IN (SELECT number FROM claim INDEXED BY one_live_claim WHERE live)",
            [],
        )
    }

    pub fn closing_claims(&self) -> Result<Vec<ClaimRecord>> {
        self.claims_where("json_extract(record, '$.phase.name') = 'closing'", [])
    }

    /// All that there have been for tasks with this id, in any plan.
    pub fn claims_on(&self, id: &str) -> Result<Vec<ClaimRecord>> {
        self.claims_where("task = ?", [id])
    }

    /// The claim that a workspace was made for.
    pub fn claim_of_workspace(&self, workspace: &Path) -> Result<Option<ClaimRecord>> {
        let condition = "workspace = ? AND json_extract(record, '$.site.own') NOT NULL";
        Ok(self
            .claims_where(condition, [workspace.to_string_lossy()])?
            .pop())
    }

    pub fn claim_of_branch(&self, branch: &BranchName) -> Result<Option<ClaimRecord>> {
        Ok(self
            .claims_where(
                "json_extract(record, '$.site.own.name') = ?",
                [branch.as_str()],
            )?
            .pop())
    }

    pub fn claims_in_place(&self) -> Result<Vec<ClaimRecord>> {
        self.claims_where("json_extract(record, '$.site.own.name') IS NULL", [])
    }

    /// The claims in place that `vine done` has finished on some branch.
    pub fn claims_finished_on_branches(&self) -> Result<Vec<ClaimRecord>> {
        // The first condition has an index.
        let condition = "json_extract(record, '$.site.own.name') IS NULL 
                         AND json_extract(record, '$.phase.ending.outcome') = 'finished'
                         AND json_extract(record, '$.site.in_place.finished_on') NOT NULL";
        self.claims_where(condition, [])
    }

    /// The claims in whose own workspace one of these commits or changes was made.
    pub fn claims_that_made(&self, ids: &[String]) -> Result<Vec<ClaimRecord>> {
        let condition = "EXISTS (SELECT 1 FROM json_each(record, '$.site.own.own_commits')
                                 WHERE value IN (SELECT value FROM json_each(?)))";
        self.claims_where(condition, [to_json(&ids)?])
    }

    pub fn remote_claims(&self) -> Result<Vec<RemoteClaim>> {
        let rows = self.records("SELECT rowid, record FROM remote_claim", [])?;
        Ok(rows.into_iter().map(|(_, claim)| claim).collect())
    }

    pub fn set_remote_claims(&self, claims: &[RemoteClaim]) -> Result<()> {
        self.connection.execute("DELETE FROM remote_claim", [])?;
        self.connection.execute(
            "INSERT INTO remote_claim SELECT value FROM json_each(?)",
            [to_json(&claims)?],
        )?;
        Ok(())
    }

    fn claims_where(
        &self,
        condition: &'static str,
        params: impl Params,
    ) -> Result<Vec<ClaimRecord>> {
        let sql = format!("SELECT number, record FROM claim WHERE {condition} ORDER BY number");
        let numbered = |(number, claim)| ClaimRecord {
            number: ClaimNumber(number),
            ..claim
        };
        Ok(self
            .records(&sql, params)?
            .into_iter()
            .map(numbered)
            .collect())
    }
}
