//! The definitions of one file, and which of them differ between two versions.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::{ControlFlow, Range},
    path::Path,
    time::{Duration, Instant},
};

use tree_sitter::{Node, ParseOptions, ParseState, Parser, Tree};

use crate::language::{Kind, Language, Role, receiver};

pub(crate) const SEPARATOR: &str = "::";
/// A larger file is generated, and its tree would take a hundred times its size in memory.
pub(crate) const LARGEST_FILE: usize = 2 << 20;
/// Recovering from errors can take a parser very long.
const PATIENCE: Duration = Duration::from_secs(5);
const DEEPEST: usize = 64;

pub(crate) struct Definition {
    /// After the names of those that it is within, as in `Parser::parse`.
    pub(crate) name: String,
    pub(crate) kind: Kind,
    pub(crate) line: usize,
    pub(crate) end_line: usize,
    /// With the comments and attributes before it.
    bytes: Range<usize>,
    /// The place in the list of the one that it is written within.
    parent: Option<usize>,
}

struct Walk<'a> {
    language: Language,
    source: &'a [u8],
    found: Vec<Definition>,
}

/// In the order of the file. `None` if its language is unknown, or it is too much to parse.
pub(crate) fn definitions(path: &Path, source: &[u8]) -> Option<Vec<Definition>> {
    if source.len() > LARGEST_FILE {
        return None;
    }
    let language = Language::of(path)?;
    let mut walk = Walk {
        language,
        source,
        found: Vec::new(),
    };
    walk.visit_children(parse(language, source)?.root_node(), None, None, 0);
    Some(walk.found)
}

/// The names of those that were added, removed or changed. A change to a member is not one to what it is within.
pub(crate) fn changed(path: &Path, old: &[u8], new: &[u8]) -> Option<BTreeSet<String>> {
    let (old, new) = (own_lines(path, old)?, own_lines(path, new)?);
    let names = old.keys().chain(new.keys());
    Some(
        names
            .filter(|&name| old.get(name) != new.get(name))
            .cloned()
            .collect(),
    )
}

fn parse(language: Language, source: &[u8]) -> Option<Tree> {
    let mut parser = Parser::new();
    parser.set_language(&language.grammar()).ok()?;
    let started = Instant::now();
    let mut go_on = |_: &ParseState| match started.elapsed() < PATIENCE {
        true => ControlFlow::Continue(()),
        false => ControlFlow::Break(()),
    };
    let options = ParseOptions::new().progress_callback(&mut go_on);
    parser.parse_with_options(
        &mut |at, _| source.get(at..).unwrap_or_default(),
        None,
        Some(options),
    )
}

/// For each name, the lines that are not its members'. Blank lines and the kind of line end are of no account.
fn own_lines<'a>(path: &Path, source: &'a [u8]) -> Option<BTreeMap<String, Vec<&'a [u8]>>> {
    let all = definitions(path, source)?;
    let mut members = vec![Vec::new(); all.len()];
    for member in &all {
        member
            .parent
            .into_iter()
            .for_each(|parent| members[parent].push(member.bytes.clone()));
    }
    let mut own = BTreeMap::<_, Vec<_>>::new();
    for (definition, members) in all.into_iter().zip(members) {
        let starts = [definition.bytes.start]
            .into_iter()
            .chain(members.iter().map(|member| member.end));
        let ends = members
            .iter()
            .map(|member| member.start)
            .chain([definition.bytes.end]);
        let pieces = starts
            .zip(ends)
            .filter_map(|(start, end)| source.get(start..end));
        let lines = pieces.flat_map(|piece| piece.split(|&byte| byte == b'\n'));
        let written = lines
            .map(<[u8]>::trim_ascii_end)
            .filter(|line| !line.is_empty());
        own.entry(definition.name).or_default().extend(written);
    }
    Some(own)
}

