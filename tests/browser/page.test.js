import assert from "node:assert/strict";
import { test } from "node:test";
import { card, repository, tree } from "./harness.js";

const PLAN = `vine 1.2.0
---
[goal] Goal (planning)
-> inner
-> second
---
[second] Second (notstarted)
-> first
---
[first] First (notstarted)
> Keep it small.
---
ref [inner] Inner (inner.vine)
`;
const FILES = { "plan.vine": PLAN, "inner.vine": "vine 1.2.0\n---\n[deep] Deep (blocked)\n" };

const camera = (page) => page.locator("#sheet").getAttribute("style");

test("a save shows without a reload, and the view stays", async (t) => {
  const repo = repository(t, FILES);
  const { page } = await repo.open();
  await card(page, "first", ".ready").waitFor();
  const fitted = await camera(page);
  await page.getByRole("button", { name: "Zoom out" }).click();
  await page.mouse.move(700, 120);
  await page.mouse.down();
  await page.mouse.move(650, 160);
  await page.mouse.up();
  const moved = await camera(page);
  assert.notEqual(moved, fitted);
  repo.write("plan.vine", PLAN.replace("First (notstarted)", "First (complete)"));
  await card(page, "second", ".ready").waitFor();
  assert.equal(await camera(page), moved);
});

test("the panel tells all about a task, and changes its status", async (t) => {
  const repo = repository(t, FILES);
  repo.sh("vine claim first --as ada; git commit -qam 'Begin the first'");
  const { page } = await repo.open();
  await card(page, "first").click();
  for (const text of ["Keep it small.", "ada, active", "Begin the first", "claimed · ada"]) await page.locator("#panel").getByText(text).waitFor();
  await page.getByRole("button", { name: "reviewing", exact: true }).click();
  await card(page, "first", ".reviewing").waitFor();
  assert.equal(repo.read("plan.vine"), PLAN.replace("First (notstarted)", "First (reviewing)"));
});

test("a plan's text is never markup, and only web addresses are links", async (t) => {
  const name = "<script>alert(1)</script>";
  const body = '<img src=x onerror="alert(2)">\n> <b>bold</b>\n@file a/b javascript:alert(3)\n@file a/b https://example.com/a';
  const { page } = await repository(t, { '<i>"p.vine': `vine 1.2.0\ntitle: <i>\n---\n[a] ${name} (planning) @k(<i>)\n${body}\n` }).open();
  assert.equal(await card(page, "a").locator(".name").textContent(), name);
  await card(page, "a").click();
  assert.equal(await page.locator("#panel h2").textContent(), name);
  assert.deepEqual(await page.locator("#panel a").allTextContents(), ["https://example.com/a"]);
  await page.getByRole("button", { name: "Board" }).click();
  await page.locator("#board").getByText(name).waitFor();
  assert.equal(await page.locator("body :is(script, img, b, i)").count(), 0);
});

test("it can be used by keyboard: search, travel, focus, fold and tabs", async (t) => {
  const { page } = await repository(t, FILES).open();
  await card(page, "deep").waitFor();
  await page.keyboard.type("/secon");
  await card(page, "second", ".match").waitFor();
  await page.keyboard.press("Enter");
  await card(page, "second", ".chosen").waitFor();
  await page.keyboard.press("f");
  await card(page, "inner").waitFor({ state: "detached" });
  await page.keyboard.press("ArrowLeft");
  await page.locator("#panel h2", { hasText: "First" }).waitFor();
  await page.keyboard.press("Escape");
  await card(page, "inner").locator(".fold").click();
  await card(page, "deep").waitFor({ state: "detached" });
  await page.keyboard.press("2");
  assert.equal(await page.locator(".column.blocked .ticket").textContent(), "Deepdeep");
});

test("a large plan opens on its work, legibly, and a click, a search and a button widen that", async (t) => {
  const open = { 150: "blocked", 200: "started", 130: "notstarted", 131: "notstarted", 255: "notstarted" };
  const isAbove = (n) => n < 128 && [2 * n, 2 * n + 1].some((m) => m in open || isAbove(m));
  const { page } = await repository(t, { "plan.vine": tree(255, (n) => open[n] ?? (isAbove(n) ? "notstarted" : "complete")) }).open();
  await page.getByText("of 255 shown, around the work").waitFor();
  for (const id of Object.keys(open)) {
    const box = await card(page, `t${id}`).locator(".card").boundingBox();
    assert.ok(box.width > 140 && box.x > 0 && box.y > 50 && box.y + box.height < 760, `t${id} can be read`);
  }
  assert.equal(await page.locator(".node.complete").count(), 0);
  const before = await card(page, "t75").locator(".card").boundingBox();
  await card(page, "t75").locator(".more").click();
  await card(page, "t151", ".complete").waitFor();
  const after = await card(page, "t75").locator(".card").boundingBox();
  assert.ok(Math.hypot(after.x - before.x, after.y - before.y) < 2, "the opened task keeps its place");
  await page.keyboard.type("/Step 180.\n");
  await card(page, "t180", ".chosen").waitFor();
  await page.getByRole("button", { name: "All tasks" }).click();
  await card(page, "t222").waitFor({ state: "attached" });
});

test("the timeline and the slider follow commits", async (t) => {
  const repo = repository(t, FILES);
  const { page } = await repo.open();
  await page.locator('#moment[max="1"]').waitFor();
  repo.sh("vine status first complete; git commit -qam 'Finish the first'");
  await page.locator('#moment[max="2"]').fill("0");
  await page.locator("#moment-label", { hasText: "Start" }).waitFor();
  await card(page, "first", ".notstarted").click();
  assert.ok(await page.getByRole("button", { name: "started", exact: true }).isDisabled());
  await page.getByRole("button", { name: "Timeline" }).click();
  await page.locator("#timeline").getByText("Finish the first").waitFor();
  assert.equal(await page.locator(".chart").getAttribute("aria-label"), "1 of 4 tasks are done");
});

test("it shows a broken plan's errors, and says when the connection is lost", async (t) => {
  const repo = repository(t, FILES);
  const { page, server } = await repo.open();
  await card(page, "first").waitFor();
  repo.write("plan.vine", PLAN.replace("-> first", "-> frist"));
  await page.locator("#problems").getByText("did you mean `first`?").waitFor();
  repo.write("plan.vine", PLAN);
  await page.locator("#problems p").waitFor({ state: "detached" });
  assert.ok(await page.locator("#offline").isHidden());
  server.kill();
  await page.locator("#offline").waitFor();
});
