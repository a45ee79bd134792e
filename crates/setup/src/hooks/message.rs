//! The hooks that look at commit messages and claims.

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use vined_client::Client;
use vined_engine::{
    Claim, ClaimState, Config, Explain, TaskName,
    query::{Claims, Current, CurrentAnswer, Locate},
    some_of, trailer_line, trailers,
};
use vined_vcs::{Repository, Workspace};
use vined_work::{RUN_VARIABLE, owner_name};

use super::message_file::{MessageFile, goes_through_editor, has_key};
use crate::{HookRejection, Result};

fn local_claims(client: &Client) -> Result<Vec<Claim>> {
    let workspace = client.workspace()?;
    if !vined_store::State::path(&workspace.state_dir()).exists() {
        return Ok(Vec::new());
    }
    let mut claims = client.ask(&Claims {})?.claims;
    claims.retain(|claim| !claim.remote);
    Ok(claims)
}

/// Adds the trailer of the current task. A commit that is being copied was not made for that task.
///
/// A template gets it only in [`check_message`], since git has to see whether the template was left as it is.
pub fn prepare_message(client: &Client, message_file: &Path, is_template: bool) -> Result<()> {
    let file = client.cwd().join(message_file);
    let _ = fs::remove_file(kept_template(&file));
    match trailer_to_add(client, &file)? {
        Some(_) if is_template => {
            fs::copy(&file, kept_template(&file)).map_err(vined_sys::Error::io("copy", &file))?;
            Ok(())
        }
        Some(trailer) => {
            let message = MessageFile::read(client.workspace()?, &file)?;
            let stays_empty = !goes_through_editor() && message.paragraphs().is_empty();
            if stays_empty {
                Ok(())
            } else {
                message.add_trailer(&trailer)
            }
        }
        None => Ok(()),
    }
}

fn kept_template(message_file: &Path) -> PathBuf {
    message_file.with_extension("vine-template")
}

fn trailer_to_add(client: &Client, file: &Path) -> Result<Option<String>> {
    let workspace = client.workspace()?;
    if workspace.is_copying_commits() {
        return Ok(None);
    }
    let current = current_task(client)?;
    let key = Config::read(&workspace.root)?.trailer;
    if !current.several.is_empty() && !has_trailer(client, file, &key) {
        let tasks: Vec<_> = current.several.iter().map(ToString::to_string).collect();
        client.listener().warn(&format!(
            "this commit gets no `{key}:` trailer, since several tasks are current: {}; `vine link TASK HEAD` adds one afterwards",
            some_of(&tasks)
        ));
    }
    Ok(current.name().map(|task| trailer_line(&key, &task)))
}

fn current_task(client: &Client) -> Result<CurrentAnswer> {
    if !vined_store::State::path(&client.workspace()?.state_dir()).exists() {
        return Ok(CurrentAnswer::default());
    }
    Ok(client.ask(&Current {})?)
}

fn has_trailer(client: &Client, file: &Path, key: &str) -> bool {
    let message = client.workspace().ok();
    let message = message.and_then(|workspace| MessageFile::read(workspace, file).ok());
    let paragraphs = message
        .map(|message| message.paragraphs())
        .unwrap_or_default();
    paragraphs.iter().flatten().any(|line| has_key(line, key))
}

pub fn check_message(client: &Client, message_file: &Path) -> Result<Option<HookRejection>> {
    let workspace = client.workspace()?;
    let file = client.cwd().join(message_file);
    let key = Config::read(&workspace.root)?.trailer;
    let message = MessageFile::read(workspace, &file)?;
    let paragraphs = message.paragraphs();
    if let Ok(template) = MessageFile::read(workspace, &kept_template(&file))
        && !paragraphs.is_empty()
        && paragraphs != template.paragraphs()
        && let Some(trailer) = trailer_to_add(client, &file)?
    {
        message.add_trailer(&trailer)?;
    }
    let is_ours = |line: &str| has_key(line, &key);

    // Git aborts on an empty message, and the trailer that we added must not take that way out from the user.
    let lines: Vec<_> = paragraphs
        .iter()
        .flatten()
        .filter(|line| !has_key(line, "Signed-off-by"))
        .collect();
    if !lines.is_empty()
        && lines
            .iter()
            .all(|line| is_ours(line) && trailers(line).next().is_some())
    {
        return Ok(Some(HookRejection::EmptyMessage { trailer_key: key }));
    }
    let [_, .., last] = &paragraphs[..] else {
        return Ok(None);
    };
    for line in last.iter().filter(|line| is_ours(line)) {
        let named: Vec<_> = trailers(line)
            .map(|trailer| {
                trailer
                    .file
                    .map_or(trailer.id.clone(), |file| format!("{file}#{}", trailer.id))
            })
            .collect();
        let malformed = named
            .is_empty()
            .then(|| format!("write it as `{key}: FILE#ID` or `{key}: ID`"));
        if let Some(way_out) =
            malformed.or_else(|| named.iter().find_map(|task| unknown(client, task)))
        {
            return Ok(Some(HookRejection::UnknownTrailer {
                line: line.clone(),
                way_out,
            }));
        }
    }
    Ok(None)
}

