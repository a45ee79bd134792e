//! `cargo xtask runners`: what `vine init --agents` writes for each test runner, tried with the runner itself.
//!
//! It needs pytest, Go 1.20, and npm with its registry.

use std::{fs, path::Path, process::Command};

use crate::common::{Result, cargo, run, target_dir};

/// A project in which `one()` is to return 1 and `two()` 2. In its texts, `@1` and `@2` are what they return, and
/// `@name` and `@value` are those of a test.
struct Project {
    runner: &'static str,
    files: &'static [(&'static str, &'static str)],
    source: (&'static str, &'static str),
    test: (&'static str, &'static str),
    /// What a check calls that test.
    test_name: &'static str,
    /// Turns its test into one that the runner does not find by that name.
    hiding: (&'static str, &'static str),
    /// Turns its test into one that the runner skips.
    skipping: (&'static str, &'static str),
}

const JS_TEST: &str = "test('@name works', () => expect(@name()).toBe(@value));\n";
const PROJECTS: [Project; 5] = [
    Project {
        runner: "pytest",
        files: &[("pytest.ini", "[pytest]\n")],
        source: (
            "src/shop.py",
            "def one():\n    return @1\ndef two():\n    return @2\n",
        ),
        test: (
            "tests/test_@name.py",
            "from shop import @name\ndef test_@name():\n    assert @name() == @value\n",
        ),
        test_name: "test_@name",
        hiding: ("def test_", "def test_other():  # test_"),
        skipping: ("def test_", "import pytest\n@pytest.mark.skip\ndef test_"),
    },
    Project {
        runner: "vitest",
        files: &[
            (
                "package.json",
                r#"{"type": "module", "devDependencies": {"vitest": "3"}}"#,
            ),
            (
                "vitest.config.js",
                "export default { test: { globals: true } };\n",
            ),
        ],
        source: (
            "shop.js",
            "export const one = () => @1;\nexport const two = () => @2;\n",
        ),
        test: (
            "tests/@name.test.js",
            "import { @name } from '../shop.js';\n@test",
        ),
        test_name: "@name works",
        hiding: ("test(", "test('other', () => {}); // "),
        skipping: ("test(", "test.skip("),
    },
    Project {
        runner: "jest",
        files: &[("package.json", r#"{"devDependencies": {"jest": "29"}}"#)],
        source: (
            "shop.js",
            "exports.one = () => @1;\nexports.two = () => @2;\n",
        ),
        test: (
            "tests/@name.test.js",
            "const { @name } = require('../shop.js');\n@test",
        ),
        test_name: "@name works",
        hiding: ("test(", "test('other', () => {}); // "),
        skipping: ("test(", "test.skip("),
    },
    Project {
        runner: "go",
        files: &[("go.mod", "module shop\n\ngo 1.20\n")],
        source: (
            "shop/shop.go",
            "package shop\n\nfunc one() int { return @1 }\nfunc two() int { return @2 }\n",
        ),
        test: (
            "shop/@name_test.go",
            "package shop\n\nimport \"testing\"\n\nfunc Test_@name(t *testing.T) { if @name() != @value { t.Fail() } }\n",
        ),
        test_name: "Test_@name",
        hiding: ("func Test_", "func TestOther(t *testing.T) {} // Test_"),
        skipping: ("{ if", "{ t.Skip(); if"),
    },
    Project {
        runner: "cargo",
        files: &[(
            "Cargo.toml",
            "[package]\nname = \"shop\"\nedition = \"2021\"\n[workspace]\n",
        )],
        source: (
            "src/lib.rs",
            "pub fn one() -> u8 { @1 }\npub fn two() -> u8 { @2 }\n",
        ),
        test: (
            "tests/@name.rs",
            "#[test] fn @name_works() { assert_eq!(shop::@name(), @value); }\n",
        ),
        test_name: "@name_works",
        hiding: ("fn ", "fn other() {} // "),
        skipping: ("#[test]", "#[test] #[ignore]"),
    },
];

pub(crate) fn run_all(only: &[String]) -> Result<()> {
    run(cargo().args(["build", "--locked", "--quiet", "--package", "vined"]))?;
    for project in &PROJECTS {
        if only.is_empty() || only.iter().any(|name| name == project.runner) {
            let folder = tempfile::tempdir()?;
            project
                .try_in(folder.path())
                .map_err(|error| format!("{}: {error}", project.runner))?;
            println!("{} works", project.runner);
        }
    }
    Ok(())
}

impl Project {
    /// The test of `two` is written first, and fails on the trunk while `one` lands.
    fn try_in(&self, base: &Path) -> Result<()> {
        let repo = &base.join("shop");
        let path = |name| self.test.0.replace("@name", name);
        let plan = format!(
            "vine 1.2.0\n---\n[all] All (planning)\n-> one\n-> two\n---\n[one] One (notstarted) @check({}::{})\n---\n[two] Two (notstarted) @check({})\n",
            path("one"),
            self.test_name.replace("@name", "one"),
            path("two")
        );
        let ignored = (".gitignore", "node_modules\ntarget\nCargo.lock\n");
        for (name, text) in self
            .files
            .iter()
            .copied()
            .chain([ignored, ("plan.vine", &*plan)])
        {
            write(repo, name, text)?;
        }
        self.write_source(repo, 0, 0)?;
        write(repo, &path("two"), &self.test_of("two", 2))?;
        shell(
            base,
            repo,
            "git init -qb main && vine init --agents && git add -A && git commit -qm Start",
            None,
        )?;

        let one = &base.join("shop-tasks/plan-one");
        shell(base, repo, "vine claim one --workspace", None)?;
        write(one, &path("one"), &self.test_of("one", 1))?;
        shell(base, one, "vine done", Some("the gate"))?;
        self.write_source(one, 1, 0)?;
        write(
            one,
            &path("one"),
            &self
                .test_of("one", 1)
                .replace(self.hiding.0, self.hiding.1)
                .replace("():\n    assert", "\n    assert"),
        )?;
        shell(base, one, "vine done", Some("error: its check"))?;
        write(one, &path("one"), &self.test_of("one", 1))?;
        shell(
            base,
            one,
            "vine done && cd ../../shop && vine land one",
            None,
        )?;

        let two = &base.join("shop-tasks/plan-two");
        shell(base, repo, "vine claim two --workspace", None)?;
        self.write_source(two, 7, 2)?;
        write(two, &path("one"), &self.test_of("one", 7))?;
        shell(base, two, "vine done", Some("with the trunk's version"))?;
        self.write_source(two, 1, 2)?;
        write(two, &path("one"), &self.test_of("one", 1))?;
        // The finished task's check is in the same run, and its pass must not count for this one.
        let test = self.test_of("two", 2);
        write(
            two,
            &path("two"),
            &test.replace(self.skipping.0, self.skipping.1),
        )?;
        shell(base, two, "vine done", Some("error: its check"))?;
        write(two, &path("two"), &test)?;
        shell(
            base,
            two,
            "vine done && cd ../../shop && vine land two && vine verify",
            None,
        )?;

        self.write_source(repo, 1, 3)?;
        shell(
            base,
            repo,
            "git commit -qam Three && vine verify",
            Some("(Three)"),
        )
    }

    fn test_of(&self, name: &str, value: u8) -> String {
        let text = self.test.1.replace("@test", JS_TEST);
        text.replace("@name", name)
            .replace("@value", &value.to_string())
    }

    fn write_source(&self, root: &Path, one: u8, two: u8) -> Result<()> {
        let text = self.source.1.replace("@1", &one.to_string());
        write(root, self.source.0, &text.replace("@2", &two.to_string()))
    }
}

fn write(root: &Path, name: &str, text: &str) -> Result<()> {
    let path = root.join(name);
    fs::create_dir_all(path.parent().unwrap_or(root))?;
    Ok(fs::write(path, text)?)
}

/// With `failure`, the script has to fail and say that.
fn shell(base: &Path, folder: &Path, script: &str, failure: Option<&str>) -> Result<()> {
    let settings = base.join("gitconfig");
    fs::write(&settings, "[user]\nname = Dev\nemail = dev@example.com\n")?;
    let path = format!(
        "{}:{}",
        target_dir().join("debug").display(),
        std::env::var("PATH")?
    );
    let output = Command::new("sh")
        .args(["-c", &format!("exec 2>&1; {script}")])
        .current_dir(folder)
        .env("PATH", path)
        .env("GIT_CONFIG_GLOBAL", settings)
        .env("VINE_NO_DAEMON", "1")
        .env_remove("CARGO_TARGET_DIR")
        .output()?;
    let said = String::from_utf8_lossy(&output.stdout);
    match (output.status.success(), failure) {
        (true, None) => Ok(()),
        (false, Some(expected)) if said.contains(expected) => Ok(()),
        _ => Err(format!("`{script}` should have said {failure:?}, and said:\n{said}").into()),
    }
}
