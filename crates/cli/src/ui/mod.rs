//! Where all output goes. Text reaches the terminal only as a [`Cell`] or a message, and both take the control
//! characters out of it.

mod diagnostics;
pub(crate) mod markdown;
mod pager;
mod pulls;
pub(crate) mod rows;
mod stderr;
pub(crate) mod swarm;
mod table;
mod terminal;

use std::{
    fmt::Write as _,
    io::{self, IsTerminal, Write},
    process::ExitCode,
};

use anstream::{AutoStream, ColorChoice};
use serde::Serialize;
use vined_client::Client;
use vined_engine::{Code, Problem, Query, Report};

use crate::error::Result;

pub(crate) use self::{
    stderr::Stderr,
    table::{BAD, BOLD, Cell, DIM, GOOD, ID, PLAIN, Table, WARN, cell, harmless},
};

pub(crate) use self::terminal::width;

pub(crate) struct Ui {
    pub(crate) json: bool,
    has_colour: bool,
    width: Option<usize>,
    out: String,
    exit: u8,
}

impl Ui {
    pub(crate) fn new(json: bool) -> Ui {
        Ui {
            json,
            has_colour: !json && AutoStream::choice(&io::stdout()) != ColorChoice::Never,
            width: width(),
            out: String::new(),
            exit: 0,
        }
    }

    /// Asks a query, and prints its answer as JSON or through `show`.
    pub(crate) fn answer<Q: Query>(
        &mut self,
        client: &Client,
        query: &Q,
        show: impl FnOnce(&mut Ui, &Q::Answer),
    ) -> Result<()> {
        match self.json {
            true => self.json_line(&client.ask_json(query)?),
            false => show(self, &client.ask(query)?),
        }
        Ok(())
    }

    /// Prints a result as JSON or through `show`.
    pub(crate) fn result<T: Serialize>(
        &mut self,
        value: &T,
        show: impl FnOnce(&mut Ui, &T),
    ) -> Result<()> {
        match self.json {
            true => {
                self.json_line(&serde_json::to_string(value).map_err(vined_engine::Error::from)?)
            }
            false => show(self, value),
        }
        Ok(())
    }

    /// Prints a result that holds `error` too, if the command got only part of the way.
    pub(crate) fn partial_result<T: Serialize>(
        &mut self,
        value: &T,
        error: Option<&Report>,
        show: impl FnOnce(&mut Ui, &T),
    ) -> Result<()> {
        self.result(value, show)?;
        match error {
            Some(error) if self.json => self.exit = exit_code(error),
            Some(error) => self.report(error),
            None => {}
        }
        Ok(())
    }

    /// JSON escapes only the lower control characters by itself.
    pub(crate) fn json_line(&mut self, json: &str) {
        if json.bytes().any(|byte| byte == 0x7F || byte == 0xC2) {
            json.chars().for_each(|c| {
                _ = if c.is_control() {
                    write!(self.out, "\\u{:04x}", c as u32)
                } else {
                    self.out.write_char(c)
                }
            });
        } else {
            self.out.push_str(json);
        }
        self.out.push('\n');
    }

    pub(crate) fn line(&mut self, cells: impl IntoIterator<Item = Cell>) {
        cells
            .into_iter()
            .for_each(|cell| cell.write(&mut self.out, self.has_colour));
        self.out.push('\n');
    }

    /// A line whose shrinking cell is cut to the terminal's width.
    pub(crate) fn fitted_line<const N: usize>(&mut self, cells: [Cell; N]) {
        self.line(table::fit(cells, self.width));
    }

    pub(crate) fn say(&mut self, text: impl AsRef<str>) {
        self.line([cell(text, PLAIN)]);
    }

    /// Text of several lines, each after `indent`.
    pub(crate) fn paragraph(&mut self, indent: &str, text: &str) {
        text.lines().for_each(|line| {
            self.say(if line.is_empty() {
                String::new()
            } else {
                format!("{indent}{line}")
            })
        });
    }

    /// A blank line, unless this is the start.
    pub(crate) fn gap(&mut self) {
        self.out.extend((!self.out.is_empty()).then_some('\n'));
    }

    /// A heading with rows below it, or nothing if there are none.
    pub(crate) fn section(&mut self, title: &str, table: Table) {
        if !table.is_empty() {
            self.gap();
            self.line([cell(title, BOLD)]);
            self.table(&table.indented());
        }
    }

    pub(crate) fn table(&mut self, table: &Table) {
        table.write(&mut self.out, self.has_colour, self.width);
    }

    pub(crate) fn diagnostics(&mut self, problems: &[Problem]) {
        self.out
            .push_str(&diagnostics::render(problems, self.has_colour));
    }

    /// Output for another program, which stays as it is unless it goes to a terminal.
    pub(crate) fn verbatim(&mut self, text: &str) {
        if io::stdout().is_terminal() {
            self.paragraph("", text)
        } else {
            self.out.push_str(text)
        }
    }

    /// On a terminal, shows what has been printed so far in a pager.
    pub(crate) fn page(&mut self, workspace: &vined_vcs::Workspace) {
        if !self.json && io::stdout().is_terminal() && pager::page(workspace, &self.out) {
            self.out.clear();
        }
    }

    /// Something that is no part of the result.
    pub(crate) fn hint(&mut self, text: &str) {
        self.flush();
        stderr::message("hint", ID, text);
    }

    pub(crate) fn warn(&mut self, text: &str) {
        self.flush();
        stderr::message("warning", WARN, text);
    }

    /// Makes the exit code 1, though the result is printed.
    pub(crate) fn fail_if(&mut self, failed: bool) {
        self.exit = self.exit.max(failed.into());
    }

    pub(crate) fn exit_with(&mut self, code: u8) {
        self.exit = code;
    }

    pub(crate) fn report(&mut self, error: &Report) {
        self.exit = exit_code(error);
        if self.json {
            return self.json_line(&serde_json::json!({ "error": error }).to_string());
        }
        self.flush();
        if !error.is_about_a_draft {
            let has_colour = AutoStream::choice(&io::stderr()) != ColorChoice::Never;
            let _ = io::stderr()
                .write_all(diagnostics::render(&error.diagnostics, has_colour).as_bytes());
        }
        stderr::message("error", BAD, &error.message);
        error
            .hint
            .iter()
            .for_each(|hint| stderr::message("hint", ID, hint));
    }

    /// Returns false once nobody is reading.
    pub(crate) fn flush(&mut self) -> bool {
        let mut stdout = io::stdout().lock();
        let written = stdout
            .write_all(std::mem::take(&mut self.out).as_bytes())
            .and_then(|()| stdout.flush());
        if let Some(cause) = written
            .as_ref()
            .err()
            .filter(|cause| cause.kind() != io::ErrorKind::BrokenPipe)
        {
            stderr::message("error", BAD, &format!("cannot write the output: {cause}"));
            self.fail_if(true);
        }
        written.is_ok()
    }

    pub(crate) fn finish(mut self) -> ExitCode {
        self.flush();
        ExitCode::from(self.exit)
    }
}

fn exit_code(error: &Report) -> u8 {
    match error.code {
        Code::Usage => 2,
        Code::Interrupted => 130,
        _ => 1,
    }
}
