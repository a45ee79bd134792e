//! One try at an edit, and the steps that are more than one call on a draft.

use std::path::Path;

use vined_format::{Draft, EditError, NewNode, Plan, path};

pub(crate) struct Session<'p> {
    pub(crate) draft: Draft<'p>,
    pub(crate) before: &'p Plan,
    /// The plans to create along with it, by their names in answers.
    pub(crate) new_plans: Vec<(String, Plan)>,
    /// The plan's own name in answers.
    file: &'p str,
    /// The folder that such names start from.
    root: &'p Path,
}

impl<'p> Session<'p> {
    pub(crate) fn new(
        before: &'p Plan,
        file: &'p str,
        root: &'p Path,
    ) -> Result<Session<'p>, EditError> {
        Ok(Session {
            draft: Draft::of(before)?,
            before,
            new_plans: Vec::new(),
            file,
            root,
        })
    }

    pub(crate) fn add(&mut self, node: &NewNode, needed_by: &[String]) -> Result<(), EditError> {
        self.draft.add(node)?;
        needed_by
            .iter()
            .try_for_each(|dependant| self.need_new_node(dependant, node.id()))
    }

    pub(crate) fn add_to_root(&mut self, id: &str) -> Result<(), EditError> {
        match self.draft.root_id().map(str::to_owned) {
            Some(root) if root != id => self.need_new_node(&root, id),
            _ => Ok(()),
        }
    }

    /// A plan may have named the node before it existed. Adding the node mends that plan, and is no mistake.
    fn need_new_node(&mut self, dependant: &str, id: &str) -> Result<(), EditError> {
        let old = self.before.get(dependant);
        let is_awaited = old.is_some_and(|old| old.dependency_ids().any(|needed| needed == id));
        if is_awaited && self.before.get(id).is_none() {
            return Ok(());
        }
        self.draft.add_dependency(dependant, id)
    }

    pub(crate) fn extract(
        &mut self,
        id: &str,
        uri: &str,
        name: Option<&str>,
    ) -> Result<(), EditError> {
        if !uri.ends_with(".vine") {
            return Err(EditError::not_applicable(
                format!("`{uri}` would be no plan, since it does not end in `.vine`"),
                "choose a name that does",
            ));
        }
        let child = self.draft.extract(id, uri, name, self.file)?;
        self.new_plans
            .extend(path::resolve(self.file, uri).map(|file| (file, child)));
        Ok(())
    }

    pub(crate) fn expand(&mut self, id: &str, child: Option<&str>) -> Result<(), EditError> {
        let uri = self.before.get(id).and_then(|node| node.uri());
        let file = match (child, uri) {
            (Some(child), _) => child.to_owned(),
            (None, Some(uri)) => path::resolve(self.file, uri).ok_or_else(|| {
                EditError::not_applicable(
                    format!("`{id}` refers to a URL, which is never fetched"),
                    "save that plan in the workspace, and refer to its path",
                )
            })?,
            // The draft says what is wrong with the id.
            (None, None) => return self.draft.expand(id, &Plan::default(), self.file, ""),
        };
        let bytes = vined_sys::file::read(&self.root.join(&file)).map_err(|cause| {
            EditError::not_applicable(
                format!("cannot read {file}: {cause}"),
                "check the ref's path",
            )
        })?;
        self.draft.expand(id, &Plan::parse(bytes), self.file, &file)
    }
}
