//! Moving nodes between plans: expansion and extraction.

use super::{Draft, EditError, NewNode};
use crate::{Kind, Node, Plan, header::add_annotation, path, text::lines};

impl Draft<'_> {
    /// Replaces the ref `id` by the nodes of `child`. The two paths are needed to keep relative URIs pointing
    /// at the same files.
    pub fn expand(
        &mut self,
        id: &str,
        child: &Plan,
        own_path: &str,
        child_path: &str,
    ) -> Result<(), EditError> {
        let place = self.place(id)?;
        let holder = self.snapshot(place);
        let Some(reference) = holder.root().filter(|node| node.kind() == Kind::Ref) else {
            return Err(EditError::not_applicable(
                format!("`{id}` is not a ref, so there is nothing to expand"),
                "name a ref",
            ));
        };
        let root = if child.is_valid() { child.root() } else { None };
        let Some(root) = root else {
            return Err(EditError::not_applicable(
                format!("`{child_path}` is broken"),
                "`vine validate` shows why",
            ));
        };
        let prefix = child.metadata("prefix").unwrap_or(id);
        let new_id = |old: &str| match prefix {
            _ if old == root.id() => id.to_owned(),
            "" => old.to_owned(),
            _ => format!("{prefix}/{old}"),
        };
        let import = |node: Node<'_>| {
            let mut copy = moved(node, child_path, own_path);
            copy.id = new_id(node.id());
            copy.dependencies = node.dependency_ids().map(new_id).collect();
            copy
        };

        let mut top = import(root);
        for (key, values) in reference.annotations() {
            add_annotation(&mut top.annotations, &key, values);
        }
        top.dependencies
            .extend(reference.dependency_ids().map(Into::into));
        top.decisions.extend(reference.decisions().map(Into::into));
        self.blocks.replace_text(place, self.build(&top)?);

        let mut inlined = Vec::new();
        for node in child.nodes().skip(1).map(import) {
            self.check_free(&node.id)?;
            let block = self.build(&node)?;
            inlined.push(super::Block {
                gap: self.delimiter_line().into(),
                ..block
            });
        }
        self.blocks.insert_below(place, inlined);
        if !self.original.has_connectives && child.nodes().any(|node| node.kind().is_connective()) {
            self.allow_connectives();
        }
        Ok(())
    }

    /// Moves the task `id` into a new plan, which is returned, and leaves a ref to `uri`.
    /// The ref is called `name`, or else as the task was.
    pub fn extract(
        &mut self,
        id: &str,
        uri: &str,
        name: Option<&str>,
        own_path: &str,
    ) -> Result<Plan, EditError> {
        let place = self.place(id)?;
        let holder = self.snapshot(place);
        let Some(task) = holder
            .root()
            .filter(|node| node.kind() == Kind::Task && place > 0)
        else {
            let what = if place == 0 {
                "the root"
            } else {
                "a ref or a connective"
            };
            return Err(EditError::not_applicable(
                format!("`{id}` is {what}, and only a task below the root can be extracted"),
                "name such a task",
            ));
        };
        let Some(child_path) = path::resolve(own_path, uri) else {
            return Err(EditError::unwritable(
                uri,
                "the new plan",
                "it must be a local path",
            ));
        };
        let mut root = moved(task, own_path, &child_path);
        let mut reference = NewNode::reference(id, name.unwrap_or(task.name()), uri);
        reference.annotations = root.annotations.clone();
        reference.dependencies = std::mem::take(&mut root.dependencies);
        self.blocks.replace_text(place, self.build(&reference)?);

        let mut blank = Draft::blank("1.2.0", Some(task.name()))?;
        if let Some(delimiter) = self.original.metadata("delimiter") {
            blank = Plan::parse(blank.text().replacen(
                '\n',
                &format!("\ndelimiter: {delimiter}\n"),
                1,
            ));
        }
        let mut child = Draft::of(&blank)?;
        child.add(&root)?;
        child.finish()
    }

    /// A plan that holds just one block as it now stands, so that it can be read as a [`Node`].
    fn snapshot(&mut self, place: usize) -> Plan {
        Plan::parse([&*self.preamble, self.blocks.text(place)].concat())
    }

    fn allow_connectives(&mut self) {
        if let Some(version) = lines(&self.preamble).find(|line| !line.is_blank()) {
            self.preamble = self
                .preamble
                .replacen(version.content, "vine 1.3.0", 1)
                .into();
        }
    }
}

/// A copy of a node of the plan at `from`, for the plan at `to`.
fn moved(node: Node<'_>, from: &str, to: &str) -> NewNode {
    let mut copy = NewNode::copy_of(node);
    if let Some(uri) = node.uri() {
        copy.detail = path::rebase(uri, from, to);
    }
    for attachment in &mut copy.attachments {
        attachment.uri = path::rebase(&attachment.uri, from, to);
    }
    copy
}
