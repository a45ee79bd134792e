// The dialogs in which text is typed. They stand apart from the rest, so that no redrawing disturbs the typing.

/** @import {Task, TaskRef} from "./answers.js" */
/** @import {View} from "./api.js" */
import { ask, nameOf, oneAtATime } from "./api.js";
import { button, byId, choose, html } from "./dom.js";
import { addDependency, edit, rootOf } from "./editing.js";

/** @typedef {{label: string, value?: string, rows?: number, isRequired?: boolean, hint?: string, suggest?: (typed: string) => Promise<Task[]>}} Field */

const dialog = /** @type {HTMLDialogElement} */ (byId("dialog"));

/**
 * If `save` fails, the dialog stays open with its text, and says why.
 * @param {string} title
 * @param {Record<string, Field>} fields
 * @param {(values: Record<string, string>, changed: string[]) => Promise<void>} save
 */
export function openForm(title, fields, save, verb = "Save") {
  const inputs = Object.entries(fields).map(([name, field]) => ({ name, field, ...control(name, field) }));
  const failure = html("p", { class: "error", role: "alert" });
  const changed = () => inputs.filter(({ input, shown }) => input.value !== shown).map(({ name }) => name);
  let isSaving = false;
  const submit = async (/** @type {Event} */ event) => {
    event.preventDefault();
    if (isSaving) return;
    isSaving = true;
    const values = Object.fromEntries(inputs.map(({ name, input }) => [name, input.value]));
    await save(values, changed()).then(() => dialog.close(), (/** @type {Error} */ error) => (failure.textContent = error.message));
    isSaving = false;
  };
  dialog.onkeydown = (event) => {
    if (event.key !== "Escape" || changed().length === 0) return;
    event.preventDefault();
    failure.textContent = "This is not saved yet. Cancel drops it.";
  };
  const rows = inputs.map(({ field, input, list }) => html("label", {}, field.label, field.hint && html("span", { class: "faint" }, ` ${field.hint}`), input, list));
  const actions = html("div", { class: "actions" }, html("button", { class: "button primary" }, verb), button("Cancel", () => dialog.close()));
  dialog.replaceChildren(html("form", { submit }, html("h2", { id: "dialog-title" }, title), ...rows, failure, actions));
  dialog.showModal();
}

/**
 * @param {string} name
 * @param {Field} field
 */
function control(name, { value = "", rows, isRequired, suggest }) {
  const list = suggest && html("datalist", { id: `${name}-choices` });
  const attributes = { name, rows: rows ?? null, required: isRequired ? "" : null, list: list?.id ?? null, autocomplete: "off" };
  const input = /** @type {HTMLInputElement} */ (html(rows ? "textarea" : "input", attributes));
  input.value = value;
  if (suggest && list) {
    const offer = oneAtATime(async () => list.replaceChildren(...(await suggest(input.value)).map((task) => html("option", { value: task.id }, task.shortName))));
    input.addEventListener("input", offer);
    void offer();
  }
  return { input, list, shown: input.value };
}

/** @param {string} file */
const tasksOf = (file) => async (/** @type {string} */ search) => (await ask("list", { file, search, limit: 30 })).tasks;
/** @param {string} text */
const linesOf = (text) => text.split("\n").map((line) => line.trim()).filter(Boolean);
/** @param {string} name */
const slug = (name) => name.normalize("NFKD").toLowerCase().replace(/[^a-z0-9]+/g, "-").slice(0, 40).replace(/^-|-$/g, "") || `task-${crypto.randomUUID().slice(0, 4)}`;

/** @param {string} text lines of `key: one, two` */
function annotationsOf(text) {
  /** @type {Map<string, string[]>} */
  const annotations = new Map();
  for (const line of linesOf(text)) {
    const [, key, values] = /^@?(\w+)\((.*)\)$/.exec(line) ?? /^@?(\w+)\s*:(.*)$/.exec(line) ?? [];
    if (!key) throw new Error(`Write “${line}” as key: value.`);
    annotations.set(key, [...(annotations.get(key) ?? []), ...values.split(",").map((value) => value.trim()).filter(Boolean)]);
  }
  return Object.fromEntries(annotations);
}

/** @param {View} view */
export async function addTask(view) {
  const file = view.task?.file ?? view.file ?? (await ask("status")).plans[0]?.file;
  if (!file) throw new Error("This workspace has no plan yet. `vine init` makes a first one.");
  const fields = {
    name: { label: "Name", isRequired: true },
    id: { label: "Id", hint: "(made from the name if it is empty)" },
    description: { label: "Description", rows: 4 },
    neededBy: { label: "Needed by", value: view.task?.id ?? (await rootOf(file)), isRequired: true, suggest: tasksOf(file) },
  };
  openForm(`Add a task to ${file}`, fields, async ({ name, description, neededBy, ...given }) => {
    const id = given.id.trim() || slug(name);
    await edit(file, `Added ${id}.`, [{ op: "add_task", id, name, description }, { op: "add_dep", taskId: neededBy.trim(), depId: id }]);
    choose({ file, id });
  }, "Add");
}

/** Only the fields that the user changes are written. @param {Task} task */
export function editTask(task) {
  const annotations = Object.entries(task.annotations).map(([key, values]) => `${key}: ${values.join(", ")}`);
  const fields = {
    shortName: { label: "Name", value: task.shortName, isRequired: true },
    id: { label: "Id", value: task.id, isRequired: true },
    description: { label: "Description", value: task.description, rows: 6 },
    decisions: { label: "Decisions", hint: "(one a line)", value: task.decisions.join("\n"), rows: 2 },
    annotations: { label: "Annotations", hint: "(one a line, as in priority: high)", value: annotations.join("\n"), rows: 2 },
  };
  /** The version that the user knows of. @type {object} */
  let seen = task;
  openForm(`Edit ${task.id}`, fields, async (values, changed) => {
    if (changed.length === 0) return;
    const ifChanged = (/** @type {string} */ name, /** @type {(text: string) => unknown} */ read = String) => (changed.includes(name) ? read(values[name]) : undefined);
    const update = { name: ifChanged("shortName"), description: ifChanged("description"), decisions: ifChanged("decisions", linesOf), annotations: ifChanged("annotations", annotationsOf) };
    const id = values.id.trim();
    const fieldsOf = (/** @type {object} */ version) => Object.entries(version).filter(([name]) => name === "id" || changed.includes(name));
    try {
      await edit(task.file, `Edited ${id}.`, [{ op: "update", id: task.id, ...update }, { op: "rename", id: task.id, newId: id }], [Object.fromEntries(fieldsOf(seen))]);
    } catch (error) {
      const now = await ask("show", { target: nameOf(task) });
      const before = new Map(fieldsOf(seen));
      const theirs = fieldsOf(now).filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(before.get(name)));
      if (theirs.length === 0) throw error;
      seen = now;
      throw new Error(`${task.id} has been changed meanwhile, to ${theirs.map(([, value]) => JSON.stringify(value)).join(" and ")}. Save again to replace that.`, { cause: error });
    }
    choose({ file: task.file, id });
  });
}

/** @param {TaskRef} task */
export function pickDependency(task) {
  const fields = { needed: { label: "Depends on", isRequired: true, suggest: tasksOf(task.file) } };
  openForm(`Add a dependency to ${task.id}`, fields, ({ needed }) => addDependency(task, { file: task.file, id: needed.trim() }), "Add");
}
