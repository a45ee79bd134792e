//! Having the process outside the sandbox carry out a command that writes vine's state.

use std::io::{self, Write};

use vined_sandbox::{Action, Request, check_own};
use vined_work::Mine;

use crate::{error::Result, ui::Ui};

/// `named` is the claim as the caller has named it. The answer was made fit for a terminal outside.
pub(super) fn ask_outside(action: Action, named: Mine<'_>, ui: &mut Ui) -> Result<()> {
    check_own(named.task, named.owner)?;
    let response = Request {
        action,
        json: ui.json,
    }
    .send()?;
    // Whoever has closed these has no use for an error.
    let _ = io::stdout().write_all(response.stdout.as_bytes());
    if !response.stderr.is_empty() {
        let _ = writeln!(io::stderr(), "{}", response.stderr);
    }
    ui.exit_with(response.code);
    Ok(())
}
