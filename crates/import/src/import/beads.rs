//! The JSONL export of github.com/steveyegge/beads.

use std::collections::{BTreeMap, HashMap, HashSet};

use jiff::Timestamp;
use serde::Deserialize;
use serde_json::Value;
use vined_format::Status;

use super::{
    Format, Item, Limit,
    item::scalar,
    status::{by_common_use, folded, guessed},
};
use crate::{Result, notes::Notes};

/// The types that `bd ready` never lists.
const NOT_WORK: [&str; 7] = [
    "agent",
    "gate",
    "merge-request",
    "message",
    "molecule",
    "rig",
    "role",
];

#[derive(Default, Deserialize)]
#[serde(default)]
struct Issue {
    #[serde(rename = "_type")]
    record_type: Option<String>,
    id: String,
    title: Option<String>,
    description: Option<String>,
    design: Option<String>,
    acceptance_criteria: Option<String>,
    notes: Option<String>,
    status: Option<String>,
    priority: Value,
    issue_type: Option<String>,
    assignee: Option<String>,
    labels: Option<Vec<String>>,
    external_ref: Option<String>,
    ephemeral: Option<bool>,
    /// An earlier name of `ephemeral`.
    wisp: Option<bool>,
    pinned: Option<bool>,
    defer_until: Option<String>,
    close_reason: Option<String>,
    comments: Option<Vec<Comment>>,
    dependencies: Option<Vec<Dependency>>,
    #[serde(flatten)]
    others: BTreeMap<String, Value>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Comment {
    author: String,
    text: String,
    #[serde(flatten)]
    others: BTreeMap<String, Value>,
}

#[derive(Deserialize)]
struct Dependency {
    depends_on_id: String,
    #[serde(rename = "type")]
    kind: Option<String>,
    /// An object, or the JSON of one in a string.
    #[serde(default)]
    metadata: Value,
}

/// What the links of one issue need to know of the others.
#[derive(Default)]
struct Others<'a> {
    children: HashMap<&'a str, Vec<&'a Issue>>,
    pinned: HashSet<&'a str>,
    deferred: HashSet<&'a str>,
}

pub(super) fn read(text: &str, notes: &mut Notes) -> Result<Vec<Item>> {
    let issues = issues(text, notes)?;
    let others = Others::of(&issues, notes);
    let mut items = Vec::new();
    let mut links = 0;
    for issue in &issues {
        let mut item = issue.item(notes);
        for dependency in issue.links() {
            links += others.link(&mut item, dependency, notes);
            Limit::Dependencies.check(links)?;
        }
        let reason = issue.why_never_ready(&others);
        if let Some(reason) = reason
            && !item.is_complete()
        {
            item.status = Status::Blocked;
            item.was(reason);
            let case = format!("{} ({reason})", item.id);
            notes.add("marked blocked, since beads does not offer them", case);
        }
        items.push(item);
    }
    Ok(items)
}

fn issues(text: &str, notes: &mut Notes) -> Result<Vec<Issue>> {
    let mut issues = Vec::new();
    let lines = text.lines().zip(1..);
    for (line, number) in lines.filter(|(line, _)| !line.trim().is_empty()) {
        let issue: Issue = serde_json::from_str(line).map_err(|cause| {
            let place = format!(" at line {number} ");
            Format::Beads.malformed(cause.to_string().replace(" at line 1 ", &place))
        })?;
        let is_issue = issue.record_type.as_ref().is_none_or(|it| it == "issue");
        if !is_issue || issue.id.is_empty() {
            notes.add(
                "left out records that are no issues",
                format!("line {number}"),
            );
        } else if issue.status_word() == "tombstone" {
            notes.add("left out deleted issues", issue.id);
        } else {
            issues.push(issue);
            Limit::Tasks.check(issues.len())?;
        }
    }
    Ok(issues)
}

impl Issue {
    fn status_word(&self) -> String {
        let word = self.status.as_deref().filter(|word| !word.is_empty());
        folded(word.unwrap_or("open"))
    }

    fn links(&self) -> impl Iterator<Item = &Dependency> {
        self.dependencies.iter().flatten()
    }

    fn parents(&self) -> impl Iterator<Item = &str> {
        let links = self.links().filter(|link| link.kind() == "parentchild");
        links.map(|link| link.depends_on_id.as_str())
    }

    fn is_deferred_to_later(&self, notes: &mut Notes) -> bool {
        let Some(date) = self.defer_until.as_deref().filter(|it| !it.is_empty()) else {
            return false;
        };
        let Ok(date) = date.parse::<Timestamp>() else {
            notes.add("took dates that cannot be read to lie ahead", date);
            return true;
        };
        date > Timestamp::now()
    }

