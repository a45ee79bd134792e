//! Which paths a job may write, and which it may not see. All else can be read.

use std::{
    collections::BTreeMap,
    env, fs,
    path::{Path, PathBuf},
};

use vined_agents::needs_of_all;
use vined_config::SandboxConfig;
use vined_sys::Process;
use vined_vcs::confinement;

use crate::{Job, Purpose, error::Result};

/// Keys, their agents, and the credentials of git, forges, clouds and registries.
const SECRETS: &str = "~/.ssh $SSH_AUTH_SOCK ~/.gnupg $GNUPGHOME $XDG_RUNTIME_DIR ~/.password-store ~/.local/share/keyrings \
    ~/Library/Keychains ~/.1password ~/.git-credentials ~/.config/git/credentials ~/.git-credential-cache ~/.cache/git/credential ~/.netrc \
    ~/.config/gh $GH_CONFIG_DIR ~/.config/hub ~/.config/glab-cli ~/.config/tea \
    ~/.aws ~/.azure ~/.config/gcloud ~/.config/doctl ~/.oci ~/.kube $KUBECONFIG ~/.vault-token ~/.terraform.d/credentials.tfrc.json \
    ~/.docker ~/.config/containers/auth.json ~/.colima ~/.orbstack ~/.npmrc ~/.yarnrc.yml ~/.pypirc ~/.gem/credentials ~/.m2/settings.xml \
    ~/.gradle/gradle.properties ~/.cargo/credentials ~/.cargo/credentials.toml ~/.cache/huggingface/token ~/.pgpass";
/// These variables move the folders that `~` is followed by.
const MOVED_BY: [(&str, &str); 5] = [
    ("~/.config", "XDG_CONFIG_HOME"),
    ("~/.local/share", "XDG_DATA_HOME"),
    ("~/.local/state", "XDG_STATE_HOME"),
    ("~/.cache", "XDG_CACHE_HOME"),
    ("~/.cargo", "CARGO_HOME"),
];
/// Other programs keep their sockets in these, and would run any command for whoever connects.
const SHARED_FOLDERS: [&str; 3] = ["/tmp", "/var/tmp", "/run"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
    Hidden,
}

/// Each path exists and is free of symlinks. A folder comes before all that is in it, and the longest path decides.
#[derive(Default)]
pub(crate) struct Paths(pub(crate) BTreeMap<PathBuf, Access>);

impl Paths {
    /// Of two rules for the same path, the later one holds. `scratch` has what vine provides for this process.
    pub(crate) fn of(
        job: &Job<'_>,
        config: &SandboxConfig,
        process: &Process,
        scratch: &Path,
    ) -> Result<Paths> {
        let mut paths = Paths::default();
        paths.set(SHARED_FOLDERS.map(PathBuf::from), Access::Hidden);
        paths.uncover_programs(process);
        paths.set(SECRETS.split(' ').flat_map(places), Access::Hidden);
        for needs in needs_of_all() {
            paths.set(
                needs.folders.iter().chain(needs.files).flat_map(places),
                Access::Hidden,
            );
        }
        paths.allow_agent(&job.purpose);
        paths.allow_folders(config.write.iter().flat_map(places));
        paths.allow_workspace(job)?;
        paths.set(config.hide.iter().flat_map(places), Access::Hidden);
        paths.set([scratch.to_owned()], Access::Read);
        Ok(paths)
    }

    fn uncover_programs(&mut self, process: &Process) {
        let path = process.variable("PATH").unwrap_or_default();
        let programs = [
            process.program().into(),
            env::current_exe().unwrap_or_default(),
            "/etc/resolv.conf".into(),
        ];
        let wanted = env::split_paths(&path)
            .chain(env::home_dir())
            .chain(programs);
        let real = wanted
            .filter(|path| path.is_absolute())
            .filter_map(|path| path.canonicalize().ok());
        let is_covered = |path: &PathBuf| {
            self.0
                .keys()
                .any(|folder| path != folder && path.starts_with(folder))
        };
        let covered: Vec<_> = real.filter(is_covered).collect();
        self.set(covered, Access::Read);
    }

    fn allow_agent(&mut self, purpose: &Purpose) {
        let needs = purpose.needs();
        let folders: Vec<_> = needs.folders.iter().flat_map(places).collect();
        self.allow_folders(folders.clone());
        self.set(needs.files.iter().flat_map(places), Access::Write);
        for folder in folders {
            self.set(
                needs.settings.iter().map(|name| folder.join(name)),
                Access::Read,
            );
        }
    }

    /// A cache may have yet to be made, which could not be done inside.
    fn allow_folders(&mut self, folders: impl IntoIterator<Item = PathBuf>) {
        let files: Vec<_> = needs_of_all()
            .flat_map(|needs| needs.files)
            .flat_map(places)
            .collect();
        for folder in folders {
            if !files.contains(&folder) {
                // This fails for another file, and for a folder that the job could not write either.
                let _ = fs::create_dir_all(&folder);
            }
            self.set([folder], Access::Write);
        }
    }

    fn allow_workspace(
        &mut self,
        Job {
            workspace,
            home,
            purpose,
        }: &Job<'_>,
    ) -> Result<()> {
        let root = &workspace.root;
        let others = root
            .parent()
            .filter(|parent| workspace != home && !self.0.contains_key(*parent));
        self.set(others.map(Path::to_owned), Access::Read);
        self.set(confinement::repository_folders(home), Access::Read);
        self.set([root.clone()], Access::Write);
        for path in confinement::paths_to_protect(workspace)? {
            // A folder that has a rule cannot be renamed, which would leave the path free for another.
            let folders = path.ancestors().skip(1).take_while(|folder| folder != root);
            let inner = folders.filter(|folder| {
                folder.starts_with(root) && folder.canonicalize().is_ok_and(|real| real == *folder)
            });
            self.set(Vec::from_iter(inner.map(Path::to_owned)), Access::Write);
            self.set([path], Access::Read);
        }
        if let Purpose::Hook(git_dir) = purpose {
            self.set([git_dir.clone()], Access::Write);
        }
        Ok(())
    }

    pub(crate) fn set(&mut self, paths: impl IntoIterator<Item = PathBuf>, access: Access) {
        let real = paths
            .into_iter()
            .filter_map(|path| path.canonicalize().ok());
        self.0.extend(real.map(|path| (path, access)));
    }
}

/// Where a path that starts with `~` or a variable may be.
fn places(path: impl AsRef<Path>) -> Vec<PathBuf> {
    let path = path.as_ref();
    let value =
        |name: &str| Some(PathBuf::from(env::var_os(name)?)).filter(|path| path.is_absolute());
    if let Some(name) = path.to_str().and_then(|path| path.strip_prefix('$')) {
        return Vec::from_iter(value(name));
    }
    let Ok(in_home) = path.strip_prefix("~") else {
        return vec![path.into()];
    };
    let moved = MOVED_BY
        .iter()
        .filter_map(|(folder, name)| Some(value(name)?.join(path.strip_prefix(folder).ok()?)));
    env::home_dir()
        .map(|home| home.join(in_home))
        .into_iter()
        .chain(moved)
        .collect()
}
