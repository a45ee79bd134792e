//! The jj changes that were made under a claim in place.
//!
//! jj runs no hook that could add a trailer. But it keeps each version of a change, with the workspace and the time of
//! the operation that made it. A change belongs to a claim if one of its versions was edited in the claim's workspace
//! while the claim was current there. So the link outlasts a rebase, and goes with the work in a split or a squash.

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use vined_format::Status;
use vined_store::{ClaimRecord, InPlace};
use vined_vcs::{ChangeId, Commit, CommitId, Vcs, Version};

use super::view::View;
use crate::Result;

/// Some commits and all their earlier versions.
struct Evolution(HashMap<CommitId, Version>);

/// When and where the work of a claim happens.
struct Period<'a> {
    claim: &'a ClaimRecord,
    site: &'a InPlace,
    workspace: &'a str,
}

impl View<'_> {
    /// The visible commits of a claim in place, less a blank `@`. There are none in git.
    pub(crate) fn changes_under(&self, claim: &ClaimRecord) -> Result<Vec<Commit>> {
        let Some(period) = self.period_of(claim) else {
            return Ok(Vec::new());
        };
        let workspace = &self.checkout.workspace;
        let evolution = self.evolution_of_candidates(&period)?;
        let mut ids = Vec::new();
        for version in evolution.0.values().filter(|version| !version.is_hidden) {
            if self.belongs_to(&period, &evolution, version)? {
                ids.push(version.commit);
            }
        }
        // These are found even if jj has dropped its old operations.
        if !period.site.changes.is_empty() {
            let repository = &self.engine.repository;
            ids.extend(repository.revset(workspace, &period.recorded_changes())?);
        }
        ids.sort_unstable();
        ids.dedup();
        let mut commits = Vec::new();
        for id in ids {
            let commit = self.objects.commit(id)?;
            if !self.objects.is_blank(&commit) {
                commits.push(commit);
            }
        }
        Ok(commits)
    }

    /// The same by their ids, with `@` if it has the claim's last edits on disk.
    pub(crate) fn change_ids_under(&self, claim: &ClaimRecord) -> Result<Vec<ChangeId>> {
        let mut commits = self.changes_under(claim)?;
        if let Some(head) = self.checkout.head
            && self.checkout.bases.first() != Some(&head)
            && self.status_at(head, claim.task())? == Some(Status::Started)
            && commits.iter().all(|commit| commit.id != head)
        {
            commits.push(self.objects.commit(head)?);
        }
        Ok(commits
            .into_iter()
            .filter_map(|commit| commit.change_id)
            .collect())
    }

    /// Those of `claims` that any of `commits` was made under.
    pub(crate) fn claims_behind(
        &self,
        commits: &[CommitId],
        claims: &[ClaimRecord],
    ) -> Result<Vec<ClaimRecord>> {
        /// A revset is one argument, and a system allows only so long a one.
        const COMMITS_AT_ONCE: usize = 1000;
        let periods: Vec<_> = claims
            .iter()
            .filter_map(|claim| self.period_of(claim))
            .collect();
        let Some(first_claim) = periods
            .iter()
            .map(|period| period.claim.terms.claimed_at)
            .min()
        else {
            return Ok(Vec::new());
        };
        let mut candidates = Vec::new();
        for &id in commits {
            let commit = self.objects.commit(id)?;
            if commit.committed >= first_claim.as_second() && !self.objects.is_blank(&commit) {
                candidates.push(id);
            }
        }
        let mut found = Vec::new();
        for ids in candidates.chunks(COMMITS_AT_ONCE) {
            let revset: Vec<_> = ids.iter().map(CommitId::to_string).collect();
            let evolution = self.evolution(&revset.join("|"))?;
            for period in &periods {
                for version in ids.iter().filter_map(|id| evolution.0.get(id)) {
                    if self.belongs_to(period, &evolution, version)? {
                        found.push(period.claim.clone());
                        break;
                    }
                }
            }
        }
        Ok(found)
    }

    /// `None` for a claim that an earlier release has ended, since nothing tells when that was.
    fn period_of<'a>(&'a self, claim: &'a ClaimRecord) -> Option<Period<'a>> {
        let site = claim.in_place()?;
        let is_known = claim.phase().is_live() || site.ended_at.is_some();
        if self.checkout.workspace.vcs() != Vcs::Jj || !is_known {
            return None;
        }
        let by_path = || Some(self.layout.checkout(&claim.workspace)?.name.as_str());
        Some(Period {
            workspace: site.jj_workspace.as_deref().or_else(by_path)?,
            claim,
            site,
        })
    }

    fn evolution_of_candidates(&self, period: &Period<'_>) -> Result<Evolution> {
        let end = period.site.ended_at.map_or(i64::MAX, Timestamp::as_second);
        let evolution = self.evolution(&self.candidates(period, end))?;
        // jj gives an empty `@` a new author date with its first edit, which may come after the claim's end. What is
        // split off that change has its date.
        let is_recorded = |version: &&Version| period.site.changes.contains(&version.change);
        let recorded = evolution.0.values().filter(is_recorded);
        match recorded.map(|version| version.authored).max() {
            Some(latest) if latest > end => self.evolution(&self.candidates(period, latest)),
            _ => Ok(evolution),
        }
    }

    /// A revset with every commit that may belong to the claim, if the last of them was authored in the second
    /// `authored_by`. jj has to go back through its operations as far as the oldest of them, so it leaves out what it can.
    fn candidates(&self, period: &Period<'_>, authored_by: i64) -> String {
        let at = |second| Timestamp::from_second(second).unwrap_or(Timestamp::MAX);
        let newer = match period.site.start.first() {
            Some(start) => format!("(parents(present({start})).. ~ root())"),
            None => "~root()".into(),
        };
        let Some(end) = period.site.ended_at else {
            let since = at(period.claim.terms.claimed_at.as_second());
            return format!(r#"{newer} & committer_date(after:"{since}")"#);
        };
        let unlanded = match &self.trunk {
            Some(trunk) => format!("(mutable() ~ ::present({}))", trunk.tip),
            None => "mutable()".into(),
        };
        let rewritten = format!(r#"committer_date(after:"{}")"#, at(end.as_second()));
        let begun_before = format!(r#"author_date(before:"{}")"#, at(authored_by + 1));
        let recorded = period.recorded_changes();
        format!("{newer} & {rewritten} & ({begun_before} | {unlanded} | {recorded})")
    }

    fn evolution(&self, revset: &str) -> Result<Evolution> {
        let workspace = &self.checkout.workspace;
        let versions = self.engine.repository.evolution(workspace, revset)?;
        let by_id = versions
            .into_iter()
            .map(|version| (version.commit, version));
        Ok(Evolution(by_id.collect()))
    }

    fn belongs_to(
        &self,
        period: &Period<'_>,
        evolution: &Evolution,
        newest: &Version,
    ) -> Result<bool> {
        let versions = evolution.versions_of(newest);
        let is_recorded = |version: &&Version| {
            let is_since_claim = version.commit == newest.commit || period.had_begun_by(version);
            is_since_claim && period.site.changes.contains(&version.change)
        };
        if versions.iter().any(is_recorded) {
            return Ok(true);
        }
        for version in evolution.where_work_was_done(&versions) {
            if period.covers(version)
                && self.status_at(version.commit, period.claim.task())? == Some(Status::Started)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Evolution {
    /// `newest`, and all that it was rewritten from.
    fn versions_of<'a>(&'a self, newest: &'a Version) -> Vec<&'a Version> {
        let mut seen = HashSet::default();
        let mut versions = vec![newest];
        let mut next = 0;
        while let Some(version) = versions.get(next) {
            let earlier = version.predecessors.iter().filter(|id| seen.insert(**id));
            let earlier: Vec<_> = earlier.filter_map(|id| self.0.get(id)).collect();
            versions.extend(earlier);
            next += 1;
        }
        versions
    }

    /// The versions that took in edits from disk, or for a change that never has, the one that it began as.
    fn where_work_was_done<'a>(&self, versions: &[&'a Version]) -> Vec<&'a Version> {
        let mut found = versions.to_vec();
        found.retain(|version| self.is_edit(version));
        if found.is_empty() {
            found.extend(
                versions
                    .iter()
                    .filter(|version| version.predecessors.is_empty()),
            );
        }
        found
    }

    /// A snapshot also rewrites the descendants of `@`, but those get other parents.
    fn is_edit(&self, version: &Version) -> bool {
        let mut earlier = version.predecessors.iter().filter_map(|id| self.0.get(id));
        version
            .origin
            .as_ref()
            .is_some_and(|origin| origin.is_snapshot)
            && earlier.all(|earlier| earlier.parents == version.parents)
    }
}

impl Period<'_> {
    /// As a revset.
    fn recorded_changes(&self) -> String {
        let changes = self.site.changes.iter();
        let revsets = changes.map(|id| format!(" | change_id({id})"));
        format!("none(){}", String::from_iter(revsets))
    }

    fn had_begun_by(&self, version: &Version) -> bool {
        let start = self.claim.terms.claimed_at.as_millisecond();
        let origin = version.origin.as_ref();
        origin.is_some_and(|origin| origin.milliseconds >= start)
    }

    fn covers(&self, version: &Version) -> bool {
        let Some(origin) = &version.origin else {
            return false;
        };
        let end = self
            .site
            .ended_at
            .map_or(i64::MAX, Timestamp::as_millisecond);
        origin.was_in(self.workspace) && self.had_begun_by(version) && origin.milliseconds <= end
    }
}
