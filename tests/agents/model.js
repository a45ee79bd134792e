// A stand-in for a model's server, on loopback.

import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { anthropic, chat, google, openai } from "./apis.js";
import { nextMove } from "./script.js";

/** While `isLimited` is set on the result, every request for a move gets a 429. */
export async function startModel() {
  const model = { isLimited: false };
  const server = createServer(async (request, response) => {
    const api = [anthropic, openai, chat, google].find(({ serves }) => serves(request.url.split("?")[0]));
    const body = await json(request).catch(() => undefined);
    if (!api || !body) {
      response.writeHead(404).end();
    } else if (model.isLimited) {
      response.writeHead(429, { "content-type": "application/json", "x-should-retry": "false", ...api.limitHeaders }).end(JSON.stringify(api.limit()));
    } else {
      response.writeHead(200, { "content-type": "text/event-stream" }).end(api.stream(nextMove(api.read(body)), body));
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  model.url = `http://127.0.0.1:${server.address().port}`;
  model.stop = () => server.close().closeAllConnections();
  return model;
}
