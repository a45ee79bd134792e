//! Whole fleets, without repositories. The scheduler, the choice of tasks, the queue, the claims' state machine, the
//! decisions of a round and the turns to land are the real ones. The remote, the workers and the gates are modelled,
//! and a seed decides what goes wrong. `SEED=7 cargo test -p vined-swarm -- --nocapture` tries another, and prints figures.

mod landing;
mod machine;
mod person;
mod remote;
mod world;

use world::{Fleet, simulate};

const LARGE: Fleet = Fleet {
    clones: 100,
    jobs: 10,
    layers: 10,
    width: 1000,
    shares_work: true,
    is_directed: false,
};

#[test]
fn a_thousand_workers_on_a_hundred_clones_land_each_of_ten_thousand_tasks_once() {
    let night = simulate(LARGE);
    println!("{night:#?}");
    assert!(
        night.crashes > 20 && night.lost_replies > 100 && night.bisections > 20,
        "{night:#?}"
    );
    assert!(
        night.reaped > 0 && night.landed_for_the_dead > 0,
        "{night:#?}"
    );
    // A machine may be down for a quarter of an hour.
    assert!(
        night.minutes < 5 * 60 && night.longest_wait_minutes < 40,
        "a task starved: {night:#?}"
    );
    assert!(
        night.fewest_tasks_of_a_survivor > 30,
        "a clone starved: {night:#?}"
    );
}

#[test]
fn clones_that_share_no_work_take_turns() {
    let night = simulate(Fleet {
        clones: 10,
        width: 100,
        shares_work: false,
        ..LARGE
    });
    println!("{night:#?}");
    assert!(
        night.longest_wait_minutes < 40,
        "a task starved: {night:#?}"
    );
    assert!(
        night.fewest_tasks_of_a_survivor > 30,
        "a clone starved: {night:#?}"
    );
}

#[test]
fn people_pause_stop_and_resize_their_runs_and_each_task_still_lands_once() {
    let night = simulate(Fleet {
        clones: 10,
        width: 100,
        is_directed: true,
        ..LARGE
    });
    println!("{night:#?}");
    assert!(night.pauses > 10, "{night:#?}");
    assert!(night.stopped_runs > 10, "{night:#?}");
    assert!(night.stopped_tasks > 10, "{night:#?}");
    assert!(night.lowered_jobs > 10, "{night:#?}");
}
