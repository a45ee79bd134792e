//! Steps for tests about history that read the same in git and in jj.

use crate::harness::*;

impl Repo {
    /// Commits everything, and leaves the trunk where it is unless git is on it.
    pub(crate) fn record(&self, message: &str) {
        self.env("MESSAGE", message).sh(self.either(
            "git add -A; git commit -q --allow-empty -m \"$MESSAGE\"",
            "jj commit -m \"$MESSAGE\"",
        ));
    }

    /// Sets a status, in a commit whose subject is `TASK is STATUS`.
    pub(crate) fn record_status(&self, task: &str, status: &str) {
        self.vine(&format!("status {task} {status}")).ok();
        self.record(&format!("{task} is {status}"));
    }

    /// Commits everything on a branch `topic`, which starts at the head if it is new.
    pub(crate) fn commit_on_topic(&self, message: &str) {
        if self.vcs == Vcs::Git {
            self.sh("git switch -q topic 2>/dev/null || git switch -qc topic");
        }
        self.record(message);
        if self.vcs != Vcs::Git {
            self.sh("jj bookmark set topic -r @-");
        }
    }

    pub(crate) fn go_to(&self, branch: &str) {
        self.sh(&format!(
            "{} {branch}",
            self.either("git switch -q", "jj new")
        ));
    }

    pub(crate) fn rebase_topic(&self) {
        self.sh(self.either(
            "git rebase -q main topic",
            "jj rebase -b topic -d main; jj new topic",
        ));
    }

    pub(crate) fn merge_topic(&self) {
        self.sh(self.either(
            "git switch -q main; git merge -q --no-ff -m Merge topic",
            "jj new main topic -m Merge; jj bookmark set main -r @; jj new",
        ));
    }

    /// Its commits are written and committed at noon on this day.
    pub(crate) fn on_day(&self, day: &str) -> Repo {
        let time = format!("{day}T12:00:00Z");
        let repo = self.env("GIT_AUTHOR_DATE", &time);
        repo.env("GIT_COMMITTER_DATE", &time)
            .env("JJ_TIMESTAMP", &time)
    }

    /// The last commit.
    pub(crate) fn last(&self) -> &'static str {
        self.either("HEAD", "@-")
    }

    /// What the head has, and the trunk lacks.
    pub(crate) fn since_main(&self) -> &'static str {
        self.either("main..HEAD", "main..@")
    }

    /// The commits that `show` lists, as `SUBJECT: VIA VIA`.
    #[track_caller]
    pub(crate) fn links_of(&self, task: &str) -> Vec<String> {
        let commits = self.json(&format!("show {task}"))["commits"].take();
        let commits = commits.as_array().unwrap().iter();
        commits.map(|it| with_via(it, "subject")).collect()
    }

    /// The tasks that `log -r` lists, as `FILE#ID: VIA VIA`.
    #[track_caller]
    pub(crate) fn tasks_of(&self, range: &str) -> Vec<String> {
        let tasks = self.json(&format!("log -r '{range}'"))["tasks"].take();
        let tasks = tasks.as_array().unwrap().iter();
        tasks
            .map(|it| format!("{}#{}", text(&it["file"]), with_via(it, "id")))
            .collect()
    }

    pub(crate) fn either<'a>(&self, git: &'a str, jj: &'a str) -> &'a str {
        if self.vcs == Vcs::Git { git } else { jj }
    }
}

fn with_via(link: &serde_json::Value, field: &str) -> String {
    let via: Vec<_> = link["via"].as_array().unwrap().iter().map(text).collect();
    format!("{}: {}", text(&link[field]), via.join(" "))
}
