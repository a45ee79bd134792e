use clap_complete::Shell;

use crate::{error::Result, ui::Ui};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vine completions bash > ~/.local/share/bash-completion/completions/vine"
)]
pub(crate) struct Args {
    /// The shell to complete in
    shell: Shell,
}

pub(super) fn run(args: Args, mut interface: clap::Command, ui: &mut Ui) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut interface, "vine", &mut script);
    ui.verbatim(&String::from_utf8_lossy(&script));
    Ok(())
}
