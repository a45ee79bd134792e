//! A problem that a step of the parser has found.

use crate::{Code, Diagnostic, Repair};

pub(super) const RUN_FMT: &str = "`vine fmt` mends it";

/// What is wrong with a part of one line.
pub(super) struct Finding<'a> {
    pub(super) part: &'a str,
    pub(super) cause: String,
    pub(super) fix: String,
    pub(super) repair: Option<Repair>,
}

impl<'a> Finding<'a> {
    pub(super) fn new(
        part: &'a str,
        cause: impl Into<String>,
        fix: impl Into<String>,
    ) -> Finding<'a> {
        Finding {
            part,
            cause: cause.into(),
            fix: fix.into(),
            repair: None,
        }
    }

    pub(super) fn with_repair(self, repair: Repair) -> Finding<'a> {
        Finding {
            repair: Some(repair),
            ..self
        }
    }

    /// `text` is the whole plan's.
    pub(super) fn on_line(self, text: &str, line: u32, code: Code) -> Diagnostic {
        let diagnostic = Diagnostic::at(text, line, self.part, code, self.cause);
        diagnostic.with_fix(self.fix).with_repair(self.repair)
    }
}
