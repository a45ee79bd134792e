import assert from "node:assert/strict";
import path from "node:path";
import { test } from "node:test";
import { browser, card, press, repository } from "./harness.js";

const PLAN = `vine 1.2.0
---
[goal] Goal (planning)
-> b
-> c
---
[b] Second (notstarted)
Old text.
-> a
---
[a] First (notstarted)
---
[c] Third (notstarted)
`;
const FILES = { "plan.vine": PLAN };
const said = (page, text) => page.locator("#notice").getByText(text).waitFor();
const field = (page, label) => page.getByRole("dialog").getByLabel(label);
const chosen = (page, name) => page.locator("#panel h2", { hasText: name }).waitFor();

test("tasks are added, edited, linked and removed by keyboard, and all of it is undone", async (t) => {
  const repo = repository(t, FILES);
  const { page } = await repo.open();
  await card(page, "a").waitFor();
  await page.keyboard.press("n");
  await field(page, "Name").first().waitFor();
  await page.keyboard.type("Pay <b>now</b>\n");
  await chosen(page, "Pay <b>now</b>");
  await page.keyboard.press("e");
  await field(page, "Description").fill("Two\nlines.");
  await field(page, "Annotations").fill("priority: high\n@touches(a)\ntouches: b");
  await field(page, /^Id$/).fill("pay");
  await page.keyboard.press("Enter");
  await page.locator("#panel").getByText("plan.vine#pay", { exact: true }).waitFor();
  await page.keyboard.press("d");
  await page.keyboard.type("a\n");
  await said(page, "pay now depends on a.");
  assert.ok(repo.read("plan.vine").endsWith("[pay] Pay <b>now</b> (notstarted) @priority(high) @touches(a, b)\nTwo\nlines.\n-> a\n"));

  await page.getByRole("button", { name: "Cut the dependency on a" }).press("Enter");
  await said(page, "pay no longer depends on a.");
  await page.keyboard.type("/Second\n");
  await chosen(page, "Second");
  await page.getByRole("button", { name: "Remove" }).press("Enter");
  await said(page, "Removed b.");
  assert.match(repo.read("plan.vine"), /Goal \(planning\)\n-> a\n-> c\n-> pay\n/);
  for (const summary of ["Removed b", "pay no longer", "pay now", "Edited pay", "Added pay"]) {
    await page.keyboard.press("Control+z");
    await said(page, `Undone: ${summary}`);
  }
  assert.equal(repo.read("plan.vine"), PLAN);
});

test("what a removed alternative needed does not become an alternative itself", async (t) => {
  const repo = repository(t, { "plan.vine": PLAN.replace("1.2.0", "1.3.0").replace("-> b\n-> c\n", "-> any\n---\nanyof [any] Either\n-> b\n-> c\n") });
  const { page } = await repo.open();
  await card(page, "b").click();
  await press(page, "Remove");
  await said(page, "Removed b. goal now depends on a.");
  assert.match(repo.read("plan.vine"), /Either\n-> c\n---/);
});

test("a drag draws a dependency, unless that closes a cycle", async (t) => {
  const repo = repository(t, FILES);
  const { page } = await repo.open();
  const link = async (from, name, to) => {
    await card(page, from).click();
    await chosen(page, name);
    await press(page, "Fit");
    await card(page, from).dragTo(card(page, to));
  };
  await link("b", "Second", "a");
  await said(page, "cycle");
  await link("a", "First", "c");
  await said(page, "c now depends on a.");
  assert.equal(repo.read("plan.vine"), `${PLAN}-> a\n`);
});

test("neither an edit nor its undoing overwrites what an editor has saved meanwhile", async (t) => {
  const repo = repository(t, FILES);
  const { page } = await repo.open();
  await card(page, "b").click();
  await press(page, "Edit");
  await field(page, "Description").fill("Mine.");
  const theirs = PLAN.replace("Old text.", "Theirs.");
  repo.write("plan.vine", theirs);
  await page.locator("#panel").getByText("Theirs.").waitFor();
  await press(page, "Save");
  await page.getByRole("dialog").getByText('b has been changed meanwhile, to "Theirs."').waitFor();
  await page.keyboard.press("Escape");
  await page.getByRole("dialog").getByText("not saved yet").waitFor();
  assert.deepEqual([repo.read("plan.vine"), await field(page, "Description").inputValue()], [theirs, "Mine."]);

  await field(page, "Description").fill("Old text.");
  await field(page, "Name").fill("Renamed");
  await press(page, "Save");
  await said(page, "Edited b.");
  repo.sh("vine edit c --name Other");
  await press(page, "Undo");
  await said(page, "Undone");
  assert.equal(repo.read("plan.vine"), theirs.replace("Third", "Other"));

  await press(page, "started");
  await said(page, "Marked b");
  repo.sh("vine status b complete");
  await press(page, "Undo");
  await said(page, "would lose that");
  assert.match(repo.read("plan.vine"), /Second \(complete\)/);
});

