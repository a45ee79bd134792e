//! How pull requests stand with their checks and their reviewers.

use vined_engine::current_claims;
use vined_forge::{Awaited, Pull, Review};
use vined_work::Project;

use crate::{PullReport, PullsReport, Result, Selection, environment::Environment, survey::Survey};

/// With an empty `selection`, those of all local branches and of all claims.
pub fn pulls(project: &Project, selection: &Selection) -> Result<PullsReport> {
    let env = &Environment::open(project)?;
    let survey = Survey::take(
        env,
        Some(selection).filter(|selection| !selection.is_empty()),
    )?;
    let selected = survey.selected();
    let mut report = PullsReport::default();
    for &place in survey
        .in_play
        .iter()
        .filter(|place| selection.is_empty() || selected.contains(place))
    {
        if let Some(pull) = &survey.nodes[place].pull {
            report
                .pulls
                .push(review(env, pull, survey.stands_on_unmerged(place))?);
        }
    }
    if !selection.is_empty() {
        return Ok(report);
    }
    for claim in &current_claims(&env.context)? {
        let Some(known) = &claim.pull_request else {
            continue;
        };
        let pull = review(
            env,
            &env.forge.pull(known.number)?,
            !known.stacked_on.is_empty(),
        )?;
        report.pulls.push(PullReport {
            task: Some(claim.task().to_string()),
            ..pull
        });
    }
    Ok(report)
}

fn review(env: &Environment<'_>, pull: &Pull, is_stacked: bool) -> Result<PullReport> {
    if !pull.is_open() {
        return Ok(PullReport::reviewed(pull, &Review::default(), None));
    }
    let review = env.forge.review(pull)?;
    let below = (is_stacked || pull.base != env.trunk).then_some(Awaited::Stack);
    Ok(PullReport::reviewed(
        pull,
        &review,
        review.awaited().or(below),
    ))
}
