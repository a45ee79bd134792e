use std::{collections::BTreeSet, path::PathBuf, sync::Arc};

use serde::{Deserialize, Serialize};
use vined_format::{Code, MAX_DIAGNOSTICS, PlanSet, Severity, path};
use vined_vcs::{Blob, Listing, Staged, Tree};

use super::{
    Query,
    range_check::{CheckedCommit, RangeCheck},
};
use crate::{Config, Context, Error, Problem, Result, Snapshot};

/// The problems of plans on disk, in git's index, or in a revision or a range.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Validate {
    pub files: Vec<String>,
    pub staged: bool,
    /// With `staged`: only the plans that the commit changes, and the refs that it breaks.
    pub changed: bool,
    /// With `staged`: the index that git has given to a hook.
    pub index_file: Option<PathBuf>,
    #[serde(alias = "at")]
    pub revision: Option<String>,
    /// Each commit of this range.
    pub range: Option<String>,
    pub strict: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct ValidateAnswer {
    pub valid: bool,
    pub diagnostics: Vec<Problem>,
    /// The plans that were checked.
    pub files: Vec<String>,
    /// How many more problems there are, past the limit for each plan.
    pub omitted: usize,
    /// Each `vine.toml` in a subfolder, when the whole workspace is checked. They are no fault of any plan, and so
    /// do not count against `valid`, even with `strict`.
    pub unread_configs: Vec<String>,
    /// With `range`: its commits, oldest first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commits: Option<Vec<CheckedCommit>>,
}

impl ValidateAnswer {
    /// What to tell a person about `unread_configs`.
    pub fn config_warning(&self) -> Option<String> {
        let verb = match self.unread_configs.len() {
            0 => return None,
            1 => "is",
            _ => "are",
        };
        Some(format!(
            "{} {verb} not read; move the settings to the {} at the root, or list the folder in its `exclude`",
            self.unread_configs.join(", "),
            Config::FILE
        ))
    }

    fn add(&mut self, set: &PlanSet, plan: usize) {
        self.files.push(set.path(plan).into());
        self.diagnostics
            .extend(Problem::all(set, plan).take(MAX_DIAGNOSTICS));
        self.omitted += set.plan(plan).omitted_diagnostics();
        self.valid &= set.is_valid(plan);
    }
}

impl Query for Validate {
    const METHOD: &'static str = "validate";
    type Answer = ValidateAnswer;

    fn run(&self, context: &Context<'_>) -> Result<ValidateAnswer> {
        let mut answer = ValidateAnswer {
            valid: true,
            ..ValidateAnswer::default()
        };
        if let Some(range) = &self.range {
            self.check_range(context, range, &mut answer)?;
        } else if self.staged && self.changed {
            check_commit(context, &self.read_index(context)?, &mut answer)?;
        } else if let Some(snapshot) = self.whole_snapshot(context)? {
            snapshot.config_error.clone().map_or(Ok(()), Err)?;
            if self.files.is_empty() {
                answer.unread_configs.clone_from(&snapshot.unread_configs);
            }
            let find = |file: &String| {
                let plan = context
                    .spellings(file)
                    .find_map(|name| snapshot.set.find(&name));
                plan.ok_or_else(|| Error::PlanNotThere {
                    file: file.clone(),
                    place: format!("in {}", self.revision.as_deref().unwrap_or("the index")),
                })
            };
            let plans = if self.files.is_empty() {
                snapshot.set.indices().collect()
            } else {
                self.files.iter().map(find).collect::<Result<Vec<_>>>()?
            };
            plans
                .into_iter()
                .for_each(|plan| answer.add(&snapshot.set, plan));
        } else {
            for file in &self.files {
                // Only refs bring the rest of the workspace into it.
                let alone = context
                    .select_alone(file)
                    .ok()
                    .filter(|alone| alone.set().indices().len() == 1);
                let selection = alone.map_or_else(|| context.select(Some(file), None), Ok)?;
                selection
                    .plans()
                    .for_each(|plan| answer.add(selection.set(), plan));
            }
        }
        if self.strict {
            let of_commits = answer.commits.iter_mut().flatten();
            let of_commits = of_commits.flat_map(|commit| &mut commit.diagnostics);
            for problem in answer.diagnostics.iter_mut().chain(of_commits) {
                problem.diagnostic.severity = Severity::Error;
            }
        }
        answer.valid &= !answer
            .diagnostics
            .iter()
            .any(|problem| problem.diagnostic.is_error());
        Ok(answer)
    }
}

