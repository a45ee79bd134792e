use super::*;

fn commit(digit: char) -> CommitId {
    CommitId::parse(&digit.to_string().repeat(40)).unwrap()
}

fn at(second: i64) -> Timestamp {
    Timestamp::from_second(second).unwrap()
}

fn opening(site: Site) -> ClaimRecord {
    let task = ClaimedTask {
        file: "plan.vine".into(),
        id: "a".into(),
        name: "A".into(),
    };
    let terms = Terms {
        task,
        owner: "ada".into(),
        token: Token::default(),
        claimed_at: at(0),
        touches: Vec::new(),
        remote: None,
        namespace: Namespace::default(),
        by_run: false,
    };
    ClaimRecord::open(terms, "/tasks/a".into(), site, at(10))
}

fn active() -> ClaimRecord {
    let branch = TaskBranch::new(BranchName::new("vine/a"));
    opening(Site::Own(Box::new(branch))).activate().unwrap()
}

fn queued() -> ClaimRecord {
    active().queue(commit('1'), at(5)).unwrap()
}

#[test]
fn a_renewal_extends_a_lease_and_never_shortens_it() {
    let renewed = active().renew(at(20)).unwrap().renew(at(15)).unwrap();
    assert_eq!(*renewed.phase(), Phase::Active { expires_at: at(20) });
}

#[test]
fn only_a_move_of_the_trunk_that_is_on_record_lands_a_claim() {
    assert!(queued().land().is_err());
    let merging = queued()
        .begin_step(Step::MovingWorkspace(commit('2')))
        .unwrap();
    assert!(merging.clone().land().is_err());
    let merged = merging.finish_workspace_move().unwrap();
    let landed = merged
        .begin_step(Step::MovingTrunk(commit('3')))
        .unwrap()
        .land()
        .unwrap();
    let outcome = Outcome::Landed {
        work: commit('2'),
        commit: commit('3'),
    };
    assert_eq!(landed.phase().ending().unwrap().outcome, outcome);
    assert!(landed.hold("late".into(), None, Resume::Done).is_err());
}

#[test]
fn a_claim_that_may_have_landed_is_not_released_retried_or_queued_again() {
    let landing = queued().begin_step(Step::MovingTrunk(commit('3'))).unwrap();
    assert!(landing.clone().release(Leaving::Discarded, None).is_err());
    assert!(landing.clone().retry(at(9)).is_err());
    assert!(landing.clone().queue(commit('4'), at(9)).is_err());
    assert!(landing.abandon_step().unwrap().retry(at(9)).is_ok());
}

#[test]
fn a_workspace_that_was_handed_over_goes_only_when_discarded_or_found_clean() {
    let cleanup = |claim: Transition| claim.unwrap().phase().ending().unwrap().cleanup;
    assert!(active().undo().is_err());
    let kept = active()
        .release(Leaving::Kept { work: None }, None)
        .unwrap();
    assert!(kept.clone().decide_cleanup(true).is_err());
    let reconsidered = kept.end().unwrap().reconsider_workspace().unwrap();
    assert_eq!(
        cleanup(reconsidered.clone().decide_cleanup(false)),
        Cleanup::Keep
    );
    assert_eq!(cleanup(reconsidered.decide_cleanup(true)), Cleanup::Remove);
    assert_eq!(
        cleanup(active().release(Leaving::Discarded, None)),
        Cleanup::Remove
    );
}

#[test]
fn a_claim_in_place_is_finished_and_never_queued() {
    let in_place = opening(Site::InPlace(Box::default())).activate().unwrap();
    assert!(in_place.clone().queue(commit('1'), at(5)).is_err());
    assert!(matches!(
        in_place.finish_in_place().unwrap().phase(),
        Phase::Ended { .. }
    ));
    assert!(active().finish_in_place().is_err());
}

#[test]
fn a_shared_claim_has_the_released_fields_and_phases() {
    let shared = serde_json::to_string(&RemoteClaim::from(&queued())).unwrap();
    let expected = r#"{"file":"plan.vine","id":"a","name":"A","owner":"ada","token":"","phase":"done","workspace":"/tasks/a","branch":"vine/a","claimed_at":"1970-01-01T00:00:00Z","expires_at":"1970-01-01T00:00:10Z","touches":[],"#;
    // The released version passes over the fields that follow.
    assert!(shared.starts_with(expected), "{shared}");
}

#[test]
fn a_shared_claim_of_a_later_release_keeps_its_task_and_never_expires() {
    for json in [
        r#"{"id":"a","phase":"unheard-of"}"#,
        r#"{"id":"a","phase":"active","touches":{"new":1}}"#,
    ] {
        let claim = RemoteClaim::parse(json).unwrap();
        assert_eq!(claim.id.as_str(), "a");
        assert_eq!(claim.lease_end(), None);
    }
}

#[test]
fn only_a_discard_or_an_undone_claim_deletes_a_workspace_without_a_look() {
    let released = Outcome::Released {
        work: Some(commit('1')),
    };
    let landed = Outcome::Landed {
        work: commit('1'),
        commit: commit('2'),
    };
    for (outcome, cleanup, expected) in [
        (Outcome::Discarded, Cleanup::Remove, Removal::Always),
        (Outcome::Undone, Cleanup::Remove, Removal::Always),
        (
            Outcome::Discarded,
            Cleanup::RemoveIfUnchanged,
            Removal::IfClean,
        ),
        (landed, Cleanup::RemoveIfUnchanged, Removal::IfClean),
        (landed, Cleanup::Remove, Removal::IfClean),
        (landed, Cleanup::Discard, Removal::Always),
        (released, Cleanup::RemoveIfUnchanged, Removal::IfClean),
        (released, Cleanup::Remove, Removal::IfClean),
        (released, Cleanup::KeepUntilLanded, Removal::Never),
        (released, Cleanup::Keep, Removal::Never),
        (landed, Cleanup::Keep, Removal::Never),
    ] {
        let ending = Ending {
            outcome,
            cleanup,
            blocked: None,
        };
        assert_eq!(ending.removal(), expected, "{ending:?}");
    }
}
