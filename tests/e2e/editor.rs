//! The language server, driven by a real Neovim that is set up as the docs say.

use std::{io::Write, process::Stdio};

use serde_json::{Value, json};

use crate::harness::*;

/// `at(text)` puts the cursor at the end of the first such text, and the others act where it is.
const HELPERS: &str = r#"
local published = 0
vim.api.nvim_create_autocmd("DiagnosticChanged", { callback = function() published = published + 1 end })
function await(condition) assert(vim.wait(120000, condition, 5), "it never happened") end
function client() return vim.lsp.get_clients({ bufnr = 0 })[1] end
function open(file) vim.cmd.edit(vim.fn.fnameescape(file)); await(client) end
function text() return table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, true), "\n") .. "\n" end
function at(words)
  for row, line in ipairs(vim.api.nvim_buf_get_lines(0, 0, -1, true)) do
    local _, last = line:find(words, 1, true)
    if last then vim.o.virtualedit = "onemore"; return vim.api.nvim_win_set_cursor(0, { row, last }) end
  end
  error("no " .. words)
end
function type_in(words)
  local row, column = unpack(vim.api.nvim_win_get_cursor(0))
  vim.api.nvim_buf_set_text(0, row - 1, column, row - 1, column, vim.split(words, "\n"))
end
function ask(method, more)
  local params = vim.tbl_extend("force", vim.lsp.util.make_position_params(0, "utf-16"), more or {})
  local answer = client():request_sync(method:find("^workspace") and method or "textDocument/" .. method, params, 120000, vim.api.nvim_get_current_buf())
  return answer.err and answer.err.message or answer.result
