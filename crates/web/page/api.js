// The server, and the shapes of its answers as far as the page uses them.

/**
 * @typedef {"planning" | "notstarted" | "started" | "reviewing" | "complete" | "blocked"} Status
 * @typedef {{file: string, id: string}} TaskRef
 * @typedef {TaskRef & {kind: string, shortName: string, description: string, decisions: string[], status?: Status,
 *   attachments?: {class: string, mime: string, uri: string}[], vine?: string, line: number,
 *   annotations: Record<string, string[]>}} Task
 * @typedef {{file: string, line: number, message: string}} Problem
 * @typedef {TaskRef & {owner: string, state: string, workspace: string, reason: string | null}} Claim
 * @typedef {{commit: string, change_id: string | null, subject: string, author: string, time: string}} Commit
 * @typedef {TaskRef & Partial<Commit> & {kind: string, from: Status | null, to: Status | null, fields: string[]}} Change
 * @typedef {{total: number, complete: number, ready_count: number, by_status: Record<Status, number>}} Progress
 * @typedef {{time: string, total: number, complete: number}} Point
 * @typedef {Task & {resolved_dependencies: Task[], dependants: Task[], claim: Claim | null, commits: Commit[],
 *   elsewhere: {name: string, status: Status | null, workspace: string | null}[]}} Details
 * @typedef {{time: string, kind: string, owner: string, gate: string | null, reason: string | null, cost: number | null}} Receipt
 *
 * @typedef {object} Answers
 * @property {{picture: string, nodes: number, omitted: number}} graph
 * @property {{tasks: Task[], omitted: number}} list
 * @property {{changes: Change[], truncated: boolean, gaps: string[]}} log
 * @property {{ready_to_start: Task[], taken: (Task & {by: string})[], claims: Claim[], problems: Problem[], progress: Progress}} next
 * @property {{receipts: Receipt[]}} receipts
 * @property {{revisions: Commit[]}} revisions
 * @property {unknown} set_status
 * @property {Details} show
 * @property {{throughput: {completed: number, per_week: number}, burn_up: Point[], longest_open_chain: Task[],
 *   time_in_status: Partial<Record<Status, {median_seconds: number}>>}} stats
 * @property {{plans: {file: string, title: string | null}[], workspaces: {name: string, current: boolean, tasks: Task[]}[]}} status
 *
 * What the user is looking at. `at` is a commit, or null for the files as they are now.
 * @typedef {{file: string | null, at: string | null, task: TaskRef | null}} View
 */

/** @type {Status[]} */
export const STATUSES = ["planning", "notstarted", "started", "reviewing", "complete", "blocked"];

const token = `token=${encodeURIComponent(new URLSearchParams(location.search).get("token") ?? "")}`;

/** A request that the server understood and turned down. */
export class Refusal extends Error {
  /** @param {{message: string, hint?: string, diagnostics?: Problem[]}} error */
  constructor(error) {
    super(error.hint ? `${error.message}; ${error.hint}` : error.message);
    this.problems = error.diagnostics ?? [];
  }
}

/**
 * @template {keyof Answers} Method
 * @param {Method} method
 * @param {object} params
 * @returns {Promise<Answers[Method]>}
 */
export async function ask(method, params = {}) {
  const response = await fetch(`/api/${method}?${token}`, { method: "POST", body: JSON.stringify(params) });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.error);
  return answer;
}

/**
 * @param {() => void} onChange called at once, and again after a lost connection is back
 * @param {(isConnected: boolean) => void} onConnection
 */
export function follow(onChange, onConnection) {
  const events = new EventSource(`/api/events?${token}`);
  events.addEventListener("message", onChange);
  events.addEventListener("open", () => onConnection(true));
  events.addEventListener("error", () => onConnection(false));
}

/** @param {TaskRef} task */
export const nameOf = (task) => `${task.file}#${task.id}`;

/**
 * Wraps `work` so that one run is under way at a time, and all calls made meanwhile come to one more.
 * An older answer can then never land on top of a newer one.
 * @param {() => Promise<void>} work
 */
export function oneAtATime(work) {
  /** @type {Promise<void> | null} */
  let running = null;
  let isWanted = false;
  const run = async () => {
    while (isWanted) {
      isWanted = false;
      // A refusal shows among the problems, and a lost connection has its own banner.
      await work().catch((/** @type {unknown} */ error) => console.debug(error));
    }
    running = null;
  };
  return () => {
    isWanted = true;
    return (running ??= run());
  };
}
