// The makers' APIs, as far as their own agents use them. Each reads a request, and streams a move.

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
  stream({ say, write, run, tool, context = 1000 }, { model }) {
    const calls = [write && ["Write", { file_path: write[0], content: write[1] }], run && ["Bash", { command: run }], tool && [`mcp__vine__${tool[0]}`, tool[1]]];
    const [name, input] = calls.find(Boolean) ?? [];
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
    conversation: JSON.stringify(input),
  }),
  limit: () => ({ error: { type: "rate_limit_exceeded", message: "Rate limit reached." } }),
  stream({ say, write, run, tool, context = 1000 }) {
    const call = (fields, input) => ({ type: "function_call", call_id: newId("call"), ...fields, arguments: JSON.stringify(input) });
    const items = [];
    if (say) items.push({ type: "message", id: newId("msg"), role: "assistant", content: [{ type: "output_text", text: say }] });
    if (write) items.push(call({ name: "exec_command" }, { cmd: `cat >${write[0]} <<'END'\n${write[1]}END` }));
    if (run) items.push(call({ name: "exec_command" }, { cmd: run }));
    if (tool) items.push(call({ namespace: "mcp__vine", name: tool[0] }, tool[1]));
    const id = newId("resp");
    return named([
      { type: "response.created", response: { id } },
      ...items.map((item) => ({ type: "response.output_item.done", item })),
      { type: "response.completed", response: { id, usage: { input_tokens: context, output_tokens: 50, total_tokens: context + 50 } } },
    ]);
  },
};

/** OpenAI's older API, which the agents that take any model speak. Each has names of its own for its tools. */
export const chat = {
  serves: (path) => path.endsWith("/chat/completions"),
  read: ({ messages, tools = [] }) => ({
    // A request without vine's tools is for a title or the agent's memory, and has the brief too.
    prompts: tools.some((tool) => /vine_write$|^tool_call$/.test(tool.function.name)) ? textsOf(messages.filter(({ role }) => role === "user").flatMap(({ content }) => asList(content))) : [],
    steps: messages.filter(({ role }) => role === "tool").length,
    conversation: JSON.stringify(messages),
  }),
  limitHeaders: { "retry-after-ms": "1", "retry-after": "0.01" },
  // Qwen Code would sit out a mere rate limit by itself.
  limit: () => ({ error: { type: "insufficient_quota", code: "insufficient_quota", message: "You exceeded your current quota." } }),
  stream({ say, write, run, tool, context = 1000 }, { model, messages, tools = [] }) {
    const offered = (pattern) => tools.map((tool) => tool.function).find(({ name }) => pattern.test(name));
    const calls = [];
    if (write) {
      const { name, parameters } = offered(/^(write|write_file|create)$/);
      const key = (pattern) => Object.keys(parameters.properties).find((key) => pattern.test(key));
      // Some take only an absolute path, and name their folder in their instructions.
      const folder = /\/[\w/.-]+\/shop-tasks\/[\w-]+/.exec(JSON.stringify(messages))?.[0] ?? ".";
      calls.push([name, { [key(/path/i)]: `${folder}/${write[0]}`, [key(/content|text/)]: write[1] }]);
    }
    if (run) calls.push([offered(/^(bash|shell|run_shell_command)$/).name, { command: run, description: "Run it" }]);
    // Qwen Code offers the tools of servers only through one of its own.
    const own = tool && offered(new RegExp(`${tool[0]}$`));
    if (tool) calls.push(own ? [own.name, tool[1]] : ["tool_call", { name: `mcp__vine__${tool[0]}`, arguments: tool[1] }]);
    const toolCalls = calls.map(([name, input], index) => ({ index, id: newId("call"), type: "function", function: { name, arguments: JSON.stringify(input) } }));
    const id = newId("chatcmpl");
    const chunks = [
      { choices: [{ index: 0, delta: { role: "assistant", content: say ?? "", ...(calls.length && { tool_calls: toolCalls }) } }] },
      { choices: [{ index: 0, delta: {}, finish_reason: calls.length ? "tool_calls" : "stop" }], usage: { prompt_tokens: context, completion_tokens: 50, total_tokens: context + 50 } },
    ];
    return `${chunks.map((chunk) => `data: ${JSON.stringify({ id, object: "chat.completion.chunk", created: 1, model, ...chunk })}\n\n`).join("")}data: [DONE]\n\n`;
  },
};

export const google = {
  serves: (path) => path.endsWith(":streamGenerateContent"),
  read({ contents }) {
    const parts = contents.filter(({ role }) => role === "user").flatMap(({ parts }) => parts);
    return { prompts: textsOf(parts), steps: parts.filter((part) => part.functionResponse).length, conversation: JSON.stringify(contents) };
  },
  limit() {
    const failure = { "@type": "type.googleapis.com/google.rpc.QuotaFailure", violations: [{ quotaId: "RequestsPerDay" }] };
    return { error: { code: 429, status: "RESOURCE_EXHAUSTED", message: "You exceeded your current quota.", details: [failure] } };
  },
  stream({ say, write, run, tool, context = 1000 }) {
    const parts = [];
    if (say) parts.push({ text: say });
    if (write) parts.push({ functionCall: { name: "write_file", args: { file_path: write[0], content: write[1] } } });
    if (run) parts.push({ functionCall: { name: "run_shell_command", args: { command: run } } });
    if (tool) parts.push({ functionCall: { name: `mcp_vine_${tool[0]}`, args: tool[1] } });
    const usageMetadata = { promptTokenCount: context, candidatesTokenCount: 50, totalTokenCount: context + 50 };
    return `data: ${JSON.stringify({ candidates: [{ content: { role: "model", parts }, finishReason: "STOP" }], usageMetadata })}\n\n`;
  },
};
