//! What can come next. A line that is being typed does not parse yet, so this goes by its text up to the cursor.

use std::{collections::BTreeSet, fs, path::Path};

use lsp_types::{CompletionItem, CompletionItemKind as Icon, CompletionList, Position};
use vined_format::{
    ANNOTATION_KEYS, AttachmentClass, Node, NodeId, PRIORITY_WORDS, Status, TokenKind,
};
use vined_symbols::Search;
use vined_sys::Cancellation;

use crate::{
    document::parts,
    plans::{View, is_plan},
};

/// The editor asks again as the word grows.
const MOST_ITEMS: usize = 200;

/// What the text before the cursor calls for.
#[derive(Debug, PartialEq)]
enum Wanted<'a> {
    Dependency,
    Status,
    Key,
    Value { key: &'a str },
    Plan,
    AttachmentClass,
    Attachment,
}

struct Offer {
    text: String,
    detail: Option<String>,
    icon: Icon,
}

pub(crate) fn at(view: &View<'_>, position: Position) -> Option<CompletionList> {
    let document = view.document;
    let cursor = document.offset(position);
    let (wanted, typed) = classify(document.text(document.line(position.line).start..cursor))?;
    let node = document.node_at(position);
    let folder = Path::new(&document.path).parent()?;
    // In the middle of a word, the whole of it is replaced, and its start says nothing of what is wanted.
    let after = document.text(cursor..document.line(position.line).end);
    let has_status_further_on = node.is_some_and(|node| {
        parts(node, TokenKind::Status)
            .any(|word| word.start > cursor && word.start < cursor + after.len())
    });
    if wanted == Wanted::Status && has_status_further_on {
        return None;
    }
    let rest = after.find([' ', '(', ')', ',']).unwrap_or(after.len());
    let lowercase = if rest > 0 {
        String::new()
    } else {
        typed.to_lowercase()
    };
    let mut offers = match wanted {
        Wanted::Dependency => dependencies(view, node?, typed),
        Wanted::Status => words(Status::ALL.map(Status::as_str), Icon::ENUM_MEMBER),
        Wanted::Key => {
            let used: BTreeSet<_> = document
                .plan
                .nodes()
                .flat_map(|node| node.annotations().into_keys())
                .collect();
            words(
                ANNOTATION_KEYS
                    .iter()
                    .copied()
                    .chain(used.iter().map(String::as_str)),
                Icon::PROPERTY,
            )
        }
        Wanted::Value { key } => values(view, key, typed),
        Wanted::Plan => {
            let is_another = |file: &Path| is_plan(file) && file != Path::new(&document.path);
            let mut offers = paths(folder, &typed.replace("%20", " "), is_another);
            offers
                .iter_mut()
                .for_each(|offer| offer.text = offer.text.replace(' ', "%20"));
            offers
        }
        Wanted::AttachmentClass => words(
            AttachmentClass::ALL.map(AttachmentClass::as_str),
            Icon::KEYWORD,
        ),
        Wanted::Attachment => paths(folder, typed, |_| true),
    };
    let is_match = |text: &str| text.to_lowercase().contains(&lowercase);
    offers.retain(|offer| is_match(&offer.text) || offer.detail.as_deref().is_some_and(is_match));
    let item = |(place, offer): (usize, Offer)| CompletionItem {
        text_edit: Some(
            document
                .edit(cursor - typed.len()..cursor + rest, &offer.text)
                .into(),
        ),
        // A task can be found by its name too.
        filter_text: match rest {
            0 => offer
                .detail
                .as_ref()
                .map(|detail| format!("{} {detail}", offer.text)),
            _ => Some(typed.into()),
        },
        sort_text: Some(format!("{place:03}")),
        kind: Some(offer.icon),
        label: offer.text,
        detail: offer.detail,
        ..Default::default()
    };
    let items = offers.into_iter().take(MOST_ITEMS).enumerate().map(item);
    Some(CompletionList {
        is_incomplete: true,
        items: items.collect(),
    })
}

/// With the start of the word that is being typed.
fn classify(line: &str) -> Option<(Wanted<'_>, &str)> {
    if let Some(typed) = line.strip_prefix("-> ") {
        return Some((Wanted::Dependency, typed.trim_start()));
    }
    if let Some(rest) = line.strip_prefix('@') {
        return match rest.splitn(3, ' ').collect::<Vec<_>>()[..] {
            [typed] => Some((Wanted::AttachmentClass, typed)),
            [class, _, typed]
                if AttachmentClass::ALL
                    .iter()
                    .any(|known| known.as_str() == class) =>
            {
                Some((Wanted::Attachment, typed))
            }
            _ => None,
        };
    }
    let (keyword, rest) = line.split_once('[')?;
    let rest = rest.split_once("] ")?.1;
    let open = rest
        .rsplit_once('(')
        .filter(|(_, inside)| !inside.contains(')'));
    let Some((before, inside)) = open else {
        let typed = rest.rsplit_once(" @")?.1;
        return typed
            .chars()
            .all(char::is_alphanumeric)
            .then_some((Wanted::Key, typed));
    };
    let last_word = before.rsplit(' ').next()?;
    match (last_word.strip_prefix('@'), keyword.trim()) {
        (Some(key), "" | "ref" | "anyof" | "allof") => Some((
            Wanted::Value { key },
            inside.rsplit(',').next()?.trim_start(),
        )),
        (None, "") => Some((Wanted::Status, inside)),
        (None, "ref") => Some((Wanted::Plan, inside)),
        _ => None,
    }
}

