use std::sync::LazyLock;

use vined_config::{Diagram, ForgeKind};

use super::*;

static MAIN: LazyLock<BranchName> = LazyLock::new(|| BranchName::new("main"));

fn style() -> Style {
    Style {
        dialect: Dialect::of(ForgeKind::Gitea, None),
        diagrams: Diagrams::always(Diagram::Auto),
        opens_as_draft: false,
        is_fork: false,
    }
}

fn submitted(title: &str, needs_push: bool) -> Role {
    Role::Submitted {
        wording: Wording {
            title: title.into(),
            body: "Why.".into(),
        },
        needs_push,
    }
}

/// Each word is a branch's name and then its parents', all of one letter.
fn stack<'a>(style: &'a Style, shape: &str) -> Stack<'a> {
    let branch = |word: &str| Branch {
        name: BranchName::new(&word[..1]),
        parents: word[1..].chars().map(BranchName::new).collect(),
        pull: None,
        role: submitted(&word[..1], true),
        notes: String::new(),
        carries: Vec::new(),
    };
    Stack {
        style,
        trunk: &MAIN,
        branches: shape.split(' ').map(branch).collect(),
        draft: None,
        endangered: Vec::new(),
    }
}

/// Does to `stack` what a forge would, and describes the action.
fn take(stack: &mut Stack<'_>, action: &Action) -> String {
    match action {
        Action::Retarget {
            branch,
            number,
            base,
        } => {
            stack.pull_numbered(*number).unwrap().base = base.clone();
            stack.endangered.retain(|pull| pull.number != *number);
            format!("{branch} aside")
        }
        Action::Push { branches } => {
            for branch in &mut stack.branches {
                if let Role::Submitted { needs_push, .. } = &mut branch.role {
                    *needs_push = false;
                }
            }
            format!(
                "push {}",
                branches.iter().map(BranchName::as_str).collect::<String>()
            )
        }
        Action::Open { branch, base, .. } => {
            let place = stack.place_of(branch).unwrap();
            let number = u64::from(branch.as_str().as_bytes()[0] - b'a') + 1;
            stack.branches[place].pull = Some(Pull::foreseen(number, stack.new_pull(place)));
            format!("open {branch} on {base}")
        }
        Action::Update {
            branch,
            base,
            changes,
        } => {
            let place = stack.place_of(branch).unwrap();
            let edit = stack.edit(place);
            stack.branches[place].pull.as_mut().unwrap().apply(edit);
            format!("{branch} on {base}: {}", changes.join(" "))
        }
    }
}

/// Takes all the actions, and checks after each that planning again gives just the rest.
fn submit(stack: &mut Stack<'_>) -> Vec<String> {
    let actions = stack.plan();
    let take_one = |(done, action)| {
        let described = take(stack, action);
        assert_eq!(stack.plan(), actions[done + 1..], "after {described}");
        described
    };
    actions.iter().enumerate().map(take_one).collect()
}

fn reshaped<'a>(old: &Stack<'a>, shape: &str) -> Stack<'a> {
    let mut new = stack(old.style, shape);
    for branch in &mut new.branches {
        branch.pull = old
            .place_of(&branch.name)
            .and_then(|place| old.branches[place].pull.clone());
    }
    new
}

fn pull<'s>(stack: &'s mut Stack<'_>, place: usize) -> &'s mut Pull {
    stack.branches[place].pull.as_mut().unwrap()
}

#[test]
fn a_chain_takes_one_push_and_its_top_needs_no_second_request() {
    assert_eq!(
        submit(&mut stack(&style(), "a ba cb")),
        [
            "push abc",
            "open a on main",
            "open b on a",
            "open c on b",
            "a on main: description",
            "b on a: description"
        ]
    );
}

#[test]
fn separate_stacks_know_nothing_of_each_other() {
    let style = style();
    let mut stack = stack(&style, "a b cb");
    submit(&mut stack);
    assert!(!pull(&mut stack, 0).body.contains("stack of"));
    assert!(pull(&mut stack, 1).body.contains("stack of 2"));
}

#[test]
fn a_pull_request_that_its_base_would_swallow_moves_aside_before_the_push() {
    let style = style();
    let mut old = stack(&style, "a ba");
    submit(&mut old);
    let mut new = reshaped(&old, "b ab");
    new.endangered.push(pull(&mut old, 1).clone());
    assert_eq!(
        submit(&mut new),
        [
            "b aside",
            "push ba",
            "b on main: description",
            "a on b: base description"
        ]
    );
}

#[test]
fn of_several_parents_the_next_takes_over_when_one_is_merged() {
    let style = style();
    let mut stack = stack(&style, "a b cba");
    submit(&mut stack);
    assert_eq!(pull(&mut stack, 2).base.as_str(), "b");
    pull(&mut stack, 1).state = PullState::Merged;
    assert_eq!(
        submit(&mut stack),
        ["a on main: description", "c on a: base description"]
    );
}

#[test]
fn from_a_fork_all_go_to_the_trunk() {
    let style = Style {
        is_fork: true,
        ..style()
    };
    assert!(submit(&mut stack(&style, "a ba")).contains(&"open b on main".into()));
}

#[test]
fn a_title_follows_its_commit_until_a_person_changes_it() {
    let style = style();
    let mut stack = stack(&style, "a ba");
    submit(&mut stack);
    stack.branches[1].role = submitted("Better", false);
    assert_eq!(
        submit(&mut stack),
        ["a on main: description", "b on a: title description"]
    );
    pull(&mut stack, 1).title = "Mine".into();
    stack.branches[1].role = submitted("Best", false);
    submit(&mut stack);
    assert_eq!(pull(&mut stack, 1).title, "Mine");
    assert!(pull(&mut stack, 0).body.contains("#2 Mine"));
}

#[test]
fn a_draft_stays_one_unless_it_is_asked_otherwise() {
    let style = Style {
        opens_as_draft: true,
        ..style()
    };
    let mut stack = stack(&style, "a");
    submit(&mut stack);
    assert!(pull(&mut stack, 0).is_draft);
    stack.draft = Some(false);
    assert_eq!(submit(&mut stack), ["a on main: draft"]);
    stack.draft = None;
    assert_eq!(stack.plan(), []);
}

#[test]
fn a_branch_that_is_not_submitted_gets_a_diagram_at_most() {
    let style = style();
    let mut old = stack(&style, "a ba cb");
    submit(&mut old);
    let mut new = reshaped(&old, "a da bd cb ec");
    for (place, role) in [(2, Role::Described), (3, Role::Shown), (4, Role::Described)] {
        new.branches[place].role = role;
    }
    assert_eq!(
        submit(&mut new),
        [
            "push ad",
            "open d on a",
            "a on main: description",
            "b on a: description"
        ]
    );
}
