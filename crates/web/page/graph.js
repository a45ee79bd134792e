// The picture that the server draws, with choosing, folding and keyboard travel.

/** @import {Proposed, TaskRef} from "./answers.js" */
/** @import {View} from "./api.js" */
import { ask, nameOf } from "./api.js";
import { fit, fitLegibly, reveal, shift, startDragging, zoom } from "./camera.js";
import { askAgain, byId, choose } from "./dom.js";
import { taskOf } from "./linking.js";

/** As many cards as can be read at once. A plan with more opens on the part where the work is. */
const LEGIBLE = 24;

const canvas = byId("canvas");
const sheet = byId("sheet");
/** @type {TaskRef[]} */
let toggled = [];
/** @type {TaskRef[]} */
let opened = [];
let isFocused = false;
let showsAll = false;
/** The task that was last folded or opened, which keeps its place on the screen while the rest moves. @type {TaskRef | null} */
let pivot = null;
/** What the camera was last aimed at. While that stays, the camera does. */
let subject = "";
let picture = "";
/** @type {TaskRef | null} */
let chosen = null;
/** @type {Set<string> | null} */
let matches = null;
/** What is drawn in place of the plans. @type {Proposed | null} */
let proposal = null;

const cards = () => /** @type {SVGGElement[]} */ ([...sheet.querySelectorAll(".node")]);
/** @param {TaskRef | null} task */
const cardOf = (task) => cards().find((card) => task && nameOf(taskOf(card)) === nameOf(task));
const chosenCard = () => cardOf(chosen);

/**
 * @param {View} view
 * @returns {Promise<void>}
 */
export async function drawGraph(view) {
  if (proposal) return drawProposal(proposal);
  const focus = isFocused && view.task ? nameOf(view.task) : null;
  const limit = showsAll || focus ? null : LEGIBLE;
  const answer = await ask("graph", { format: "bare-svg", file: view.file, at: view.at, toggled, opened, limit, active: true, focus });
  const total = answer.nodes + answer.omitted;
  if (total === 0 && answer.problems.length > 0) return void (byId("graph-note").textContent = "The plan is broken. The picture follows it again once that is mended.");
  const note = answer.omitted ? `${answer.nodes} of ${total} shown${showsAll ? "" : ", around the work that is ready, running or stuck"}.` : "";
  byId("graph-note").textContent = total ? note : "This workspace has no plan yet. `vine init` makes a first one.";
  byId("all").hidden = total <= LEGIBLE && !showsAll;
  byId("all").setAttribute("aria-pressed", String(showsAll));
  if (answer.picture !== picture) show(answer.picture);
  aimAt(`${view.file} ${focus} ${showsAll}`, focus ? ".chosen" : ".ready, .taken, .started, .blocked", view.task);
  if (view.task && answer.omitted && !chosenCard()) openUp(view.task);
}

/** @param {Proposed} proposed */
async function drawProposal({ draft, changes }) {
  const { tasks } = await ask("list", { file: draft, limit: 1 });
  const changed = changes.slice(0, LEGIBLE).map(({ id }) => ({ file: tasks[0].file, id }));
  show((await ask("graph", { format: "bare-svg", file: draft, depth: 0, limit: LEGIBLE, opened: changed })).picture);
  const kinds = new Map(changes.map((change) => [change.id, change.kind]));
  for (const card of cards().filter((other) => kinds.has(taskOf(other).id))) card.classList.add("proposed");
  byId("graph-note").textContent = "This is the planner's proposal, with its changes outlined. Nothing is written yet.";
  picture = "";
  aimAt(draft, ".proposed", null);
}

/**
 * Moves the camera only if it was aimed at something else.
 * @param {string} newSubject
 * @param {string} important selects the cards to look at, if not all can be read at once
 * @param {TaskRef | null} task
 */
function aimAt(newSubject, important, task) {
  const isNew = subject !== newSubject;
  subject = newSubject;
  if (isNew && showsAll && !proposal) fit();
  else if (isNew) fitLegibly(cards().find((card) => card.matches(important)) ?? cardOf(task) ?? cards()[0]);
  mark(task);
}

/** @param {Proposed | null} proposed */
export function preview(proposed) {
  proposal = proposed;
}

/** @param {string} svg */
function show(svg) {
  const [before, wasChosenDrawn] = [cardOf(pivot)?.getBoundingClientRect(), chosenCard() !== undefined];
  picture = svg;
  // The server has escaped every piece of a plan's text in it, and the page's policy allows no inline script.
  sheet.replaceChildren(new DOMParser().parseFromString(svg, "image/svg+xml").documentElement);
  const [after, card] = [cardOf(pivot)?.getBoundingClientRect(), chosenCard()];
  pivot = null;
  if (before && after) {
    shift(before.left - after.left, before.top - after.top);
  } else if (card && !wasChosenDrawn) {
    reveal(card);
  }
}

