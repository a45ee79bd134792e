//! Keeps current what the views say of commits that changes with the trunk and with `link_pattern`.

use vined_store::Label;
use vined_vcs::CommitId;

use super::{History, LabelInputs, Sources, describe};
use crate::Result;

impl History {
    pub(crate) fn label(&mut self, sources: Sources<'_>, inputs: LabelInputs) -> Result<()> {
        if self.labelled_by.as_ref() == Some(&inputs) {
            return Ok(());
        }
        let labels = self.labels(&inputs);
        let objects = sources.repository.objects()?;
        let detail = |id| objects.commit(id).ok().map(describe);
        let written = sources
            .index
            .with(|index| index.put_labels(&labels, detail));
        self.labelled_by = written.map(|()| inputs);
        Ok(())
    }

    /// A commit that no view shows needs none.
    fn labels(&self, inputs: &LabelInputs) -> Vec<(CommitId, Label)> {
        let graph = &self.graph;
        let is_reached = graph.reached(&inputs.tips);
        let is_on_trunk = graph.reached(&inputs.trunk);
        let mut labels = Vec::new();
        for (number, commit) in graph.commits.iter().enumerate() {
            let found = inputs.link_pattern.iter();
            let found = found.flat_map(|pattern| pattern.ids_in(graph.subject(number)));
            let mut matches: Vec<_> = found.map(|id| id.to_ascii_lowercase()).collect();
            matches.sort_unstable();
            matches.dedup();
            let is_shown = commit.detail.is_some() || !matches.is_empty();
            let label = Label {
                is_on_trunk: is_on_trunk[number],
                matches,
            };
            if is_reached[number] && is_shown && label != Label::default() {
                labels.push((commit.id, label));
            }
        }
        labels
    }
}