end
function slice(buffer, row, first, last) return vim.api.nvim_buf_get_text(buffer, row, first, row, last, {})[1] end
function underlined(count)
  await(function() return published > 0 and #vim.diagnostic.get(0) == count end)
  return vim.tbl_map(function(it) return slice(0, it.lnum, it.col, it.end_col) end, vim.diagnostic.get(0))
end
function apply(edit) vim.lsp.util.apply_workspace_edit(edit, "utf-16") end
function act(title)
  local range = vim.lsp.util.make_range_params(0, "utf-16").range
  local actions = ask("codeAction", { range = range, context = { diagnostics = {} } })
  apply(assert(vim.iter(actions):find(function(it) return it.title == title end), vim.inspect(actions)).edit)
end
function places(locations)
  local items = vim.lsp.util.locations_to_items(locations.uri and { locations } or locations, "utf-16")
  return vim.tbl_map(function(it) return vim.fs.basename(it.filename) .. ":" .. it.lnum .. " " .. it.text:sub(it.col, it.end_col - 1) end, items)
end
function pluck(list, key) return vim.tbl_map(function(it) return it[key] end, list) end
"#;

/// Runs Lua with `plan.vine` open, and gives what that returns.
#[track_caller]
fn in_neovim(repo: &Repo, lua: &str) -> Value {
    let docs = include_str!("../../docs/editors.md");
    let set_up = docs
        .split("```lua\n")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let ending = "local server = client(); server:stop(); await(function() return server.rpc.is_closing() end)";
    repo.write("../test.lua", format!("{set_up}{HELPERS}open('plan.vine')\nio.write(vim.json.encode((function()\n{lua}\nend)()))\n{ending}"));
    serde_json::from_str(&repo.sh("nvim --clean -n --headless -l ../test.lua")).unwrap()
}

#[test]
fn a_slip_is_underlined_as_it_is_typed_and_one_action_mends_it() {
    let clean = fan(&["a", "b"]).replace("Task a", "🌿 𝒜 a");
    for text in [
        clean.clone(),
        format!("\u{feff}{}", clean.replace('\n', "\r\n")),
    ] {
        let seen = in_neovim(
            &Repo::none().plan(&text),
            r#"underlined(0)
               at("𝒜 a (notstarted)"); type_in(" @priority(hihg)\n→ b")
               local words = underlined(2)
               at("hihg"); act("Change to `high`")
               at("→"); act("Write `-> b` at the start of the line")
               underlined(0)
               at("[a]"); act("Mark `a` as started")
               return { words, text() }"#,
        );
        assert_eq!(
            seen,
            json!([
                ["hihg", "→ b"],
                clean.replace("a (notstarted)", "a (started) @priority(high)\n-> b")
            ])
        );
    }
}

#[test]
fn completion_offers_what_fits_the_place() {
    let repo = Repo::git()
        .plan(&fan(&["a", "b \n-> a", "cart"]))
        .file("src/a.py", "def pay(): pass\n")
        .file("my plan.vine", TWO_STEPS);
    let offered = in_neovim(
        &repo,
        r#"local offered = {}
           for _, line in ipairs({ "-> ", "[n] N (st", "[n] N (started) @pr", "[n] N (started) @priority(h", "[n] N (started) @touches(src/", "[n] N (started) @touches(src/a.py::", "ref [n] N (./my" }) do
             at("Task a (notstarted)"); type_in("\n" .. line .. "\nend"); vim.api.nvim_win_set_cursor(0, { 9, #line })
             table.insert(offered, table.concat(pluck(ask("completion").items, "label"), " "))
           end
           at("Task b (not"); apply({ changes = { [vim.uri_from_bufnr(0)] = { ask("completion").items[3].textEdit } } })
           table.insert(offered, vim.api.nvim_get_current_line())
           return offered"#,
    );
    assert_eq!(
        offered,
        json!([
            "cart",
            "notstarted started",
            "priority",
            "high",
            "src/a.py",
            "src/a.py::pay",
            "./my%20plan.vine",
            "[b] Task b (started) "
        ])
    );
}

fn linked(repo: Repo) -> Repo {
    let plan = format!(
        "{}-> sub\n---\nref [sub] 🌿 Sub (./sub.vine)\n",
        fan(&["a", "b \n-> a"])
    );
    let sub = fan(&["inner \n@file text/plain ./notes.txt"]);
    repo.plan(&plan)
        .file("sub.vine", sub)
        .file("notes.txt", "")
        .file("other.vine", "vine 1.2.0\n---\nref [o] O (sub.vine)\n")
}

#[test]
fn definitions_references_and_renames_go_through_refs() {
    for repo in [linked(Repo::none()), linked(Repo::git())] {
        let seen = in_neovim(
            &repo,
            r#"local seen = {}
               local function references() return places(ask("references", { context = { includeDeclaration = true } })) end
               at("-> su"); seen[1] = places(ask("definition"))
               at("Sub (./sub"); seen[2] = places(ask("definition")); seen[3] = references()
               at("-> a"); seen[4] = { ask("rename", { newName = "b" }), ask("rename", { newName = "a b" }):sub(1, 18) }
               apply(ask("rename", { newName = "first" })); seen[5] = references()
               at("Sub (./sub"); apply(ask("rename", { newName = "plans/moved.vine" }))
               vim.cmd("silent wall")
               return seen"#,
        );
        assert_eq!(
            seen,
            json!([
                ["plan.vine:13 sub"],
                ["sub.vine:3 goal"],
                [
                    "other.vine:3 sub.vine",
                    "plan.vine:13 ./sub.vine",
                    "sub.vine:3 goal"
                ],
                [
                    "`b` is already the id on line 9; choose another",
                    "`a b` is not an id"
                ],
                [
                    "plan.vine:4 first",
                    "plan.vine:7 first",
                    "plan.vine:10 first"
                ]
            ])
        );
        repo.vine("validate --strict plan.vine other.vine").ok();
        assert!(
            repo.read("plans/moved.vine").contains(" ../notes.txt")
                && !repo.path("sub.vine").exists()
        );
    }
}

#[test]
fn hints_and_hover_tell_what_is_ready_and_who_has_what() {
    let repo = linked(Repo::git()).committed();
    let seen = in_neovim(
        &repo,
        r#"local function hints() return vim.tbl_map(function(it) return it.inlay_hint.label end, vim.lsp.inlay_hint.get({ bufnr = 0 })) end
           await(function() return #hints() > 0 end)
           local before = hints()
           vim.system({ "vine", "claim", "a", "--workspace", "--as", "ada" }):wait()
           await(function() return hints()[1] ~= "ready" end)
           at("-> a"); local claimed = ask("hover").contents.value
           at("[b"); return { before, hints(), claimed, ask("hover").contents.value }"#,
    );
    assert_eq!(
        [&seen[0], &seen[1]],
        [
            &json!(["ready", "notstarted"]),
            &json!(["claimed by ada", "notstarted"])
        ]
    );
    assert!(
        text(&seen[2]).starts_with("Task a (notstarted)\n\nIt is claimed by ada.\n\nAdded by "),
        "{seen}"
    );
    assert!(text(&seen[3]).contains("It waits on a, sub."), "{seen}");
}

#[test]
fn a_plan_has_an_outline_folds_colours_and_a_canonical_form() {
    let repo = linked(Repo::none());
    repo.replace("plan.vine", "-> a\n-> b\n", "-> b\n-> a\n");
    let seen = in_neovim(
        &repo,
        r#"local seen = { pluck(ask("documentSymbol"), "name"), pluck(ask("workspace/symbol", { query = "INN" }), "name"), pluck(ask("foldingRange"), "endLine") }
           local function colours() return vim.lsp.semantic_tokens.get_at_pos(0, 12, vim.fn.getline(13):find("sub.vine")) or {} end
           await(function() return #colours() > 0 end)
           seen[4] = { colours()[1].type, slice(0, 12, colours()[1].start_col, colours()[1].end_col) }
           vim.lsp.buf.format({ timeout_ms = 120000 })
           seen[5] = vim.api.nvim_buf_get_lines(0, 3, 5, true)
           return seen"#,
    );
    assert_eq!(
        seen,
        json!([
            ["[goal] Goal", "[a] Task a", "[b] Task b", "[sub] 🌿 Sub"],
            ["[inner] Task inner"],
            [4, 10],
            ["namespace", "./sub.vine"],
            ["-> a", "-> b"]
        ])
    );
}

/// All that the server sends, once it has been initialized, and has had `input` and then the end of it.
fn on_the_wire(input: &[u8]) -> String {
    answers_to(&[initializing().as_bytes(), input].concat())
}

fn initializing() -> String {
    let message =
        json!({"jsonrpc": "2.0", "id": 0, "method": "initialize", "params": {"capabilities": {}}})
            .to_string();
    format!("Content-Length: {}\r\n\r\n{message}", message.len())
}

fn answers_to(input: &[u8]) -> String {
    let repo = Repo::none();
    let mut command = repo.command(VINE);
    let mut server = command
        .arg("lsp")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stdin = server.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input).unwrap());
        server.wait_with_output().unwrap()
    });
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap()
}

fn framed(method: &str, params: Value) -> String {
    let mut message =
        json!({"jsonrpc": "2.0", "method": format!("textDocument/{method}"), "params": params});
    if !method.starts_with("did") {
        message["id"] = 1.into();
    }
    format!(
        "Content-Length: {}\r\n\r\n{message}",
        message.to_string().len()
    )
}

fn opening(text: &str) -> String {
    framed(
        "didOpen",
        json!({"textDocument": {"uri": "untitled:1", "languageId": "vine", "version": 1, "text": text}}),
    )
}

#[test]
fn a_message_that_is_too_large_or_malformed_is_refused() {
    assert!(
        on_the_wire(b"Content-Length: 99999999999\r\n\r\n{").contains("above the limit of 80 MiB")
    );
    let input = [
        "Content-Length: 1\r\n\r\n{".into(),
        framed("hover", json!({})),
    ]
    .concat();
    let output = on_the_wire(input.as_bytes());
    assert!(
        output.contains("passed over a message") && output.contains("missing field `textDocument`"),
        "{output}"
    );
}

#[test]
fn nothing_is_answered_or_taken_in_before_initialize() {
    let asking = framed(
        "semanticTokens/full",
        json!({"textDocument": {"uri": "untitled:1"}}),
    );
    let input = [
        opening("vine 1.2.0\n---\n"),
        asking.clone(),
        initializing(),
        initializing(),
        asking,
    ];
    let output = answers_to(input.concat().as_bytes());
    let answers: Vec<Value> = output
        .split("Content-Length: ")
        .filter_map(|frame| Some(serde_json::from_str(frame.split_once("\r\n\r\n")?.1).unwrap()))
        .collect();
    assert_eq!(answers.len(), 4, "{output}");
    assert_eq!(answers[0]["error"]["code"], -32002);
    assert_eq!(answers[1]["result"]["serverInfo"]["name"], "vine");
    assert_eq!(answers[2]["error"]["code"], -32600);
    assert_eq!(answers[3]["result"], Value::Null);
}

#[test]
fn a_byte_order_mark_that_the_editor_sends_takes_up_a_column() {
    let asking = framed(
        "semanticTokens/full",
        json!({"textDocument": {"uri": "untitled:1"}}),
    );
    assert!(
        on_the_wire((opening("\u{feff}vine 1.2.0\r\n---\r\n") + &asking).as_bytes())
            .contains(r#""data":[0,1,10,0,0]"#)
    );
}

#[test]
fn no_edit_and_no_position_brings_the_server_down() {
    let pieces = [
        "\n",
        "\r",
        "\r\n",
        "🌿",
        "\u{feff}",
        "---\n",
        "-> ",
        "[a] A (",
        "ref [",
        "] ",
        ")",
        " @touches(",
        "@file ",
        "```",
        "a",
    ];
    let methods = [
        "hover",
        "completion",
        "codeAction",
        "definition",
        "references",
        "rename",
        "inlayHint",
        "documentSymbol",
        "foldingRange",
        "formatting",
        "semanticTokens/full",
    ];
    let mut dice = Dice(7);
    let mut input = String::new();
    for turn in 0..1500 {
        input.extend((turn % 25 == 0).then(|| opening(TWO_STEPS)));
        let [start, end] =
            [(); 2].map(|()| json!({"line": dice.below(14), "character": dice.below(24)}));
        let range = json!({"start": start, "end": if dice.below(8) == 0 { &end } else { &start }});
        let params = json!({
            "textDocument": {"uri": "untitled:1", "version": 1}, "position": end, "range": range, "newName": "b",
            "contentChanges": [{"range": range, "text": pieces[dice.below(pieces.len())]}],
            "context": {"diagnostics": [], "includeDeclaration": true},
        });
        input +=
            &(framed("didChange", params.clone()) + &framed(methods[turn % methods.len()], params));
    }
    assert_eq!(
        on_the_wire(input.as_bytes()).matches(r#""id":1,"#).count(),
        1500
    );
}
