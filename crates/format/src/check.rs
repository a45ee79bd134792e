//! The values of `@check`, each of which names a test that proves a task.

use std::fmt;

use crate::{
    Code, Diagnostic, MAX_DIAGNOSTICS, Node, Plan,
    annotations::{is_one_slip_from, unquoted},
    header::Annotation,
    keys::CHECK,
    text::excerpt,
};

const BEFORE_NAME: &str = "::";

/// A file of tests, perhaps with the name of one of them. It prints as `PATH` or `PATH::NAME`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Check {
    value: String,
    fault: Option<CheckFault>,
}

/// Why a [`Check`] cannot pass, whatever the repository holds. It prints so as to follow the value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum CheckFault {
    /// A test runner would take it for an option.
    Option,
    /// Its path is absolute, has `..` in it, or is no path at all.
    Outside,
    /// It stands under a key such as `@chek`.
    MistypedKey,
}

impl Check {
    /// Reads one value. Quotes around it and `./` before it are dropped.
    pub fn parse(value: &str) -> Check {
        let value = unquoted(value).trim_start_matches("./");
        let (path, name) = value.split_once(BEFORE_NAME).unwrap_or((value, ""));
        let is_odd = |part: &str| ["", ".", "..", "~", ".git", ".jj"].contains(&part);
        let fault = if path.starts_with('-') || name.starts_with('-') {
            Some(CheckFault::Option)
        } else if path.split(['/', '\\']).any(is_odd) || value.contains(char::is_control) {
            Some(CheckFault::Outside)
        } else {
            None
        };
        Check {
            value: value.into(),
            fault,
        }
    }

    /// The whole of it, as a test runner gets it.
    pub fn as_str(&self) -> &str {
        &self.value
    }

    /// From the root of the repository.
    pub fn path(&self) -> &str {
        let parts = self.value.split_once(BEFORE_NAME);
        parts.map_or(&self.value, |(path, _)| path)
    }

    /// The last part of its NAME, without the parameters that may follow in brackets.
    pub fn test_name(&self) -> Option<&str> {
        let (_, name) = self.value.split_once(BEFORE_NAME)?;
        name.split('[').next()?.rsplit(BEFORE_NAME).next()
    }

    /// `None` unless it cannot pass.
    pub fn fault(&self) -> Option<CheckFault> {
        self.fault
    }

    /// Whether a file with these bytes has its test: any file does if it has no NAME, and else one with that as a whole word.
    pub fn is_in(&self, file: &[u8]) -> bool {
        let Some(name) = self.test_name() else {
            return true;
        };
        let is_in_word = |byte: Option<&u8>| {
            byte.is_some_and(|&byte| {
                byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
            })
        };
        let is_whole =
            |at: usize| !is_in_word(file[..at].last()) && !is_in_word(file.get(at + name.len()));
        !name.is_empty() && memchr::memmem::find_iter(file, name).any(is_whole)
    }
}

impl<'a> Node<'a> {
    /// The values of its `@check`s, each once. Those under a mistyped key are among them, and cannot pass.
    pub fn checks(self) -> Vec<Check> {
        let mut checks = Vec::new();
        for (_, check) in self.typed_checks() {
            if !checks.contains(&check) {
                checks.push(check);
            }
        }
        checks
    }

    fn typed_checks(self) -> impl Iterator<Item = (&'a str, Check)> {
        let meant = self
            .typed_annotations()
            .filter(|found| found.has_key(CHECK) || is_mistyped_check(*found));
        meant.flat_map(|found| {
            found.values().map(move |typed| {
                let mut check = Check::parse(typed);
                if !found.has_key(CHECK) {
                    check.fault = Some(CheckFault::MistypedKey);
                }
                (typed, check)
            })
        })
    }
}

impl Plan {
    /// A warning for each check that has no fault of its own, and that nothing says how to run.
    pub fn checks_without_runner(&self, has_runner: impl Fn(&Check) -> bool) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for node in self.nodes() {
            for (typed, check) in node.typed_checks() {
                if check.fault.is_some() || warnings.len() == MAX_DIAGNOSTICS || has_runner(&check)
                {
                    continue;
                }
                let cause = format!(
                    "no `[[check]]` in vine.toml says how to run `{}`",
                    excerpt(check.path())
                );
                let warning =
                    Diagnostic::at(self.text(), node.line(), typed, Code::Annotation, cause);
                warnings.push(
                    warning
                        .with_fix("correct the path, or add a `[[check]]` whose `files` match it"),
                );
            }
        }
        warnings
    }
}

/// As in `@checks(tests/a.py)`. With a value that is no path, such a key may well be the project's own.
pub(crate) fn is_mistyped_check(found: Annotation<'_>) -> bool {
    is_one_slip_from(found.key, CHECK) && found.values().any(|value| value.contains(['/', '.']))
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.value)
    }
}

impl fmt::Display for CheckFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            CheckFault::Option => "starts with `-`, as an option does",
            CheckFault::Outside => "is no path of a file within the repository",
            CheckFault::MistypedKey => "stands under a key that is not `@check`",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_a_path_within_the_repository() {
        for (typed, expected) in [
            ("tests/a b;c.sh", None),
            ("'./tests/a.py::A::b[x/../y]'", None),
            ("--help", Some(CheckFault::Option)),
            ("./-x", Some(CheckFault::Option)),
            ("a.rs::--list", Some(CheckFault::Option)),
            ("/etc/passwd", Some(CheckFault::Outside)),
            ("tests/../../a.py", Some(CheckFault::Outside)),
            (r"..\a.py", Some(CheckFault::Outside)),
            (".git/hooks/a", Some(CheckFault::Outside)),
            ("tests/", Some(CheckFault::Outside)),
            ("::name", Some(CheckFault::Outside)),
        ] {
            assert_eq!(Check::parse(typed).fault(), expected, "{typed}");
        }
    }

    #[test]
    fn a_file_has_a_named_test_if_it_has_the_last_part_as_a_whole_word() {
        let file = b"class Cart:\n  def test_total_net(self): ...\nit('adds two', f)";
        for (value, expected) in [
            ("a", true),
            ("a::Cart::test_total_net", true),
            ("a::test_total_net[1::2]", true),
            ("a::adds two", true),
            ("a::test_total", false),
            ("a::total_net", false),
            ("a::", false),
        ] {
            assert_eq!(Check::parse(value).is_in(file), expected, "{value}");
        }
    }

    #[test]
    fn checks_add_up_and_a_mistyped_key_cannot_pass() {
        let plan = Plan::parse(
            "vine 1.2.0\n---\n[a] A (started) @check(a.py) @Check(b.py, ./a.py) @chek(c.py) @checks(done)\n",
        );
        let checks = plan.root().unwrap().checks();
        assert_eq!(
            Vec::from_iter(checks.iter().map(Check::as_str)),
            ["a.py", "b.py", "c.py"]
        );
        assert_eq!(checks[2].fault(), Some(CheckFault::MistypedKey));
        assert_eq!(plan.diagnostics().len(), 1);
    }
}
