import assert from "node:assert/strict";
import { test } from "node:test";
import { PATIENCE, WITH_OWN_STREAM, oneTask, startProject } from "./project.js";

for (const agent of WITH_OWN_STREAM) {
  test(`${agent} plans three tasks, and they land`, PATIENCE, async (context) => {
    const { sh, receipts, record } = await startProject(context, agent);
    await sh("rm -f plan.vine; echo 'FROM scratch' >Dockerfile; vine plan 'A shop' shop.vine --commit");
    const report = JSON.parse(await sh("vine --json run --jobs 2 --retries 0"));
    assert.equal(report.complete, true);
    for (const id of ["cart", "pay", "stock"]) {
      assert.equal(await sh(`git show main:${id}.txt`), "done");
      assert.match(await sh("git show main:shop.vine"), new RegExp(`> Decided on ${id}\\.`));
    }
    const worked = await receipts("worked");
    for (const receipt of worked) {
      assert.equal(receipt.agent, agent);
      assert.ok(receipt.tokens.input >= 3000 && receipt.tokens.output >= 150, JSON.stringify(receipt));
      assert.equal(receipt.cost > 0, agent === "claude");
    }
    assert.match(await sh("vine tail cart"), /cart is finished\./);
    record("worked", worked.find(({ id }) => id === "cart"));
  });

  test(`a 429 pauses a run of ${agent}, which then resumes`, PATIENCE, async (context) => {
    const { model, sh, receipts, record } = await startProject(context, agent);
    await sh(oneTask("One"));
    model.isLimited = true;
    await sh("vine run --retries 0 >&2", (said) => (model.isLimited &&= !said.includes("rate limit")));
    assert.equal(await sh("git show main:one.txt"), "done");
    assert.deepEqual(await receipts("retried"), []);
    record("rate-limited", (await receipts("rate-limited"))[0]);
  });

  test(`the handover of ${agent} reaches the next worker`, PATIENCE, async (context) => {
    const { sh, receipts, record } = await startProject(context, agent);
    await sh(`echo 'rotate_at = 4000' >>vine.toml; ${oneTask("Fill the context")}`);
    await sh("vine run --retries 0");
    assert.equal(await sh("git show main:half.txt main:one.txt"), "Some of it.\nheliotrope");
    const handovers = await receipts("handover");
    assert.deepEqual(handovers.map(({ reason }) => reason), ["half.txt is written. The word to pass on is heliotrope."]);
    record("handover", handovers[0]);
  });
}

test("a note reaches claude while it works", PATIENCE, async (context) => {
  const { sh, receipts } = await startProject(context, "claude");
  await sh(oneTask("Listen for a note"));
  const noting = sh("until test -e ../shop-tasks/shop-one/step-1.txt; do sleep 0.05; done; vine note one 'The word is marigold.'");
  await Promise.all([sh("vine run --retries 0 --timeout 1m"), noting]);
  assert.equal(await sh("git show main:heard.txt"), "marigold");
  assert.equal((await receipts("worked")).filter(({ id }) => id === "one").length, 1);
  assert.deepEqual(await receipts("restarted"), []);
});
