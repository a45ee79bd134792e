// What the stand-in model does next, whichever agent asks.

const NOTE = "half.txt is written. The word to pass on is heliotrope.";
const PLAN = `vine 1.2.0
---
[shop] A shop (planning)
-> pay
-> stock
---
[pay] Take payments (notstarted)
-> cart
---
[cart] Add a cart (notstarted) @role(frontend)
---
[stock] Count the stock (notstarted)
`;

/**
 * `prompts` are the user's messages, and `steps` counts the tools that have answered. `conversation` has all messages, as JSON.
 * The result has `say`, `write`, `run` or `tool`, and may claim a size for the `context`.
 */
export function nextMove({ prompts, steps, conversation = "" }) {
  const all = prompts.join("\n");
  if (all.includes("Write a handover note")) return { say: NOTE };
  if (all.includes("@Dockerfile")) return { say: "The prompt has been rewritten." };
  if (all.includes("# Write a plan")) return steps === 0 ? { write: ["shop.vine", PLAN] } : { say: "The plan is written." };

  const id = /^Task: \S+#(\S+)/m.exec(all)?.[1];
  if (!id) return { say: "Hello." };
  if (all.includes("Fill the context") && !all.includes("Handover from the last worker")) {
    // Gemini CLI breaks off a model that repeats itself.
    const say = Array.from({ length: 3000 }, (_, at) => (at * 7919 + steps * 104729).toString(36)).join(" ");
    return { say, write: [steps === 0 ? "half.txt" : `more-${steps}.txt`, "Some of it.\n"], context: 60_000 };
  }
  if (/^# Listen for a note/m.test(all)) {
    if (conversation.includes("heard.txt")) return { say: "It is finished." };
    return { write: conversation.includes("marigold") ? ["heard.txt", "marigold\n"] : [`step-${steps}.txt`, "Not yet.\n"] };
  }
  if (all.includes("# Go on for ever") && !conversation.includes("lavender")) return { write: [`more-${steps}.txt`, "More.\n"] };
  if (all.includes("# Go on for ever")) return { say: "It has ended." };
  if (all.includes("Mend what the test finds")) {
    if (conversation.includes("test-has-passed")) return { say: "It is mended." };
    if (conversation.includes("test-has-failed") && !conversation.includes("answer.txt")) return { write: ["answer.txt", "42\n"] };
    return steps < 4 ? { run: "sh check.sh" } : { say: "The test cannot be run." };
  }
  const heard = all.includes("heliotrope") ? "heliotrope" : "done";
  const decision = { op: "update", id, decisions: [`Decided on ${id}.`] };
  return [
    { write: [`${id}.txt`, `${heard}\n`] },
    { tool: ["vine_write", { file: "shop.vine", operations: [decision] }] },
  ][steps] ?? { say: `${id} is finished.` };
}
