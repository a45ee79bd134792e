//! A plan as jj changes, for someone who uses jj-todo.

mod report;
mod wanted;
mod writer;

use vined_client::Client;
use vined_engine::{Config, Selection};
use vined_vcs::write::{Changes, Parents};

use self::writer::Writer;
use crate::{
    Error, Result,
    jj_todo::{find_tasks, require_jj},
    notes::Notes,
};

pub use self::report::Exported;

/// Each task takes a run of jj, and leaves an operation in its log.
const MOST_TASKS: usize = 1000;

/// Gives each task a change, or brings the one that it has up to date. So an export that was cut short is finished by
/// the next. With no `file`, it takes the one plan that no other refers to.
pub fn jj_todo(client: &Client, file: Option<&str>) -> Result<Exported> {
    require_jj(client)?;
    let context = client.context();
    let selection = context.select(file, None)?.usable()?;
    let plan = only_plan(&selection)?;
    let file = selection.set().path(plan);
    if selection.set().plan(plan).nodes().len() > MOST_TASKS {
        return Err(Error::ExportTooLarge {
            file: file.into(),
            limit: MOST_TASKS,
        });
    }
    let mut notes = Notes::default();
    let wanted = wanted::tasks(selection.set(), plan, &mut notes);

    let workspace = client.workspace()?;
    let trunk = context.trunk(&Config::read(&workspace.root)?.upstream())?;
    let base = trunk.map_or(Parents::Root, |trunk| Parents::Commit(trunk.tip));
    let changes = Changes::open(workspace)?;
    let found = find_tasks(client, None)?;
    Writer::new(&changes, base, file, &found.tasks, notes)?.write(wanted)
}

fn only_plan(selection: &Selection) -> Result<usize> {
    let set = selection.set();
    match set.tops(selection.scope())[..] {
        [plan] => Ok(plan),
        ref plans => Err(Error::NoPlanToExport { count: plans.len() }),
    }
}
