// The run, its workers and its queue. What is drawn is bounded by the number of claims, however much they print.

/** @import {Claim, Finding, Swarm, Worker} from "./answers.js" */
/** @import {View} from "./api.js" */
import { Refusal, ask, nameOf } from "./api.js";
import { button, byId, choose, dollars, figure, html, link, notify, redraw, when } from "./dom.js";
import { openForm } from "./forms.js";

/** Findings take a pass over all receipts and the history, and change slowly. */
const FINDINGS_LAST = 30_000;

const parts = { controls: html("div", { class: "actions" }), totals: html("div"), workers: html("div", { class: "workers" }), queue: html("div"), findings: html("div") };
const workersTitle = html("h2");
byId("swarm").append(parts.controls, parts.totals, workersTitle, parts.workers, parts.queue, parts.findings);
/** A tile stays for as long as its claim does, so that a selection of its text or the focus on it stays too. @type {Map<string, {tile: HTMLElement, output: HTMLElement, state: HTMLElement}>} */
const tiles = new Map();
/** What each part was last drawn from. @type {Map<HTMLElement, string>} */
const drawn = new Map();
let findingsAskedAt = -Infinity;

/** @param {View} view */
export async function drawSwarm({ file }) {
  if (performance.now() - findingsAskedAt > FINDINGS_LAST) {
    findingsAskedAt = performance.now();
    ask("stats", { file }).then(({ findings }) => drawIfChanged(parts.findings, findings, findingRows), console.debug);
  }
  const swarm = await ask("swarm");
  drawIfChanged(parts.controls, { mayStart: swarm.may_start, mayStop: swarm.may_stop }, controls);
  drawIfChanged(parts.totals, { ...swarm, workers: [], queue: [] }, totals);
  drawIfChanged(parts.queue, { ...swarm, workers: [] }, queue);
  workersTitle.textContent = swarm.workers.length ? `At work: ${swarm.workers.length}` : "Nobody is at work";
  drawWorkers(swarm.workers);
}

/** @type {<Data>(part: HTMLElement, data: Data, draw: (data: Data) => (HTMLElement | false)[]) => void} */
function drawIfChanged(part, data, draw) {
  const text = JSON.stringify(data);
  if (drawn.get(part) !== text) redraw(part, ...draw(data));
  drawn.set(part, text);
}

/** @param {{mayStart: boolean, mayStop: boolean}} leave */
function controls({ mayStart, mayStop }) {
  const stop = () => ask("stop_run").catch(notify);
  return [mayStart && button("Start a run", startRun, { class: "button primary", "data-key": "run" }), mayStop && button("Stop the run", stop, { "data-key": "run" })];
}

function startRun() {
  const fields = { jobs: { label: "Workers at once", value: "3", isRequired: true }, budget: { label: "Budget", hint: "(in dollars, or empty for none)" } };
  openForm("Start a run", fields, async (values) => {
    const jobs = Number(values.jobs);
    const budget = values.budget.trim() ? Number(values.budget.replace("$", "")) : null;
    if (!(Number.isInteger(jobs) && jobs >= 1 && jobs <= 1024)) throw new Error("The number of workers has to be from 1 to 1024.");
    if (budget !== null && !(Number.isFinite(budget) && budget >= 0)) throw new Error("Write the budget as a number, such as 20 or 2.50.");
    // The answer comes when the run is over. A browser may give up waiting for it, which does the run no harm.
    ask("run", { jobs, budget }).then(notify, (error) => error instanceof Refusal && notify(error));
  }, "Start");
}

/** @param {Swarm} swarm */
function totals({ run, is_running }) {
  if (!run) return [html("h2", {}, "No run yet"), html("p", { class: "faint" }, html("code", {}, "vine run"), " starts one, and it shows here.")];
  const isUnknown = run.has_unknown_cost && run.cost === 0;
  const cost = isUnknown ? "unknown" : `${run.has_unknown_cost ? "at least " : ""}${dollars(run.cost)}`;
  const spend = figure(cost, run.budget === null ? "spent" : `spent of ${dollars(run.budget)}`);
  if (run.budget !== null && !isUnknown) spend.append(html("meter", { max: run.budget, value: run.cost, high: run.budget * 0.8, optimum: 0, "aria-label": "Share of the budget" }));
  const isPaused = run.paused_until !== null && new Date(run.paused_until) > new Date();
  const trouble = run.outage ? `The workers keep failing: ${run.outage}` : is_running && isPaused && `Paused for a rate limit, until ${when(run.paused_until ?? "")}.`;
  return [
    html("h2", {}, `${is_running ? "Running since" : "The last run, from"} ${when(run.started_at)}`),
    html("div", { class: "figures" }, figure(run.landed, "landed"), figure(run.blocked, "blocked"), figure(run.failed_tries, "failed tries"), spend),
    trouble !== false && html("p", { class: "error" }, trouble),
  ];
}

/** @param {Worker[]} workers */
function drawWorkers(workers) {
  const keyOf = (/** @type {Claim} */ claim) => `${nameOf(claim)} ${claim.claimed_at}`;
  const present = new Set(workers.map(({ claim }) => keyOf(claim)));
  for (const [key, { tile }] of tiles) {
    if (!present.has(key) && tiles.delete(key)) tile.remove();
  }
  for (const { claim, lines } of workers) {
    const { output, state } = tiles.get(keyOf(claim)) ?? addTile(keyOf(claim), claim);
    setText(state, claim.state === "stale" ? `${claim.owner}, stale` : claim.owner);
    setText(output, lines.join("\n") || (claim.remote ? "In another clone." : ""));
  }
}

/** @type {(key: string, claim: Claim) => {output: HTMLElement, state: HTMLElement}} */
function addTile(key, claim) {
  const [output, state] = [html("pre"), html("span", { class: "faint" })];
  const title = html("button", { class: "row", click: () => choose(claim) }, html("strong", { class: "grow" }, claim.shortName), state);
  const tile = html("div", { class: "worker" }, title, output);
  parts.workers.append(tile);
  tiles.set(key, { tile, output, state });
  return { output, state };
}

/** @type {(element: HTMLElement, text: string) => void} */
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @param {Swarm} swarm */
function queue({ queue: claims, run, is_running }) {
  const row = (/** @type {Claim} */ claim) => {
    const pull = claim.pull_request;
    const why = claim.reason ?? (pull?.waits_for ? `waits for ${pull.waits_for}` : "");
    return html("div", { class: "row" },
      html("button", { "data-key": nameOf(claim), click: () => choose(claim) }, claim.shortName),
      html("span", { class: `tag ${claim.state}` }, claim.state === "done" ? "queued" : claim.state),
      pull && link(pull.url, `#${pull.number}`),
      html("span", { class: "grow faint", title: why }, why));
  };
  const list = (/** @type {string} */ title, /** @type {Claim[]} */ own) => (own.length ? [html("h2", {}, title), html("div", { class: "day" }, ...own.map(row))] : []);
  return [
    ...list(is_running && run?.queue ? `Queue: ${run.queue}` : "Queue", claims.filter((claim) => !claim.pull_request)),
    ...list("Pull requests", claims.filter((claim) => claim.pull_request)),
  ];
}

/** @param {Finding[]} findings */
function findingRows(findings) {
  const row = (/** @type {Finding} */ finding) => html("div", { class: "day finding" }, html("div", {}, `${finding.message}.`), html("div", { class: "faint" }, `To mend it, ${finding.hint}.`));
  return findings.length ? [html("h2", {}, "Findings"), ...findings.map(row)] : [];
}
