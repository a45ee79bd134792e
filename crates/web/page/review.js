// What waits for a person, and one task's work to judge: its diff beside its gates and receipts.

/** @import {Claim, GateRun, Patch, Review, TaskRef} from "./answers.js" */
/** @import {View} from "./api.js" */
import { ask, nameOf } from "./api.js";
import { askAgain, button, byId, differenceOf, html, link, notify, receiptRow, redraw, taskRow } from "./dom.js";
import { openForm } from "./forms.js";

const LISTED = 50;

/** @type {TaskRef | null} */
let picked = null;
/** What the case was last drawn from. While that stays, so does the place that the reader has scrolled to. */
let drawn = "";
/** What has come of the last answer. It stays until other work is picked, so that a second click cannot judge that unseen. @type {string | null} */
let outcome = null;

/** Another clone's work is reviewed in that clone. @param {Claim} claim */
export const waitsForReview = (claim) => !claim.remote && !["active", "stale"].includes(claim.state);

/** @param {Pick<View, "file">} view */
export async function drawReview({ file }) {
  const [status, allBlocked] = await Promise.all([ask("status"), ask("blocked")]);
  const blocked = allBlocked.filter((task) => !file || task.file === file).slice(0, LISTED);
  const claims = status.claims.filter(waitsForReview);
  const current = outcome !== null ? undefined : claims.find((claim) => picked && nameOf(claim) === nameOf(picked)) ?? claims[0];
  const entry = (/** @type {Claim} */ claim) => {
    const pick = () => {
      picked = claim;
      outcome = null;
      askAgain();
    };
    const attributes = { class: "ticket", "data-key": nameOf(claim), "aria-current": claim === current, click: pick };
    return html("button", attributes, claim.shortName, html("span", { class: "tags" }, html("span", { class: `tag ${claim.state}` }, claim.state), html("span", { class: "faint" }, claim.owner)));
  };
  redraw(byId("inbox"), html("h2", {}, "Finished work"), ...claims.map(entry), ...(blocked.length ? [html("h2", {}, "Blocked"), ...blocked.map(taskRow)] : []));
  // Work that leaves the list while it is shown is not replaced by other work under the same buttons.
  if (picked && current && nameOf(current) !== nameOf(picked)) {
    outcome = `${picked.id} no longer waits.`;
    return drawReview({ file });
  }
  picked = current ?? null;
  const review = current ? await ask("review", { file: current.file, id: current.id }).catch((/** @type {Error} */ error) => error.message) : (outcome ?? "No work waits for you.");
  if (drawn === (drawn = JSON.stringify(review))) return;
  redraw(byId("case"), ...(typeof review === "string" ? [html("p", { class: "faint", role: "status" }, review)] : content(review)));
}

/** @param {Review} review */
function content(review) {
  const { claim, commit, patches, omitted, gates, receipts } = review;
  /** @param {string | {send_back: string}} verdict */
  const answer = async (verdict) => {
    outcome = "Working…";
    drawn = "";
    redraw(byId("case"), html("p", { class: "faint" }, outcome));
    try {
      outcome = await ask("answer_review", { file: claim.file, id: claim.id, commit, verdict });
    } catch (error) {
      outcome = null;
      picked = claim;
      throw error;
    } finally {
      askAgain();
    }
  };
  const sendBack = () => openForm(`Send ${claim.id} back`, { note: { label: "What should change?", rows: 5, isRequired: true } }, ({ note }) => answer({ send_back: note }), "Send back");
  const approve = claim.pull_request
    ? link(claim.pull_request.url, "Review its pull request")
    : review.may_approve
      ? button("Approve and land", () => answer("approve").catch(notify), { class: "button primary" })
      : html("span", { class: "faint" }, "To land it, run ", html("code", {}, `vine land ${claim.id}`), " or start ", html("code", {}, "vine ui --allow-run"));
  return [
    html("div", { class: "verdict" },
      html("h2", {}, claim.shortName),
      html("div", { class: "actions" }, approve, button("Send back", sendBack), button("Release", () => answer("release").catch(notify))),
      claim.reason && html("p", { class: "error" }, claim.reason)),
    html("div", { class: "patches" }, ...patches.map(patch), omitted > 0 && html("p", { class: "error" }, `${omitted} more files have changed, and are not shown.`)),
    html("div", { class: "record" },
      html("h3", {}, "Gates"), ...(gates.length ? gates.map(gate) : [html("p", { class: "faint" }, "None has run.")]),
      html("h3", {}, "Receipts"), ...receipts.slice(-LISTED).map(receiptRow)),
  ];
}

/** @param {Patch} patch */
function patch({ file, note, hunks }) {
  const body = hunks === null ? html("p", { class: "error" }, "It is no text, or is too large to show.") : differenceOf(hunks);
  return html("details", { open: "" }, html("summary", {}, html("code", {}, file), note && html("span", { class: "faint" }, ` ${note}`)), body);
}

/** @param {GateRun} run */
function gate({ receipt, output }) {
  const hasPassed = receipt.kind === "gate-passed";
  const outcome = html("span", { class: `tag ${hasPassed ? "done" : "held"}` }, hasPassed ? "passed" : "failed");
  return html("details", { open: hasPassed ? null : "" }, html("summary", {}, `${receipt.gate} `, outcome), html("pre", {}, output || "It printed nothing."));
}
