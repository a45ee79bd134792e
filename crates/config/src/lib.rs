//! `vine.toml`: its keys, their defaults, and what is wrong with a file that cannot be read.

mod changes;
mod check;
mod config;
mod patterns;
mod review;
mod duration;
mod error;
mod forge;
mod forms;
mod gate;
mod link_pattern;
mod lost_gates;
mod stage;
mod subject;
mod template;
mod upstream;
mod values;
mod worker;

pub use self::{
    config::{Claims, CommitStyle, Config, Land, WorkspaceSetup},
    check::{CheckRunner, CheckRunners},
    duration::parse_duration,
    patterns::Patterns,
    review::{ApprovalConfig, ReviewConfig, ReviewedTasks},
    error::{ConfigError, ReadError},
    forge::{Diagram, ForgeConfig, ForgeKind, MergePolicy},
    gate::Gate,
    link_pattern::LinkPattern,
    stage::Stage,
    subject::SubjectTemplate,
    template::{Template, TemplateField},
    upstream::{Route, Upstream},
    values::{is_trailer_key, matcher},
    worker::{Agent, WorkerCommand, WorkerConfig, Workers},
};
