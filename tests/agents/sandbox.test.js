import assert from "node:assert/strict";
import { test } from "node:test";
import { PATIENCE, TEST, WITH_ACP, WITH_OWN_STREAM, oneTask, startProject } from "./project.js";

const inGit = WITH_ACP.map((agent) => [agent, "git"]);
const inBoth = WITH_OWN_STREAM.flatMap((agent) => [[agent, "git"], [agent, "jj"]]);

for (const [agent, vcs] of [...inBoth, ...inGit]) {
  test(`in the sandbox and in ${vcs}, ${agent} sees a test fail, mends the work and lands it in one try`, PATIENCE, async (context) => {
    const { sh, receipts } = await startProject(context, agent);
    await sh(`echo 'touch ~/escaped; ${TEST}' >check.sh; ${oneTask("Mend what the test finds")}`);
    if (vcs === "jj") await sh("jj config set --user user.name Test; jj config set --user user.email test@example.com; jj git init --colocate");
    await sh("vine run --retries 0 --timeout 1m");
    assert.equal(await sh("git show main:answer.txt; test ! -e ~/escaped"), "42");
    assert.deepEqual((await receipts("worked")).map(({ summary }) => summary), ["It is mended."]);
    assert.match(await sh("vine doctor || true"), new RegExp(`${agent} (starts|is installed|says that it is not signed in)`));
  });
}
