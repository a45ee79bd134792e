//! The walks through history, held against plain reachability. They go by commit times, which a script makes
//! equal and a wrong clock puts out of order.

use std::{collections::BTreeSet, fs};

use gix::{
    hash::Kind,
    objs::{self, Write},
};
use parking_lot::Mutex;
use proptest::{
    collection::vec,
    prelude::*,
    test_runner::{Config, RngSeed},
};

use crate::{CommitId, ObjectId, Objects};

/// A commit, and all that it reaches.
type Reach = (CommitId, BTreeSet<CommitId>);

/// Each commit is given by how far back its parents are, and by its time.
fn write_history(objects: &Objects<'_>, shape: &[(Vec<usize>, u8)]) -> Vec<Reach> {
    let mut history: Vec<Reach> = Vec::new();
    for (number, (distances, time)) in shape.iter().enumerate() {
        let mut text = format!("tree {}\n", ObjectId::empty_tree(Kind::Sha1));
        let mut reached = BTreeSet::new();
        for parent in distances.iter().filter_map(|&far| number.checked_sub(far)) {
            let (id, ancestors) = &history[parent];
            text += &format!("parent {id}\n");
            reached.extend(ancestors);
        }
        let signature = format!("Tester <tester@example.com> {time} +0000");
        text += &format!("author {signature}\ncommitter {signature}\n\n{number}\n");
        let odb = objects.odb().unwrap();
        let id = CommitId(odb.write_buf(objs::Kind::Commit, text.as_bytes()).unwrap());
        reached.insert(id);
        history.push((id, reached));
    }
    history
}

fn check_walks(shape: &[(Vec<usize>, u8)]) {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("objects")).unwrap();
    let listed_trees = Mutex::default();
    let objects = Objects::open(folder.path(), Kind::Sha1, &listed_trees, None);
    let history = write_history(&objects, shape);
    let tips: Vec<_> = history.iter().map(|(id, _)| *id).collect();
    // Like `git rev-list`, a walk through a range gives up on ancestors that are dated after their descendants.
    let is_in_order = shape.is_sorted_by_key(|(_, time)| time);

    for (base, below_base) in &history {
        let together = objects.fork_points(*base, &tips);
        for ((tip, below_tip), together) in history.iter().zip(together) {
            let newest = heads(&history, &(below_base & below_tip));
            let is_newest =
                |found: Option<_>| found.map_or(newest.is_empty(), |id| newest.contains(&id));
            assert!(is_newest(objects.fork_point(*base, *tip).unwrap()));
            if is_in_order {
                assert!(is_newest(together.unwrap()));
                let beyond = objects.commits_beyond(&[*base], *tip).unwrap();
                let beyond: BTreeSet<_> = beyond.iter().map(|commit| commit.id).collect();
                assert_eq!(beyond, below_tip - below_base);
            }
        }
    }
}

/// Those of `commits` from which no other of them descends.
fn heads(history: &[Reach], commits: &BTreeSet<CommitId>) -> BTreeSet<CommitId> {
    let mut heads = commits.clone();
    for (id, ancestors) in history.iter().filter(|(id, _)| commits.contains(id)) {
        heads.retain(|other| other == id || !ancestors.contains(other));
    }
    heads
}

#[test]
fn work_that_has_merged_its_base_three_times_in_one_second_forks_at_its_own_commits() {
    let rounds: [&[&[usize]]; 3] = [
        &[&[], &[1], &[1], &[3], &[2, 1]],
        &[&[1], &[1], &[1], &[5], &[2, 1]],
        &[&[1], &[3], &[2, 1]],
    ];
    let commits = rounds.concat().into_iter();
    let shape: Vec<_> = commits.map(|parents| (parents.to_vec(), 1)).collect();
    check_walks(&shape);
}

proptest! {
    #![proptest_config(Config { cases: 20, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn commits_are_related_as_their_parents_say_whatever_their_times(
        mut shape in vec((vec(1..7_usize, 1..3), 1..5_u8), 1..16)
    ) {
        check_walks(&shape);
        shape.iter_mut().for_each(|(_, time)| *time = 1);
        check_walks(&shape);
    }
}
