//! The filters of `vine list`.

use crate::harness::*;

const PLAN: &str = "vine 1.3.0\n---\n[goal] Goal (planning)\n-> begun\n-> either\n-> part\n-> stuck\n---\n\
                    [begun] Begun (started)\n> Use SQLite.\n---\n[stuck] Stuck (blocked)\n---\n\
                    anyof [either] Either\n-> done\n-> seen\n---\n[done] Done (complete)\n---\n[seen] Seen (reviewing)\n---\n\
                    ref [part] Part (./part.vine)\n";

fn listed(arguments: &str) -> Vec<String> {
    let repo = Repo::git()
        .plan(PLAN)
        .file("part.vine", "vine 1.2.0\n---\n[inner] Inner (complete)\n");
    column(&repo.json(&format!("list {arguments}"))["tasks"], "id")
}

#[test]
fn open_hides_finished_tasks_and_the_nodes_that_stand_for_them() {
    assert_eq!(listed("--open"), ["goal", "begun", "stuck"]);
}

#[test]
fn a_search_covers_decisions() {
    assert_eq!(listed("-q sqlite"), ["begun"]);
}