impl Validate {
    fn check_range(
        &self,
        context: &Context<'_>,
        range: &str,
        answer: &mut ValidateAnswer,
    ) -> Result<()> {
        if self.staged || self.revision.is_some() || !self.files.is_empty() {
            return Err(Error::RangeNotAlone);
        }
        let check = RangeCheck::new(context, range)?;
        let mut commits = Vec::new();
        let mut files = BTreeSet::new();
        // A problem stays from commit to commit while the number of its line changes.
        let key = |Problem { file, diagnostic }: &Problem| {
            (
                file.clone(),
                diagnostic.code.as_str(),
                diagnostic.source.clone(),
            )
        };
        let mut reported = BTreeSet::new();
        for &id in check.commits() {
            let commit = context.objects()?.commit(id)?;
            let plans = check.plans_of(id)?;
            let mut own = ValidateAnswer {
                valid: true,
                ..ValidateAnswer::default()
            };
            plans
                .set
                .indices()
                .for_each(|plan| own.add(&plans.set, plan));
            own.diagnostics
                .retain(|problem| !reported.contains(&key(problem)));
            reported.extend(own.diagnostics.iter().map(key));
            let faults = check.faults(&commit, &plans)?;

            files.extend(own.files);
            answer.valid &= own.valid && faults.is_empty();
            answer.omitted = answer.omitted.max(own.omitted);
            answer.diagnostics.extend(own.diagnostics.iter().cloned());
            commits.push(CheckedCommit {
                commit: id,
                subject: commit.subject().into(),
                change_id: commit.change_id,
                diagnostics: own.diagnostics,
                faults,
            });
        }
        answer.files = files.into_iter().collect();
        answer.commits = Some(commits);
        Ok(())
    }

    /// `None` when the files named are to be read from disk one by one.
    fn whole_snapshot(&self, context: &Context<'_>) -> Result<Option<Arc<Snapshot>>> {
        Ok(match &self.revision {
            Some(revision) => Some(context.snapshot_named(revision)?),
            None if self.staged => {
                let staged = self.read_index(context)?;
                let config = context
                    .commits()?
                    .config_in(staged.config.map(Blob::Plain))?;
                Some(Arc::new(
                    context
                        .commits()?
                        .snapshot_of(&staged.plans, Arc::new(config))?,
                ))
            }
            None if self.files.is_empty() => Some(Arc::clone(context.snapshot()?)),
            None => None,
        })
    }

    fn read_index(&self, context: &Context<'_>) -> Result<Staged> {
        let workspace = context.workspace()?;
        let Some(git_dir) = &workspace.git_dir else {
            return Err(Error::NothingStaged);
        };
        if workspace.vcs() == vined_vcs::Vcs::Jj && !self.changed {
            context.listener.warn(
                "jj stages nothing, so this checks only what git has staged; leave out `--staged`",
            );
        }
        let index_file = self
            .index_file
            .as_ref()
            .map_or(git_dir.join("index"), |file| context.cwd.join(file));
        Ok(context.objects()?.staged(workspace, &index_file)?)
    }
}

/// What was broken before the commit, and is not touched by it, is no reason to stop it.
fn check_commit(context: &Context<'_>, staged: &Staged, answer: &mut ValidateAnswer) -> Result<()> {
    let objects = context.objects()?;
    let head = objects.tree_of(
        context
            .engine()?
            .repository
            .git_head(context.workspace()?)?,
    )?;
    let before = objects.plans(&head)?;
    let config = Arc::new(staged_config(context, staged, &head)?);
    let is_changed = |path: &str| before.get(path) != staged.plans.get(path);
    let removes_a_plan = before.keys().any(|path| !staged.plans.contains_key(path));

    // Any plan may refer to one that goes. Otherwise only what the changed plans lead to is worth reading.
    let mut pending: Vec<_> = staged
        .plans
        .keys()
        .filter(|path| removes_a_plan || is_changed(path))
        .cloned()
        .collect();
    let mut needed = Listing::new();
    while let Some(path) = pending.pop() {
        if needed.contains_key(&path) || config.excludes(&path, false) {
            continue;
        }
        let Some(&blob) = staged.plans.get(&path) else {
            continue;
        };
        let plan = context.engine()?.plans.blob(objects, blob)?.plan;
        pending.extend(
            plan.nodes()
                .filter_map(|node| path::resolve(&path, node.uri()?)),
        );
        needed.insert(path, blob);
    }

    let set = &context.commits()?.snapshot_of(&needed, config)?.set;
    for plan in set.indices() {
        let file = set.path(plan);
        let is_going =
            |target: String| before.contains_key(&target) && !staged.plans.contains_key(&target);
        let dangling = set.plan(plan).nodes().filter(|node| {
            node.uri()
                .and_then(|uri| path::resolve(file, uri))
                .is_some_and(is_going)
        });
        let dangling: BTreeSet<_> = dangling.map(|node| node.line()).collect();
        let is_dangling = |problem: &Problem| {
            problem.diagnostic.code == Code::MissingRef
                && dangling.contains(&problem.diagnostic.line)
        };
        let first = answer.diagnostics.len();
        if is_changed(file) {
            answer.add(set, plan);
        } else {
            answer
                .diagnostics
                .extend(Problem::all(set, plan).filter(is_dangling));
        }
        for problem in answer.diagnostics[first..]
            .iter_mut()
            .filter(|problem| is_dangling(problem))
        {
            let fix = "change or remove the ref in the same commit";
            problem.diagnostic.severity = Severity::Error;
            problem.diagnostic.message =
                format!("this commit removes the plan that this ref points to; {fix}");
            problem.diagnostic.fix = Some(fix.into());
        }
    }
    Ok(())
}

fn staged_config(context: &Context<'_>, staged: &Staged, head: &Tree) -> Result<Config> {
    let blob = staged.config.map(Blob::Plain);
    let is_untouched = context.objects()?.file(head, Config::FILE)? == blob;
    context.commits()?.config_in(blob).or_else(|error| {
        if is_untouched {
            Ok(Config::default())
        } else {
            Err(error)
        }
    })
}
