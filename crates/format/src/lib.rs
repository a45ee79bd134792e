//! Reads, checks, edits and merges VINE task graphs without losing a byte. It does no I/O.
//!
//! - A [`Plan`] is one parsed file. Parsing never fails: what is wrong comes back as [`Diagnostic`]s,
//!   and [`Plan::to_bytes`] always returns the input.
//! - A [`Node`] is a view of one block of a plan.
//! - A [`PlanSet`] links plans through their refs, and computes the [`Frontier`]: what can be worked on.
//! - A [`Draft`] collects edits to a plan, and touches only the lines that they need.
//! - [`diff`] and [`merge`] compare and combine plans node by node.
//!
//! ```
//! use vined_format::{Draft, Plan, Status};
//!
//! let plan = Plan::parse("vine 1.2.0\n---\n[ship] Ship (planning)\n");
//! let mut draft = Draft::of(&plan)?;
//! draft.set_status("ship", Status::Started)?;
//! assert_eq!(draft.finish()?.text(), "vine 1.2.0\n---\n[ship] Ship (started)\n");
//! # Ok::<(), vined_format::EditError>(())
//! ```

#![warn(missing_docs)]

mod annotations;
mod body;
mod check;
mod diagnostic;
mod diff;
mod edit;
mod encoding;
mod frontier;
mod header;
mod keys;
mod merge;
mod node;
mod parse;
pub mod path;
mod plan;
mod repair;
mod repairing;
mod set;
mod status;
mod suggest;
mod text;
mod tokens;

pub use annotations::{ANNOTATION_KEYS, KNOWN_ANNOTATIONS, PRIORITY_WORDS, touches_in};
pub use body::{Attachment, AttachmentClass};
pub use check::{Check, CheckFault};
pub use diagnostic::{Code, Diagnostic, Severity};
pub use diff::{Change, ChangeKind, Field, diff};
pub use edit::{Draft, EditError, NewNode, canonical};
pub use encoding::{DecodeError, Decoded, decode_text};
pub use frontier::{Frontier, Progress, Scope};
pub use header::{Annotations, Kind, is_id};
pub use merge::{Markers, MergeOutcome, Merged, merge};
pub use node::Node;
pub use plan::Plan;
pub use repair::{LineEdit, Repair};
pub use repairing::repaired;
pub use set::{NodeId, PlanSet};
pub use status::{Status, UnknownStatus};
pub use suggest::closest;
pub use tokens::{Token, TokenKind};

/// The largest plan that is read, in bytes.
pub const MAX_FILE_BYTES: usize = 64 << 20;
/// The longest header line that is read, in bytes.
pub const MAX_HEADER_BYTES: usize = 8 << 10;
/// The longest chain of refs that is followed.
pub const MAX_REF_DEPTH: usize = 64;
/// How many diagnostics of one plan are kept.
pub const MAX_DIAGNOSTICS: usize = 100;
