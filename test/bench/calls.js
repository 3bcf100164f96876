// The rows that send LLM calls to each gateway in turn.
import { MASTER_KEY } from "../support/gateway.js";
import { ok } from "../support/world.js";
import { figure, interleave, printTable, target } from "./report.js";
import { BUSY_KEYS, secretOf } from "./seed.js";
import { drive } from "./stage.js";
import { BODIES } from "./traffic.js";

const SQLITE = "Regogate, SQLite";
const WRITING = ", 10 admin writes a second";

const warmed = new Set();

/** Each contender first gets a long round that does not count, in which it compiles its code and fills its caches. */
export async function race({ rounds, seconds }, contenders, body, connections) {
  for (const contender of contenders) {
    const name = `${contender.port} ${"beside" in contender} ${JSON.stringify(body).length}`;
    if (!warmed.has(name)) await round(contender, body, { connections: 32, seconds: 3 * seconds, calls: 30_000 });
    warmed.add(name);
  }
  return interleave(rounds, contenders, async (contender) => {
    // While the others ran, it was idle, and its engine gave back memory and compiled code.
    await round(contender, body, { connections, seconds: seconds / 3 });
    return round(contender, body, { connections, seconds });
  });
}

export function round(contender, body, shape) {
  const stop = contender.beside?.();
  return drive(contender, body, shape).finally(stop);
}

export function printRates(title, results) {
  const range = (rates) => `${figure(Math.min(...rates))} to ${figure(Math.max(...rates))}`;
  printTable(
    title,
    ["", "A second", "Range of the rounds", "CPU µs each"],
    Object.entries(results).map(([name, { rate, cpu, all }]) => [name, rate, range(all.map((one) => one.rate)), cpu]),
  );
}

let written = 0;

/** Four in five of the writes change something that the busy keys' calls rest on, so those must load it again. */
export function withAdminWrites(gateway) {
  function write(n) {
    const [metadata, some] = [{ written: n }, n % BUSY_KEYS];
    const writes = [
      ["/key/generate", { user_id: `user-${some}@example.com`, team_id: `team-${Math.floor(some / 20)}` }],
      ["/key/update", { key: secretOf(some), metadata }],
      ["/user/update", { user_id: `user-${some}@example.com`, metadata }],
      ["/team/update", { team_id: `team-${n % 49}`, metadata }],
      ["/organization/update", { organization_id: `organization-${n % 9}`, metadata }],
    ];
    const [path, body] = writes[n % writes.length];
    return ok(gateway.as(MASTER_KEY)[path === "/organization/update" ? "patch" : "post"](path, body));
  }
  function beside() {
    const writes = [];
    const timer = setInterval(() => writes.push(write(written++).then(() => undefined, String)), 100);
    return async () => {
      clearInterval(timer);
      const failure = (await Promise.all(writes)).find(Boolean);
      if (failure) throw new Error(`An admin write failed. ${failure}`);
    };
  }
  return { ...gateway, name: gateway.name + WRITING, beside };
}

const throughput = (dialect) => async (stage) => {
  const isSqlite = dialect === "SQLite";
  const gateway = await stage.regogate(dialect);
  const rivals = await stage.rivals("portkey", ...(isSqlite ? ["litellm", "nginx"] : []));
  const results = await race(stage, [gateway, withAdminWrites(gateway), ...rivals], BODIES.plain, 32);
  printRates(`Calls over 32 connections, ${dialect}`, results);
  const ratio = (name, to, atLeast) =>
    target(`Calls a second: ${name}, to ${to}`, results[name].rate / results[to]?.rate, "×", { atLeast });
  return [
    ...ratio(gateway.name, "Portkey", isSqlite ? 3.5 : 2.5),
    ...ratio(gateway.name, "LiteLLM", 15),
    ...ratio(gateway.name + WRITING, gateway.name, 0.9),
  ];
};

const heavy = (title, body) => async (stage) => {
  const rivals = await stage.rivals("portkey", "litellm", "nginx");
  const results = await race(stage, [await stage.regogate("SQLite"), ...rivals], body, 32);
  printRates(`${title}, 32 connections`, results);
  return target(`${title}: calls a second, to Portkey`, results[SQLITE].rate / results.Portkey?.rate, "×", {
    atLeast: 1,
  });
};

async function translated(stage) {
  const [title, rivals] = ["A translated stream of 200 chunks", await stage.rivals("portkey", "litellm")];
  const results = await race(stage, [await stage.regogate("SQLite"), ...rivals], BODIES.translated, 32);
  printRates(`${title}, 32 connections`, results);
  const against = (peer, atLeast) =>
    target(`${title}: calls a second, to ${peer}`, results[SQLITE].rate / results[peer]?.rate, "×", { atLeast });
  return [...against("Portkey", 1), ...against("LiteLLM", 10)];
}

async function latency(stage) {
  const gateways = [await stage.regogate("SQLite"), await stage.regogate("PostgreSQL")];
  const rivals = await stage.rivals("portkey", "litellm", "nginx");
  const shorter = { ...stage, seconds: stage.seconds / 2 };
  const results = await race(shorter, [...gateways, ...rivals, stage.mock], BODIES.plain, 1);
  const added = (name) => results[name]?.latency - results[stage.mock.name].latency;
  printTable(
    "Latency over one connection",
    ["", "Median ms", "Added ms"],
    Object.entries(results).map(([name, result]) => [name, result.latency, added(name)]),
  );
  return target("Added latency on SQLite, to Portkey's", added(SQLITE) / added("Portkey"), "×", { under: 0.8 });
}

export const CALL_ROWS = {
  sqlite: throughput("SQLite"),
  postgres: throughput("PostgreSQL"),
  latency,
  stream: heavy("A streamed answer of 200 chunks", BODIES.stream),
  translated,
  prompt: heavy("A prompt of 400 kB", BODIES.prompt),
};
