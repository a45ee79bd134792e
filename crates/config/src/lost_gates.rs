//! Telling which unknown keys were meant to be gates, or to hold work in another way.

use serde_ignored::Path;
use toml::Value;

/// The header of the table that an unknown key was meant to be, if it is one of those that [`is_meant_as_gate`].
pub(crate) fn header_meant_by(key: &str) -> &'static str {
    let key = key.to_lowercase();
    let is_near = |name| strsim::osa_distance(&key, name) <= 1;
    if is_near("approval") {
        "[approval]"
    } else if is_near("review") {
        "[review]"
    } else if is_near("sandbox") || key == "sandboxes" {
        "[sandbox]"
    } else if key.starts_with("ch") {
        "[[check]]"
    } else {
        "[[gate]]"
    }
}

/// Whether the unknown key at `path` of the file `text` is nearly `gate`, is a table with a command, or is nearly
/// `approval` or `review` and has a key of that.
pub(crate) fn is_meant_as_gate(text: &str, path: &Path<'_>) -> bool {
    let Path::Map { key, .. } = path else {
        return false;
    };
    let name = key.to_lowercase();
    if name == "gate" || name == "gates" {
        return true;
    }
    let file = Value::Table(text.parse().unwrap_or_default());
    let Some(value) = value_at(&file, path) else {
        return false;
    };
    let is_one_slip_away = |right| strsim::osa_distance(&name, right) == 1;
    let is_nearly_gate = ["gate", "gates"].into_iter().any(is_one_slip_away);
    let own_keys: &[&str] = match header_meant_by(&name) {
        "[approval]" => &["paths", "append_only", "outside_touches"],
        "[review]" => &["tasks", "rounds"],
        // That table needs no key.
        "[sandbox]" => return true,
        _ => &[],
    };
    has_run(value)
        || (is_nearly_gate && has_table(value))
        || own_keys.iter().any(|key| value.get(key).is_some())
}

fn value_at<'v>(file: &'v Value, path: &Path<'_>) -> Option<&'v Value> {
    match path {
        Path::Root => Some(file),
        Path::Map { parent, key } => value_at(file, parent)?.get(key),
        Path::Seq { parent, index } => value_at(file, parent)?.get(index),
        Path::Some { parent }
        | Path::NewtypeStruct { parent }
        | Path::NewtypeVariant { parent } => value_at(file, parent),
    }
}

fn has_run(value: &Value) -> bool {
    match value {
        Value::Table(table) => table.contains_key("run") || table.values().any(has_run),
        Value::Array(items) => items.iter().any(has_run),
        _ => false,
    }
}

fn has_table(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(Value::is_table),
        other => other.is_table(),
    }
}

#[cfg(test)]
mod tests {
    use crate::{Config, ConfigError};

    fn lost_gate(text: &str) -> Option<String> {
        let config = Config::parse(text.into()).unwrap();
        let error = config.with_all_its_gates::<ConfigError>().err()?;
        error.cause.split('`').nth(1).map(String::from)
    }

    #[test]
    fn an_unknown_key_counts_as_a_gate_by_its_name_or_by_its_command() {
        for (text, expected) in [
            ("[[gaet]]\nrun = 'x'", Some("gaet")),
            ("[[gaet]]\ncommand = 'x'", Some("gaet")),
            ("[Gatte]", Some("Gatte")),
            ("gates = ['cargo test']", Some("gates")),
            ("[[chek]]\nrun = 'x'", Some("chek")),
            ("[checks.unit]\nrun = 'x'", Some("checks")),
            ("ci = [{ run = 'x' }]", Some("ci")),
            ("[[land.gate]]\nrun = 'x'", Some("land.gate")),
            (
                "[[gate]]\nrun = 'x'\n[gate.more]\nrun = 'y'",
                Some("gate.0.more"),
            ),
            ("[[gate]]\nrun = 'x'\ncolour = 'red'", None),
            ("[role.docs]\nrun = ['x']", None),
            ("[aproval]\npaths = ['ci']", Some("aproval")),
            ("[reveiw]\ntasks = 'all'", Some("reveiw")),
            ("[reviews]\nchannel = 'x'", None),
            ("date = 'today'", None),
            ("[editor]\ntheme = 'dark'", None),
        ] {
            assert_eq!(lost_gate(text).as_deref(), expected, "{text}");
        }
    }
}
