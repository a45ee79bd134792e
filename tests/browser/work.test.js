import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import axe from "axe-core";
import { card, press, repository } from "./harness.js";

const fan = (...headers) => `vine 1.2.0\n---\n[goal] Goal (notstarted)\n${headers.map((header) => `-> ${header[1]}\n`).join("")}${headers.map((header) => `---\n${header}\n`).join("")}`;
const finish = (id, script) => `(cd "$(vine --json claim ${id} --workspace --as ada | sed 's/.*"workspace":"\\([^"]*\\)".*/\\1/')"; ${script}; vine done) >/dev/null 2>&1`;
const REVIEWED = {
  "plan.vine": fan(...["a", "b", "c"].map((id) => `[${id}] Task ${id} (notstarted) @review(human)`)),
  "vine.toml": "[[gate]]\nname = 'tests'\nrun = 'echo \"<i>12 passed</i>\"'\n",
  "old.txt": "one\ntwo\n",
};
const WORKER = `id=\${VINE_TASK##*#}
echo '{"type":"system","subtype":"init"}'
printf '<b>at %s</b> \\033[31m\\n' $id
[ $id != b ] || cat "$HOME/go" "$HOME/end"
echo $id >$id.txt
echo '{"type":"result","subtype":"success","total_cost_usd":0.5}'`;

test("the swarm shows its workers' output, the queue, the spend and the findings, and then how the run went", async (t) => {
  const plan = fan("[a] Task a (notstarted) @review(human)", "[b] Task b (notstarted)", ...["c", "d", "e"].map((id) => `[${id}] Task ${id} (notstarted)\n-> b`));
  const repo = repository(t, { "plan.vine": plan, "worker.sh": WORKER });
  repo.sh("mkfifo ../go ../end");
  const { page } = await repo.open();
  await press(page, "Swarm");
  const swarm = page.locator("#swarm");
  await swarm.getByText("No run yet").waitFor();
  await swarm.getByText("plan.vine#b holds up 3 of the 4").waitFor();
  const run = repo.start("run", "--jobs", "2", "--budget", "9", "--", "sh", "worker.sh");
  const ended = once(run, "exit");
  const output = swarm.locator(".worker", { hasText: "Task b" }).locator("pre");
  await output.getByText("<b>at b</b>").waitFor();
  await swarm.locator(".day .row", { hasText: "Task a" }).getByText("queued").waitFor();
  await swarm.getByText("$0.50spent of $9.00").waitFor();
  repo.sh("echo 'and more' >../go");
  await output.getByText("and more").waitFor();
  assert.equal(await swarm.locator("b").count(), 0);
  repo.sh("echo >../end");
  await ended;
  for (const text of ["The last run", "4landed", "$2.50spent", "Nobody is at work"]) await swarm.getByText(text).waitFor();
});

test("a run is started and stopped, and one that cannot start says why", async (t) => {
  const repo = repository(t, { "plan.vine": fan("[a] Task a (notstarted)") });
  const { page } = await repo.open("--allow-run");
  const start = async () => {
    await press(page, "Start a run");
    await page.getByLabel("Budget").last().fill("$5");
    await press(page, "Start");
  };
  await press(page, "Swarm");
  await start();
  await page.locator("#notice.failure").getByText("worker").waitFor();
  repo.write("vine.toml", `[worker]\nrun = ["sh", "-c", "echo busy; test -e ~/quick || cat ~/never; touch $(basename $PWD)"]\n`);
  repo.sh("mkfifo ../never; git add .; git commit -qm Worker");
  await start();
  for (const text of ["busy", "spent of $5.00"]) await page.locator("#swarm").getByText(text).waitFor();
  await press(page, "Stop the run");
  await page.getByText("The run is stopped").waitFor();
  repo.sh("touch ../quick");
  await start();
  await page.getByText("The run is over, with 2 landed").waitFor();
});

