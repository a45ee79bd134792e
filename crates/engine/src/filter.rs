//! `--where KEY=VALUE` and `--where KEY!=VALUE`.

use vined_format::Node;

use crate::{Error, Result};

/// The conditions that a task has to meet, all of them.
pub struct Filter<'a>(Vec<Condition<'a>>);

struct Condition<'a> {
    key: &'a str,
    value: &'a str,
    is_negated: bool,
}

impl<'a> Filter<'a> {
    pub fn new(conditions: &'a [String]) -> Result<Filter<'a>> {
        let conditions = conditions.iter().map(|text| Condition::parse(text));
        conditions.collect::<Result<_>>().map(Filter)
    }

    pub fn admits(&self, node: Node<'_>) -> bool {
        self.0.iter().all(|condition| condition.holds_for(node))
    }
}

impl<'a> Condition<'a> {
    fn parse(text: &'a str) -> Result<Condition<'a>> {
        let Some((key, value)) = text.split_once('=') else {
            return Err(Error::BadCondition { text: text.into() });
        };
        let negated_key = key.strip_suffix('!');
        Ok(Condition {
            key: negated_key.unwrap_or(key).trim().trim_start_matches('@'),
            value: value.trim(),
            is_negated: negated_key.is_some(),
        })
    }

    /// A task without the annotation meets a negated condition.
    fn holds_for(&self, node: Node<'_>) -> bool {
        node.has_annotation(self.key, self.value) != self.is_negated
    }
}
