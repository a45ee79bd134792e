//! The edits that are more than one call on a draft.

use vined_client::Mode;
use vined_engine::query::MadeReady;
use vined_format::{Draft, EditError, NewNode, Plan, Status, canonical, path, repaired};
use vined_sys::file;

use crate::{
    Error, Result,
    target::{Edited, Target, root},
};

pub fn set_status(target: &Target<'_>, id: &str, status: Status) -> Result<Edited> {
    let mut from = status;
    let mut edited = target
        .edit(|session| session.draft.set_status(id, status).map(|old| from = old))?
        .about(id);
    if (status.is_satisfied() && !from.is_satisfied())
        || (status.is_pending() && !from.is_pending())
    {
        let file = target.path.to_string_lossy().into();
        let written = Some(edited.plan.clone());
        let query = MadeReady {
            file,
            id: id.into(),
            from,
            written,
        };
        match target.client.with_mode(Mode::IfRunning).ask(&query) {
            Ok(ready) => edited.ready = ready,
            // The edit stands all the same.
            Err(error) => target
                .client
                .listener()
                .warn(&format!("cannot tell what this made ready: {error}")),
        }
    }
    Ok(edited)
}

/// Adds a node that `needed_by` depend on, or with none, the root. In a new file it is the root.
pub fn add(target: &Target<'_>, node: &NewNode, needed_by: &[String]) -> Result<Edited> {
    let blank =
        Draft::blank("1.2.0", None).map_err(|cause| Error::refused(&target.file, &cause))?;
    let add = |session: &mut crate::Session<'_>| {
        let root = if needed_by.is_empty() {
            session.draft.root_id().map(str::to_owned)
        } else {
            None
        };
        session.draft.add(node)?;
        root.iter().chain(needed_by).try_for_each(|dependant| {
            // A dependency that was waiting for this very node is no mistake.
            let is_awaited = session
                .before
                .get(dependant)
                .is_some_and(|old| old.dependency_ids().any(|id| id == node.id()));
            if is_awaited {
                Ok(())
            } else {
                session.draft.add_dependency(dependant, node.id())
            }
        })
    };
    Ok(target
        .edit_or_create(Some(&blank), add, |_| Ok(()))?
        .about(node.id()))
}

/// Inlines the plan that a ref points to, or else `child`. That file is left as it is.
pub fn expand(target: &Target<'_>, id: &str, child: Option<&Target<'_>>) -> Result<Edited> {
    let edited = target.edit(|session| {
        let uri = session.before.get(id).and_then(|node| node.uri());
        let (plan, file) = match child
            .map(|child| child.file.clone())
            .or_else(|| path::resolve(&target.file, uri?))
        {
            Some(file) => {
                let bytes = vined_sys::file::read(&root(target.client).join(&file));
                (
                    Plan::parse(bytes.map_err(|cause| {
                        EditError::not_applicable(
                            format!("cannot read {file}: {cause}"),
                            "check the ref's path",
                        )
                    })?),
                    file,
                )
            }
            None if uri.is_some() => {
                return Err(EditError::not_applicable(
                    format!("`{id}` refers to a URL, which is never fetched"),
                    "save that plan in the workspace, and refer to its path",
                ));
            }
            // The draft says what is wrong with the id.
            None => (Plan::default(), String::new()),
        };
        session.draft.expand(id, &plan, &target.file, &file)
    });
    Ok(edited?.about(id))
}

pub fn extract(target: &Target<'_>, id: &str, child: &Target<'_>) -> Result<Edited> {
    let absolute = |target: &Target<'_>| {
        root(target.client)
            .join(&target.file)
            .to_string_lossy()
            .into_owned()
    };
    let uri = path::uri_between(&absolute(target), &absolute(child));
    if child.file.contains("%20") {
        return Err(Error::UnreferableName {
            file: child.file.clone(),
        });
    }
    Ok(target
        .edit(|session| session.extract(&target.file, id, &uri, None))?
        .about(id))
}

/// With `fix`, the repairs that are certain are made first.
pub fn format_bytes(file: &str, bytes: Vec<u8>, fix: bool) -> Result<Plan> {
    let plan = Plan::parse(bytes);
    let mended = fix.then(|| repaired(&plan)).flatten();
    match (canonical(mended.as_ref().unwrap_or(&plan)), mended) {
        (Ok(formatted), _) => Ok(formatted),
        // The lines of its errors are those of the repaired text, which therefore has to be written.
        (Err(_), Some(mended)) if !plan.is_valid() => Ok(mended),
        (Err(cause), _) => Err(Error::refused(file, &cause)),
    }
}

/// Returns what the plan becomes, and whether that differs. With `check` it stays as it is.
pub fn format(target: &Target<'_>, check: bool, fix: bool) -> Result<(Plan, bool)> {
    let bytes =
        vined_sys::file::read(&target.path).map_err(vined_sys::Error::io("read", &target.file))?;
    let formatted = format_bytes(&target.file, bytes.clone(), fix)?;
    let differs = *formatted.to_bytes() != *bytes;
    if differs && !check {
        let format = |bytes: &[u8]| format_bytes(&target.file, bytes.to_vec(), fix);
        file::update(&target.path, |bytes| {
            format(bytes).map(|plan| plan.to_bytes().into_owned())
        })?;
    }
    Ok((formatted, differs))
}
