//! Where the forge and the token come from, and where the token may go.

use crate::{forge::*, harness::*};

fn forge_check(repo: &Repo) -> String {
    let checks = repo.vine("doctor --json").json()["checks"].take();
    let check = checks
        .as_array()
        .unwrap()
        .iter()
        .find(|check| check["name"] == "forge")
        .unwrap();
    format!("{}: {}", text(&check["status"]), text(&check["message"]))
}

fn doctor_names_the_project_the_user_and_the_token(kind: Kind, vcs: Vcs) {
    let project = Project::planned(kind, vcs, &fan(&["a"]), "", 0);
    let found = forge_check(&project.repo);
    assert!(
        found.starts_with("ok: ")
            && found.ends_with("as dev, with the token from VINE_FORGE_TOKEN"),
        "{found}"
    );
    let expired = project.repo.env("VINE_FORGE_TOKEN", "expired");
    assert!(forge_check(&expired).starts_with("error: "));
    assert_eq!(expired.error("run -- true"), "forge-token");
}

on_every_forge!(doctor_names_the_project_the_user_and_the_token);

#[test]
fn the_token_is_what_the_user_already_has() {
    let project = Project::plain(Kind::GitHub, Vcs::Git);
    let token = &project.token;
    let repo = project.repo.env("VINE_FORGE_TOKEN", "");
    repo.sh(&format!(
        "git config credential.helper '!f() {{ echo username=dev; echo password={token}; }}; f'"
    ));
    assert!(forge_check(&repo).ends_with("from git's credentials"));
    repo.script(
        "../bin/gh",
        &format!(
            "#!/bin/sh\n[ \"$*\" = 'auth token --hostname {}' ] && echo {token}\n",
            &project.relay.url[7..]
        ),
    );
    assert!(forge_check(&repo).ends_with("from gh"));
    assert!(forge_check(&repo.env("GH_TOKEN", token)).ends_with("from GH_TOKEN"));
    assert!(
        forge_check(&repo.env("VINE_FORGE_TOKEN", "two\nlines"))
            .contains("characters that no token has")
    );
}

#[test]
fn gitea_is_found_from_the_remote_and_takes_gits_credentials() {
    let project = Project::planned(Kind::Gitea, Vcs::Git, &fan(&["a"]), "", 0);
    project
        .repo
        .sh("git config --global --unset vine.forge.url");
    let found = forge_check(&project.repo.env("VINE_FORGE_TOKEN", ""));
    assert!(
        found.ends_with("as dev, with the token from git's credentials"),
        "{found}"
    );
}

#[test]
fn a_committed_file_cannot_send_a_token_elsewhere() {
    let project = Project::planned(Kind::GitHub, Vcs::Git, &fan(&["a"]), "", 0);
    let elsewhere = Relay::start(|_| Reply::refusal(404, "Thanks"));
    let repo = &project.repo;
    let url = format!("{}/team/shop.git", elsewhere.url);
    for key in ["remote", "upstream"] {
        repo.write(
            "vine.toml",
            format!("[land]\nvia = 'pull-request'\n[forge]\nkind = 'github'\n{key} = '{url}'\n"),
        );
        assert_eq!(
            [repo.error("submit"), repo.error("claim --workspace")],
            ["config"; 2]
        );
    }
    repo.write(
        "vine.toml",
        format!("[forge]\nkind = 'github'\nurl = '{url}'\n"),
    );
    assert!(forge_check(repo).starts_with("ok: "));

    // The host is the user's choice here, and only the file says that it runs GitHub.
    repo.sh(&format!(
        "git config --global --unset vine.forge.url; git remote set-url origin {url}"
    ));
    let with_githubs = repo
        .env("VINE_FORGE_TOKEN", "")
        .env("GITHUB_TOKEN", "for-github.com");
    assert!(forge_check(&with_githubs).contains("there is no token"));
    assert_eq!(elsewhere.requests().len(), 0);
}

