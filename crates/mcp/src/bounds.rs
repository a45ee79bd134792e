//! Keeps the paths that a model names inside the workspace and the client's roots.

use std::{
    cell::Cell,
    path::{Component, Path, PathBuf},
};

use vined_client::Client;
use vined_edit::Target;
use vined_sys::Cancellation;
use vined_work::Project;

use crate::{
    claimed_plan::Owners,
    error::{Error, Result},
    roots::Folders,
};

pub(crate) struct Bounds {
    pub(crate) client: Client,
    roots: Folders,
    /// Set when the client gives up on the call.
    pub(crate) cancellation: Cancellation,
    pub(crate) owners: Owners,
    has_refused: Cell<bool>,
}

impl Bounds {
    /// A server `lacks_folder` if it is in no repository, and the user has not chosen one.
    pub(crate) fn new(
        client: &Client,
        lacks_folder: bool,
        roots: Folders,
        cancellation: Cancellation,
        owners: Owners,
    ) -> Result<Bounds> {
        let client = match roots.first() {
            Some(root) if lacks_folder => client.at(root)?,
            _ => client.clone(),
        };
        Ok(Bounds {
            client,
            roots,
            cancellation,
            owners,
            has_refused: Cell::new(false),
        })
    }

    /// Whether a path was outside, where the client's roots might have had it.
    pub(crate) fn has_refused(&self) -> bool {
        self.has_refused.get()
    }

    pub(crate) fn project(&self) -> Result<Project> {
        Ok(Project::open(&self.client)?.cancelled_by(self.cancellation.clone())?)
    }

    /// A file or folder of the workspace, from a path that is relative to the server's folder.
    pub(crate) fn source(&self, path: &str) -> Result<PathBuf> {
        let path = self.client.cwd().join(path);
        let real = path
            .canonicalize()
            .map_err(vined_sys::Error::io("read", &path))?;
        match real.starts_with(self.client.context().root()) {
            true => Ok(real),
            false => Err(Error::OutsideWorkspace { path }.into()),
        }
    }

    /// A client for the plan FILE, and its absolute path. A plan in another workspace, such as a claim's own,
    /// is asked about from there.
    pub(crate) fn plan(&self, file: &str) -> Result<(Client, String)> {
        let path = Target::file(&self.client, file)?.path().to_owned();
        let real = self.check(&path)?;
        let home = self
            .client
            .workspace()
            .map_or(self.client.cwd(), |workspace| &workspace.root);
        let folder = real
            .ancestors()
            .skip(1)
            .find(|folder| folder.is_dir())
            .filter(|folder| !folder.starts_with(home));
        Ok((
            folder.map_or_else(|| Ok(self.client.clone()), |folder| self.client.at(folder))?,
            path.to_string_lossy().into(),
        ))
    }

    /// Returns the path with every symlink followed, as far as it exists.
    pub(crate) fn check(&self, path: &Path) -> Result<PathBuf> {
        let outside = || Error::OutsideWorkspace { path: path.into() };
        let existing = path
            .ancestors()
            .find(|ancestor| ancestor.symlink_metadata().is_ok())
            .ok_or_else(outside)?;
        let rest = path.strip_prefix(existing).ok().filter(|rest| {
            rest.components()
                .all(|part| matches!(part, Component::Normal(_)))
        });
        let real: PathBuf = existing
            .canonicalize()
            .ok()
            .zip(rest)
            .map(|(real, rest)| real.join(rest).components().collect())
            .ok_or_else(outside)?;

        let own = self
            .client
            .workspace()
            .map_or(self.client.cwd(), |workspace| &workspace.root);
        let is_in_repository = || {
            let found = real
                .ancestors()
                .find(|folder| folder.is_dir())
                .and_then(|folder| self.client.at(folder).ok());
            found.is_some_and(|found| {
                found
                    .workspace()
                    .ok()
                    .zip(self.client.workspace().ok())
                    .is_some_and(|(a, b)| a.common_dir == b.common_dir)
            })
        };
        let is_inside = real.starts_with(own)
            || self.roots.iter().any(|root| real.starts_with(root))
            || is_in_repository();
        match path
            .extension()
            .is_some_and(|extension| extension == "vine")
        {
            _ if !is_inside => {
                self.has_refused.set(true);
                Err(outside().into())
            }
            true => Ok(real),
            false => Err(Error::NoPlan { path: path.into() }.into()),
        }
    }

    /// Checks the FILE of a `FILE#ID`, or of a target that is a FILE.
    pub(crate) fn check_target(&self, target: &str) -> Result<()> {
        let file = vined_engine::TaskName::parse(target).file.unwrap_or(target);
        self.plan(file).map(drop)
    }
}