test("the planner's proposal shows on the graph, and is written only if it is accepted", async (t) => {
  const planner = "grep -o 'Add [a-z][a-z]*!' | tr -d ! | while read -r _ id; do vine add plan.vine --id $id --name $id; done";
  const repo = repository(t, { ...FILES, "vine.toml": `[role.planner]\nrun = ["sh", "-c", "${planner}"]\n` });
  const without = await repo.open();
  await card(without.page, "a").waitFor();
  assert.ok(await without.page.getByText("Ask the planner").isHidden());

  const { page } = await repo.open("--allow-run");
  await press(page, "Ask the planner");
  await page.keyboard.type("Add tax!\n");
  await card(page, "tax", ".proposed").waitFor();
  await page.locator("#conversation .added", { hasText: "+[tax] tax" }).waitFor();
  await press(page, "Refuse");
  await card(page, "tax").waitFor({ state: "detached" });
  await page.keyboard.type("pAdd cart!\n");
  await card(page, "cart", ".proposed").waitFor();
  await page.keyboard.type("Add stock!\n");
  await card(page, "stock", ".proposed").waitFor();
  assert.equal(repo.read("plan.vine"), PLAN);
  await press(page, "Accept");
  await card(page, "stock", ".ready:not(.proposed)").waitFor();
  assert.deepEqual(repo.read("plan.vine").match(/^\[\w+/gm).slice(4), ["[cart", "[stock"]);
});

const SPRITE = '<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"><script>alert(2)</script><symbol id="s" viewBox="0 0 1 1"><rect width="1" height="1" fill="#f0f"/></symbol></svg>';
const WITH_SPRITES = { "plan.vine": PLAN.replace("First (notstarted)", "First (notstarted) @sprite(./s.svg)").replace("Third (notstarted)", "<i>Third</i> (notstarted) @sprite(../outside.svg)"), "s.svg": SPRITE, "../outside.svg": SPRITE };

test("a loose file is followed and edited, and its sprites are drawn but run nothing", async (t) => {
  const repo = repository(t, WITH_SPRITES, true);
  const { page } = await repo.open(path.join(repo.root, "plan.vine"));
  await card(page, "a").locator("use").waitFor();
  const colour = await page.locator("#sheet image").evaluate(async (element) => {
    const image = Object.assign(new Image(), { src: element.getAttribute("href") });
    await image.decode();
    const context = new OffscreenCanvas(1, 1).getContext("2d");
    context.drawImage(image, -50, -50, 101, 101);
    return [...context.getImageData(0, 0, 1, 1).data];
  });
  assert.deepEqual(colour, [255, 0, 255, 255]);
  assert.ok(await page.getByRole("button", { name: "Swarm" }).isHidden());
  repo.write("plan.vine", PLAN.replace("First (notstarted)", "First (complete)"));
  await card(page, "b", ".ready").click();
  await press(page, "blocked");
  await card(page, "b", ".blocked").waitFor();
  assert.match(repo.read("plan.vine"), /Second \(blocked\)/);
});

test("the HTML picture needs no other file, and leads from a card to its text", async (t) => {
  const repo = repository(t, WITH_SPRITES, true);
  repo.sh("vine graph plan.vine --format html >../plan.html");
  const page = await browser.newPage();
  t.after(() => page.close());
  const requests = [];
  page.on("request", (request) => requests.push(request.url()));
  await page.goto(`file://${repo.root}/../plan.html`);
  await card(page, "b").click();
  assert.equal(await page.locator("section:target .description").textContent(), "Old text.");
  assert.deepEqual([await page.locator("script, i").count(), await page.locator("image").count()], [0, 1]);
  assert.equal(requests.filter((url) => !url.startsWith("data:")).length, 1);
});
