//! Deciding on an agent's requests for permission, since nobody is there to ask.

use std::path::{Component, Path, PathBuf};

use agent_client_protocol_schema::v1::{ToolCallUpdateFields, ToolKind};
use vined_config::Permission;

/// Where agents put the path of a call that has no `locations`.
const PATH_ARGUMENTS: [&str; 4] = ["file_path", "filePath", "filepath", "path"];

#[derive(Clone, Default)]
pub struct Rules {
    pub workspace: PathBuf,
    pub allowed: Vec<Permission>,
    /// See [`Adapter::kinds_of_tools`](crate::adapter::Adapter::kinds_of_tools).
    pub kinds: &'static [(&'static str, ToolKind)],
}

impl Rules {
    /// What it would have to be allowed for this call, and is not.
    pub(super) fn lacking(&self, call: &ToolCallUpdateFields) -> Option<Permission> {
        self.needed_for(call)
            .filter(|needed| !self.allowed.contains(needed))
    }

    fn needed_for(&self, call: &ToolCallUpdateFields) -> Option<Permission> {
        let paths = paths_of(call);
        let is_inside = paths.iter().all(|path| self.is_in_workspace(path));
        let known = self
            .kinds
            .iter()
            .find(|(name, _)| first_word(call) == Some(name));
        match known.map(|&(_, kind)| kind).or(call.kind) {
            Some(ToolKind::Execute) => Some(Permission::Execute),
            Some(ToolKind::Fetch) => Some(Permission::Fetch),
            _ if !is_inside => Some(Permission::Other),
            Some(ToolKind::Read | ToolKind::Search | ToolKind::Think) => None,
            Some(ToolKind::Edit | ToolKind::Delete | ToolKind::Move) if !paths.is_empty() => None,
            _ if first_word(call) == Some(crate::server::NAME) => None,
            _ => Some(Permission::Other),
        }
    }

    fn is_in_workspace(&self, path: &Path) -> bool {
        let path = self.workspace.join(path);
        // The file may be a new one, in a new folder.
        let Some(existing) = path.ancestors().find(|it| it.symlink_metadata().is_ok()) else {
            return false;
        };
        let (Ok(real), Ok(root), Ok(new)) = (
            existing.canonicalize(),
            self.workspace.canonicalize(),
            path.strip_prefix(existing),
        ) else {
            return false;
        };
        let is_plain = |part: Component<'_>| match part {
            Component::Normal(name) => {
                !name.eq_ignore_ascii_case(".git") && !name.eq_ignore_ascii_case(".jj")
            }
            _ => false,
        };
        let below = real.strip_prefix(root);
        below.is_ok_and(|below| below.components().chain(new.components()).all(is_plain))
    }
}

fn paths_of(call: &ToolCallUpdateFields) -> Vec<&Path> {
    let locations = call
        .locations
        .iter()
        .flatten()
        .map(|location| location.path.as_path());
    let arguments = PATH_ARGUMENTS
        .iter()
        .filter_map(|key| call.raw_input.as_ref()?[key].as_str());
    locations.chain(arguments.map(Path::new)).collect()
}

/// The protocol does not say which server a tool is from, and each agent joins the two names in its own way.
fn first_word(call: &ToolCallUpdateFields) -> Option<&str> {
    let name = call.name.as_ref().or(call.title.as_ref())?;
    let mut words = name.split(|it: char| !it.is_alphanumeric());
    words.find(|word| !matches!(*word, "" | "mcp"))
}

#[test]
fn only_work_on_the_workspaces_files_and_vines_tools_need_no_setting() {
    use serde_json::json;
    let folder = tempfile::tempdir().unwrap();
    let workspace = folder.path().join("work");
    std::fs::create_dir(&workspace).unwrap();
    vined_sys::platform::symlink(folder.path(), workspace.join("link")).unwrap();
    vined_sys::platform::symlink(folder.path().join("none"), workspace.join("broken")).unwrap();
    let rules = Rules {
        workspace: workspace.clone(),
        allowed: vec![Permission::Fetch],
        kinds: &[("shell", ToolKind::Execute)],
    };
    let edit = |path: &str| json!({"kind": "edit", "locations": [{"path": workspace.join(path)}]});
    let other = Some(Permission::Other);
    for (call, lacking) in [
        (edit("new/file.rs"), None),
        (edit("../beside"), other),
        (edit("new/../../beside"), other),
        (edit("link/beside"), other),
        (edit("broken"), other),
        (edit(".git/hooks/pre-commit"), other),
        (json!({"kind": "edit"}), other),
        (json!({"kind": "read", "rawInput": {"path": "/"}}), other),
        (
            json!({"kind": "execute", "title": "vine done"}),
            Some(Permission::Execute),
        ),
        (
            json!({"kind": "other", "title": "shell · ls"}),
            Some(Permission::Execute),
        ),
        (json!({"kind": "fetch"}), None),
        (json!({"title": "mcp__vine__vine_write"}), None),
        (json!({"title": "vineyard_delete"}), other),
    ] {
        assert_eq!(
            rules.lacking(&serde_json::from_value(call.clone()).unwrap()),
            lacking,
            "{call}"
        );
    }
}