impl Walk<'_> {
    /// `lead` is where the comments before `node` start. They go with the first definition in it, as behind an `export`.
    fn visit_children(
        &mut self,
        node: Node<'_>,
        parent: Option<usize>,
        mut lead: Option<usize>,
        depth: usize,
    ) {
        if depth > DEEPEST {
            return;
        }
        for child in node.named_children(&mut node.walk()) {
            if child.kind().ends_with("comment")
                || matches!(child.kind(), "attribute_item" | "decorator")
            {
                let is_trailing = |before: Node<'_>| {
                    before.end_position().row == child.start_position().row
                        && !child.kind().starts_with("attribute")
                };
                if !child.prev_named_sibling().is_some_and(is_trailing) {
                    lead.get_or_insert(child.start_byte());
                }
                continue;
            }
            let lead = lead.take();
            match self.language.role(child) {
                Role::Defines(kind, name) => {
                    self.add(child, kind, name, parent, lead);
                    // In Go, one declaration can have several names.
                    let mut cursor = child.walk();
                    let further = child
                        .children_by_field_name("name", &mut cursor)
                        .skip(1)
                        .filter(Node::is_named);
                    further.for_each(|name| self.add(child, kind, name, parent, lead));
                    if kind.has_members() {
                        self.visit_children(child, Some(self.found.len() - 1), None, depth + 1);
                    }
                }
                Role::Wraps => self.visit_children(child, parent, lead, depth + 1),
                Role::Other if child.is_error() => {
                    self.visit_children(child, parent, None, depth + 1)
                }
                Role::Other => {}
            }
        }
    }

    fn add(
        &mut self,
        node: Node<'_>,
        kind: Kind,
        name: Node<'_>,
        parent: Option<usize>,
        lead: Option<usize>,
    ) {
        let text =
            |node: Node<'_>| String::from_utf8_lossy(&self.source[node.byte_range()]).into_owned();
        let outer = parent.map(|parent| &self.found[parent]);
        let scope = outer
            .map(|outer| outer.name.clone())
            .or(receiver(node).map(text));
        let is_method =
            kind == Kind::Function && outer.is_some_and(|outer| outer.kind != Kind::Module);
        let definition = Definition {
            name: Vec::from_iter(
                scope
                    .into_iter()
                    .chain([text(name).replace('.', SEPARATOR)]),
            )
            .join(SEPARATOR),
            kind: if is_method { Kind::Method } else { kind },
            line: name.start_position().row + 1,
            end_line: node.end_position().row + 1,
            bytes: lead.unwrap_or(node.start_byte())..node.end_byte(),
            parent,
        };
        self.found.push(definition);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outline(file: &str, source: &str) -> String {
        let all = definitions(Path::new(file), source.as_bytes()).unwrap();
        let told: Vec<_> = all
            .iter()
            .map(|one| format!("{} {}", one.kind, one.name))
            .collect();
        told.join(", ")
    }

    #[test]
    fn each_language_has_its_definitions_found() {
        assert_eq!(
            outline(
                "a.rs",
                "struct P<T>(T); impl<T> Clone for crate::P<T> { fn clone(&self) { fn inner() {} } } mod m { const C: u8 = 1; fn f() {} }"
            ),
            "struct P, impl P, method P::clone, module m, constant m::C, function m::f"
        );
        assert_eq!(
            outline(
                "a.py",
                "type T[U] = int\nN = 1\nclass A:\n    @cached\n    async def b(self):\n        c = 1\nif N:\n    def d(): pass\n"
            ),
            "type T, variable N, class A, method A::b, function d"
        );
        assert_eq!(
            outline(
                "a.js",
                "export default class A { b() {} #c = () => 1 }\nexport const d = async () => {}, e = 1, {f} = g; exports.h = () => {}; export default function () {}"
            ),
            "class A, method A::b, method A::#c, function d, variable e, function h, function default"
        );
        assert_eq!(
            outline(
                "a.tsx",
                "export interface A { b(): void }\nnamespace B.C { export type D = 1 }\nenum E {}\nfunction F() { return <p/> }"
            ),
            "interface A, method A::b, module B::C, type B::C::D, enum E, function F"
        );
        assert_eq!(
            outline(
                "a.go",
                "package a\ntype (A[T any] struct{}; B interface{ C() })\nfunc (a *A[T]) D() {}\nvar (e, g = 1, 2)\nfunc F() {}"
            ),
            "struct A, interface B, method B::C, method A::D, variable e, variable g, function F"
        );
    }

    #[test]
    fn broken_and_deeply_nested_files_give_what_can_be_found() {
        assert!(outline("a.rs", "fn a() {}\n) \0 } \u{feff}\nfn b() {}").ends_with("function b"));
        let nested = "mod a {".repeat(20_000) + &"}".repeat(20_000);
        assert!(outline("a.rs", &nested).starts_with("module a, module a::a, "));
    }

    #[test]
    fn a_change_belongs_to_the_innermost_definition_with_its_comments() {
        let old = "use x;\nimpl A {\n    /// One.\n    fn b() {}\n    fn c() {}\n}\nfn d() {} // Old.\nfn e() {}\nfn gone() {}\n";
        let new = "use y;\r\nimpl A {\r\n    /// Two.\r\n    fn b() {}\r\n\r\n    fn c() {}\r\n    fn new() {}\r\n}\r\nfn d() {} // New.\nfn e() {}";
        let names = changed(Path::new("a.rs"), old.as_bytes(), new.as_bytes()).unwrap();
        assert_eq!(Vec::from_iter(names), ["A::b", "A::new", "gone"]);
    }
}
