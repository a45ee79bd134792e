// The search box: a list of what matches, and the same tasks lit up in the graph.

/** @import {View} from "./api.js" */
import { ask, oneAtATime } from "./api.js";
import { byId, html, redraw, taskRow } from "./dom.js";
import { highlight } from "./graph.js";

const LISTED = 30;
/** As many as a picture has. */
const LIT = 1500;

const input = /** @type {HTMLInputElement} */ (byId("search"));
const found = byId("found");

/** @param {View} view */
export function startSearch(view) {
  const search = oneAtATime(async () => {
    const text = input.value.trim();
    const answer = text ? await ask("list", { file: view.file, at: view.at, search: text, limit: LIT }) : null;
    highlight(answer && answer.tasks);
    const count = answer ? answer.tasks.length + answer.omitted : 0;
    const note = count > LISTED ? `and ${count - LISTED} more` : "No task matches.";
    redraw(found, ...(answer?.tasks ?? []).slice(0, LISTED).map(taskRow), (count > LISTED || count === 0) && html("div", { class: "row faint" }, note));
    found.hidden = !answer || document.activeElement !== input;
  });
  input.addEventListener("input", search);
  input.addEventListener("focus", search);

  const box = /** @type {HTMLElement} */ (input.parentElement);
  box.addEventListener("keydown", (event) => {
    const stops = [input, ...found.querySelectorAll("button")];
    const place = stops.findIndex((stop) => stop === event.target);
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      event.preventDefault();
      stops[place + (event.key === "ArrowDown" ? 1 : -1)]?.focus();
    } else if (event.key === "Enter" && place === 0) {
      // The list may not have caught up with the typing.
      void search().then(() => found.querySelector("button")?.click());
    } else if (event.key === "Escape") {
      end();
    }
  });
  found.addEventListener("click", end);
  document.addEventListener("pointerdown", (event) => (found.hidden ||= !event.composedPath().includes(box)));
}

function end() {
  input.value = "";
  found.hidden = true;
  highlight(null);
  byId("canvas").focus();
}
