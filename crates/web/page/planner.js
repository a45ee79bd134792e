// Talking to the planner. Its proposal takes the graph's place until it is accepted or refused.

/** @import {Change, Proposed} from "./answers.js" */
/** @import {View} from "./api.js" */
import { ask } from "./api.js";
import { askAgain, byId, choose, differenceOf, dollars, html } from "./dom.js";
import { remember } from "./editing.js";
import { preview } from "./graph.js";

const LISTED = 30;
const form = byId("planner");
const conversation = byId("conversation");
const wish = /** @type {HTMLTextAreaElement} */ (byId("wish"));
/** All that has been asked for since the last verdict. Each proposal starts from the plan as it is, and has to meet them all. @type {string[]} */
let wishes = [];
/** @type {Proposed | null} */
let proposal = null;

export function openPlanner() {
  form.hidden = false;
  wish.focus();
}

/** @param {View} view */
export function startPlanner(view) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (!form.matches("[aria-busy=true]")) void propose(view.file ?? view.task?.file ?? null);
  });
  wish.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    byId("propose").click();
  });
  byId("accept").addEventListener("click", () => void accept().catch(sayWhy));
  byId("refuse").addEventListener("click", end);
}

/** @param {string | null} file */
async function propose(file) {
  const asked = [...wishes, wish.value];
  const working = html("p", { class: "faint" }, "The planner is at work…");
  conversation.append(html("p", { class: "wish" }, wish.value), working);
  setBusy(true);
  try {
    show(await ask("plan", { goal: asked.join("\n\nAnd then: "), file: proposal?.file ?? file }));
    [wishes, wish.value] = [asked, ""];
  } catch (error) {
    sayWhy(/** @type {Error} */ (error));
  }
  working.remove();
  setBusy(false);
  conversation.scrollTo(0, conversation.scrollHeight);
}

/** @param {boolean} isBusy */
function setBusy(isBusy) {
  form.setAttribute("aria-busy", String(isBusy));
  for (const id of ["accept", "refuse"]) byId(id).toggleAttribute("disabled", isBusy);
}

/** @param {Proposed | null} proposed */
function show(proposed) {
  proposal = proposed;
  byId("accept").hidden = !proposed;
  byId("refuse").textContent = proposed ? "Refuse" : "Close";
  document.body.classList.toggle("proposing", proposed !== null);
  preview(proposed);
  if (!proposed) return askAgain();
  const row = (/** @type {Change} */ change) => html("li", {}, html("code", {}, change.id), ` ${change.kind === "status" ? `becomes ${change.to}` : change.kind}`);
  const difference = html("details", { open: "" }, html("summary", {}, "The text"), differenceOf(proposed.hunks));
  const { length } = proposed.changes;
  const summary = `${length} ${length === 1 ? "change" : "changes"} to ${proposed.file}${proposed.cost === null ? "" : `, for ${dollars(proposed.cost)}`}`;
  conversation.append(html("p", {}, summary), html("ul", {}, ...proposed.changes.slice(0, LISTED).map(row), length > LISTED && html("li", {}, `and ${length - LISTED} more`)), difference);
  choose(null);
}

async function accept() {
  if (proposal) remember(await ask("accept_plan", { draft: proposal.draft }), `Accepted the planner's changes to ${proposal.file}.`);
  end();
}

function end() {
  wishes = [];
  conversation.replaceChildren();
  form.hidden = true;
  show(null);
  byId("canvas").focus();
}

/** @param {Error} error */
const sayWhy = (error) => conversation.append(html("p", { class: "error" }, error.message));
