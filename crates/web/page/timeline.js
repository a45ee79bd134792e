// The burn-up, and what happened day by day.

/** @import {BurnUpPoint, LogEntry} from "./answers.js" */
/** @import {View} from "./api.js" */
import { ask, nameOf } from "./api.js";
import { askAgain, byId, choose, figure, html, icon, redraw, svg, when } from "./dom.js";

const STEP = 100;
const CHART = { width: 1000, height: 250, left: 48, right: 980, top: 18, bottom: 218 };
let limit = STEP;

/** @param {View} view */
export async function drawTimeline({ file }) {
  const [stats, log] = await Promise.all([ask("stats", { file }), ask("log", { target: file, limit })]);
  /** @type {Map<string, LogEntry[]>} */
  const days = new Map();
  for (const change of log.changes) {
    const day = change.time ? new Date(change.time).toLocaleDateString(undefined, { dateStyle: "full" }) : "Not yet committed";
    days.set(day, [...(days.get(day) ?? []), change]);
  }
  const showMore = () => {
    limit += STEP;
    askAgain();
  };
  const inHand = stats.time_in_status.started?.median_seconds;
  redraw(byId("timeline"),
    html("div", { class: "figures" },
      figure(stats.throughput.done, `tasks done${inReview(stats.throughput.reviewing)}`),
      figure(stats.throughput.done_per_week.toFixed(1), "done a week"),
      figure(inHand === undefined ? "–" : duration(inHand), "median time in started"),
      figure(stats.longest_open_chain.length, "tasks in the longest open chain")),
    ...log.gaps.map((gap) => html("p", { class: "error" }, `The history is incomplete: ${gap}`)),
    html("h2", {}, "Burn-up: done, of all tasks"),
    burnUp(stats.burn_up),
    ...[...days].flatMap(([day, changes]) => [html("h2", {}, day), html("div", { class: "day" }, ...changes.map(row))]),
    log.truncated && html("button", { class: "row faint", "data-key": "more", click: showMore }, "Show earlier changes"));
}

/** @param {number} tasks */
function inReview(tasks) {
  return tasks > 0 ? `, ${tasks} of them in review` : "";
}

/** @param {BurnUpPoint} point */
function done(point) {
  return point.complete + point.reviewing;
}

/** @param {number} seconds */
function duration(seconds) {
  if (seconds < 3600) return `${Math.round(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${(seconds / 3600).toFixed(1)} h` : `${(seconds / 86400).toFixed(1)} days`;
}

/** @param {LogEntry} change */
function row(change) {
  const what = change.kind === "status" ? `${change.from} → ${change.to}` : `${change.kind} ${change.fields.join(", ")}`;
  const attributes = { class: "row", "data-key": `${change.commit} ${nameOf(change)} ${change.kind}`, click: () => choose(change) };
  return html("button", attributes,
    icon(change.to),
    html("span", { class: "id change" }, change.id),
    html("span", { class: "change" }, what),
    html("span", { class: "grow faint" }, change.subject ?? ""),
    html("span", { class: "faint" }, change.author ?? ""));
}

/** @param {BurnUpPoint[]} points */
function burnUp(points) {
  const { width, height, left, right, top, bottom } = CHART;
  const [first, last] = [points[0], points[points.length - 1]];
  const [start, most] = [Date.parse(first.time), Math.max(1, ...points.map((point) => point.total))];
  const x = (/** @type {BurnUpPoint} */ point) => left + ((right - left) * (Date.parse(point.time) - start)) / (Date.parse(last.time) - start || 1);
  const y = (/** @type {number} */ tasks) => bottom - ((bottom - top) * tasks) / most;
  const area = (/** @type {(point: BurnUpPoint) => number} */ tasks) =>
    `M${left} ${bottom}${points.map((point) => `H${x(point)}V${y(tasks(point))}`).join("")}H${right}V${bottom}`;
  const level = (/** @type {number} */ tasks) => [
    svg("path", { class: "grid", d: `M${left} ${y(tasks)}H${right}` }),
    svg("text", { x: left - 8, y: y(tasks) + 4, "text-anchor": "end" }, String(tasks)),
  ];
  return svg("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${done(last)} of ${last.total} tasks are done${inReview(last.reviewing)}` },
    ...[0, Math.round(most / 2), most].flatMap(level),
    svg("path", { class: "scope", d: area((point) => point.total) }),
    svg("path", { class: "done", d: area(done) }),
    svg("text", { x: left, y: bottom + 20 }, when(first.time)),
    svg("text", { x: right, y: bottom + 20, "text-anchor": "end" }, "now"));
}
