//! One tool of any type, and how a call reaches it.

use rmcp::model::{self, ToolAnnotations};
use serde_json::{Map, Value};

use crate::{
    Options,
    bounds::Bounds,
    claimed_plan::note_on_write,
    compact::Compact,
    error::Result,
    reply::Reply,
    schema::{self, Schema},
    tool::{Tool, parse},
};

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub(crate) name: &'static str,
    description: &'static str,
    is_read_only: bool,
    schema: fn() -> Schema,
    call: fn(Value, &Bounds) -> Result<Reply>,
}

impl Entry {
    pub(crate) const fn of<T: Tool>() -> Entry {
        Entry {
            name: T::NAME,
            description: T::DESCRIPTION,
            is_read_only: T::IS_READ_ONLY,
            schema: schema::of::<T>,
            call: call_with_notes::<T>,
        }
    }

    pub(crate) fn describe(&self, is_compact: bool) -> model::Tool {
        let mut schema = (self.schema)();
        if is_compact {
            Compact::extend(&mut schema, self.is_read_only);
        }
        let annotations = ToolAnnotations::new()
            .read_only(self.is_read_only)
            .open_world(false);
        model::Tool::new(self.name, self.description, schema).with_annotations(annotations)
    }

    pub(crate) fn call(
        &self,
        mut arguments: Map<String, Value>,
        bounds: &Bounds,
        options: Options,
    ) -> Result<Vec<String>> {
        arguments.retain(|_, argument| !argument.is_null());
        arguments.values_mut().for_each(schema::drop_nulls);
        let compact = options
            .compact
            .then(|| Compact::take(&mut arguments, &(self.schema)(), self.is_read_only))
            .transpose()?;
        let Reply { body, notes } = (self.call)(arguments.into(), bounds)?;
        let mut blocks = match compact {
            Some(compact) => compact.fit(body),
            None => vec![body.into_text()],
        };
        blocks.extend(notes);
        Ok(blocks)
    }
}

/// Calls a tool, and adds the notes that any tool's reply may have.
fn call_with_notes<T: Tool>(arguments: Value, bounds: &Bounds) -> Result<Reply> {
    let tool: T = parse(arguments)?;
    let owner = tool.owner().map(String::from);
    let written = tool.written_plan().map(String::from);
    let mut reply = tool.call(bounds)?;
    if let Some(Ok((client, file))) = written.map(|file| bounds.plan(&file)) {
        let note = note_on_write(&client, &file, owner.as_deref(), &bounds.owners);
        reply.notes.extend(note);
    }
    // The call has succeeded whether or not notes can be read, as outside a repository.
    let unread = vined_work::unread(&bounds.client, owner.as_deref()).unwrap_or_default();
    if unread > 0 {
        let messages = vined_engine::count(unread, "unread message");
        reply
            .notes
            .push(format!("You have {messages}. Call vine_inbox."));
    }
    Ok(reply)
}
