use proptest::{
    prelude::*,
    sample::{Index, select},
    test_runner::{Config, RngSeed},
};
use vined_format::{
    Draft, EditError, Markers, MergeOutcome, NewNode, Node, Plan, Status, canonical, diff, merge,
};

/// Text that is often nearly a plan, which reaches far more of the parser than noise does.
fn fragments() -> impl Strategy<Value = Vec<u8>> {
    let pieces = [
        "vine 1.3.0\n---\n",
        "---\n",
        "--- \n",
        "\n",
        "\r",
        "\r\n",
        " ",
        "[a]",
        "[b]",
        "ref [c]",
        "anyof [d]",
        " N",
        " (started)\n",
        " (x.vine)",
        " @k(v)",
        "-> a\n",
        "-> b\n",
        "->",
        "> d",
        "@file a b",
        "@file ",
        "é",
        "(",
        ")",
        "[",
        "<<<<<<<\n",
        ">>>>>>>\n",
        "delimiter: =\n",
        "\u{A0}",
        "\u{FEFF}",
        "[a] A (started)\n",
        "[b] B (planning)\n",
    ];
    let piece = prop_oneof![30 => select(pieces.to_vec()).prop_map(Vec::from), 1 => any::<[u8; 2]>().prop_map(Vec::from)];
    (
        select(vec!["", "vine 1.3.0\n---\n[r] R (started)\n"]),
        prop::collection::vec(piece, 0..24),
    )
        .prop_map(|(start, rest)| [start.as_bytes(), &rest.concat()].concat())
}

const TASKS: usize = 5;

/// A valid plan, typed with no care for canonical form. The root needs every task.
fn untidy_plan() -> impl Strategy<Value = Plan> {
    let line = select(vec![
        "",
        "prose",
        "  more – prose",
        "> Decided. ",
        "@file a/b c",
        "@artifact a/b d",
    ]);
    let node = (
        select(Status::ALL.to_vec()),
        select(vec!["", " @z(1,2)  @a()"]),
        prop::collection::vec(line, 0..4),
    );
    (
        prop::collection::vec(node, TASKS),
        select(vec!["\n", "\r\n"]),
        select(vec!["", "\n", "\n---\n"]),
    )
        .prop_map(|(nodes, ending, last)| {
            let mut text = "vine 1.2.0\nowner: us".to_owned();
            for (n, (status, annotations, body)) in nodes.into_iter().enumerate() {
                text += &format!("\n---\n[t{n}]  Task {n} ({status}){annotations}");
                text.extend(body.iter().map(|line| format!("\n{line}")));
                if n == 0 {
                    text.extend((1..TASKS).rev().map(|needed| format!("\n-> t{needed}")));
                }
            }
            Plan::parse((text + last).replace('\n', ending))
        })
}

/// An edit to one field of one task.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Edit {
    task: usize,
    field: usize,
}

fn edits() -> impl Strategy<Value = Edit> {
    (0..TASKS, 0..6_usize).prop_map(|(task, field)| Edit { task, field })
}

impl Edit {
    fn apply(self, plan: &Plan, word: &str) -> Result<Plan, EditError> {
        let mut draft = Draft::of(plan)?;
        let id = format!("t{}", self.task);
        match self.field {
            0 => drop(draft.set_status(&id, Status::Complete)?),
            1 => draft.set_name(&id, word)?,
            2 => draft.set_description(&id, &format!("{word}\nprose"))?,
            3 => draft.add_decision(&id, word)?,
            4 => draft.annotate(&id, "k", Some(&[word.into()]))?,
            _ => {
                draft.add(&NewNode::task(word, "New", Status::Planning))?;
                draft.add_dependency(&id, word)?;
            }
        }
        draft.finish()
    }