/// Without those that it has already, and those that would close a cycle.
fn dependencies(view: &View<'_>, node: Node<'_>, typed: &str) -> Vec<Offer> {
    let above = view.set.waiting_for(NodeId {
        plan: view.own,
        node: node.index(),
    });
    let mut barred: BTreeSet<_> = above
        .iter()
        .map(|id| id.node)
        .chain([0, node.index()])
        .collect();
    barred.extend(
        node.dependencies()
            .filter(|needed| needed.id() != typed)
            .map(Node::index),
    );
    let free = view
        .document
        .plan
        .nodes()
        .filter(|other| !barred.contains(&other.index()) && !other.id().is_empty());
    free.map(|other| Offer {
        text: other.id().into(),
        detail: Some(other.name().into()),
        icon: Icon::REFERENCE,
    })
    .collect()
}

fn values(view: &View<'_>, key: &str, typed: &str) -> Vec<Offer> {
    let nodes = view.document.plan.nodes();
    let used = nodes
        .flat_map(|node| node.annotation(key))
        .filter(|value| *value != typed);
    match key.to_lowercase().as_str() {
        "priority" => words(PRIORITY_WORDS, Icon::ENUM_MEMBER),
        "review" => words(["human", "agent"], Icon::ENUM_MEMBER),
        "check" | "supersedes" | "touches" => footprints(view, typed).unwrap_or_default(),
        _ => words(used, Icon::VALUE),
    }
}

fn footprints(view: &View<'_>, typed: &str) -> Option<Vec<Offer>> {
    let client = view.plans.client_for(&view.document.path)?;
    let root = client.context().root().to_owned();
    let Some((file, _)) = typed.split_once("::") else {
        return Some(paths(&root, typed, |_| true));
    };
    let search = Search {
        within: Some(root.join(file)).filter(|file| file.is_file()),
        ..Search::default()
    };
    search.within.as_ref()?;
    let found = search.run(&root, &Cancellation::default()).ok()?;
    let names: Vec<_> = found
        .symbols
        .iter()
        .map(|symbol| format!("{file}::{}", symbol.name))
        .collect();
    Some(words(names.iter().map(String::as_str), Icon::FUNCTION))
}

/// The entries of the folder that `typed` has got to.
fn paths(base: &Path, typed: &str, is_wanted: impl Fn(&Path) -> bool) -> Vec<Offer> {
    let (folder, name) = typed.split_at(typed.rfind('/').map_or(0, |slash| slash + 1));
    let mut entries: Vec<_> = fs::read_dir(base.join(folder))
        .into_iter()
        .flatten()
        .flatten()
        .collect();
    entries.sort_by_key(fs::DirEntry::file_name);
    let offer = |entry: &fs::DirEntry| {
        let own = entry
            .file_name()
            .into_string()
            .ok()
            .filter(|own| !own.starts_with('.') || name.starts_with('.'))?;
        let (end, icon) = if entry.path().is_dir() {
            ("/", Icon::FOLDER)
        } else {
            ("", Icon::FILE)
        };
        (icon == Icon::FOLDER || is_wanted(&entry.path())).then(|| Offer {
            text: format!("{folder}{own}{end}"),
            detail: None,
            icon,
        })
    };
    entries.iter().filter_map(offer).collect()
}

/// Each once, in the order given.
fn words<'w>(words: impl IntoIterator<Item = &'w str>, icon: Icon) -> Vec<Offer> {
    let mut seen = BTreeSet::new();
    let distinct = words.into_iter().filter(|word| seen.insert(*word));
    distinct
        .map(|word| Offer {
            text: word.into(),
            detail: None,
            icon,
        })
        .collect()
}

#[test]
fn the_text_before_the_cursor_says_what_is_wanted() {
    for (line, expected) in [
        ("-> pa", Some((Wanted::Dependency, "pa"))),
        ("[a] Pay (by card) (st", Some((Wanted::Status, "st"))),
        ("[a] Pay (started) @", Some((Wanted::Key, ""))),
        (
            "[a] Pay (started) @touches(a, src/",
            Some((Wanted::Value { key: "touches" }, "src/")),
        ),
        ("ref [a] Pay (./p", Some((Wanted::Plan, "./p"))),
        ("@gu", Some((Wanted::AttachmentClass, "gu"))),
        (
            "@file text/plain my notes/",
            Some((Wanted::Attachment, "my notes/")),
        ),
        ("[a] Pay (started) @role(docs)", None),
        ("See [the] notes (or", None),
        ("@ada please look", None),
    ] {
        assert_eq!(classify(line), expected, "{line}");
    }
}
