// The picture that the server draws, with panning, zooming, folding and keyboard travel.

/** @import {TaskRef, View} from "./api.js" */
import { ask, nameOf } from "./api.js";
import { byId, choose } from "./dom.js";

const CARD = { width: 236, height: 62 };
/** Below this scale, text cannot be read. */
const FAR = 0.33;
/** A plan that fits only at a smaller scale than this opens at its root instead. */
const SMALLEST_OPENING = 0.2;

const canvas = byId("canvas");
const sheet = byId("sheet");
const camera = { x: 0, y: 0, scale: 1 };
/** @type {TaskRef[]} */
let toggled = [];
let isFocused = false;
/** What the camera was last aimed at. While that stays, the camera does. */
let subject = "";
let picture = "";
/** @type {TaskRef | null} */
let chosen = null;
/** @type {Set<string> | null} */
let matches = null;

const cards = () => /** @type {SVGGElement[]} */ ([...sheet.querySelectorAll(".node")]);
/** @param {SVGElement} card */
const taskOf = (card) => ({ file: card.dataset.file ?? "", id: card.dataset.id ?? "" });
const chosenCard = () => cards().find((card) => chosen && nameOf(taskOf(card)) === nameOf(chosen));
const askAgain = () => document.dispatchEvent(new Event("stale"));

/** @param {View} view */
export async function drawGraph(view) {
  const focus = isFocused && view.task ? nameOf(view.task) : null;
  const answer = await ask("graph", { format: "bare-svg", file: view.file, at: view.at, toggled, focus });
  const note = answer.omitted ? `${answer.omitted} deeper tasks are folded away. Choose a task and Focus to get at them.` : "";
  byId("graph-note").textContent = answer.nodes ? note : "This workspace has no plan yet. `vine init` makes a first one.";
  if (answer.picture !== picture) {
    picture = answer.picture;
    // The server has escaped every piece of a plan's text in it, and the page's policy allows no inline script.
    sheet.replaceChildren(new DOMParser().parseFromString(picture, "image/svg+xml").documentElement);
  }
  if (subject !== `${view.file} ${focus}`) {
    subject = `${view.file} ${focus}`;
    open();
  }
  mark(view.task);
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

function move() {
  sheet.style.transform = `translate(${camera.x}px, ${camera.y}px) scale(${camera.scale})`;
  sheet.classList.toggle("far", camera.scale < FAR);
}

function size() {
  const drawn = sheet.firstElementChild;
  return { width: Number(drawn?.getAttribute("width")) || 1, height: Number(drawn?.getAttribute("height")) || 1 };
}

function fit() {
  const { width, height } = size();
  camera.scale = Math.min(canvas.clientWidth / width, canvas.clientHeight / height, 1.15);
  camera.x = (canvas.clientWidth - width * camera.scale) / 2;
  camera.y = (canvas.clientHeight - height * camera.scale) / 2;
  move();
}

function open() {
  fit();
  const [root] = cards();
  if (!root || camera.scale >= SMALLEST_OPENING) return;
  camera.scale = 0.6;
  aim(root, 0.88);
}

/**
 * @param {SVGGElement} card
 * @param {number} across where in the canvas's width it is to be, from 0 to 1
 */
function aim(card, across) {
  const { e: x, f: y } = card.transform.baseVal.getItem(0).matrix;
  camera.x = canvas.clientWidth * across - (x + CARD.width / 2) * camera.scale;
  camera.y = canvas.clientHeight / 2 - (y + CARD.height / 2) * camera.scale;
  move();
}

/** @param {SVGGElement} card */
function reveal(card) {
  const [box, frame] = [card.getBoundingClientRect(), canvas.getBoundingClientRect()];
  const isInSight = box.left > frame.left && box.right < frame.right && box.top > frame.top && box.bottom < frame.bottom;
  if (isInSight && camera.scale >= FAR) return;
  camera.scale = camera.scale < FAR ? 0.8 : camera.scale;
  aim(card, 0.5);
}

/**
 * Zooms about a point of the canvas.
 * @param {number} factor
 */
function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  const scale = Math.min(Math.max(camera.scale * factor, 0.01), 3);
  camera.x = x - ((x - camera.x) * scale) / camera.scale;
  camera.y = y - ((y - camera.y) * scale) / camera.scale;
  camera.scale = scale;
  move();
}

/** @param {TaskRef} ref */
function toggleFold(ref) {
  const others = toggled.filter((other) => nameOf(other) !== nameOf(ref));
  toggled = others.length < toggled.length ? others : [...toggled, ref];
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
  if (nearest && nearest.distance < Infinity) choose(taskOf(nearest.card));
}

/** @type {Record<string, () => void>} */
const KEYS = {
  ArrowLeft: () => travel(-1, 0),
  ArrowRight: () => travel(1, 0),
  ArrowUp: () => travel(0, -1),
  ArrowDown: () => travel(0, 1),
  Enter: () => void (chosen && chosenCard()?.querySelector(".fold") && toggleFold(chosen)),
  "+": () => zoom(1.25),
  "=": () => zoom(1.25),
  "-": () => zoom(0.8),
  0: fit,
  f: toggleFocus,
};

canvas.addEventListener("keydown", (event) => {
  const action = event.ctrlKey || event.metaKey || event.altKey ? undefined : KEYS[event.key];
  if (action) event.preventDefault();
  action?.();
});

canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  const frame = canvas.getBoundingClientRect();
  zoom(Math.exp(-event.deltaY * (event.ctrlKey ? 0.01 : 0.002)), event.clientX - frame.left, event.clientY - frame.top);
}, { passive: false });

canvas.addEventListener("pointerdown", (down) => {
  const drag = new AbortController();
  const start = { ...camera };
  let hasMoved = false;
  addEventListener("pointermove", (now) => {
    const [x, y] = [now.clientX - down.clientX, now.clientY - down.clientY];
    hasMoved ||= Math.hypot(x, y) > 4;
    if (hasMoved) Object.assign(camera, { x: start.x + x, y: start.y + y });
    move();
  }, drag);
  addEventListener("pointercancel", () => drag.abort(), drag);
  addEventListener("pointerup", () => {
    drag.abort();
    if (!hasMoved && down.target instanceof Element) click(down.target);
  }, drag);
});

/** @param {Element} target */
function click(target) {
  const card = target.closest(".node");
  const task = card instanceof SVGElement ? taskOf(card) : null;
  if (task && target.closest(".fold")) return toggleFold(task);
  isFocused ||= target.closest(".more") !== null;
  choose(task);
}

byId("zoom-in").addEventListener("click", () => zoom(1.25));
byId("zoom-out").addEventListener("click", () => zoom(0.8));
byId("fit").addEventListener("click", fit);
byId("focus").addEventListener("click", toggleFocus);
