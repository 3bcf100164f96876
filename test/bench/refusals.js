// Floods a gateway with calls that a spent budget refuses, and counts the rows that are stored for them.
import { connectTo } from "../support/databases.js";
import { MASTER_KEY } from "../support/gateway.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { printTable } from "./report.js";
import { drive } from "./stage.js";
import { BODIES, requestsOf } from "./traffic.js";

const ROWS_A_SECOND = 10;
const ROWS_A_DAY = 10_000;
const KEYS = [1, 500];

export const refusals = (dialect) => async (stage) => {
  const gateway = await stage.regogate(dialect);
  const shape = { connections: 32, seconds: stage.rounds * stage.seconds };
  await drive(gateway, BODIES.plain, { ...shape, seconds: 2 * stage.seconds });
  const floods = [];
  for (const keys of KEYS) floods.push({ keys, ...(await flood(gateway, keys, shape)) });
  printTable(
    `Floods of ${shape.seconds} s on ${dialect}`,
    ["Keys of one organization", "Refusals", "A second", "CPU µs each", "Rows", "Sum of their counts"],
    floods.map(({ keys, calls, rate, cpu, rows, counted }) => [
      keys,
      whole(calls),
      rate,
      cpu,
      whole(rows),
      whole(counted),
    ]),
  );
  return floods.map(({ keys, calls, rate, rows, counted }) => {
    // Past the cap, one more row counts the rest of the organization's.
    const most = Math.min(keys * ROWS_A_SECOND * Math.ceil(calls / rate + 1), ROWS_A_DAY + 1);
    if (counted !== calls || rows > most) throw new Error(`${calls} refusals left ${rows} rows that count ${counted}.`);
    return [`Rows for ${whole(calls)} refusals on ${dialect}`, whole(rows), `at most ${whole(most)}`, "met"];
  });
};

async function flood(gateway, keys, shape) {
  const post = (path, body) => ok(gateway.as(MASTER_KEY).post(path, body));
  const { organization_id } = await post("/organization/new", { organization_alias: `flood-${keys}`, max_budget: 0 });
  const headerSets = [];
  while (headerSets.length < keys) {
    headerSets.push({ authorization: `Bearer ${(await post("/key/generate", { organization_id })).key}` });
  }
  // Without the gateway's books, since no refused call may be in its ledger.
  const refused = { port: gateway.port, pid: gateway.pid, requests: (body) => requestsOf(body, headerSets) };
  const result = await drive(refused, BODIES.plain, { ...shape, status: 429 });

  const db = connectTo(gateway.books.url);
  const read = async () => {
    const { rows, counted } = await db("refusals")
      .where({ organization_id })
      .count({ rows: "*" })
      .sum({ counted: "count" })
      .first();
    return Number(counted) >= result.calls && { rows: Number(rows), counted: Number(counted) };
  };
  return { ...result, ...(await until(read, "every refusal to be counted", 10_000).finally(() => db.destroy())) };
}

const whole = (count) => count.toLocaleString("en-US");
