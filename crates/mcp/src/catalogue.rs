//! Which tools a server has.

use rmcp::model;

use crate::{
    Options,
    entry::Entry,
    first_server,
    read::Read,
    review::Review,
    tool::Tool,
    tools::{Expand, History, Inbox, Next, Note, Symbols, Work, Write},
};

const USUAL: [Entry; 9] = [
    Entry::of::<Read>(),
    Entry::of::<Next>(),
    Entry::of::<Write>(),
    Entry::of::<Expand>(),
    Entry::of::<History>(),
    Entry::of::<Work>(),
    Entry::of::<Note>(),
    Entry::of::<Inbox>(),
    Entry::of::<Symbols>(),
];
/// The answers of the others have no tasks, or no lists.
const WITH_LONG_ANSWERS: [&str; 10] = [
    Read::NAME,
    Next::NAME,
    Write::NAME,
    History::NAME,
    Symbols::NAME,
    "vine_list",
    "vine_search",
    "vine_next_tasks",
    "vine_get_descendants",
    "vine_get_refs",
];

pub(crate) fn entries(options: Options) -> impl Iterator<Item = Entry> {
    let further: &[Entry] = if options.all_tools {
        &first_server::TOOLS
    } else {
        &[]
    };
    let review = options.is_for_reviewer.then_some(Entry::of::<Review>());
    USUAL
        .into_iter()
        .chain(review)
        .chain(further.iter().copied())
}

pub(crate) fn descriptions(options: Options) -> Vec<model::Tool> {
    let describe =
        |entry: Entry| entry.describe(options.compact && WITH_LONG_ANSWERS.contains(&entry.name));
    entries(options).map(describe).collect()
}