test("a pull request shows with its link and what it waits for", async (t) => {
  const repo = repository(t, REVIEWED);
  repo.sh(finish("a", "echo >a.txt"));
  const { page } = await repo.open();
  // The forge's part is tested against a real one, with the command line.
  await page.route("**/api/swarm?*", async (route) => {
    const json = await (await route.fetch()).json();
    json.queue[0].pull_request = { number: 7, url: "https://forge.invalid/pull/7", waits_for: "its failed checks to pass" };
    await route.fulfill({ json });
  });
  await press(page, "Swarm");
  await page.getByText("waits for its failed checks to pass").waitFor();
  assert.equal(await page.getByRole("link", { name: "#7" }).getAttribute("href"), "https://forge.invalid/pull/7");
  await page.unrouteAll({ behavior: "ignoreErrors" });
});

test("work is reviewed beside its gates, and is approved, sent back or released", async (t) => {
  const repo = repository(t, REVIEWED);
  repo.sh([finish("a", "sed -i 's|two|<b>three</b>|' old.txt"), finish("b", "printf '\\0' >b.bin"), finish("c", "echo >c.txt")].join("\n"));
  const without = (await repo.open()).page;
  await press(without, "Review 3");
  await without.getByText("vine land a").waitFor();
  assert.equal(await without.getByRole("button", { name: "Approve and land" }).count(), 0);

  const { page } = await repo.open("--allow-run");
  await press(page, "Review 3");
  const work = page.locator("#case");
  await work.locator(".added", { hasText: "+<b>three</b>" }).waitFor();
  await work.getByText("tests passed").click();
  for (const text of ["-two", "<i>12 passed</i>", "done · ada"]) await work.getByText(text).waitFor();
  assert.equal(await work.locator("b, i").count(), 0);
  await press(page, "Approve and land");
  await page.getByText("a has landed.").waitFor();
  assert.equal(repo.read("old.txt"), "one\n<b>three</b>\n");

  assert.equal(await work.getByRole("button").count(), 0);
  await page.locator("#inbox").getByText("Task b").click();
  await work.getByText("It is no text").waitFor();
  await press(page, "Send back");
  await page.keyboard.type("No binaries.");
  for (const key of ["Tab", "Enter"]) await page.keyboard.press(key);
  await work.getByText("b is sent back").waitFor();
  assert.match(repo.sh("vine inbox --as ada"), /No binaries\./);

  await page.locator("#inbox").getByText("Task c").click();
  await work.getByText("c.txt").waitFor();
  await press(page, "Release");
  await page.getByText("c is released, and its work is kept.").waitFor();
  assert.deepEqual(JSON.parse(repo.sh("vine --json claims")).claims.map(({ id, state }) => `${id} ${state}`), ["b held"]);
});

for (const [colorScheme, width] of [["light", 1400], ["dark", 1400], ["dark", 375]]) {
  test(`in the ${colorScheme} theme at ${width} px, no view has a serious fault of access or overflows`, async (t) => {
    const repo = repository(t, REVIEWED);
    repo.sh(`${finish("a", "echo three >>old.txt")}; vine claim b`);
    const { page } = await repo.open("--allow-run");
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 760 });
    await card(page, "a").waitFor();
    await page.evaluate(axe.source);
    const views = [["/Task c\n", "#panel h2"], ["e", "dialog input"], ["Escape Escape p", "#wish"], ["Tab Tab Enter 2", ".ticket"], ["3", ".chart"], ["4", ".worker"], ["5", "#case .added"]];
    for (const [keys, selector] of views) {
      if (keys.startsWith("/")) await page.keyboard.type(keys);
      else for (const key of keys.split(" ")) await page.keyboard.press(key);
      await page.locator(selector).first().waitFor();
      const { violations } = await page.evaluate(() => globalThis.axe.run());
      const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
      assert.deepEqual(serious.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`)), [], selector);
      assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), selector);
    }
  });
}
