//! `vine done --dry-run`: the gates and checks alone, for an owner who wants to know before they finish.

use serde::Serialize;
use vined_engine::{Claim, Stage};

use super::Finishing;
use crate::{
    LockedClaim, Project, Rejection, Result, StepError, TeamPolicy,
    check::Proof,
    claim::{
        at_rest::lock_at_rest,
        lookup::{Mine, own_claim},
    },
    workspace::Work,
};

/// What has passed. The fields are those of [`Finished`](super::Finished).
#[derive(Debug, Serialize)]
pub struct Tried {
    pub claim: Claim,
    pub gates: Vec<String>,
    pub checks: Vec<String>,
    pub checks_passed_already: bool,
}

/// It commits nothing, changes no status and leaves no receipt.
pub fn try_gates(project: &Project, mine: Mine<'_>) -> Result<Result<Tried, Rejection>> {
    let number = own_claim(project, mine)?.number();
    let LockedClaim {
        lock,
        record: claim,
    } = lock_at_rest(project, number)?;
    claim.check_at_rest()?;
    let place = project.workspaces.find(&claim)?;
    let finishing = Finishing {
        project,
        place: &place,
        lock: &lock,
        claim,
        cost: None,
        is_dry_run: true,
    };
    let judged = project
        .leases
        .keep(number, || match finishing.claim.branch() {
            Some(_) => finishing.judge_in_own_workspace(),
            None => finishing
                .judge_in_place()
                .map(|(policy, _, proof)| (policy, proof)),
        });
    let (policy, proof) = match judged {
        Ok(judged) => judged,
        Err(StepError::Rejected(rejection)) => return Ok(Err(rejection)),
        Err(StepError::Failed(error)) => return Err(error),
    };
    let gates = policy.gates_on(Stage::Done);
    Ok(Ok(Tried {
        claim: Claim::from(&finishing.claim),
        gates: gates.iter().map(|gate| gate.name().into()).collect(),
        checks: proof.own,
        checks_passed_already: proof.passed_already,
    }))
}

impl Finishing<'_> {
    fn judge_in_own_workspace(&self) -> Result<(TeamPolicy, Proof), StepError> {
        let project = self.project;
        let trunk = project.trunk.current()?;
        let policy = self.policy_of(&trunk)?;
        let context = project.home.context();
        let work = Work {
            backend: &*project.backends.open(self.lock)?,
            commits: context.commits()?,
            place: self.place,
        };
        let found = work.inspect()?;
        self.require_resolved(found.conflicts.clone())?;
        self.read_task()?;
        let base = work.base_with_merge(&self.claim, &found, trunk.tip)?;
        let proof = self.judge(&policy, Some(&found), Some(base))?;
        Ok((policy, proof))
    }
}
