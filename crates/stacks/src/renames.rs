//! Branches that were renamed after they had been submitted.
//!
//! No forge lets a pull request change its branch, so such a branch goes on being pushed under its former name.

use std::collections::HashMap;

use vined_forge::{Pull, PullState};
use vined_vcs::{
    BranchName,
    write::{LocalBranch, Rename},
};

use crate::{
    Result,
    environment::{Environment, Remotes},
    ownership::is_ours,
};

/// The renames of `local` whose former names no other branch has taken.
pub(crate) fn candidates(env: &Environment<'_>, local: &[LocalBranch]) -> Result<Vec<Rename>> {
    let is_local = |name: &BranchName| local.iter().any(|branch| branch.name == *name);
    let mut renames = env.branches()?.renames()?;
    renames.retain(|Rename { from, to }| is_local(to) && !is_local(from) && *from != env.trunk);
    Ok(renames)
}

/// For each renamed branch, the name that its pull request has.
pub(crate) fn submitted_names(
    env: &Environment<'_>,
    local: &[LocalBranch],
    mut renames: Vec<Rename>,
    remotes: &Remotes,
) -> Result<HashMap<BranchName, BranchName>> {
    renames.retain(|rename| !remotes.branches.contains_key(&rename.to));
    let former_names: Vec<_> = renames.iter().map(|rename| &rename.from).collect();
    let mut pulls = env.forge.last_pulls(&former_names)?;
    let mut names = HashMap::new();
    for Rename { from, to } in renames {
        let branch = local.iter().find(|branch| branch.name == to);
        let place = pulls.iter().position(|pull| pull.is_of(&from));
        if let Some((branch, place)) = branch.zip(place)
            && !names.contains_key(&to)
            && belongs_to(env, &pulls[place], branch)?
        {
            pulls.remove(place);
            names.insert(to, from);
        }
    }
    Ok(names)
}

/// Someone else may have used the former name, so the branch must have had the commit of the pull request.
fn belongs_to(env: &Environment<'_>, pull: &Pull, branch: &LocalBranch) -> Result<bool> {
    let Some(head) = pull.head else {
        return Ok(false);
    };
    if !is_ours(pull) {
        return Ok(false);
    }
    Ok(match pull.state {
        PullState::Open => {
            env.is_ancestor(head, branch.tip)?
                || env.former_tips(&branch.name, &pull.branch)?.contains(&head)
        }
        PullState::Merged => head == branch.tip,
        PullState::Closed => false,
    })
}
