// Changing plans, and taking those changes back. Each is one batch, as `vine apply` takes it.

/** @import {Status, Task, TaskDetails, TaskRef, Undo} from "./answers.js" */
import { ask, nameOf } from "./api.js";
import { askAgain, byId, choose, notify } from "./dom.js";

/** @typedef {{op: string} & Record<string, unknown>} Operation */

/** Newest last, each with what it did. @type {{undo: Undo, summary: string}[]} */
const done = [];

/**
 * @param {Undo | null} undo
 * @param {string} summary
 */
export function remember(undo, summary) {
  if (undo) done.push({ undo, summary });
  byId("undo").toggleAttribute("disabled", done.length === 0);
  notify(summary);
  askAgain();
}

/**
 * @param {string} file
 * @param {string} summary
 * @param {Operation[]} operations
 * @param {Partial<Task>[]} seen the fields that it replaces, as they were shown; it is refused if they have changed since
 */
export async function edit(file, summary, operations, seen = []) {
  const { step, warnings } = await ask("edit", { file, operations, seen });
  remember({ step }, summary);
  if (warnings.length > 0) notify(`${summary} Warning: ${warnings.join("; ")}.`);
}

export async function undo() {
  const last = done.pop();
  if (!last) return;
  byId("undo").toggleAttribute("disabled", done.length === 0);
  try {
    await ask("undo", last.undo);
    document.dispatchEvent(new Event("undone"));
    remember(null, `Undone: ${last.summary}`);
  } catch (error) {
    notify(/** @type {Error} */ (error));
  }
}

/** @type {(task: Task, status: Status) => Promise<void>} */
export const setStatus = (task, status) =>
  edit(task.file, `Marked ${task.id} as ${status}.`, [{ op: "set_status", id: task.id, status }], [{ id: task.id, status: task.status }]).catch(notify);

/** @type {(task: TaskRef, needed: TaskRef) => Promise<void>} */
export async function addDependency(task, needed) {
  if (task.file !== needed.file) throw new Error("A task can depend only on one in the same plan.");
  await edit(task.file, `${task.id} now depends on ${needed.id}.`, [{ op: "add_dep", taskId: task.id, depId: needed.id }]);
}

/** @type {(task: TaskRef, needed: TaskRef) => Promise<void>} */
export async function cutDependency(task, needed) {
  const rescue = await keepReachable(task, [needed], [await rootOf(task.file)]);
  if (rescue.some((operation) => operation.taskId === task.id)) throw new Error(`Nothing else needs ${needed.id}, so remove it instead.`);
  await edit(task.file, `${task.id} no longer depends on ${needed.id}.${told(rescue)}`, [{ op: "remove_dep", taskId: task.id, depId: needed.id }, ...rescue]);
}

/** @param {TaskDetails} task */
export async function remove(task) {
  const { id, shortName, description, decisions, annotations, dependencies, attachments } = task;
  // To an `anyof`, what the task needed would be a further alternative.
  const above = task.dependants.filter((other) => other.file === task.file && other.kind !== "anyof").map((other) => other.id);
  const heirs = above.length ? above : [await rootOf(task.file)];
  const rescue = await keepReachable(task, task.resolved_dependencies.filter((needed) => needed.file === task.file), heirs);
  const seen = { id, shortName, description, decisions, annotations, dependencies, attachments };
  await edit(task.file, `Removed ${id}.${told(rescue)}`, [{ op: "remove_task", id }, ...rescue], [seen]);
  choose(null);
  byId("canvas").focus();
}

/** @param {Operation[]} rescue */
const told = (rescue) => rescue.map(({ taskId, depId }) => ` ${String(taskId)} now depends on ${String(depId)}.`).join("");

/** @param {string} file */
export async function rootOf(file) {
  const plan = await ask("show", { target: file });
  return "root" in plan ? plan.root.id : plan.id;
}

/**
 * The root has to reach every task. So of `needed`, those that only `task` depends on go to `heirs`.
 * @param {TaskRef} task
 * @param {TaskRef[]} needed
 * @param {string[]} heirs
 * @returns {Promise<Operation[]>}
 */
async function keepReachable(task, needed, heirs) {
  const all = await Promise.all(needed.map((other) => ask("show", { target: nameOf(other) })));
  const orphans = all.flatMap((other) => ("dependants" in other && other.dependants.every((above) => above.id === task.id) ? [other.id] : []));
  return orphans.flatMap((depId) => heirs.map((taskId) => ({ op: "add_dep", taskId, depId })));
}
