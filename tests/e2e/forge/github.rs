//! A stand-in for GitHub Enterprise's REST and GraphQL APIs.

use serde_json::{Value, json};

use super::{
    Reply, Seen,
    relay::Request,
    stand_in::{CREATED, Hitch, Model, Pull, TOKEN, page},
};
use crate::harness::text;

/// A project with this in a pull request's title has a merge queue.
const QUEUED: &str = "through the merge queue";
/// After those words, these and a reason make the queue drop it.
const DROPPED: &str = ", and out for ";
/// And with this, a workflow was started twice on each commit, and its first run was cancelled.
const RESTARTED: &str = "run twice";
/// What follows the usual token in an app's, and in a fine-grained one.
const OF_AN_APP: &str = "-of-an-app";
const FINE_GRAINED: &str = "-fine-grained";

pub(super) fn serve(model: &mut Model, request: &Request) -> Reply {
    let Some(token) = request
        .header("authorization")
        .strip_prefix(&format!("Bearer {TOKEN}"))
    else {
        return Reply::refusal(401, "Bad credentials");
    };
    assert_eq!(request.header("x-github-api-version"), "2022-11-28");
    let segments = request.segments();
    let segments: Vec<_> = segments.iter().map(String::as_str).collect();
    match (request.method.as_str(), &segments[..]) {
        ("POST", ["api", "graphql"]) => graphql(model, request, token != FINE_GRAINED),
        ("GET", ["api", "v3", "user"]) if token == OF_AN_APP => {
            Reply::refusal(403, "Resource not accessible by integration")
        }
        ("GET", ["api", "v3", "user"]) => Reply::ok(json!({ "login": "dev" })),
        ("GET", ["api", "v3", "repos", _, "shop"]) => {
            Reply::ok(json!({ "permissions": { "push": token != OF_AN_APP } }))
        }
        (method, ["api", "v3", "repos", "team", "shop", route @ ..]) => {
            rest(model, request, method, route)
        }
        _ => Reply::refusal(404, "Not Found"),
    }
}

fn rest(model: &mut Model, request: &Request, method: &str, route: &[&str]) -> Reply {
    let invalid = |why| {
        Reply::new(
            422,
            json!({ "message": "Validation Failed", "errors": [{ "code": "custom", "message": why }] }),
        )
    };
    let names =
        |field: &str| Vec::from_iter(request.body[field].as_array().unwrap().iter().map(text));
    if request
        .text("body")
        .is_some_and(|body| body.chars().count() > 65_536)
    {
        return invalid("body is too long");
    }
    match (method, route) {
        ("GET", ["pulls"]) => {
            let is_wanted = |pull: &&Pull| {
                (request.query("state").unwrap() == "all" || pull.state == "open")
                    && request
                        .query("head")
                        .is_none_or(|head| head == format!("{}:{}", owner(pull), pull.branch))
                    && request.query("base").is_none_or(|base| base == pull.base)
            };
            list(
                model.pulls.iter().filter(is_wanted).map(to_json).collect(),
                request,
            )
        }
        ("POST", ["pulls"]) => {
            let head = request.text("head").unwrap();
            let seen = Seen {
                branch: head.trim_start_matches("dev:").into(),
                base: request.text("base").unwrap(),
                title: request.text("title").unwrap(),
                body: request.text("body").unwrap(),
                is_draft: request.body["draft"] == true,
                ..Seen::default()
            };
            model
                .open(seen, head.starts_with("dev:"))
                .map_or_else(invalid, |pull| Reply::new(201, to_json(&pull)))
        }
        ("GET", ["pulls", number]) => Reply::ok(to_json(model.pull(number))),
        ("PATCH", ["pulls", number]) => {
            if let Some(Err(why)) = request
                .text("base")
                .map(|base| model.retarget(number.parse().unwrap(), base))
            {
                return invalid(why);
            }
            let pull = model.pull(number);
            pull.title = request.text("title").unwrap_or(pull.title.clone());
            pull.body = request.text("body").unwrap_or(pull.body.clone());
            if request.body["state"] == "closed" {
                pull.state = "closed";
            }
            Reply::ok(to_json(pull))
        }
        ("PUT", ["pulls", number, "merge"]) => {
            assert!(
                !model.pull(number).title.contains(QUEUED),
                "a merge queue was passed by"
            );
            let [head, method, title, body] =
                ["sha", "merge_method", "commit_title", "commit_message"]
                    .map(|field| request.text(field).unwrap());
            match model.merge(
                number.parse().unwrap(),
                &head,
                &method,
                &format!("{title}\n\n{body}"),
            ) {
                Ok(()) => Reply::ok(
                    json!({ "merged": true, "sha": model.pull(number).merge_commit, "message": "Merged" }),
                ),
                Err(Hitch::HeadMoved) => Reply::refusal(
                    409,
                    "Head branch was modified. Review and try the merge again.",
                ),
                Err(_) => Reply::refusal(405, "Pull Request is not mergeable"),
            }
        }
        ("POST", ["pulls", number, "requested_reviewers"])
            if !names("reviewers").contains(&"dev".into()) =>
        {
            model.pull(number).reviewers = names("reviewers");
            Reply::new(201, json!({}))
        }
        ("POST", ["issues", number, "assignees"]) => {
            model.pull(number).assignees = names("assignees");
            Reply::new(201, json!({}))
        }
        ("GET", ["issues", number, "comments"]) => {
            let comments = model
                .pull(number)
                .comments
                .iter()
                .rev()
                .filter(|comment| comment.file.is_none());
            list(comments.map(|comment| json!({ "user": { "login": comment.author }, "body": comment.text })).collect(), request)
        }
        ("GET", ["collaborators", user, "permission"]) => {
            Reply::ok(json!({ "permission": if *user == "stranger" { "read" } else { "write" } }))
        }
        _ => Reply::refusal(404, "Not Found"),
    }
}