/// What to do about a trailer, if its task is unknown.
///
/// A commit may also name the task that it removes, and so may the same commit when it is amended.
fn unknown(client: &Client, task: &str) -> Option<String> {
    let context = client.context();
    let name = TaskName::parse(task);
    let way_out = match client.ask(&Locate {
        task: task.into(),
        prefers_ref: false,
    }) {
        Ok(found) if name.matches(&found.file, &found.id) => return None,
        // The history knows neither the current folder nor this machine's paths.
        Ok(found) => format!("write it as `{found}`"),
        // The plan that has a claimed task may be stashed just now, as it is under the pre-commit framework.
        Err(_) if is_claimed(client, name) => return None,
        Err(error) if error.is_unknown_name() => error.explain().hint.clone()?,
        Err(_) => return None,
    };
    let head = context
        .engine()
        .ok()?
        .repository
        .git_head(context.workspace().ok()?)
        .ok()?;
    let parents = head
        .and_then(|head| context.objects().ok()?.commit(head).ok())
        .map(|head| head.parents);
    let had_it = |commit| {
        context
            .commits()
            .and_then(|commits| commits.snapshot_at(Some(commit)))
            .is_ok_and(|before| {
                let set = &before.set;
                set.indices().any(|plan| {
                    set.plan(plan).get(name.id).is_some() && name.matches(set.path(plan), name.id)
                })
            })
    };
    (!head
        .into_iter()
        .chain(parents.into_iter().flatten())
        .any(had_it))
    .then_some(way_out)
}

fn is_claimed(client: &Client, name: TaskName<'_>) -> bool {
    let claims = local_claims(client).unwrap_or_default();
    claims
        .iter()
        .any(|claim| name.matches(&claim.file, &claim.id))
}

/// Where `HEAD` was before a commit or merge and where it is now, if any plan differs. A rebase only repeats
/// old news, and a first commit has nothing before it.
pub fn moved_by_commit(workspace: &Workspace, is_merge: bool) -> Result<Option<(String, String)>> {
    if workspace.is_rebasing() {
        return Ok(None);
    }
    let repository = Repository::open(workspace);
    let (objects, Some(head)) = (repository.objects()?, repository.git_head(workspace)?) else {
        return Ok(None);
    };
    let head = objects.commit(head)?;
    let old = match is_merge {
        true => workspace
            .git()
            .args(["rev-parse", "--verify", "--quiet", "ORIG_HEAD"])
            .id()
            .ok(),
        false => head.parents.first().copied(),
    };
    let Some(old) = old.filter(|&old| objects.has_commit(old)) else {
        return Ok(None);
    };
    let has_news = !objects
        .changed_plans(&objects.tree_of(Some(old))?, &head.tree)?
        .is_empty();
    Ok(has_news.then(|| (old.to_string(), head.id.to_string())))
}

/// Why a coding agent should not stop yet, if it should not. Under `vine run`, stopping is how a worker says
/// that it is done.
pub fn agent_stop(client: &Client) -> Result<Option<String>> {
    if env::var_os(RUN_VARIABLE).is_some() {
        return Ok(None);
    }
    let agent = env::var("VINE_AGENT")
        .ok()
        .filter(|agent| !agent.is_empty());
    let owner = owner_name(None);
    let root = &client.workspace()?.root;
    // An agent without a name of its own may have given one with `--as`, and is then known only by where it works.
    let is_mine = |claim: &Claim| {
        claim.owner == owner || (agent.is_none() && root == Path::new(&claim.workspace))
    };
    let active = local_claims(client)?.into_iter().find(|claim| {
        matches!(claim.state, ClaimState::Active | ClaimState::Stale) && is_mine(claim)
    });
    Ok(active.map(|claim| {
        format!(
            "You still hold the claim on {}. Finish the task and run `vine done`. \
             If you cannot finish it, run `vine release --blocked \"why\"`.",
            claim.task()
        )
    }))
}
