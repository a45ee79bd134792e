//! Which files of a crate use which others.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

use petgraph::{algo::tarjan_scc, graph::DiGraph};
use syn::{
    Item, ItemUse, UseTree, Visibility,
    visit::{self, Visit},
};

/// A path such as `crate::a::B`, or the place of a module below the crate's root.
type Segments = Vec<String>;

#[derive(Default)]
struct Module {
    /// What each imported name stands for.
    imports: BTreeMap<String, Segments>,
    /// The paths in its code and in its private imports. A re-export is no use.
    uses: BTreeSet<Segments>,
}

/// The files of one crate, apart from their unit tests.
pub(super) struct Imports(BTreeMap<Segments, Module>);

impl Imports {
    pub(super) fn of_crate(folder: &Path) -> Imports {
        let mut modules = BTreeMap::new();
        let source = folder.join("src");
        let mut pending = vec![source.clone()];
        while let Some(path) = pending.pop() {
            if path.is_dir() {
                pending.extend(
                    fs::read_dir(path)
                        .unwrap()
                        .map(|entry| entry.unwrap().path()),
                );
            } else if path.extension().is_some_and(|it| it == "rs") && !path.ends_with("tests.rs") {
                let relative = path.strip_prefix(&source).unwrap().with_extension("");
                let mut place: Segments =
                    relative.iter().map(|it| it.display().to_string()).collect();
                if place == ["lib"] || place == ["main"] || place.ends_with(&["mod".into()]) {
                    place.pop();
                }
                let mut module = Module::default();
                module.visit_file(&syn::parse_file(&fs::read_to_string(&path).unwrap()).unwrap());
                modules.insert(place, module);
            }
        }
        Imports(modules)
    }

    /// Each group of files that use each other, as the uses within it.
    pub(super) fn cycles(&self) -> Vec<Vec<String>> {
        let mut graph = DiGraph::<&Segments, String>::new();
        let nodes: BTreeMap<_, _> = self
            .0
            .keys()
            .map(|place| (place, graph.add_node(place)))
            .collect();
        for (place, module) in &self.0 {
            let mut names: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
            for (used, name) in module
                .uses
                .iter()
                .filter_map(|path| self.resolve(place, path))
            {
                names.entry(used).or_default().insert(name);
            }
            names.remove(place);
            for (used, names) in names {
                let names = Vec::from_iter(names).join(", ");
                let label = format!("{} uses {names} of {}", name_of(place), name_of(&used));
                graph.add_edge(nodes[place], nodes[&used], label);
            }
        }
        let uses_within = |group: Vec<_>| {
            let edges = graph.raw_edges().iter();
            let inner = edges
                .filter(|edge| group.contains(&edge.source()) && group.contains(&edge.target()));
            inner.map(|edge| edge.weight.clone()).collect()
        };
        let groups = tarjan_scc(&graph).into_iter();
        groups
            .filter(|group| group.len() > 1)
            .map(uses_within)
            .collect()
    }

    /// The module that defines what `path` means in the module `from`, and its name there.
    fn resolve(&self, from: &Segments, path: &[String]) -> Option<(Segments, String)> {
        let (first, rest) = path.split_first()?;
        let child = [from.clone(), vec![first.clone()]].concat();
        match first.as_str() {
            "crate" => self.resolve(&Vec::new(), rest),
            "self" => self.resolve(from, rest),
            "super" => self.resolve(&from.split_last()?.1.to_vec(), rest),
            _ if !rest.is_empty() && self.0.contains_key(&child) => self.resolve(&child, rest),
            _ => match self.0[from].imports.get(first) {
                Some(target) if target[0] != *first || self.0.contains_key(&child) => {
                    self.resolve_import(from, &[target, rest].concat())
                }
                // A module's name alone, or a name from another crate.
                _ if self.0.contains_key(&child) => None,
                Some(_) => None,
                None => Some((from.clone(), first.clone())),
            },
        }
    }

    /// An import that starts with an unknown name is from another crate.
    fn resolve_import(&self, from: &Segments, path: &[String]) -> Option<(Segments, String)> {
        let child = [from.clone(), vec![path[0].clone()]].concat();
        let is_own =
            ["crate", "self", "super"].contains(&path[0].as_str()) || self.0.contains_key(&child);
        if is_own {
            self.resolve(from, path)
        } else {
            None
        }
    }
}

fn name_of(place: &Segments) -> String {
    if place.is_empty() {
        "crate".into()
    } else {
        place.join("::")
    }
}

impl Module {
    fn import(&mut self, mut path: Segments, tree: &UseTree, is_private: bool) {
        let (original, name) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.import(path, &step.tree, is_private);
            }
            UseTree::Group(group) => {
                for tree in &group.items {
                    self.import(path.clone(), tree, is_private);
                }
                return;
            }
            UseTree::Name(it) => (it.ident.to_string(), it.ident.to_string()),
            UseTree::Rename(it) => (it.ident.to_string(), it.rename.to_string()),
            UseTree::Glob(_) => ("*".into(), "*".into()),
        };
        if original != "self" {
            path.push(original);
        }
        if is_private {
            self.uses.insert(path.clone());
        }
        match name.as_str() {
            "*" => None,
            "self" => self.imports.insert(path[path.len() - 1].clone(), path),
            _ => self.imports.insert(name, path),
        };
    }
}

impl Visit<'_> for Module {
    /// The modules within a file are its tests, or lists of re-exports.
    fn visit_item(&mut self, item: &Item) {
        if !matches!(item, Item::Mod(_)) {
            visit::visit_item(self, item);
        }
    }

    fn visit_item_use(&mut self, item: &ItemUse) {
        self.import(
            Vec::new(),
            &item.tree,
            matches!(item.vis, Visibility::Inherited),
        );
    }

    /// The path of `pub(in …)` is no use.
    fn visit_visibility(&mut self, _: &Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        let segments = path.segments.iter();
        self.uses
            .insert(segments.map(|it| it.ident.to_string()).collect());
        visit::visit_path(self, path);
    }
}

#[test]
fn a_cycle_is_found_through_re_exports_which_are_none_themselves() {
    let cycles = |second: &str| {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("src")).unwrap();
        let files = [
            (
                "lib",
                "mod a; mod b; pub use a::A; pub use self::b::B; pub struct Root;",
            ),
            ("a", "use crate::{B, Root}; pub struct A(B, Root);"),
            ("b", second),
        ];
        for (name, text) in files {
            fs::write(folder.path().join(format!("src/{name}.rs")), text).unwrap();
        }
        Imports::of_crate(folder.path()).cycles()
    };
    let found = [["a uses B of b", "b uses A of a"]];
    assert_eq!(cycles("use super::A; pub struct B(Box<A>);"), found);
    assert_eq!(cycles("pub struct B(Box<crate::A>);"), found);
    assert!(cycles("pub struct B; mod tests { use crate::A; }").is_empty());
}