    fn why_never_ready(&self, others: &Others<'_>) -> Option<&'static str> {
        let is_deferred = |id: &str| others.deferred.contains(id);
        if self.ephemeral == Some(true) || self.wisp == Some(true) {
            Some("ephemeral")
        } else if self.pinned == Some(true) || self.status_word() == "pinned" {
            Some("pinned")
        } else if is_deferred(&self.id) || self.parents().any(is_deferred) {
            Some("deferred")
        } else {
            let kind = folded(self.issue_type.as_deref()?);
            NOT_WORK.into_iter().find(|other| folded(other) == kind)
        }
    }

    fn item(&self, notes: &mut Notes) -> Item {
        let title = self.title.clone().unwrap_or_default();
        let mut item = Item::new(self.id.clone(), title, Status::NotStarted);
        item.status = match self.status_word().as_str() {
            "open" => Status::NotStarted,
            "inprogress" | "hooked" => Status::Started,
            "blocked" | "deferred" | "pinned" => Status::Blocked,
            "closed" => Status::Complete,
            _ => {
                // Beads offers only what is `open`, so a status of the project's own must not be ready.
                let word = self.status.as_deref().unwrap_or_default();
                let status = by_common_use(word).filter(|status| !status.is_pending());
                item.was(word);
                guessed(word, status.unwrap_or(Status::Blocked), notes)
            }
        };
        let sections = [
            ("", &self.description),
            ("Design", &self.design),
            ("Acceptance criteria", &self.acceptance_criteria),
            ("Notes", &self.notes),
        ];
        for (heading, text) in sections {
            item.add_section(heading, text.as_deref().unwrap_or_default());
        }
        for comment in self.comments.iter().flatten() {
            item.add_section(&format!("Comment by {}", comment.author), &comment.text);
            if comment.text.is_empty() {
                for (key, value) in &comment.others {
                    item.add_other_field(key, value, notes);
                }
            }
        }
        item.inherits_needs = true;
        item.decisions.extend(self.close_reason.clone());
        item.annotate("priority", [scalar(&self.priority)]);
        item.annotate("type", self.issue_type.clone());
        item.annotate("assignee", self.assignee.clone());
        item.annotate("labels", self.labels.iter().flatten().cloned());
        item.annotate("until", self.defer_until.clone());
        item.annotate("link", self.external_ref.as_deref().map(escaped_link));
        for (key, value) in &self.others {
            item.add_other_field(key, value, notes);
        }
        item
    }
}

/// A URL still works with these escapes, and an annotation cannot hold the characters themselves.
fn escaped_link(link: &str) -> String {
    if !link.contains("://") {
        return link.into();
    }
    link.replace(',', "%2C")
        .replace('(', "%28")
        .replace(')', "%29")
}

impl Dependency {
    /// Without case or signs, so that a link that was typed by hand still blocks.
    fn kind(&self) -> String {
        let kind = self.kind.as_deref().filter(|kind| !kind.is_empty());
        folded(kind.unwrap_or("blocks"))
    }
}

impl<'a> Others<'a> {
    fn of(issues: &'a [Issue], notes: &mut Notes) -> Others<'a> {
        let mut others = Others::default();
        for issue in issues {
            if issue.is_deferred_to_later(notes) {
                others.deferred.insert(&issue.id);
            }
            if issue.status_word() == "pinned" {
                others.pinned.insert(&issue.id);
                continue;
            }
            for parent in issue.parents() {
                others.children.entry(parent).or_default().push(issue);
            }
        }
        others
    }

    /// Gives the item what a link stands for, and returns how many issues that involved.
    fn link(&self, item: &mut Item, link: &Dependency, notes: &mut Notes) -> usize {
        let other = &link.depends_on_id;
        match link.kind().as_str() {
            "waitsfor" => return self.wait_for_children(item, link, notes),
            "blocks" | "conditionalblocks" | "parentchild" if self.pinned.contains(&**other) => {
                let case = format!("{} to {other}", item.id);
                notes.add("left out links to pinned issues, which block nothing", case);
            }
            "blocks" | "conditionalblocks" => item.needs.push(other.clone()),
            "parentchild" => item.parents.push(other.clone()),
            _ => {
                let kind = link.kind.as_deref().unwrap_or_default();
                item.add_section("", &format!("Link ({kind}): {other}"));
                notes.add("kept links as text, since their types block nothing", kind);
            }
        }
        1
    }

    /// A `waits-for` link names an issue, and waits for the children of that.
    fn wait_for_children(&self, item: &mut Item, link: &Dependency, notes: &mut Notes) -> usize {
        let children = self.children.get(link.depends_on_id.as_str());
        let children = children.map_or(&[][..], Vec::as_slice);
        let mut needed = children;
        if scalar(&link.metadata).contains("any-children") {
            let closed = children.iter().position(|it| it.status_word() == "closed");
            match closed {
                Some(place) => needed = &children[place..=place],
                None => notes.add("wait for all children, where beads waits for any", &item.id),
            }
        }
        item.needs
            .extend(needed.iter().map(|child| child.id.clone()));
        children.len()
    }
}
