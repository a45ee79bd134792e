//! What a tool answers. It says here what `--compact` has to know, so that nothing is read back out of the JSON.

use serde::Serialize;
use serde_json::{Map, Value};

use crate::error::Result;

pub(crate) struct Reply {
    pub(crate) body: Body,
    /// Short remarks, each of which follows the body as a block of its own.
    pub(crate) notes: Vec<String>,
}

pub(crate) enum Body {
    Text(String),
    Json(Box<Json>),
}

/// A list, or an object whose fields are those of all the parts together.
#[derive(Default)]
pub(crate) struct Json {
    pub(crate) main: Value,
    /// The tasks in these fields are asked for because of their details.
    pub(crate) detailed: Map<String, Value>,
    /// Nothing may be cut from these fields.
    pub(crate) uncut: Map<String, Value>,
    /// How many entries `limit` has cut, if the answer says so.
    pub(crate) omitted: Option<usize>,
    /// Whether a higher `limit` would give more.
    pub(crate) has_more: bool,
    pub(crate) is_indented: bool,
}

impl Json {
    pub(crate) fn of(answer: &impl Serialize) -> Result<Json> {
        Ok(Json {
            main: to_value(answer)?,
            ..Json::default()
        })
    }

    pub(crate) fn with_detailed(self, fields: &impl Serialize) -> Result<Json> {
        Ok(Json {
            detailed: to_fields(fields)?,
            ..self
        })
    }

    pub(crate) fn with_uncut(self, fields: &impl Serialize) -> Result<Json> {
        Ok(Json {
            uncut: to_fields(fields)?,
            ..self
        })
    }

    pub(crate) fn with_omitted(self, omitted: usize) -> Json {
        Json {
            omitted: Some(omitted),
            has_more: omitted > 0,
            ..self
        }
    }

    pub(crate) fn with_more(self, has_more: bool) -> Json {
        Json { has_more, ..self }
    }

    pub(crate) fn indented(self) -> Json {
        Json {
            is_indented: true,
            ..self
        }
    }

    /// `main` with the other parts in it.
    pub(crate) fn into_value(self) -> Value {
        let mut value = self.main;
        if let Value::Object(fields) = &mut value {
            fields.extend(self.detailed);
            fields.extend(self.uncut);
            fields.extend(self.omitted.map(|count| ("omitted".into(), count.into())));
        }
        value
    }
}

impl Body {
    pub(crate) fn into_text(self) -> String {
        match self {
            Body::Text(text) => text,
            Body::Json(json) if json.is_indented => format!("{:#}", json.into_value()),
            Body::Json(json) => json.into_value().to_string(),
        }
    }
}

impl Reply {
    pub(crate) fn json(answer: &impl Serialize) -> Result<Reply> {
        Ok(Json::of(answer)?.into())
    }

    /// A bare list, from which `limit` has cut `omitted` entries.
    pub(crate) fn list(entries: &[impl Serialize], omitted: usize) -> Result<Reply> {
        let mut reply = Reply::json(&entries)?;
        if omitted > 0 {
            let note =
                format!("The list was cut: {omitted} more match. Raise `limit` to see them.");
            reply.notes.push(note);
        }
        Ok(reply)
    }
}

impl From<String> for Reply {
    fn from(text: String) -> Reply {
        Reply {
            body: Body::Text(text),
            notes: Vec::new(),
        }
    }
}

impl From<Json> for Reply {
    fn from(json: Json) -> Reply {
        Reply {
            body: Body::Json(Box::new(json)),
            notes: Vec::new(),
        }
    }
}

fn to_value(answer: &impl Serialize) -> Result<Value> {
    Ok(serde_json::to_value(answer).map_err(vined_engine::Error::from)?)
}

fn to_fields(answer: &impl Serialize) -> Result<Map<String, Value>> {
    Ok(serde_json::from_value(to_value(answer)?).map_err(vined_engine::Error::from)?)
}
