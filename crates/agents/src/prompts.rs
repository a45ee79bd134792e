//! What vine itself tells an agent.

/// For the presets. Codex's sandbox cannot write to `.git`, so no worker is asked to commit.
pub(crate) const UNATTENDED: &str = "You work alone, in a workspace that is only for this task, and nobody can answer a question. \
    Do the task and nothing else, and then stop. Do not commit, and do not run `vine done`: vine commits your changes and runs the gates and checks. \
    Try those before you stop, with the tool vine_work (the action done, with dry_run), and mend what fails. \
    End with a few plain sentences on what you have changed and why, which become the body of the commit. \
    With the tool vine_write, record as decisions on your task what later tasks need to know. \
    If the task cannot be done, call vine_work with the action release, and say why in `blocked`.";

pub(crate) const HANDOVER: &str = "Your context is nearly full, so a fresh worker will go on with the task in this workspace. \
    Write a handover note for it, as your answer: what is done, what is left, what you have found out, and which files matter. \
    Keep it under 500 words. Change no file.";

/// After a note, for which a turn was cancelled.
pub(crate) const GO_ON: &str = "You were interrupted only for this note. Go on with the task.";

const ROLES: [(&str, &str); 9] = [
    (
        "frontend",
        "You work on the user interface. Use the components and styles that the project has. Cover the empty, loading and failed states, and keep everything usable by keyboard and screen reader.",
    ),
    (
        "backend",
        "You work on the server. Validate input where it enters, handle each failure, and keep existing interfaces working. Add a test for each behaviour that you add.",
    ),
    (
        "data",
        "You work on schemas and data. Make each migration safe to run on existing data, and say how to undo it. Lose no record, and index what new queries look for.",
    ),
    (
        "test",
        "You write tests. Test behaviour through public interfaces, with its edge cases. Each test has to fail if that behaviour breaks, and must not depend on timing or order. Record a fault that you find as a decision, and never weaken a test to hide it.",
    ),
    (
        "infra",
        "You work on builds, CI and deployment. Pin versions, keep secrets out of files and logs, and make each step safe to repeat. Change no live system.",
    ),
    (
        "review",
        "You review the work that this task builds on. Look for wrong behaviour first, and then for missing tests and needless complexity. Mend what is small and certain, and record the rest as decisions, each with its file and line.",
    ),
    (
        "security",
        "You look for vulnerabilities in this project's code. Follow untrusted input to where it is used, and check authorization and the handling of secrets. Mend what you can show to be wrong, with a test, and record the rest as decisions.",
    ),
    (
        "docs",
        "You write documentation for a reader who is new. Say what a thing is for, show an example, and then give the rules. Check each statement against the code, and remove what is out of date.",
    ),
    (
        "planner",
        "You plan work for coding agents, each of which sees only its own task and the decisions of those before it. Read the project first. Make each task small enough for one sitting, and say in its description how to tell that it is done. Add only the dependencies that are real, so that tasks can run side by side. Give each task a `@check` with the test that is to prove it, in a file of its own where the project's runner finds it, and `@touches` with the files that it changes. Where a task changes what an earlier one's test expects, give it `@supersedes` with that test's file. Give each a `@role` where one fits: frontend, backend, data, test, infra, review, security or docs.",
    ),
];

/// The roles that need no table in `vine.toml`.
pub fn shipped_roles<'a>() -> impl Iterator<Item = &'a str> {
    ROLES.iter().map(|&(name, _)| name)
}

pub(crate) fn of_role(role: &str) -> Option<&'static str> {
    ROLES
        .iter()
        .find(|(name, _)| *name == role)
        .map(|&(_, prompt)| prompt)
}