fn graphql(model: &mut Model, request: &Request, shows_check_runs: bool) -> Reply {
    let query = request.text("query").unwrap();
    let variables = &request.body["variables"];
    let number = text(&variables["id"]).replace("PR_", "");
    let has_queue = model.pull(&number).title.contains(QUEUED);
    let done =
        |mutation: &str| Reply::ok(json!({ "data": { mutation: { "clientMutationId": null } } }));
    for (mutation, is_draft) in [
        ("convertPullRequestToDraft", true),
        ("markPullRequestReadyForReview", false),
    ] {
        if query.contains(mutation) {
            model.pull(&number).is_draft = is_draft;
            return done(mutation);
        }
    }
    if query.contains("enqueuePullRequest") && model.pull(&number).title.contains(DROPPED) {
        let pull = model.pull(&number);
        let before = pull.dropped.replace(pull.head.clone());
        assert_ne!(before, pull.dropped, "the same commit was queued again");
        return done("enqueuePullRequest");
    }
    if query.contains("enqueuePullRequest") {
        model
            .merge(
                number.parse().unwrap(),
                &text(&variables["head"]),
                "squash",
                "From the queue",
            )
            .unwrap();
        return done("enqueuePullRequest");
    }
    let pull = model.pull(&number).clone();
    let mut node = match query.contains("isMergeQueueEnabled") {
        true => json!({ "isMergeQueueEnabled": has_queue }),
        false => standing(model, &pull, variables["withComments"] == true),
    };
    let runs = node.pointer_mut("/statusCheckRollup/contexts/nodes");
    let hidden_runs = if shows_check_runs { None } else { runs };
    let Some(runs) = hidden_runs else {
        return Reply::ok(json!({ "data": { "node": node } }));
    };
    *runs = json!([null]);
    let error = json!({
        "type": "FORBIDDEN",
        "path": ["node", "statusCheckRollup", "contexts", "nodes", 0],
        "message": "Resource not accessible by personal access token",
    });
    Reply::ok(json!({ "data": { "node": node }, "errors": [error] }))
}

fn standing(model: &Model, pull: &Pull, with_comments: bool) -> Value {
    let hitch = model.hitch(pull);
    let verdict = |(id, approves): (u64, bool)| {
        let state = if approves {
            "APPROVED"
        } else {
            "CHANGES_REQUESTED"
        };
        json!({ "id": format!("PRR_{id}"), "state": state, "body": "", "author": { "login": "reviewer" } })
    };
    let threads = pull.comments.iter().filter(|comment| comment.file.is_some()).map(|comment| {
        let mut thread = json!({ "isResolved": false, "path": comment.file, "line": 1 });
        if with_comments {
            thread["comments"] = json!({ "nodes": [{ "body": comment.text, "author": { "login": comment.author } }] });
        }
        thread
    });
    let rollup = model.check(&pull.head).map(str::to_uppercase).map(|state| {
        let conclusion = Some(&state).filter(|state| *state != "PENDING");
        let suite = json!({ "app": { "id": "A_1" }, "workflowRun": { "event": "pull_request", "workflow": { "id": "W_1" } } });
        let run = |id: u64, conclusion: Value| {
            json!({ "databaseId": id, "name": "unit", "conclusion": conclusion, "title": "3 tests", "url": null, "checkSuite": suite })
        };
        let last = run(2, json!(conclusion));
        let (sum, runs) = match pull.title.contains(RESTARTED) {
            true => ("FAILURE", vec![last, run(1, "CANCELLED".into())]),
            false => (&*state, vec![last]),
        };
        json!({ "state": sum, "contexts": { "pageInfo": { "hasNextPage": false }, "nodes": runs } })
    });
    let last_event = match pull.title.split_once(DROPPED) {
        Some((_, reason)) if pull.dropped.as_ref() == Some(&pull.head) => {
            json!({ "reason": reason })
        }
        _ => json!({}),
    };
    json!({
        "mergeStateStatus": match hitch {
            None => "CLEAN",
            Some(Hitch::Conflict) => "DIRTY",
            Some(_) => "BLOCKED",
        },
        "reviewDecision": (hitch == Some(Hitch::Approvals)).then_some("REVIEW_REQUIRED"),
        "isInMergeQueue": false,
        "timelineItems": { "nodes": [last_event] },
        "latestOpinionatedReviews": { "nodes": Vec::from_iter(pull.verdict.map(verdict)) },
        "reviewThreads": { "pageInfo": { "hasNextPage": false, "endCursor": null }, "nodes": Vec::from_iter(threads) },
        "statusCheckRollup": rollup,
    })
}

