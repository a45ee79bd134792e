//! What `vine init --agents` adds to `vine.toml`. What the user has set stays as it is.

use std::path::Path;

use vined_engine::{Agent, Config, SandboxConfig, WorkerConfig};
use vined_sys::file;
use vined_vcs::Workspace;

use crate::{
    Error, Result,
    hooks::Installation,
    lines::append_once,
    test_runners::{recognise, setup_command},
};

const APPROVAL: &str = r#"[approval]
paths = [".github/workflows", ".github/actions", ".gitea/workflows", ".forgejo/workflows", ".gitlab-ci.yml", ".circleci", "azure-pipelines.yml", "Jenkinsfile"]
"#;

/// Compilers and package managers keep their caches in these.
const SANDBOX: &str = "[sandbox]\nwrite = [\"~/.cache\"CACHES]\n";
const CACHES: [(&str, &str); 3] = [
    ("Cargo.toml", r#", "~/.cargo/registry", "~/.cargo/git""#),
    ("package.json", r#", "~/.npm""#),
    ("go.mod", r#", "~/go/pkg""#),
];

pub(crate) fn set_up(
    workspace: &Workspace,
    installed: Option<Agent>,
    done: &mut Installation,
) -> Result<()> {
    let root = &workspace.root;
    let mut advice = None;
    let config = Config::read(root)?;
    let mut add = |marker: &str, text: &str, what: &str| -> Result<()> {
        let is_added = change(root, |old| {
            append_once(
                old,
                marker,
                &format!("{}{text}", if old.is_empty() { "" } else { "\n" }),
            )
        })?;
        done.changed
            .extend(is_added.then(|| format!("{what} in vine.toml")));
        Ok(())
    };

    let runners = recognise(root);
    for runner in &runners {
        if config.gates.is_empty() {
            add(
                runner.gate.lines().nth(1).unwrap_or_default(),
                runner.gate,
                &format!("added a gate for {}", runner.name),
            )?;
        }
        // It is not `gated`, since the work has a say in which tests a gate finds.
        if config.check_runners.is_empty() {
            add(
                runner.check.lines().nth(1).unwrap_or_default(),
                runner.check,
                &format!("added a `[[check]]` for {}", runner.name),
            )?;
        }
    }
    if let (None, Some(command)) = (&config.workspace.setup, setup_command(root, &runners)) {
        let what = format!("made `{command}` the set-up of workspaces");
        add(
            "[workspace]",
            &format!("[workspace]\nsetup = \"{command}\"\n"),
            &what,
        )?;
    }
    add("[approval]", APPROVAL, "made changes to CI need approval")?;

    if config.sandbox.is_none() {
        let caches = CACHES.iter().filter(|(file, _)| root.join(file).exists());
        let table = SANDBOX.replace(
            "CACHES",
            &String::from_iter(caches.map(|&(_, folders)| folders)),
        );
        match vined_sandbox::check(&SandboxConfig::default(), workspace) {
            Ok(()) => add("[sandbox]", &table, "switched the sandbox on")?,
            Err(vined_sandbox::Error::NotSetUp { cause }) => advice = Some(format!("No sandbox can be set up here, so workers have all your rights: {cause}")),
            Err(_) => advice = Some("Workers have all your rights. For a sandbox, install `bubblewrap` and run this again.".into()),
        }
    }

    // This table comes last, since it is the one that people add lines to.
    let ours = WorkerConfig {
        require_changes: Some(true),
        ..WorkerConfig::default()
    };
    let run = installed.map_or(String::new(), |agent| format!("run = \"{agent}\"\n"));
    let made_worker = installed.map(|agent| format!("made {agent} the worker"));
    if config.worker == WorkerConfig::default() {
        let what = made_worker.as_deref().unwrap_or("set `require_changes`");
        add(
            "[worker]",
            &format!("[worker]\n{run}require_changes = true\n"),
            what,
        )?;
    }

    // An earlier call has found no agent.
    if let Some(what) = made_worker.filter(|_| config.worker == ours) {
        let with_run = |old: &[u8]| {
            String::from_utf8_lossy(old)
                .replacen("[worker]\n", &format!("[worker]\n{run}"), 1)
                .into_bytes()
        };
        done.changed
            .extend(change(root, with_run)?.then(|| format!("{what} in vine.toml")));
    }
    done.notes.extend(advice);
    if runners.is_empty() && config.gates.is_empty() && config.check_runners.is_empty() {
        let advice = "No test runner was recognised. Add a `[[gate]]` and a `[[check]]` to vine.toml, or work lands untested.";
        done.notes.push(advice.into());
    }
    Ok(())
}

/// A change is left out if the file could not be read afterwards, as when it has the table in another form.
fn change(root: &Path, edit: impl Fn(&[u8]) -> Vec<u8>) -> Result<bool> {
    let path = root.join(Config::FILE);
    file::update(&path, |old| {
        if old.contains(&0) {
            return Err(Error::NotText { path: path.clone() });
        }
        let new = edit(old);
        Ok(if Config::parse(new.clone()).is_ok() {
            new
        } else {
            old.to_vec()
        })
    })
}
