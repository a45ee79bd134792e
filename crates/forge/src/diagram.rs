//! The picture of a stack, in Markdown.

use std::fmt::Write;

use vined_config::Diagram;
use vined_vcs::BranchName;

use crate::text::{cut, defuse, escape};

const LONGEST_TITLE: usize = 100;

/// How each shape of stack is shown.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Diagrams {
    pub(crate) chain: Diagram,
    pub(crate) tree: Diagram,
    /// For one in which a branch has several parents.
    pub(crate) graph: Diagram,
}

/// A pull request of a stack.
pub(crate) struct Member<'a> {
    /// As in `#12`.
    pub(crate) reference: String,
    pub(crate) title: &'a str,
    /// By their places in the stack, which are before its own.
    pub(crate) parents: Vec<usize>,
}

impl Diagrams {
    pub(crate) fn always(style: Diagram) -> Diagrams {
        Diagrams {
            chain: style,
            tree: style,
            graph: style,
        }
    }

    /// For the member at the place `this`, whose own number it leaves out, so that a new pull request can have it.
    pub(crate) fn draw(self, stack: &[Member<'_>], this: usize, trunk: &BranchName) -> String {
        let follows_the_last = |(place, member): (usize, &Member<'_>)| {
            member.parents == Vec::from_iter(place.checked_sub(1))
        };
        let is_chain = stack.iter().enumerate().all(follows_the_last);
        let style = match is_chain {
            true => self.chain,
            false if stack.iter().all(|member| member.parents.len() < 2) => self.tree,
            false => self.graph,
        };
        if stack.len() < 2 || style == Diagram::None {
            return String::new();
        }
        let drawing = Drawing { stack, this };
        let mut text = format!(
            "This is one of a stack of {}, on {}:\n",
            stack.len(),
            escape(&defuse(trunk.as_str()))
        );
        if style == Diagram::Linear || (style == Diagram::Auto && is_chain) {
            for (place, member) in stack.iter().enumerate() {
                let parents = if is_chain { &[] } else { &member.parents[..] };
                let _ = write!(
                    text,
                    "\n{}. {}",
                    place + 1,
                    drawing.line(place, "on", parents)
                );
            }
        } else {
            drawing.write_tree(&mut text);
        }
        text
    }
}

struct Drawing<'a> {
    stack: &'a [Member<'a>],
    this: usize,
}

impl Drawing<'_> {
    /// Each member stands once, below its first parent.
    fn write_tree(&self, text: &mut String) {
        let children = |parent: Option<usize>| {
            let places = (0..self.stack.len()).rev();
            places.filter(move |&place| self.stack[place].parents.first().copied() == parent)
        };
        let mut pending: Vec<_> = children(None).map(|place| (place, 0)).collect();
        while let Some((place, depth)) = pending.pop() {
            let others = self.stack[place].parents.get(1..).unwrap_or_default();
            let _ = write!(
                text,
                "\n{}- {}",
                "  ".repeat(depth),
                self.line(place, "also on", others)
            );
            pending.extend(children(Some(place)).map(|child| (child, depth + 1)));
        }
    }

    fn line(&self, place: usize, relation: &str, parents: &[usize]) -> String {
        let member = &self.stack[place];
        let title = escape(&defuse(&cut(member.title, LONGEST_TITLE)));
        let name = match place == self.this {
            true => format!("**{title}** ← this one"),
            false => format!("{} {title}", member.reference),
        };
        let reference = |&parent: &usize| match parent == self.this {
            true => "this one",
            false => &self.stack[parent].reference,
        };
        match parents.iter().map(reference).collect::<Vec<_>>().join(", ") {
            list if list.is_empty() => name,
            list => format!("{name} ({relation} {list})"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn draw(style: Diagram, parents: &[&[usize]]) -> String {
        let titles = ["One", "Two", "<b>Fix #9", "Four"];
        let member = |(place, parents): (usize, &&[usize])| Member {
            reference: format!("#{}", place + 1),
            title: titles[place],
            parents: parents.to_vec(),
        };
        let stack: Vec<_> = parents.iter().enumerate().map(member).collect();
        let drawn = Diagrams::always(style).draw(&stack, 1, &BranchName::new("main"));
        drawn
            .replace('\u{200B}', "|")
            .lines()
            .skip(2)
            .collect::<Vec<_>>()
            .join("\n")
    }

    #[test]
    fn a_chain_is_a_list_and_anything_else_a_tree() {
        assert_eq!(
            draw(Diagram::Auto, &[&[], &[0], &[1]]),
            "1. #1 One\n2. **Two** ← this one\n3. #3 &lt;b>F|ix #9"
        );
        assert_eq!(
            draw(Diagram::Auto, &[&[], &[0], &[0], &[2, 1]]),
            "- #1 One\n  - **Two** ← this one\n  - #3 &lt;b>F|ix #9\n    - #4 Four (also on this one)"
        );
    }

    #[test]
    fn a_style_can_be_forced() {
        assert_eq!(
            draw(Diagram::Tree, &[&[], &[0]]),
            "- #1 One\n  - **Two** ← this one"
        );
        assert!(draw(Diagram::Linear, &[&[], &[0], &[0]]).ends_with("#9 (on #1)"));
        assert_eq!(draw(Diagram::None, &[&[], &[0]]), "");
    }
}