fn list(all: Vec<Value>, request: &Request) -> Reply {
    match page(all, request) {
        (items, true) => {
            Reply::ok(items).with("link", "<https://elsewhere.invalid/>; rel=\"next\"")
        }
        (items, false) => Reply::ok(items),
    }
}

fn owner(pull: &Pull) -> &'static str {
    if pull.is_from_fork { "dev" } else { "team" }
}

fn to_json(pull: &Pull) -> Value {
    json!({
        "number": pull.number,
        "node_id": format!("PR_{}", pull.number),
        "html_url": format!("https://forge.invalid/team/shop/pull/{}", pull.number),
        "title": pull.title,
        "body": Some(&pull.body).filter(|body| !body.is_empty()),
        "state": if pull.state == "open" { "open" } else { "closed" },
        "draft": pull.is_draft,
        "merged_at": pull.merge_commit.as_ref().map(|_| CREATED),
        "merge_commit_sha": pull.merge_commit,
        "created_at": CREATED,
        "head": { "ref": pull.branch, "sha": pull.head, "repo": { "full_name": format!("{}/shop", owner(pull)) } },
        "base": { "ref": pull.base, "repo": { "full_name": "team/shop" } },
    })
}

mod tests {
    use super::*;
    use crate::forge::{
        Fault, Kind, Project,
        stand_in::{checks_of, submitted},
    };
    use crate::harness::Vcs;

    #[test]
    fn only_the_last_run_of_a_check_counts() {
        let project = submitted(Kind::GitHub, RESTARTED);
        for (state, expected) in [
            ("pending", "pending"),
            ("failure", "failed"),
            ("success", "passed"),
        ] {
            project.people.report_check(1, state);
            assert_eq!(checks_of(&project.repo), expected);
        }
    }

    #[test]
    fn a_token_that_sees_no_check_runs_goes_by_their_sum() {
        let project = submitted(Kind::GitHub, "Add a");
        let repo = project
            .repo
            .env("VINE_FORGE_TOKEN", format!("{TOKEN}{FINE_GRAINED}"));
        for (state, expected) in [("failure", "failed"), ("success", "passed")] {
            project.people.report_check(1, state);
            assert_eq!(checks_of(&repo), expected);
        }
    }

    #[test]
    fn an_apps_token_is_not_taken_for_one_that_cannot_write() {
        let project = Project::planned(Kind::GitHub, Vcs::Git, &crate::harness::fan(&["a"]), "", 0);
        let repo = project
            .repo
            .env("VINE_FORGE_TOKEN", format!("{TOKEN}{OF_AN_APP}"));
        let checks = repo.vine("doctor --json").json()["checks"].take();
        let forge = checks
            .as_array()
            .unwrap()
            .iter()
            .find(|check| check["name"] == "forge");
        assert_eq!(forge.unwrap()["status"], "ok", "{forge:?}");
    }

    #[test]
    fn a_rate_limit_in_graphql_is_known_by_either_name() {
        let project = submitted(Kind::GitHub, "Add a");
        for name in ["RATE_LIMITED", "RATE_LIMIT"] {
            let answer =
                json!({ "errors": [{ "type": name, "message": "API rate limit exceeded" }] });
            project
                .relay
                .fail("POST /graphql", 1, Fault::Answer(Reply::ok(answer)));
            assert_eq!(project.repo.error("pulls"), "rate-limited");
        }
    }
}
