use serde::Serialize;
use vined_client::{Client, Mode};
use vined_edit::Target;
use vined_engine::{Problem, query::Validate};
use vined_format::{Code, Diagnostic, Plan};

use super::stdin::read_stdin;
use crate::{
    error::{Error, Result},
    ui::Ui,
};

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  vine fmt\n  vine fmt --fix\n  vine fmt --check plan.vine")]
pub(crate) struct Args {
    /// Only these plans; `-` formats stdin to stdout
    #[arg(value_name = "FILE")]
    files: Vec<String>,
    /// Change nothing, and exit 1 if something would change
    #[arg(long)]
    check: bool,
    /// Also mend the slips whose fix is certain
    #[arg(long)]
    fix: bool,
}

#[derive(Default, Serialize)]
struct Formatted {
    /// The plans that were not in canonical form.
    changed: Vec<String>,
    /// The errors and slips that are left.
    diagnostics: Vec<Problem>,
    /// What stdin became.
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<String>,
}

impl Formatted {
    fn note_problems(&mut self, file: &str, plan: &Plan) {
        let matters = |found: &&Diagnostic| {
            found.is_error() || matches!(found.code, Code::NearMiss | Code::Annotation)
        };
        let left = plan.diagnostics().iter().filter(matters);
        self.diagnostics
            .extend(left.map(|diagnostic| Problem::new(file, diagnostic)));
    }
}

pub(super) fn run(args: Args, client: &Client, ui: &mut Ui) -> Result<()> {
    let mut done = Formatted::default();
    if args.files == ["-"] {
        let before = read_stdin()?;
        let plan = vined_edit::format_bytes("stdin", before.clone(), args.fix)?;
        done.note_problems("stdin", &plan);
        let after = plan.to_bytes().into_owned();
        done.changed.extend((before != after).then(|| "-".into()));
        done.text = (!args.check).then(|| String::from_utf8_lossy(&after).into_owned());
    } else {
        let targets = targets(client, &args.files)?;
        // Every plan is looked at before any is written, so that a broken one stops all.
        for check in [true, args.check] {
            done = Formatted::default();
            for target in &targets {
                let (plan, differs) = vined_edit::format(target, check, args.fix)?;
                done.changed.extend(differs.then(|| target.file.clone()));
                done.note_problems(&target.file, &plan);
            }
        }
    }
    let is_broken = done
        .diagnostics
        .iter()
        .any(|problem| problem.diagnostic.is_error());
    ui.fail_if(is_broken || (args.check && !done.changed.is_empty()));
    for Problem { file, diagnostic } in &done.diagnostics {
        ui.warn(&format!(
            "{file}:{}: {}",
            diagnostic.line, diagnostic.message
        ));
    }
    ui.result(&done, |ui, done| match &done.text {
        Some(text) => ui.verbatim(text),
        None => done.changed.iter().for_each(|file| {
            ui.say(format!(
                "{} {file}",
                if args.check {
                    "Would format"
                } else {
                    "Formatted"
                }
            ))
        }),
    })
}

fn targets<'c>(client: &'c Client, files: &[String]) -> Result<Vec<Target<'c>>> {
    if files.iter().any(|file| file == "-") {
        return Err(Error::StdinAmongFiles.into());
    }
    match files {
        [] => {
            let mut all = client
                .with_mode(Mode::IfRunning)
                .ask(&Validate::default())?;
            all.diagnostics
                .retain(|problem| problem.diagnostic.code == Code::Unreadable);
            if !all.diagnostics.is_empty() {
                return Err(Error::UnreadablePlans {
                    problems: all.diagnostics,
                }
                .into());
            }
            Ok(all
                .files
                .iter()
                .map(|file| Target::named(client, file))
                .collect())
        }
        files => files
            .iter()
            .map(|file| Ok(Target::file(client, file)?))
            .collect(),
    }
}