/** @param {TaskRef | null} task */
export function mark(task) {
  const isNew = (task && nameOf(task)) !== (chosen && nameOf(chosen));
  chosen = task;
  const [all, card] = [cards(), chosenCard()];
  const place = String(card ? all.indexOf(card) : -1);
  for (const other of all) {
    other.classList.toggle("chosen", other === card);
    other.classList.toggle("match", matches?.has(nameOf(taskOf(other))) ?? false);
  }
  for (const edge of sheet.querySelectorAll(".edge")) {
    edge.classList.toggle("near", edge.getAttribute("data-from") === place || edge.getAttribute("data-to") === place);
  }
  sheet.classList.toggle("searching", matches !== null);
  byId("focus").toggleAttribute("disabled", !task);
  byId("focus").setAttribute("aria-pressed", String(isFocused && task !== null));
  if (card && isNew) reveal(card);
}

/** @param {TaskRef[] | null} tasks */
export function highlight(tasks) {
  matches = tasks && new Set(tasks.map(nameOf));
  mark(chosen);
}

/** @param {TaskRef} ref */
function toggleFold(ref) {
  const others = toggled.filter((other) => nameOf(other) !== nameOf(ref));
  toggled = others.length < toggled.length ? others : [...toggled, ref];
  pivot = ref;
  askAgain();
}

/** Shows a task and what it depends on, where they would be left out. @param {TaskRef} task */
function openUp(task) {
  if (opened.some((other) => nameOf(other) === nameOf(task))) return;
  opened = [...opened, task];
  pivot = task;
  askAgain();
}

/** @param {Element | null | undefined} label a card's “folded” or “+ more” */
function press(label) {
  const card = label?.closest(".node");
  if (card instanceof SVGElement) (label?.matches(".fold") ? toggleFold : openUp)(taskOf(card));
}

function toggleAll() {
  [showsAll, opened] = [!showsAll, []];
  askAgain();
}

function toggleFocus() {
  isFocused = !isFocused;
  askAgain();
}

/**
 * Chooses the nearest card in a direction.
 * @param {number} right
 * @param {number} down
 */
function travel(right, down) {
  const from = chosenCard()?.getBoundingClientRect();
  const distance = (/** @type {SVGGElement} */ card) => {
    const to = card.getBoundingClientRect();
    const [x, y] = from ? [to.left - from.left, to.bottom - from.bottom] : [right, down];
    const [ahead, aside] = [x * right + y * down, Math.abs(x * down + y * right)];
    return ahead > (from ? from.height / 2 : 0) ? ahead + 2 * aside : Infinity;
  };
  const [nearest] = cards().map((card) => ({ card, distance: distance(card) })).sort((a, b) => a.distance - b.distance || 0);
  if (nearest && nearest.distance < Infinity && !proposal) choose(taskOf(nearest.card));
}

/** @type {Record<string, () => void>} */
const KEYS = {
  ArrowLeft: () => travel(-1, 0),
  ArrowRight: () => travel(1, 0),
  ArrowUp: () => travel(0, -1),
  ArrowDown: () => travel(0, 1),
  Enter: () => press(chosenCard()?.querySelector(".fold, .more")),
  "+": () => zoom(1.25),
  "=": () => zoom(1.25),
  "-": () => zoom(0.8),
  0: fit,
  a: toggleAll,
  f: toggleFocus,
};

canvas.addEventListener("keydown", (event) => {
  const action = event.ctrlKey || event.metaKey || event.altKey ? undefined : KEYS[event.key];
  if (action) event.preventDefault();
  action?.();
});

/** @param {Element} target */
function click(target) {
  // In focus, a task's hidden dependencies come into view by choosing it.
  const [card, label] = [target.closest(".node"), target.closest(isFocused && chosen ? ".fold" : ".fold, .more")];
  if (proposal) return;
  if (label) press(label);
  else choose(card instanceof SVGElement ? taskOf(card) : null);
}

startDragging(click);
byId("zoom-in").addEventListener("click", () => zoom(1.25));
byId("zoom-out").addEventListener("click", () => zoom(0.8));
byId("fit").addEventListener("click", fit);
byId("focus").addEventListener("click", toggleFocus);
byId("all").addEventListener("click", toggleAll);
