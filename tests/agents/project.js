// An empty repository, with a home of its own in which one agent is set up to talk to the stand-in.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { startModel } from "./model.js";

const here = path.dirname(fileURLToPath(import.meta.url));
const vine = process.env.VINE ?? path.join(here, "../../target/debug/vine");

const SET_UP = {
  claude: (url) => ({ env: { ANTHROPIC_BASE_URL: url, ANTHROPIC_API_KEY: "dummy", CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1" } }),
  codex: (url) => ({
    env: { OPENAI_API_KEY: "dummy" },
    files: {
      ".codex/config.toml": `model = "stand-in"\nmodel_provider = "stand-in"\n[model_providers.stand-in]\nname = "Stand-in"\nbase_url = "${url}/v1"\nenv_key = "OPENAI_API_KEY"\n`,
    },
  }),
  gemini: (url, home) => ({
    env: { GOOGLE_GEMINI_BASE_URL: url, GEMINI_API_KEY: "dummy", GEMINI_MODEL: "gemini-2.5-flash" },
    files: {
      ".gemini/settings.json": JSON.stringify({ security: { auth: { selectedType: "gemini-api-key" } }, privacy: { usageStatisticsEnabled: false } }),
      ".gemini/trustedFolders.json": JSON.stringify({ [home]: "TRUST_FOLDER" }),
    },
  }),
  opencode: (url) => ({
    env: { OPENCODE_DISABLE_MODELS_FETCH: "1", OPENCODE_DISABLE_AUTOUPDATE: "1", OPENCODE_PURE: "1" },
    files: {
      ".config/opencode/opencode.json": JSON.stringify({
        model: "stand-in/model",
        provider: { "stand-in": { npm: "@ai-sdk/openai-compatible", options: { baseURL: `${url}/v1`, apiKey: "dummy" }, models: { model: { limit: { context: 200_000, output: 8000 } } } } },
      }),
    },
  }),
  qwen: (url) => ({
    env: { OPENAI_BASE_URL: `${url}/v1`, OPENAI_API_KEY: "dummy", OPENAI_MODEL: "stand-in" },
    files: { ".qwen/settings.json": JSON.stringify({ security: { auth: { selectedType: "openai" } }, model: { generationConfig: { maxRetries: 0 } }, privacy: { usageStatisticsEnabled: false } }) },
  }),
  copilot: (url) => ({ env: { COPILOT_PROVIDER_BASE_URL: `${url}/v1`, COPILOT_MODEL: "stand-in", COPILOT_OFFLINE: "true" } }),
  goose: (url) => ({ env: { GOOSE_PROVIDER: "openai", GOOSE_MODEL: "stand-in", OPENAI_HOST: url, OPENAI_API_KEY: "dummy", GOOSE_DISABLE_KEYRING: "1" } }),
};
const PROGRAMS = { goose: "@aaif/goose-binary-linux-x64/bin/goose" };
export const WITH_OWN_STREAM = ["claude", "codex", "gemini"];
export const WITH_ACP = ["opencode", "qwen", "copilot", "goose"];

export const PATIENCE = { timeout: 300_000 };
export const TEST = "echo test-has-$(test -e answer.txt && echo passed || echo failed)";
export const oneTask = (name) => `rm -f plan.vine; vine add shop.vine --id one --name '${name}'; git add .; git commit -qm Plan`;

function findProgram(name) {
  const places = process.env.PATH.split(":").map((folder) => path.join(folder, name));
  return places.find(fs.existsSync) ?? assert.fail(`${name} is not on PATH`);
}

function write(file, text) {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(file, text);
}

export async function startProject(test, agent) {
  const isLoopback = ({ internal }) => internal;
  assert.ok(Object.values(os.networkInterfaces()).flat().every(isLoopback), "run this through isolated.sh");
  const home = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "vine-agents-")));
  const model = await startModel();
  test.after(() => {
    model.stop();
    fs.rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  });
  const { env, files = {} } = SET_UP[agent](model.url, home);
  Object.entries(files).forEach(([name, text]) => write(path.join(home, name), text));
  write(path.join(home, ".gitconfig"), "[user]\nname = Test\nemail = test@example.com\n");
  const [bin, root] = ["bin", "shop"].map((name) => path.join(home, name));
  [bin, root].forEach((folder) => fs.mkdirSync(folder));
  const programs = { vine, node: process.execPath, jj: findProgram("jj"), [agent]: path.join(here, "node_modules", PROGRAMS[agent] ?? `.bin/${agent}`) };
  Object.entries(programs).forEach(([name, target]) => fs.symlinkSync(target, path.join(bin, name)));

  /** `onError` hears all that has come on stderr so far. */
  async function sh(script, onError = () => {}) {
    const options = { cwd: root, env: { ...env, HOME: home, PATH: `${bin}:/usr/bin:/bin`, VINE_NO_DAEMON: "1" }, signal: test.signal };
    const child = spawn("sh", ["-ec", script], { ...options, stdio: ["ignore", "pipe", "pipe"] });
    let [stdout, stderr] = ["", ""];
    child.stdout.on("data", (data) => (stdout += data));
    child.stderr.on("data", (data) => onError((stderr += data)));
    const [code] = await once(child, "close");
    assert.equal(code, 0, `${script}\n${stdout}\n${stderr}`);
    return stdout.trim();
  }

  /** With RECORD set, a worker's log becomes a fixture of the adapters. */
  function record(name, { log }) {
    if (!process.env.RECORD) return;
    const events = fs.readFileSync(log, "utf8").split("\n").filter((line) => line.startsWith("{") && !line.includes("available_commands_update"));
    const text = events.join("\n").replaceAll(home, "/home/user").replaceAll(here, "/agents").replaceAll(vine, "vine");
    write(path.join(here, `../../crates/agents/tests/streams/${agent}-${name}.jsonl`), `${text}\n`);
  }

  await sh("git init -q -b main; vine init --agents");
  const receipts = async (kind) => JSON.parse(await sh("vine --json receipts")).receipts.filter((receipt) => receipt.kind === kind);
  return { model, sh, receipts, record };
}
