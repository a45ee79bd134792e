// What is being looked at, and drawing it again whenever that or the repository changes.

/** @import {Answers, Problem, Progress, Revision, TaskRef} from "./answers.js" */
/** @import {View} from "./api.js" */
import { Refusal, ask, follow, nameOf, oneAtATime } from "./api.js";
import { drawBoard } from "./board.js";
import { byId, choose, html, notify, redraw, when } from "./dom.js";
import { undo } from "./editing.js";
import { addTask } from "./forms.js";
import { drawGraph, mark } from "./graph.js";
import { drawPanel } from "./panel.js";
import { openPlanner, startPlanner } from "./planner.js";
import { drawReview, waitsForReview } from "./review.js";
import { startSearch } from "./search.js";
import { drawSwarm } from "./swarm.js";
import { drawTimeline } from "./timeline.js";

/** Workers' output raises no event, so it is asked for this often while it is in sight. */
const OUTPUT_INTERVAL = 1000;

const about = await ask("about");
/** @type {Record<string, (view: View) => Promise<void>>} */
const TABS = { graph: drawGraph, board: drawBoard, ...(about.is_in_repository && { timeline: drawTimeline, swarm: drawSwarm, review: drawReview }) };
const planPicker = /** @type {HTMLSelectElement} */ (byId("plan"));
const slider = /** @type {HTMLInputElement} */ (byId("moment"));

// The address keeps the view across a reload.
const saved = new URLSearchParams(location.hash.slice(1));
const [savedFile, savedId] = [saved.get("file"), saved.get("id")];
/** @type {View} */
const view = { file: saved.has("view") ? saved.get("plan") : about.file, at: saved.get("at"), task: savedFile && savedId ? { file: savedFile, id: savedId } : null };
let tab = Object.keys(TABS).find((name) => name === saved.get("view")) ?? "graph";
/** @type {Answers["status"]["workspaces"]} */
let workspaces = [];
/** @type {Revision[]} */
let revisions = [];

// What needs the history has turns of its own, so that the rest never waits for it to be indexed.
const refreshTab = oneAtATime(() => TABS[tab]({ ...view }));
const refreshPanel = oneAtATime(() => drawPanel({ ...view }, workspaces));
const refreshHistory = oneAtATime(async () => {
  if (!about.is_in_repository) return;
  revisions = (await ask("revisions", { file: view.file })).revisions.reverse();
  const place = revisions.findIndex((revision) => revision.commit === view.at);
  slider.max = String(revisions.length);
  slider.value = String(place < 0 ? revisions.length : place);
  labelMoment();
});
const refreshHeader = oneAtATime(async () => {
  try {
    if (about.is_in_repository) drawStatus(await ask("status"));
    void refreshPanel();
    const next = await ask("next", { file: view.file, at: view.at, limit: 0 });
    drawProgress(next.progress, next.behind);
    drawProblems(next.problems);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    drawProblems(error.problems, error.message);
  }
});

function refresh() {
  const fields = Object.entries({ view: tab, plan: view.file, at: view.at, ...view.task });
  history.replaceState(null, "", `#${new URLSearchParams(fields.flatMap(([key, value]) => (value ? [[key, value]] : [])))}`);
  for (const name of Object.keys(TABS)) {
    byId(name).hidden = name !== tab;
    document.querySelector(`[data-view=${name}]`)?.setAttribute("aria-pressed", String(name === tab));
  }
  byId("panel").hidden = view.task === null;
  document.body.classList.toggle("past", view.at !== null);
  byId("add").toggleAttribute("disabled", view.at !== null);
  void refreshHeader();
  void refreshTab();
}

/** @param {Answers["status"]} status */
function drawStatus(status) {
  workspaces = status.workspaces;
  document.title = `${workspaces.find((workspace) => workspace.current)?.name} · vine`;
  const options = status.plans.map((plan) => html("option", { value: plan.file }, plan.title ? `${plan.title} (${plan.file})` : plan.file));
  planPicker.replaceChildren(html("option", { value: "" }, "All plans"), ...options);
  planPicker.value = view.file ?? "";
  const waiting = status.claims.filter(waitsForReview).length;
  Object.assign(byId("waiting"), { hidden: waiting === 0, textContent: waiting });
}

