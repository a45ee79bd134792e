//! Comparing two versions of `vine.toml` key by key.

use std::collections::{BTreeMap, BTreeSet};

use toml::{Table, Value};

/// Both texts have been parsed before.
pub(crate) fn changed_keys(before: &str, after: &str) -> Vec<String> {
    let [before, after] = [before, after].map(|text| {
        let mut values = BTreeMap::new();
        collect(text.parse().unwrap_or_default(), "", &mut values);
        values
    });
    let keys: BTreeSet<_> = before.keys().chain(after.keys()).collect();
    let changed = keys
        .into_iter()
        .filter(|&key| before.get(key) != after.get(key));
    changed.cloned().collect()
}

fn collect(table: Table, prefix: &str, values: &mut BTreeMap<String, Value>) {
    for (name, value) in table {
        // The quotes keep a name with a dot in it from passing for a key of a table.
        let key = match name.contains('.') {
            true => format!("{prefix}{name:?}"),
            false => format!("{prefix}{name}"),
        };
        match value {
            // That table has its effect with no key.
            Value::Table(inner) if key == "sandbox" && inner.is_empty() => {
                _ = values.insert(key, inner.into())
            }
            Value::Table(inner) => collect(inner, &format!("{key}."), values),
            value => _ = values.insert(key, value),
        }
    }
}