#[test]
fn no_worker_gate_log_or_receipt_gets_the_token() {
    let config = "[workspace]\nsetup = 'env'\n[[gate]]\nrun = 'env'";
    let project = Project::planned(Kind::GitHub, Vcs::Git, &fan(&["a"]), config, 0);
    let token = &project.token;
    let with_ours = project
        .repo
        .env("GH_TOKEN", token)
        .env("GITLAB_TOKEN", "unrelated");
    with_ours
        .claim("a")
        .sh("echo >a.txt; vine done; cd ../../clone; vine land");
    project
        .repo
        .env("VINE_FORGE_TOKEN", "")
        .env("GH_TOKEN", token)
        .vine("run -- env")
        .ok();
    assert_eq!(
        project
            .repo
            .sh(&format!("grep -rl {token} .git ../home || :")),
        ""
    );
    assert_ne!(
        project
            .repo
            .sh("grep -rl GITLAB_TOKEN=unrelated .git/vine/logs"),
        ""
    );
}

#[test]
fn a_jj_vine_user_needs_no_new_setting_and_keeps_their_pull_requests() {
    let project = Project::plain(Kind::Gitea, Vcs::Jj);
    let repo = project.repo.env("VINE_FORGE_TOKEN", "");
    repo.sh("git config --global --remove-section vine.forge");
    let settings = [
        "forge forgejo".into(),
        format!("forgejo.host {}", project.relay.url),
        format!("forgejo.token '\"{}\"'", project.token),
        "openAsDraft true".into(),
        "defaultReviewers '[\"reviewer\"]'".into(),
        "title.singleRevision '\"{bookmark_name}: {head.description_first_line}\"'".into(),
        "description.diagram.linear tree".into(),
    ];
    settings
        .iter()
        .for_each(|setting| drop(repo.sh(&format!("jj config set --repo jj-vine.{setting}"))));
    project.chain(&["a", "b"]);
    repo.sh("jj git push -b a");
    project.people.open(
        "a",
        "main",
        "Theirs",
        "Why.\n\n<!-- start jj-vine stack -->\nOld\n<!-- end jj-vine stack -->\nMore.",
    );

    assert_eq!(
        column(&repo.json("submit b")["pulls"], "action"),
        ["updated", "created"]
    );
    let [adopted, new] = [1, 2].map(|number| project.pull(number));
    assert!(
        adopted
            .body
            .starts_with("Why.\n\n<!-- start vine stack -->")
            && adopted.body.ends_with("<!-- end vine stack -->\nMore.")
    );
    assert!(
        adopted
            .body
            .contains("- **Theirs** ← this one\n  - #2 b: Add b"),
        "{}",
        adopted.body
    );
    assert_eq!(new.title, "b: Add b");
    assert!(new.is_draft);
    assert_eq!(new.reviewers, ["reviewer"]);
}

#[test]
fn what_is_missing_or_wrong_is_named_with_its_setting() {
    let repo = Repo::git().file("README", "").committed().in_process();
    repo.vine("submit").fails().says("no remote `origin`");
    repo.sh("git remote add origin http://127.0.0.1:1/team/shop.git");
    repo.vine("submit")
        .fails()
        .says("which forge runs on 127.0.0.1:1")
        .says("`kind` under `[forge]`");
    repo.sh("git config vine.forge.kind gitea; git config vine.forge.url ftp://127.0.0.1");
    repo.vine("submit")
        .fails()
        .says("`vine.forge.url` is wrong");
    repo.sh("git config vine.forge.url https://127.0.0.1:1; git config vine.forge.caBundle README");
    repo.env("VINE_FORGE_TOKEN", "token")
        .vine("submit")
        .fails()
        .says("has no certificate");
    repo.write("vine.toml", "[forge]\ntitle = '{subjekt}'\n");
    repo.vine("submit")
        .fails()
        .says("`forge.title` is wrong: `{subjekt}` is none of");
}