/** @param {Progress} progress @param {Answers["next"]["behind"]} behind */
function drawProgress(progress, behind) {
  const order = /** @type {const} */ (["complete", "reviewing", "started", "blocked", "notstarted", "planning"]);
  const parts = order.filter((status) => progress.by_status[status] > 0).map((status) => {
    const part = html("span", { class: status, title: `${progress.by_status[status]} ${status}` });
    part.style.flexGrow = String(progress.by_status[status]);
    return part;
  });
  const reviewing = progress.by_status.reviewing;
  const done = `${progress.complete + reviewing} of ${progress.total} ${reviewing > 0 ? `done (${reviewing} in review)` : "complete"}`;
  const lag = behind ? ` · ${behind.tasks} more on ${behind.trunk} (${behind.catch_up})` : "";
  redraw(byId("progress"), html("div", { class: "meter" }, ...parts), `${done} · ${progress.ready_count} ready${lag}`);
}

/** @param {Problem[]} problems */
function drawProblems(problems, summary = "") {
  const lines = problems.map((problem) => html("p", {}, html("code", {}, `${problem.file}:${problem.line}`), ` ${problem.message}`));
  redraw(byId("problems"), summary !== "" && html("p", {}, html("strong", {}, summary)), ...lines);
}

function labelMoment() {
  const revision = revisions.find((other) => other.commit === view.at);
  const label = revision ? `${when(revision.time)} · ${revision.author} · ${revision.subject}` : (view.at ?? "Now, as on disk");
  byId("moment-label").textContent = label;
  slider.setAttribute("aria-valuetext", label);
}

/** @param {string | undefined} name */
function showTab(name) {
  tab = name ?? tab;
  if (byId("views").contains(document.activeElement)) [...byId("views").querySelectorAll("button")].find((button) => button.dataset.view === tab)?.focus();
  refresh();
}

slider.addEventListener("input", () => {
  view.at = revisions[slider.valueAsNumber]?.commit ?? null;
  labelMoment();
  refresh();
});
planPicker.addEventListener("change", () => {
  Object.assign(view, { file: planPicker.value || null, at: null, task: null });
  refresh();
  void refreshHistory();
});
for (const button of byId("views").querySelectorAll("button")) button.addEventListener("click", () => showTab(button.dataset.view));
document.addEventListener("stale", refresh);
// The chosen task may have lost its id, or be gone.
document.addEventListener("undone", () => view.task && ask("show", { target: nameOf(view.task) }).catch(() => choose(null)));
document.addEventListener("choose", (event) => {
  if (byId("notice").matches(".failure")) notify("");
  view.task = /** @type {CustomEvent<TaskRef | null>} */ (event).detail;
  refresh();
  mark(view.task);
});
byId("add").addEventListener("click", () => addTask(view).catch(notify));
byId("undo").addEventListener("click", undo);
byId("plan-with-agent").addEventListener("click", () => {
  showTab("graph");
  openPlanner();
});

/** The ids of the buttons that keys stand for. @type {Record<string, string>} */
const SHORTCUTS = { n: "add", p: "plan-with-agent", e: "edit", d: "depend" };

document.addEventListener("keydown", (event) => {
  const isTyping = event.target instanceof Element && event.target.closest("select, search, form, dialog");
  if (isTyping || event.altKey) return;
  if (event.ctrlKey || event.metaKey) return void (event.key === "z" && undo());
  if (event.key === "Escape") choose(null);
  if (/^[1-5]$/.test(event.key)) showTab(Object.keys(TABS)[Number(event.key) - 1]);
  const target = document.getElementById(event.key === "/" ? "search" : SHORTCUTS[event.key]);
  if (!target?.checkVisibility()) return;
  event.preventDefault();
  target.focus();
  target.click();
});

document.title = `${about.file ?? "Plans"} · vine`;
document.body.classList.toggle("loose", !about.is_in_repository);
byId("plan-with-agent").hidden = !(about.may_run && about.is_in_repository);
setInterval(() => tab === "swarm" && !document.hidden && refreshTab(), OUTPUT_INTERVAL);
startPlanner(view);
startSearch(view);
byId("canvas").focus({ focusVisible: false });
follow(() => {
  refresh();
  void refreshHistory();
}, (isConnected) => (byId("offline").hidden = isConnected));
