//! `vine.toml`: its keys, their defaults, and what is wrong with a file that cannot be read.

mod changes;
mod duration;
mod error;
mod forge;
mod forms;
mod template;
mod upstream;
mod values;
mod worker;

use std::{collections::BTreeMap, num::NonZeroUsize, path::Path, time::Duration};

use ignore::gitignore::Gitignore;
use serde::Deserialize;
use vined_vcs::{BranchName, Namespace};

pub use self::{
    duration::parse_duration,
    error::{ConfigError, ReadError},
    forge::{Diagram, ForgeConfig, ForgeKind, MergePolicy},
    template::{Template, TemplateField},
    upstream::{Route, Upstream},
    values::{is_trailer_key, matcher},
    worker::{Agent, WorkerCommand, WorkerConfig, Workers},
};

#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Config {
    #[serde(deserialize_with = "values::patterns")]
    exclude: Gitignore,
    pub trunk: Option<BranchName>,
    #[serde(deserialize_with = "values::trailer_key")]
    pub trailer: String,
    pub claims: Claims,
    pub commit: CommitStyle,
    pub workspace: WorkspaceSetup,
    pub land: Land,
    pub forge: ForgeConfig,
    pub worker: WorkerConfig,
    #[serde(rename = "role")]
    pub roles: BTreeMap<String, WorkerConfig>,
    #[serde(rename = "gate")]
    pub gates: Vec<Gate>,
    #[serde(skip)]
    pub warnings: Vec<String>,
    /// An unknown key that was meant to be `gate`.
    #[serde(skip)]
    misspelled_gate: Option<String>,
    #[serde(skip)]
    text: String,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Claims {
    #[serde(deserialize_with = "values::duration")]
    pub lease: Duration,
    pub workspaces: String,
    pub remote: Option<String>,
    /// How long git and jj may wait for the remote or for a signer.
    #[serde(deserialize_with = "values::duration")]
    pub timeout: Duration,
    /// Whether queued and kept work goes to the remote, for any clone to land or go on with.
    pub share_work: bool,
    #[serde(deserialize_with = "values::namespace")]
    pub namespace: Namespace,
}

/// What a new workspace needs besides the files of its commit.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct WorkspaceSetup {
    /// Ignored files to copy from the main checkout, as `.gitignore` patterns.
    #[serde(deserialize_with = "values::paths_to_copy")]
    pub copy: Vec<String>,
    pub setup: Option<String>,
    pub teardown: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Land {
    /// How many tasks may share one run of the gates.
    pub batch: NonZeroUsize,
    pub via: Route,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct CommitStyle {
    #[serde(deserialize_with = "values::subject_template")]
    pub subject: SubjectTemplate,
}

/// What goes around each subject that `vine` writes itself.
#[derive(Clone, Debug, Default)]
pub struct SubjectTemplate {
    before: String,
    after: String,
}

impl SubjectTemplate {
    pub fn parse(template: &str) -> Option<SubjectTemplate> {
        let (before, after) = template.trim().split_once("{subject}")?;
        let is_plain = !after.contains("{subject}") && !template.trim().contains(['\n', '\r']);
        is_plain.then(|| SubjectTemplate {
            before: before.into(),
            after: after.into(),
        })
    }

    pub fn apply(&self, subject: &str) -> String {
        format!("{}{subject}{}", self.before, self.after)
    }

    /// The subject within one that this may have been applied to.
    pub fn strip<'s>(&self, subject: &'s str) -> &'s str {
        subject
            .strip_prefix(&self.before)
            .and_then(|rest| rest.strip_suffix(&self.after))
            .unwrap_or(subject)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct Gate {
    name: Option<String>,
    pub run: String,
    #[serde(
        default = "default_gate_timeout",
        deserialize_with = "values::duration"
    )]
    pub timeout: Duration,
    #[serde(default = "all_stages", deserialize_with = "values::stages")]
    pub on: Vec<Stage>,
    /// Whether only one run of it may be under way on this machine.
    #[serde(default)]
    pub exclusive: bool,
    /// How often it is run again before its failure counts.
    #[serde(default)]
    pub retries: u8,
}

/// When a gate runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    Done,
    Land,
}

impl Gate {
    pub fn name(&self) -> &str {
        self.name.as_deref().unwrap_or(&self.run)
    }

    /// Whether it turns down all that `other` does.
    pub fn is_as_strict_as(&self, other: &Gate) -> bool {
        // Every field is named, so that a new one has to be judged here.
        let Gate {
            run,
            on,
            retries,
            name: _,
            timeout: _,
            exclusive: _,
        } = other;
        self.run == *run
            && on.iter().all(|stage| self.on.contains(stage))
            && self.retries <= *retries
    }
}

