//! Rendering a worker's log as lines for people.

use serde::Serialize;

use crate::{
    account::{on_one_line, start_of},
    event::Event,
    lines::Lines,
    stream::Stream,
};

const LONGEST_LINE: usize = 2000;

#[derive(Default)]
pub struct LogRenderer {
    lines: Lines,
    rendering: Rendering,
}

#[derive(Default)]
struct Rendering {
    stream: Stream,
    /// The pieces of a line that is still being said.
    saying: String,
    /// Claude Code repeats its last message in its result.
    last_message: String,
    told: Vec<Line>,
}

/// Its text may have any character but a line break.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Line {
    pub kind: LineKind,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum LineKind {
    /// What is no event of an agent.
    Output,
    Message,
    Tool,
    Status,
    Error,
}

impl LogRenderer {
    /// `bytes` are the next of the log.
    pub fn render(&mut self, bytes: &[u8]) -> Vec<Line> {
        self.lines.feed(bytes, |lines| {
            for line in lines.split_inclusive(|&byte| byte == b'\n') {
                match self.rendering.stream.read(line) {
                    Some(events) => events
                        .into_iter()
                        .for_each(|event| self.rendering.render(event)),
                    None => self
                        .rendering
                        .add(LineKind::Output, &String::from_utf8_lossy(line)),
                }
            }
        });
        std::mem::take(&mut self.rendering.told)
    }
}

impl Rendering {
    fn render(&mut self, event: Event) {
        let mut said = std::mem::take(&mut self.saying);
        if let Event::Saying(piece) = &event {
            said += piece;
            if let Some(start) = Some(said.rfind('\n').map_or(0, |end| end + 1))
                .filter(|start| said.len() - start < LONGEST_LINE)
            {
                self.saying = said.split_off(start);
            }
        }
        self.add(LineKind::Message, &said);
        match event {
            Event::Started { model, .. } => {
                let names = self
                    .stream
                    .adapter
                    .map(|adapter| adapter.name().to_owned())
                    .into_iter()
                    .chain(model);
                self.add(
                    LineKind::Status,
                    &format!("started: {}", names.collect::<Vec<_>>().join(", ")),
                );
            }
            Event::Said(message) if message != self.last_message => {
                self.add(LineKind::Message, &message);
                self.last_message = message;
            }
            Event::ToolCalled(call) => self.add(LineKind::Tool, &on_one_line(&call, LONGEST_LINE)),
            Event::Warning(message) | Event::Failed(message) => self.add(LineKind::Error, &message),
            Event::RateLimited { .. } => self.add(LineKind::Status, "rate limited"),
            Event::Finished { cost, tokens, .. } => {
                let tokens = tokens
                    .map(|used| format!(", {} tokens in and {} out", used.input, used.output));
                let cost = cost.map(|cost| format!(", ${cost:.2}"));
                self.add(
                    LineKind::Status,
                    &format!(
                        "ended{}{}",
                        tokens.unwrap_or_default(),
                        cost.unwrap_or_default()
                    ),
                );
            }
            Event::Denied(denial) => self.add(
                LineKind::Error,
                &on_one_line(&format!("denied: {}", denial.call), LONGEST_LINE),
            ),
            Event::Said(_)
            | Event::Saying(_)
            | Event::ToolAnswered
            | Event::Context(_)
            | Event::Cost(_)
            | Event::Used(_) => {}
        }
    }

    fn add(&mut self, kind: LineKind, text: &str) {
        let lines = text.lines().filter(|line| !line.trim().is_empty());
        self.told.extend(lines.map(|line| Line {
            kind,
            text: start_of(line, LONGEST_LINE).into(),
        }));
    }
}
