//! jj changes whose description starts with `[task:FLAG]`.

use std::collections::HashMap;

use vined_daemon::Client;
use vined_engine::{Error, Result};
use vined_format::Status;
use vined_vcs::Vcs;

use super::{Item, status_or_default};

const ALL_TASKS: &str = r#"connected(description(regex:"^\\s*\\[task:"))"#;
const SHORT_ID: usize = 8;

pub(super) fn read(client: &Client, revset: Option<&str>, notes: &mut Vec<String>) -> Result<Vec<Item>> {
    let context = client.context();
    if context.workspace()?.vcs() != Vcs::Jj {
        return Err(Error::new("import", "`jj-todo` reads jj changes, and this is no jj workspace"));
    }
    let commits = context.engine()?.repository.revset(context.workspace()?, revset.unwrap_or(ALL_TASKS))?;
    // For each commit, the nearest tasks at or below it. A change that is no task passes its parents' on.
    let (mut items, mut nearest, mut others) = (Vec::new(), HashMap::<_, Vec<String>>::new(), 0);
    for id in commits.into_iter().rev() {
        let commit = context.objects()?.commit(id)?;
        let mut needs: Vec<_> =
            commit.parents.iter().filter_map(|parent| nearest.get(parent)).flatten().cloned().collect();
        needs.sort_unstable();
        needs.dedup();
        let Some((flag, rest)) =
            commit.message.trim_start().strip_prefix("[task:").and_then(|rest| rest.split_once(']'))
        else {
            nearest.insert(id, needs);
            others += 1;
            continue;
        };
        let name: String = commit.change_id.clone().unwrap_or_else(|| id.to_string()).chars().take(SHORT_ID).collect();
        let status = match flag.trim().to_lowercase().as_str() {
            "draft" => Some(Status::Planning),
            "todo" => Some(Status::NotStarted),
            "wip" | "untested" => Some(Status::Started),
            "review" => Some(Status::Reviewing),
            "done" => Some(Status::Complete),
            "blocked" | "standby" => Some(Status::Blocked),
            _ => None,
        };
        let (title, text) = rest.split_once('\n').unwrap_or((rest, ""));
        let status = status_or_default(&name, flag, status, notes);
        nearest.insert(id, vec![name.clone()]);
        items.push(Item { text: text.into(), needs, ..Item::new(name, title.into(), status) });
    }
    if others > 0 && revset.is_some() {
        notes.push(format!("left out {} with no `[task:…]`", vined_engine::count(others, "change")));
    }
    Ok(items)
}
