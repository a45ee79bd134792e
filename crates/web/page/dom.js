// Building elements. Strings only ever become text nodes, so nothing in a plan can become markup.

/** @import {Receipt, Status, Task, TaskRef} from "./answers.js" */
/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {Record<string, string | number | boolean | null | ((event: Event) => void)>} Attributes */

/**
 * @template {Element} Made
 * @param {Made} element
 * @param {Attributes} attributes a function is a listener for the event of that name
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== null) element.setAttribute(name, String(value));
  }
  element.append(...children.filter((child) => child !== null && child !== undefined && child !== false));
  return element;
}

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => HTMLElement} */
export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => SVGElement} */
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * Replaces a container's content. The keyboard focus stays on the element with the same `data-key`.
 * @param {HTMLElement} container
 * @param {Child[]} children
 */
export function redraw(container, ...children) {
  const key = container.contains(document.activeElement) && document.activeElement?.getAttribute("data-key");
  const { scrollTop, scrollLeft } = container;
  container.replaceChildren();
  fill(container, {}, children).scrollTo(scrollLeft, scrollTop);
  const successor = key && container.querySelector(`[data-key="${CSS.escape(key)}"]`);
  if (successor instanceof HTMLElement) successor.focus({ preventScroll: true });
}

/**
 * The same shapes as in the picture.
 * @param {Status | null | undefined} status
 */
export function icon(status) {
  const ring = () => svg("circle", { class: "ring", r: 6.5, "stroke-dasharray": status === "planning" ? "2 2.5" : null });
  const shapes = {
    planning: [ring()],
    notstarted: [ring()],
    started: [ring(), svg("path", { class: "solid", d: "M0 -4A4 4 0 0 1 0 4Z" })],
    reviewing: [ring(), svg("circle", { class: "solid", r: 3.5 })],
    complete: [svg("circle", { class: "solid", r: 7.3 }), svg("path", { class: "cut", d: "M-3.2 0L-1 2.4L3.2 -2.4" })],
    blocked: [svg("rect", { class: "solid", x: -7, y: -7, width: 14, height: 14, rx: 3 }), svg("path", { class: "cut", d: "M-3.5 0H3.5" })],
    none: [svg("path", { class: "ring", d: "M0 -7L7 0L0 7L-7 0Z" })],
  };
  const attributes = { class: `icon ${status ?? "none"}`, viewBox: "-8 -8 16 16", role: "img", "aria-label": status ?? "no status" };
  return svg("svg", attributes, ...shapes[status ?? "none"]);
}

/**
 * Makes `task` the one that is shown, or with null, none.
 * @param {TaskRef | null} task
 */
export function choose(task) {
  document.dispatchEvent(new CustomEvent("choose", { detail: task && { file: task.file, id: task.id } }));
}

/** @param {Task} task */
export function taskRow(task) {
  const attributes = { class: "row", "data-key": `${task.file}#${task.id}`, click: () => choose(task) };
  return html("button", attributes, icon(task.status), html("span", { class: "grow" }, task.shortName), html("span", { class: "id faint" }, task.id));
}

/** @param {Task} task */
export const annotationTags = (task) =>
  Object.entries(task.annotations).map(([key, values]) => html("span", { class: "tag" }, `${key}: ${values.join(", ")}`));

/** @param {string} time */
export const when = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

/** @param {number} amount in US dollars */
export const dollars = (amount) => `$${amount.toFixed(2)}`;

/** @type {(value: string | number, label: string) => HTMLElement} */
export const figure = (value, label) => html("div", {}, html("strong", {}, String(value)), html("span", { class: "faint" }, label));

/** @type {(label: string, onClick: () => unknown, attributes?: Attributes) => HTMLElement} */
export const button = (label, onClick, attributes = {}) => html("button", { type: "button", class: "button", "data-key": label, click: onClick, ...attributes }, label);

/** Has everything asked for and drawn again. */
export const askAgain = () => void document.dispatchEvent(new Event("stale"));

let noticeTimer = 0;

/**
 * Tells of an outcome for a while. An error stays until something else is done.
 * @param {string | Error} outcome
 */
export function notify(outcome) {
  const notice = byId("notice");
  notice.textContent = outcome instanceof Error ? outcome.message : outcome;
  notice.classList.toggle("failure", outcome instanceof Error);
  clearTimeout(noticeTimer);
  if (typeof outcome === "string") noticeTimer = setTimeout(() => (notice.textContent = ""), 6000);
}

/** @param {Receipt} receipt */
export function receiptRow(receipt) {
  const notes = [receipt.kind, receipt.reason ?? receipt.gate, receipt.cost !== null && dollars(receipt.cost), receipt.owner].filter(Boolean).join(" · ");
  return html("div", { class: "row" }, html("span", { class: "grow", title: notes }, notes), html("span", { class: "faint" }, when(receipt.time)));
}

/**
 * Any scheme but the web's could run a script or open a local file.
 * @param {string} uri
 */
export const link = (uri, text = uri) => (/^https?:\/\//i.test(uri) ? html("a", { href: uri, target: "_blank", rel: "noopener noreferrer" }, text) : html("code", {}, text));

/** @type {Record<string, string>} */
const LINE_KINDS = { "+": "added", "-": "removed", "@": "hunk" };

/** @param {string} hunks in the unified format */
export function differenceOf(hunks) {
  const difference = html("pre", { class: "difference" });
  for (const text of hunks.replace(/\n$/, "").split("\n")) difference.append(html("span", { class: LINE_KINDS[text[0]] ?? null }, `${text}\n`));
  return difference;
}