    fn shows_in(self, plan: &Plan, word: &str) -> bool {
        let node = plan.get(&format!("t{}", self.task)).unwrap();
        match self.field {
            0 => node.status() == Some(Status::Complete),
            1 => node.name() == word,
            2 => node.description().contains(word),
            3 => node.decisions().any(|decision| decision == word),
            4 => node.annotation("k").eq([word]),
            _ => node.dependencies().any(|needed| needed.id() == word),
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 1500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_bytes_print_back_the_same(bytes in prop_oneof![fragments(), any::<Vec<u8>>()]) {
        let plan = Plan::parse(bytes.clone());
        prop_assert_eq!(plan.to_bytes(), bytes);
    }

    #[test]
    fn a_similar_plan_changes_only_the_speed(bytes in fragments(), similar in fragments()) {
        let alone = Plan::parse(bytes.clone());
        let helped = Plan::parse_like(bytes, &Plan::parse(similar));
        prop_assert_eq!(alone.diagnostics(), helped.diagnostics());
        prop_assert!(alone.nodes().map(Node::name).eq(helped.nodes().map(Node::name)));
    }

    #[test]
    fn a_changed_status_is_read_as_if_for_the_first_time(plan in untidy_plan(), which: Index, status in select(Status::ALL.to_vec())) {
        // Any word that spells a status will do, also one in a name or a description.
        let text = plan.text();
        let words = Vec::from_iter(Status::ALL.iter().flat_map(|status| text.match_indices(status.as_str())));
        let (start, word) = *which.get(&words);
        let changed = [&text[..start], status.as_str(), &text[start + word.len()..]].concat();
        let alone = Plan::parse(changed.clone());
        let helped = Plan::parse_like(changed, &Plan::parse(text));
        prop_assert_eq!(alone.diagnostics(), helped.diagnostics());
        prop_assert_eq!(alone.nodes().len(), helped.nodes().len());
        for node in alone.nodes() {
            let other = helped.get(node.id()).unwrap();
            prop_assert_eq!(node.source(), other.source());
            prop_assert_eq!(node.status(), other.status());
            prop_assert_eq!(node.annotations(), other.annotations());
            prop_assert!(node.dependency_ids().eq(other.dependency_ids()));
        }
    }

    #[test]
    fn a_merge_of_any_bytes_is_clean_only_if_valid(base in fragments(), ours in fragments(), theirs in fragments()) {
        let merged = merge(&base, &ours, &theirs, Markers::default());
        prop_assert!(merged.outcome != MergeOutcome::Clean || Plan::parse(merged.bytes).is_valid());
    }

    #[test]
    fn an_edit_changes_only_its_nodes_lines(plan in untidy_plan(), edit in edits()) {
        let edited = edit.apply(&plan, "word").unwrap();
        prop_assert!(edit.shows_in(&edited, "word"));
        let first_header = plan.text().find("[t0]").unwrap();
        prop_assert_eq!(&edited.text()[..first_header], &plan.text()[..first_header]);
        for node in plan.nodes().filter(|node| node.index() != edit.task) {
            let after = edited.get(node.id()).unwrap().source();
            prop_assert_eq!(after.trim_end_matches(['\r', '\n']), node.source().trim_end_matches(['\r', '\n']));
        }
        let id = format!("t{}", edit.task);
        prop_assert!(diff(&plan, &edited).iter().all(|change| change.id == "word" || change.id == id));
    }

    #[test]
    fn formatting_keeps_the_meaning_and_is_stable(plan in untidy_plan()) {
        let once = canonical(&plan).unwrap();
        prop_assert_eq!(diff(&plan, &once), []);
        prop_assert_eq!(once.diagnostics(), []);
        prop_assert_eq!(canonical(&once).unwrap().text().to_owned(), once.text());
    }

    #[test]
    fn a_merge_with_one_side_unchanged_is_the_other_side(base in untidy_plan(), other in untidy_plan()) {
        let base = base.to_bytes();
        let other = other.to_bytes();
        prop_assert_eq!(&merge(&base, &base, &other, Markers::default()).bytes[..], &other[..]);
        prop_assert_eq!(&merge(&base, &other, &base, Markers::default()).bytes[..], &other[..]);
    }

    #[test]
    fn edits_to_different_fields_merge_and_both_show(base in untidy_plan(), ours in edits(), theirs in edits()) {
        let our_plan = ours.apply(&base, "ours").unwrap();
        let their_plan = theirs.apply(&base, "theirs").unwrap();
        let merged = merge(&base.to_bytes(), &our_plan.to_bytes(), &their_plan.to_bytes(), Markers::default());
        prop_assert!(ours == theirs || merged.outcome == MergeOutcome::Clean, "{:?}", merged.outcome);
        if merged.outcome == MergeOutcome::Clean {
            let plan = Plan::parse(merged.bytes);
            prop_assert!(plan.is_valid() && ours.shows_in(&plan, "ours") && theirs.shows_in(&plan, "theirs"));
        }
    }
}
