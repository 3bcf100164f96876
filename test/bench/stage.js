// The contenders. Each is `{ name, port, pid, requests(body) }`, is started on first use, and runs until `close()`.
import { resolve } from "node:path";
import { stringify } from "yaml";
import { ROOT } from "../support/cli.js";
import { connectTo, flushed, SQLITE } from "../support/databases.js";
import { client, MASTER_KEY } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { until } from "../support/until.js";
import { load } from "./load.js";
import { cpuOf, freePort, moveTo, startServer } from "./processes.js";
import { BUSY_KEYS, secretOf, seed } from "./seed.js";
import { copyOfSeeded } from "./seeded.js";
import { BODIES, CLAUDE, MODEL, NANOS_PER_CALL, PRICES, requestsOf } from "./traffic.js";

export const mainOf = (checkout) => resolve(checkout, "dist/gateway/cli/main.js");
export const MAIN = mainOf(ROOT);
const PEER_NAMES = { portkey: "Portkey", litellm: "LiteLLM", nginx: "nginx" };
/** PostgreSQL's own defaults, where the tests' server has faster ones. */
export const DURABLE = { fsync: "on", full_page_writes: "on", synchronous_commit: "on", shared_buffers: "128MB" };

export async function openStage(options) {
  const [core, otherCore] = options.cores ?? [];
  moveTo(otherCore);
  const made = new Map();
  const shared = (name, make) => made.get(name) ?? made.set(name, make()).get(name);
  const running = new Set();
  const ownServers = [];

  /** `headerSets` are sent in turn. */
  async function start(name, command, { headerSets = [{}], path, probe = BODIES.plain, ...setup }) {
    const requests = (body) => requestsOf(body, headerSets, path);
    const server = await startServer(command, { core, ...setup, requests: requests(probe) });
    const contender = { ...server, name, requests, stop: () => running.delete(contender) && server.stop() };
    running.add(contender);
    return contender;
  }

  const mockPort = options.mockPort || (await freePort());
  const mockCommand = [process.execPath, resolve(import.meta.dirname, "mock.js"), String(mockPort)];
  const mock = await start("The mock alone", mockCommand, { port: mockPort, core: otherCore });
  const litellm_params = {
    model: "openai/gpt-4o-mini",
    api_base: `http://127.0.0.1:${mockPort}/v1`,
    api_key: "sk-mock",
  };
  const config = {
    model_list: [
      { model_name: MODEL, litellm_params, model_info: PRICES },
      {
        model_name: CLAUDE,
        litellm_params: { ...litellm_params, model: "anthropic/claude-sonnet-4-5" },
        model_info: PRICES,
      },
    ],
  };

  /** Each build has its own, or one's commits would make the others read their accounts again at every turn. */
  const database = (dialect, size, main = MAIN, env = {}) =>
    shared(`${dialect} ${size} ${main} ${JSON.stringify(env)}`, async () => {
      if (options.seeded && size === options.size && main === MAIN) {
        const copy = await copyOfSeeded(options.seeded, dialect, size, DURABLE, (url) => seed(url, config, size, main));
        ownServers.push(...copy.servers);
        return copy.url;
      }
      const server = dialect === "PostgreSQL" && (await shared("server", () => startPostgres(DURABLE)));
      const url = await (server ? server.createDatabase() : SQLITE.create());
      await seed(url, config, size, main);
      return url;
    });

  /** `regogate` is that part of its config, and `probe` a body that it allows. */
  async function startRegogate(dialect, size = 0.1, main = MAIN, env = {}, { regogate, probe } = {}) {
    const [url, port] = [await database(dialect, size, main, { ...env, ...regogate }), await freePort()];
    const before = await ledgerOf(url);
    const profiling = options.profile ? ["--cpu-prof", `--cpu-prof-dir=${resolve(options.profile)}`] : [];
    const command = [process.execPath, ...profiling, main, "--config", "config.yaml", "--port", String(port)];
    const gateway = await start(`Regogate, ${dialect}`, command, {
      port,
      probe,
      env: { DATABASE_URL: url, REGOGATE_MASTER_KEY: MASTER_KEY, ...env },
      files: { "config.yaml": stringify({ ...config, regogate }) },
      headerSets: Array.from({ length: BUSY_KEYS }, (_, index) => ({ authorization: `Bearer ${secretOf(index)}` })),
    });
    // All the gateways on one database keep one count of the calls that were answered.
    const books = shared(`books ${url}`, () => ({ name: `${dialect}, size ${size}`, url, before, answered: 0 }));
    books.answered++;
    return Object.assign(gateway, { books, as: (key) => client(`http://127.0.0.1:${port}`, key) });
  }

  async function startPeer(peer) {
    const [name, given] = [PEER_NAMES[peer], options.peers[peer]];
    const portkey = { "x-portkey-provider": "openai", "x-portkey-custom-host": litellm_params.api_base };
    const key = peer === "litellm" ? options.litellmKey : litellm_params.api_key;
    const headerSets = [{ authorization: `Bearer ${key}`, ...(peer === "portkey" && portkey) }];
    const toClaude = [{ ...headerSets[0], ...(peer === "portkey" && { "x-portkey-provider": "anthropic" }) }];
    const requests = (body) => requestsOf(body, body.model === CLAUDE ? toClaude : headerSets);
    if (!given?.command) return given && { name, port: given.port, requests };
    const port = await freePort();
    const line = given.command.replaceAll("{port}", port).replaceAll("{mock}", mockPort);
    const started = await start(name, ["sh", "-c", `exec ${line}`], { port, headerSets, env: process.env });
    return Object.assign(started, { requests });
  }

  return {
    ...options,
    mock,
    start,
    database,
    startRegogate,
    startPeer,
    regogate: (dialect, size = 0.1, main = MAIN) =>
      shared(`gateway ${dialect} ${size} ${main}`, () => startRegogate(dialect, size, main)),
    /** Those of the named peers that were given. */
    async rivals(...peers) {
      const found = [];
      for (const peer of peers) found.push(await shared(peer, () => startPeer(peer)));
      return found.filter(Boolean);
    },
    checkLedgers: () => Promise.all([...made.values()].filter((one) => "answered" in one).map(checkLedger)),
    async close() {
      await Promise.all([...running].map((contender) => contender.stop()));
      for (const server of [await made.get("server"), ...ownServers]) await server?.stop();
    },
  };
}