impl Default for Config {
    fn default() -> Config {
        Config {
            exclude: Gitignore::empty(),
            trunk: None,
            trailer: "Task".into(),
            claims: Claims::default(),
            commit: CommitStyle::default(),
            workspace: WorkspaceSetup::default(),
            land: Land::default(),
            forge: ForgeConfig::default(),
            worker: WorkerConfig::default(),
            roles: BTreeMap::new(),
            gates: Vec::new(),
            warnings: Vec::new(),
            misspelled_gate: None,
            text: String::new(),
        }
    }
}

impl Default for Claims {
    fn default() -> Claims {
        Claims {
            lease: Duration::from_secs(30 * 60),
            workspaces: "../{repo}-tasks".into(),
            remote: None,
            timeout: Duration::from_secs(60),
            share_work: false,
            namespace: Namespace::default(),
        }
    }
}

impl Default for Land {
    fn default() -> Land {
        const BATCH: NonZeroUsize = NonZeroUsize::new(100).unwrap();
        Land {
            batch: BATCH,
            via: Route::Push,
        }
    }
}

fn all_stages() -> Vec<Stage> {
    vec![Stage::Done, Stage::Land]
}

fn default_gate_timeout() -> Duration {
    Duration::from_secs(10 * 60)
}

impl Config {
    pub const FILE: &str = "vine.toml";

    /// The configuration of the workspace at `root`, for callers that need no plans.
    pub fn read(root: &Path) -> Result<Config, ReadError> {
        match vined_sys::file::read(&root.join(Config::FILE)) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(Config::default()),
            Err(cause) => {
                let cause = vined_sys::Error::io("read", Config::FILE)(cause);
                Err(ReadError::Unreadable(cause))
            }
            Ok(bytes) => Config::parse(bytes).map_err(ReadError::Invalid),
        }
    }

    pub fn parse(bytes: Vec<u8>) -> Result<Config, ConfigError> {
        let read = vined_format::decode_text(bytes).map_err(|cause| ConfigError {
            line: None,
            cause: cause.to_string(),
        })?;
        let text = read.text.replace("\r\n", "\n").replace('\r', "\n");
        let mut warnings =
            Vec::from_iter(read.doubt.map(|doubt| format!("{} {doubt}", Config::FILE)));
        let mut misspelled_gate = None;
        let mut unknown = |key: serde_ignored::Path<'_>| {
            let key = key.to_string();
            if ["gate", "gates"].contains(&key.to_lowercase().as_str()) {
                misspelled_gate = Some(key.clone());
            }
            warnings.push(format!(
                "{}: `{key}` is not a known key, and is ignored",
                Config::FILE
            ))
        };
        let error = |cause: &toml::de::Error, key: &str| {
            let before = cause.span().and_then(|span| text.get(..span.start));
            ConfigError {
                line: before.map(|text| text.split('\n').count()),
                cause: forms::describe(key, cause.message().trim_end()),
            }
        };
        let toml = toml::Deserializer::parse(&text).map_err(|cause| error(&cause, ""))?;
        let toml = serde_ignored::Deserializer::new(toml, &mut unknown);
        let config: Config = serde_path_to_error::deserialize(toml)
            .map_err(|cause| error(cause.inner(), &forms::key_at(cause.path())))?;
        warnings.extend(forms::durations_without_unit(&text));
        Ok(Config {
            warnings,
            misspelled_gate,
            text,
            ..config
        })
    }

    /// Fails if gates were meant and would not run. Queries can do with a warning, but work cannot.
    pub fn with_all_its_gates<E: From<ConfigError>>(self) -> Result<Config, E> {
        let Some(key) = self.misspelled_gate else {
            return Ok(self);
        };
        let cause =
            format!("`{key}` is not a known key, so its gates would not run; write `[[gate]]`");
        Err(ConfigError { line: None, cause }.into())
    }

    pub fn upstream(&self) -> Upstream {
        Upstream {
            trunk: self.trunk.clone(),
            claims_remote: self.claims.remote.clone(),
            via: self.land.via,
            forge: self.forge.clone(),
        }
    }

    pub fn workers(&self) -> Workers {
        Workers {
            general: self.worker.clone(),
            roles: self.roles.clone(),
        }
    }

    pub fn gates_on(&self, stage: Stage) -> Vec<Gate> {
        let gates = self.gates.iter().filter(|gate| gate.on.contains(&stage));
        gates.cloned().collect()
    }

    /// The dotted keys that are written otherwise in `other`, known to this release or not. A list is one key.
    pub fn changed_keys(&self, other: &Config) -> Vec<String> {
        changes::changed_keys(&self.text, &other.text)
    }

    /// Whether `exclude` covers a path, which is relative to the workspace root.
    pub fn excludes(&self, path: impl AsRef<Path>, is_folder: bool) -> bool {
        let path = path.as_ref();
        !self.exclude.is_empty()
            && path.is_relative()
            && self
                .exclude
                .matched_path_or_any_parents(path, is_folder)
                .is_ignore()
    }
}
