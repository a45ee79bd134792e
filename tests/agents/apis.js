// The three makers' APIs, as far as their own agents use them. Each reads a request, and streams a move.

let serial = 0;
const newId = (prefix) => `${prefix}_${++serial}`;
const asList = (content) => (typeof content === "string" ? [{ text: content }] : (content ?? []));
const textsOf = (parts) => parts.flatMap((part) => part.text ?? []);
const named = (events) => events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join("");

export const anthropic = {
  serves: (path) => path.endsWith("/v1/messages"),
  read({ messages }) {
    const parts = messages.filter(({ role }) => role === "user").flatMap(({ content }) => asList(content));
    return { prompts: textsOf(parts), steps: parts.filter(({ type }) => type === "tool_result").length, conversation: JSON.stringify(messages) };
  },
  limit: () => ({ type: "error", error: { type: "rate_limit_error", message: "This request would exceed your rate limit." } }),
  stream({ say, write, tool, context = 1000 }, { model }) {
    const [name, input] = write ? ["Write", { file_path: write[0], content: write[1] }] : tool ? [`mcp__vine__${tool[0]}`, tool[1]] : [];
    const blocks = [];
    if (say) blocks.push([{ type: "text", text: "" }, { type: "text_delta", text: say }]);
    if (name) blocks.push([{ type: "tool_use", id: newId("toolu"), name, input: {} }, { type: "input_json_delta", partial_json: JSON.stringify(input) }]);
    const usage = { input_tokens: context, output_tokens: 50 };
    return named([
      { type: "message_start", message: { id: newId("msg"), type: "message", role: "assistant", model, content: [], usage } },
      ...blocks.flatMap(([block, delta], index) => [
        { type: "content_block_start", index, content_block: block },
        { type: "content_block_delta", index, delta },
        { type: "content_block_stop", index },
      ]),
      { type: "message_delta", delta: { stop_reason: name ? "tool_use" : "end_turn" }, usage },
      { type: "message_stop" },
    ]);
  },
};

export const openai = {
  serves: (path) => path.endsWith("/responses"),
  read: ({ input }) => ({
    prompts: textsOf(input.filter(({ role }) => role === "user").flatMap(({ content }) => asList(content))),
    steps: input.filter(({ type }) => type?.endsWith("call_output")).length,
  }),
  limit: () => ({ error: { type: "rate_limit_exceeded", message: "Rate limit reached." } }),
  stream({ say, write, tool, context = 1000 }) {
    const call = (fields, input) => ({ type: "function_call", call_id: newId("call"), ...fields, arguments: JSON.stringify(input) });
    const items = [];
    if (say) items.push({ type: "message", id: newId("msg"), role: "assistant", content: [{ type: "output_text", text: say }] });
    if (write) items.push(call({ name: "exec_command" }, { cmd: `cat >${write[0]} <<'END'\n${write[1]}END` }));
    if (tool) items.push(call({ namespace: "mcp__vine", name: tool[0] }, tool[1]));
    const id = newId("resp");
    return named([
      { type: "response.created", response: { id } },
      ...items.map((item) => ({ type: "response.output_item.done", item })),
      { type: "response.completed", response: { id, usage: { input_tokens: context, output_tokens: 50, total_tokens: context + 50 } } },
    ]);
  },
};

export const google = {
  serves: (path) => path.endsWith(":streamGenerateContent"),
  read({ contents }) {
    const parts = contents.filter(({ role }) => role === "user").flatMap(({ parts }) => parts);
    return { prompts: textsOf(parts), steps: parts.filter((part) => part.functionResponse).length };
  },
  limit() {
    const failure = { "@type": "type.googleapis.com/google.rpc.QuotaFailure", violations: [{ quotaId: "RequestsPerDay" }] };
    return { error: { code: 429, status: "RESOURCE_EXHAUSTED", message: "You exceeded your current quota.", details: [failure] } };
  },
  stream({ say, write, tool, context = 1000 }) {
    const parts = [];
    if (say) parts.push({ text: say });
    if (write) parts.push({ functionCall: { name: "write_file", args: { file_path: write[0], content: write[1] } } });
    if (tool) parts.push({ functionCall: { name: `mcp_vine_${tool[0]}`, args: tool[1] } });
    const usageMetadata = { promptTokenCount: context, candidatesTokenCount: 50, totalTokenCount: context + 50 };
    return `data: ${JSON.stringify({ candidates: [{ content: { role: "model", parts }, finishReason: "STOP" }], usageMetadata })}\n\n`;
  },
};
