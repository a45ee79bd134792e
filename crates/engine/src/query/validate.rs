use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    sync::Arc,
};

use serde::{Deserialize, Serialize};
use vined_format::{Code, MAX_DIAGNOSTICS, PlanSet, Severity, path};
use vined_vcs::{Blob, Tree};

use super::{
    Query,
    range_check::{CheckedCommit, RangeCheck},
    staged::StagedFiles,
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
    /// With `staged`: the index that git has given to a hook, relative to the workspace's root.
    pub index_file: Option<PathBuf>,
    /// With `staged`: reads files through git's filters. Those are the user's commands, so no daemon can be asked to.
    #[serde(skip)]
    pub run_filters: bool,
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
    /// With `changed`: whether the answer might be another with `run_filters`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub needs_filters: bool,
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

    /// Without `config`, nothing is said of how its checks are run.
    fn add(&mut self, set: &PlanSet, plan: usize, config: Option<&Config>) {
        let file = set.path(plan);
        self.files.push(file.into());
        let of_checks = config
            .iter()
            .flat_map(|config| config.check_runners.warnings_about(set.plan(plan)));
        let of_checks = of_checks.map(|warning| Problem::new(file, &warning));
        self.diagnostics.extend(
            Problem::all(set, plan)
                .chain(of_checks)
                .take(MAX_DIAGNOSTICS),
        );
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
            let files = self.read_index(context)?;
            check_commit(context, &files, &mut answer)?;
            answer.needs_filters = files.has_skipped_filters();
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
                .for_each(|plan| answer.add(&snapshot.set, plan, Some(&snapshot.config)));
        } else {
            let config = context
                .workspace()
                .ok()
                .and_then(|workspace| Config::read(&workspace.root).ok());
            for file in &self.files {
                // Only refs bring the rest of the workspace into it.
                let alone = context
                    .select_alone(file)
                    .ok()
                    .filter(|alone| alone.set().plan(0).nodes().all(|node| node.uri().is_none()))
                    .filter(|alone| alone.set().indices().len() == 1);
                let selection = alone.map_or_else(|| context.select(Some(file), None), Ok)?;
                selection
                    .plans()
                    .for_each(|plan| answer.add(selection.set(), plan, config.as_ref()));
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
                .for_each(|plan| own.add(&plans.set, plan, Some(&plans.config)));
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
                let config = staged.config()?;
                let mut contents = BTreeMap::new();
                for (path, &blob) in &staged.index.plans {
                    if !config.excludes(path, false) {
                        let content = staged.plan(path, blob)?;
                        // What cannot be checked does not count as valid.
                        let stored = || {
                            context
                                .engine()?
                                .plans
                                .blob(context.objects()?, blob)
                                .map_err(Error::from)
                        };
                        let content = content.map_or_else(stored, Ok)?;
                        contents.insert(path.clone(), content);
                    }
                }
                Some(Arc::new(Snapshot::new(contents, Arc::new(config))))
            }
            None if self.files.is_empty() => Some(Arc::clone(context.snapshot()?)),
            None => None,
        })
    }

    fn read_index<'a, 'e>(&self, context: &'a Context<'e>) -> Result<StagedFiles<'a, 'e>> {
        let workspace = context.workspace()?;
        let Some(git_dir) = &workspace.git_dir else {
            return Err(Error::NothingStaged);
        };
        if workspace.vcs() == vined_vcs::Vcs::Jj && !self.changed {
            context.listener.warn(
                "jj stages nothing, so this checks only what git has staged; leave out `--staged`",
            );
        }
        let index_file = match &self.index_file {
            // One that is missing would read as empty, and then no plan would be checked.
            Some(file) => {
                let file = workspace.root.join(file);
                file.metadata()
                    .map_err(vined_sys::Error::io("read", &file))?;
                file
            }
            None => git_dir.join("index"),
        };
        let index = context.objects()?.staged(workspace, &index_file)?;
        Ok(StagedFiles::new(context, index, self.run_filters))
    }
}

/// What was broken before the commit, and is not touched by it, is no reason to stop it.
fn check_commit(
    context: &Context<'_>,
    files: &StagedFiles<'_, '_>,
    answer: &mut ValidateAnswer,
) -> Result<()> {
    let staged = &files.index;
    let objects = context.objects()?;
    let head = objects.tree_of(
        context
            .engine()?
            .repository
            .git_head(context.workspace()?)?,
    )?;
    let before = objects.plans(&head)?;
    let config = Arc::new(staged_config(context, files, &head)?);
    let is_changed = |path: &str| before.get(path) != staged.plans.get(path);
    let removes_a_plan = before.keys().any(|path| !staged.plans.contains_key(path));

    // Any plan may refer to one that goes. Otherwise only what the changed plans lead to is worth reading.
    let mut pending: Vec<_> = staged
        .plans
        .keys()
        .filter(|path| removes_a_plan || is_changed(path))
        .cloned()
        .collect();
    let mut seen = BTreeSet::new();
    let mut needed = BTreeMap::new();
    while let Some(path) = pending.pop() {
        if !seen.insert(path.clone()) || config.excludes(&path, false) {
            continue;
        }
        let Some(&blob) = staged.plans.get(&path) else {
            continue;
        };
        let Some(content) = files.plan(&path, blob)? else {
            continue;
        };
        pending.extend(
            content
                .plan
                .nodes()
                .filter_map(|node| path::resolve(&path, node.uri()?)),
        );
        needed.insert(path, content);
    }

    let Snapshot { set, config, .. } = &Snapshot::new(needed, config);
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
            answer.add(set, plan, Some(config));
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

fn staged_config(
    context: &Context<'_>,
    files: &StagedFiles<'_, '_>,
    head: &Tree,
) -> Result<Config> {
    let blob = files.index.config.map(Blob::Plain);
    let is_untouched = context.objects()?.file(head, Config::FILE)? == blob;
    match files.config() {
        Err(_) if is_untouched => Ok(Config::default()),
        config => config,
    }
}