/** Loads one contender, and adds the CPU time that it took for each call, in microseconds, where its process is known. */
export async function drive(contender, body, shape) {
  const { port, pid, books } = contender;
  const requests = contender.requests(body);
  const before = pid && cpuOf(pid);
  const result = await load(port, requests, shape);
  if (books) books.answered += result.calls;
  return { ...result, cpu: pid && (cpuOf(pid) - before) / result.calls };
}

async function ledgerOf(url) {
  const db = connectTo(url);
  await flushed(db);
  const { rows, cost } = await db("calls").count({ rows: "*" }).sum({ cost: "cost" }).first();
  const { total } = await db("daily_totals").where({ account_id: "platform" }).sum({ total: "cost" }).first();
  // The platform's account is brought up to date a moment after the last call.
  if (await db.schema.hasTable("postings")) await until(async () => !(await db("postings").first()), "the postings");
  const { held } = await db("accounts").sum({ held: "held" }).first();
  await db.destroy();
  return { rows: Number(rows), cost: Number(cost), total: Number(total), held: Number(held) };
}

async function checkLedger({ name, url, before, answered }) {
  const after = await ledgerOf(url);
  const [rows, cost, total] = ["rows", "cost", "total"].map((field) => after[field] - before[field]);
  const due = answered * NANOS_PER_CALL;
  const agrees = rows === answered && cost === due && total === due && after.held === 0;
  return { name, answered, rows, due, cost, total, held: after.held, agrees };
}
