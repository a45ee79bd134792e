// All about one task.

/** @import {Answers, Receipt, Status, Task, TaskDetails} from "./answers.js" */
/** @import {View} from "./api.js" */
/** @import {Child} from "./dom.js" */
import { Refusal, STATUSES, ask, nameOf } from "./api.js";
import { annotationTags, button, byId, choose, html, icon, link, notify, receiptRow, redraw, taskRow } from "./dom.js";
import { cutDependency, remove, setStatus } from "./editing.js";
import { editTask, pickDependency } from "./forms.js";

const panel = byId("panel");

/**
 * @param {View} view
 * @param {Answers["status"]["workspaces"]} workspaces
 */
export async function drawPanel({ task, at }, workspaces) {
  if (!task) return;
  const close = html("button", { class: "faint", "aria-label": "Close", "data-key": "close", click: () => choose(null) }, "✕");
  const top = html("div", { class: "top" }, html("span", { class: "id faint" }, nameOf(task)), close);
  try {
    const receipts = at ? { receipts: [] } : ask("receipts", { task: nameOf(task) }).catch(() => ({ receipts: [] }));
    const [details, { receipts: steps }] = await Promise.all([ask("show", { target: nameOf(task), at }), receipts]);
    // Only a plan has a root, and a task was asked for.
    if ("root" in details) return;
    const holders = workspaces.filter((workspace) => !at && workspace.tasks.some((other) => nameOf(other) === nameOf(task)));
    redraw(panel, top, ...content(details, steps, holders.map((workspace) => workspace.name), at === null));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    redraw(panel, top, html("p", { class: "faint" }, error.message));
  }
}

/**
 * @param {TaskDetails} task
 * @param {Receipt[]} receipts
 * @param {string[]} holders the workspaces that have it in hand
 * @param {boolean} isNow
 * @returns {Child[]}
 */
function content(task, receipts, holders, isNow) {
  const section = (/** @type {string} */ title, /** @type {Child[]} */ rows) => (rows.length ? [html("h3", {}, title), ...rows] : []);
  const line = (/** @type {Child[]} */ ...cells) => html("div", { class: "row" }, ...cells);
  const wide = (/** @type {string} */ text) => html("span", { class: "grow", title: text }, text);
  const faint = (/** @type {string} */ text) => html("span", { class: "faint" }, text);
  const { claim } = task;
  return [
    html("h2", {}, task.shortName),
    task.status ? html("div", { class: "statuses", role: "group", "aria-label": "Status" }, ...STATUSES.map((status) => statusButton(task, status, isNow))) : faint(`${task.kind} ${task.vine ?? ""}`),
    html("div", { class: "tags" }, ...annotationTags(task)),
    isNow && html("div", { class: "actions" },
      button("Edit", () => editTask(task), { id: "edit", "aria-keyshortcuts": "e" }),
      button("Add dependency", () => pickDependency(task), { id: "depend", "aria-keyshortcuts": "d" }),
      button("Remove", () => remove(task).catch(notify))),
    task.description.trim() !== "" && html("p", { class: "text" }, task.description.trim()),
    ...section("Decisions", task.decisions.length ? [html("ul", {}, ...task.decisions.map((decision) => html("li", {}, decision)))] : []),
    ...section("Attachments", (task.attachments ?? []).map((attachment) => html("div", {}, faint(`${attachment.class} `), link(attachment.uri)))),
    ...section("Claim", claim ? [html("div", {}, `${claim.owner}, ${claim.state}`), faint(claim.reason ?? claim.workspace)] : []),
    ...section("Notes", task.notes.map((note) => html("p", { class: "text" }, faint(`${note.from}: `), note.text))),
    ...section("In hand in", holders.map((name) => line(wide(name)))),
    ...section("Depends on", task.resolved_dependencies.map((needed) => (isNow && needed.file === task.file ? dependencyRow(task, needed) : taskRow(needed)))),
    ...section("Needed by", task.dependants.map(taskRow)),
    ...section("Elsewhere", task.elsewhere.map((other) => line(icon(other.status), wide(other.name), faint(other.status ?? "removed")))),
    ...section("Commits", task.commits.map((commit) => line(html("span", { class: "id faint" }, (commit.change_id ?? commit.commit).slice(0, 8)), wide(commit.subject), commit.elsewhere && faint(`on ${commit.branches.join(", ") || "another branch"}`), faint(commit.author)))),
    ...section("Receipts", receipts.map(receiptRow)),
  ];
}

/**
 * @param {TaskDetails} task
 * @param {Status} status
 * @param {boolean} isNow the past cannot be changed
 */
function statusButton(task, status, isNow) {
  const attributes = { class: status, "data-key": status, "aria-label": status, "aria-pressed": task.status === status, disabled: isNow ? null : "", click: () => setStatus(task, status) };
  return html("button", attributes, icon(status), status);
}

/** @type {(task: TaskDetails, needed: Task) => HTMLElement} */
function dependencyRow(task, needed) {
  const cut = () => cutDependency(task, needed).catch(notify);
  return html("div", { class: "cuttable" }, taskRow(needed), button("✕", cut, { class: "cut-button", "aria-label": `Cut the dependency on ${needed.id}`, "data-key": `cut ${needed.id}` }));
}
