//! What the sandbox adds to a command.

use super::timing::{span, table, versus};
use crate::{common::Result, sandbox::Sandbox};

const GATES: usize = 20;

pub(super) fn measure(sandbox: &Sandbox) -> Result<()> {
    let dry_run = |name: &str, config: &str| -> Result<_> {
        let repo = sandbox.place(name)?;
        repo.sh(&format!(
            "git init -q -b main; vine add plan.vine --id a --name A
             {{ echo '{config}'; for n in $(seq {GATES}); do printf '[[gate]]\\nrun = \"true %s\"\\n' $n; done; }} >vine.toml
             git add .; git commit -qm Plan; vine claim a --workspace"
        ))?;
        Ok(repo.command("vine done a --dry-run"))
    };
    let [inside, outside] = versus(
        15,
        dry_run("confined", "[sandbox]")?,
        dry_run("unconfined", "")?,
    )?;
    let added = (inside - outside) / GATES as f64;
    table(
        "The sandbox",
        &["Work", "Inside", "Outside", "Added to each", "Target"],
    );
    println!(
        "| `vine done --dry-run`, with {GATES} gates | {} | {} | {} | under 20 ms |",
        span(inside),
        span(outside),
        span(added)
    );
    Ok(())
}
