// Compares this checkout with other builds of Regogate, such as the last release or a copy with one change.
import { basename } from "node:path";
import { MASTER_KEY } from "../support/gateway.js";
import { round, withAdminWrites } from "./calls.js";
import { interleave, printTable } from "./report.js";
import { mainOf } from "./stage.js";
import { BODIES } from "./traffic.js";

const KEY_PAGE = [
  [
    `GET /key/list?return_full_object=true&size=25 HTTP/1.1\r\nhost: bench\r\nauthorization: Bearer ${MASTER_KEY}\r\n\r\n`,
    "",
  ],
];

const LOADS = {
  "builds-sqlite": { title: "Calls on SQLite" },
  "builds-postgres": { title: "Calls on PostgreSQL", dialect: "PostgreSQL" },
  "builds-writes": { title: "Calls on SQLite, with admin writes", adapt: withAdminWrites },
  "builds-latency": { title: "Calls on SQLite, over one connection", connections: 1 },
  "builds-stream": { title: "Streams on SQLite", body: BODIES.stream },
  "builds-prompt": { title: "Large prompts on SQLite", body: BODIES.prompt },
  "builds-list": {
    title: "Pages of 25 keys on SQLite",
    connections: 1,
    adapt: (gateway) => ({ ...gateway, books: undefined, requests: () => KEY_PAGE }),
  },
};

/** The machine's speed drifts within seconds, so the builds take turns this short. */
const TURN_SECONDS = 0.25;

/** The geometric mean of the ratios, with twice its standard error. Each turn is paired with this checkout's turn beside it. */
function ratio(other, own, field) {
  const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
  const logs = other.all.map((turn, index) => Math.log(turn[field] / own.all[index][field]));
  const middle = mean(logs);
  const error = Math.sqrt(mean(logs.map((value) => (value - middle) ** 2)) / logs.length);
  return `${Math.exp(middle).toFixed(3)} ± ${(2 * error).toFixed(3)}`;
}

/** Prints each contender's ratios to the first, and resolves to their medians. */
export async function takeTurns(stage, title, contenders, body, connections) {
  for (const one of contenders) await round(one, body, { connections: 32, seconds: 2 * stage.seconds });
  const turns = Math.ceil((stage.rounds * stage.seconds) / TURN_SECONDS);
  const results = Object.entries(
    await interleave(turns, contenders, (one) => round(one, body, { connections, seconds: TURN_SECONDS })),
  );
  const [[, own]] = results;
  printTable(
    title,
    ["", "A second", "Ratio", "CPU µs each", "Ratio"],
    results.map(([name, one]) => [name, one.rate, ratio(one, own, "rate"), one.cpu, ratio(one, own, "cpu")]),
  );
  return results.map(([, one]) => one);
}

const compare =
  ({ title, dialect = "SQLite", body = BODIES.plain, connections = 32, adapt = (gateway) => gateway }) =>
  async (stage) => {
    if (stage.builds.length === 0) return [];
    const gateways = [await stage.regogate(dialect)];
    for (const folder of stage.builds) {
      const gateway = await stage.regogate(dialect, 0.1, mainOf(folder));
      gateways.push({ ...gateway, name: basename(folder) });
    }
    await takeTurns(stage, `${title}, with ratios to this checkout`, gateways.map(adapt), body, connections);
    return [];
  };

export const BUILD_ROWS = Object.fromEntries(Object.entries(LOADS).map(([row, load]) => [row, compare(load)]));
