//! `vine submit`.

use std::collections::BTreeSet;

use vined_forge::PullState;
use vined_vcs::BranchName;
use vined_work::Project;

use crate::{
    Error, PullsReport, Result, Selection, environment::Environment, merging,
    ownership::is_long_lived, submission::Submission, survey::Survey,
};

#[derive(Clone, Debug, Default)]
pub struct Submit {
    pub selection: Selection,
    /// Whether they are to be drafts. With `None`, those that are open stay as they are.
    pub draft: Option<bool>,
    /// Also merges those that are ready.
    pub merge: bool,
    pub dry_run: bool,
}

pub fn submit(project: &Project, request: &Submit) -> Result<PullsReport> {
    let env = &Environment::open(project)?;
    let method = request
        .merge
        .then(|| env.forge.settings.merge.ok_or(Error::MergingIsOff))
        .transpose()?;
    let survey = &Survey::take(env, Some(&request.selection))?;
    let mut selected = to_submit(env, survey)?;
    for node in selected.iter().map(|&place| &survey.nodes[place]) {
        let name = &node.local.name;
        match node.state() {
            Some(PullState::Merged) => project.warn(&format!(
                "`{name}` has been merged; `vine sync` brings its stack up to date"
            )),
            Some(PullState::Closed) => project.warn(&format!(
                "the pull request of `{name}` is closed; `vine submit {name}` opens another"
            )),
            None if node.commits.is_empty() => {
                return Err(Error::NothingBeyondTrunk {
                    branch: name.clone(),
                    trunk: env.trunk.clone(),
                });
            }
            Some(PullState::Open) | None => {}
        }
    }
    selected.retain(|&place| {
        !survey.nodes[place].commits.is_empty()
            || survey.nodes[place].state() != Some(PullState::Open)
    });

    PullsReport::of(|report| {
        let submission = Submission {
            env,
            survey,
            selected,
            held_back: BTreeSet::new(),
            draft: request.draft,
            dry_run: request.dry_run,
        };
        submission.run(report)?;
        match method {
            Some(method) => merging::merge_ready(env, method, request.dry_run, report),
            None => Ok(()),
        }
    })
}

/// The named and the tracked branches, and those below the named ones, down to one that is not the user's to submit.
fn to_submit(env: &Environment<'_>, survey: &Survey) -> Result<BTreeSet<usize>> {
    let email = env.branches()?.user_email().unwrap_or_default();
    let is_shared = |place: usize| {
        let node = &survey.nodes[place];
        let is_in_parent = |id| {
            let mut parents = survey.parents[place].iter();
            parents.any(|parent| {
                survey.nodes[parent.place]
                    .commits
                    .iter()
                    .any(|it| it.id == id)
            })
        };
        let mut own = node
            .commits
            .iter()
            .filter(|commit| !is_in_parent(commit.id));
        survey.is_foreign(place)
            && (is_long_lived(node.name())
                || own.any(|commit| !commit.author.email.eq_ignore_ascii_case(&email)))
    };
    let places = |names: &[BranchName]| -> Vec<usize> {
        names
            .iter()
            .filter_map(|name| survey.place_of(name))
            .collect()
    };
    let mut pending = places(&survey.chosen.named);
    let mut selected = BTreeSet::from_iter(pending.clone());
    let mut left_out = BTreeSet::new();
    while let Some(child) = pending.pop() {
        for parent in survey.parents[child].iter().map(|parent| parent.place) {
            let was_opened_by_hand =
                survey.is_foreign(parent) && survey.nodes[parent].pull.is_some();
            if was_opened_by_hand || is_shared(parent) {
                left_out.insert(parent);
            } else if selected.insert(parent) {
                pending.push(parent);
            }
        }
    }
    for place in places(&survey.chosen.tracked) {
        if is_shared(place) {
            left_out.insert(place);
        } else {
            selected.insert(place);
        }
    }
    for &place in left_out.difference(&selected) {
        let name = survey.nodes[place].name();
        if !is_long_lived(name) {
            env.project.warn(&format!(
                "`{name}` is left as it is, since vine has not submitted it; `vine submit {name}` does that"
            ));
        }
    }
    Ok(selected)
}
