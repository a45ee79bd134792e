//! Which of the free tasks a round claims.

use std::hash::{Hash, Hasher};

use vined_engine::footprints_overlap;
use xxhash_rust::xxh3::Xxh3;

pub struct Candidate<T, U> {
    pub task: T,
    /// The least comes first.
    pub urgency: U,
    pub touches: Vec<String>,
}

/// The most urgent, of which no two overlap. In a team each `clone` takes equally urgent tasks in an order of its own,
/// so that clones seldom race for the same. Otherwise they keep the order that they have.
pub fn choose<T: Hash, U: Copy + Ord>(
    mut candidates: Vec<Candidate<T, U>>,
    wanted: usize,
    clone: Option<&str>,
) -> Vec<T> {
    let shuffled = |task: &T| {
        let mut hasher = Xxh3::new();
        (clone?, task).hash(&mut hasher);
        Some(hasher.finish())
    };
    candidates.sort_by_cached_key(|candidate| (candidate.urgency, shuffled(&candidate.task)));
    let mut chosen: Vec<Candidate<T, U>> = Vec::new();
    for candidate in candidates {
        if chosen.len() == wanted {
            break;
        }
        if !chosen
            .iter()
            .any(|other| footprints_overlap(&other.touches, &candidate.touches))
        {
            chosen.push(candidate);
        }
    }
    chosen.into_iter().map(|candidate| candidate.task).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tasks(touches: impl Fn(u32) -> Vec<String>) -> Vec<Candidate<u32, bool>> {
        let candidate = |task| Candidate {
            task,
            urgency: task != 42,
            touches: touches(task),
        };
        (0..100).map(candidate).collect()
    }

    #[test]
    fn clones_agree_on_what_is_urgent_and_differ_in_the_rest() {
        let [alone, one, two] =
            [None, Some("one"), Some("two")].map(|clone| choose(tasks(|_| Vec::new()), 4, clone));
        assert_eq!(alone, [42, 0, 1, 2]);
        assert_eq!([one[0], two[0]], [42, 42]);
        assert!(one[1..].iter().all(|task| !two.contains(task)));
    }

    #[test]
    fn no_two_of_one_round_overlap() {
        let halves = tasks(|task| vec![format!("src/{}/**", task % 2)]);
        assert_eq!(choose(halves, 10, None), [42, 1]);
    }
}
