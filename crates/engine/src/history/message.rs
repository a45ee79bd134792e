//! The tasks that a commit message names.

use vined_format::is_id;
use vined_store::Trailer;

use crate::TaskName;

pub(crate) fn is_trailer_key(key: &str) -> bool {
    !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
}

/// Each line `KEY: TASK`, or `KEY: TASK, TASK`. Any line counts, indented or not, since a squash merge
/// leaves trailers in the middle of its message.
pub fn trailers(message: &str) -> impl Iterator<Item = Trailer> {
    let pairs = message.lines().filter_map(|line| line.trim().split_once(": ")).filter(|(key, _)| is_trailer_key(key));
    pairs.flat_map(|(key, value)| {
        let is_list = value.split(',').all(|part| part.contains('#')) || !value.contains('#');
        let names: Vec<_> = value.split(|c| is_list && c == ',').map(|part| TaskName::parse(part.trim())).collect();
        let are_tasks = names.iter().all(|name| is_id(name.id));
        let trailer =
            move |name: TaskName<'_>| Trailer { key: key.into(), file: name.file.map(Into::into), id: name.id.into() };
        names.into_iter().filter(move |_| are_tasks).map(trailer)
    })
}
