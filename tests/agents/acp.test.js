import assert from "node:assert/strict";
import { test } from "node:test";
import { PATIENCE, TEST, WITH_ACP, oneTask, startProject } from "./project.js";

const THREE_TASKS = `rm -f plan.vine; vine add shop.vine --id last --name 'Go on for ever'
  vine add shop.vine --id noted --name 'Listen for a note'; vine add shop.vine --id first --name First
  vine dep add noted first; git add .; git commit -qm Plan`;
const untilWritten = (path) => `until test -e ../shop-tasks/shop-${path}; do sleep 0.05; done`;

for (const agent of WITH_ACP) {
  test(`${agent} lands three tasks, with a rate limit, a note and a cancellation on the way`, PATIENCE, async (context) => {
    const { model, sh, receipts, record } = await startProject(context, agent);
    await sh(THREE_TASKS);
    model.isLimited = true;
    await Promise.all([
      sh("vine run --retries 0 --timeout 2m >&2", (said) => (model.isLimited &&= !said.includes("rate limit"))),
      sh(`${untilWritten("noted/step-1.txt")}; vine note noted 'The word is marigold.'
          ${untilWritten("last/more-1.txt")}; vine run pause; vine run stop last
          until vine --json receipts | grep -q '"released"'; do sleep 0.05; done
          vine note last 'The word is lavender.'; vine run resume last; vine run resume`),
    ]);
    assert.equal(await sh("git show main:first.txt main:heard.txt main:more-1.txt"), "done\nmarigold\nMore.");
    assert.match(await sh("git show main:shop.vine"), /> Decided on first\./);
    assert.deepEqual([...(await receipts("retried")), ...(await receipts("restarted"))], []);
    const worked = await receipts("worked");
    assert.deepEqual(worked.map(({ id, reason }) => [id, reason]), [["first", null], ["noted", null], ["last", "it was interrupted"], ["last", null]]);
    assert.equal(worked[0].agent, agent);
    assert.ok(worked[0].tokens.input >= 1000, JSON.stringify(worked[0]));
    record("worked", worked[0]);
    record("rate-limited", (await receipts("rate-limited"))[0]);
  });

  test(`the handover of ${agent} reaches the next worker`, PATIENCE, async (context) => {
    const { sh, receipts } = await startProject(context, agent);
    await sh(`echo 'rotate_at = 16000' >>vine.toml; ${oneTask("Fill the context")}`);
    await sh("vine run --retries 0 --timeout 1m");
    assert.equal(await sh("git show main:half.txt main:one.txt"), "Some of it.\nheliotrope");
    assert.deepEqual((await receipts("handover")).map(({ reason }) => reason), ["half.txt is written. The word to pass on is heliotrope."]);
  });
}

for (const agent of ["claude", ...WITH_ACP]) {
  test(`a command that ${agent} is denied is in its failure, with the setting that allows it`, PATIENCE, async (context) => {
    const { sh, receipts } = await startProject(context, agent);
    await sh(`sed -i '/^.sandbox/,+1d' vine.toml; echo '${TEST}' >check.sh; ${oneTask("Mend what the test finds")}`);
    assert.match(await sh("! vine run --retries 0 --timeout 1m"), /changed nothing; it was denied `.*`, which `.*` under `\[worker\]` allows/);
    const [{ setting }] = (await receipts("worked"))[0].denials;
    await sh(`echo '${setting}' >>vine.toml; git commit -qam Allow; vine unblock one 'Try again.'; vine run --retries 0 --timeout 1m`);
    assert.equal(await sh("git show main:answer.txt"), "42");
  });
}
