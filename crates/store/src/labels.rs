//! What the views say of commits that changes with the branches and with `vine.toml`.

use std::collections::HashMap;

use rusqlite::params;
use vined_vcs::CommitId;

use crate::{
    CommitDetail, Index, Result,
    database::{from_json, to_json},
};

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Label {
    pub is_on_trunk: bool,
    /// What `link_pattern` finds in the subject, in lower case.
    pub matches: Vec<String>,
}

impl Index {
    /// Makes these the only labels, and writes just those that differ. `describe` is asked for each of them that has
    /// a match.
    pub fn put_labels(
        &self,
        labels: &[(CommitId, Label)],
        describe: impl Fn(CommitId) -> Option<CommitDetail>,
    ) -> Result<()> {
        self.write(|| {
            let mut stored = self.stored_labels()?;
            let mut insert = self
                .connection
                .prepare("INSERT OR REPLACE INTO label VALUES (?, ?, ?, ?)")?;
            for (id, label) in labels {
                if stored.remove(id.as_bytes()).as_ref() == Some(label) {
                    continue;
                }
                let detail = match label.matches.is_empty() {
                    true => None,
                    false => describe(*id).as_ref().map(to_json).transpose()?,
                };
                let matches = to_json(&label.matches)?;
                insert.execute(params![id.as_bytes(), label.is_on_trunk, matches, detail])?;
            }
            let mut delete = self.connection.prepare("DELETE FROM label WHERE id = ?")?;
            for id in stored.keys() {
                delete.execute([id])?;
            }
            Ok(())
        })
    }

    fn stored_labels(&self) -> Result<HashMap<Vec<u8>, Label>> {
        let sql = "SELECT id, on_trunk, matches FROM label";
        let mut select = self.connection.prepare(sql)?;
        let mut rows = select.query([])?;
        let mut labels = HashMap::new();
        while let Some(row) = rows.next()? {
            let label = Label {
                is_on_trunk: row.get(1)?,
                matches: from_json(&row.get::<_, String>(2)?)?,
            };
            labels.insert(row.get(0)?, label);
        }
        Ok(labels)
    }
}
