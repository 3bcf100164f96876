// Compares this checkout with other builds of Regogate, such as the last release or a copy with one change.
import { basename, resolve } from "node:path";
import { MASTER_KEY } from "../support/gateway.js";
import { race, withAdminWrites } from "./calls.js";
import { median } from "./load.js";
import { printTable } from "./report.js";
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

/** Each round is compared with this checkout's round beside it, since the machine's speed drifts between rounds. */
function ratios(other, own, field) {
  const all = other.all.map((round, index) => round[field] / own.all[index][field]).sort((a, b) => a - b);
  const [low, high] = [0.25, 0.75].map((share) => all[Math.round(share * (all.length - 1))]);
  return `${median(all).toFixed(3)} (${low.toFixed(2)} to ${high.toFixed(2)})`;
}

const compare =
  ({ title, dialect = "SQLite", body = BODIES.plain, connections = 32, adapt = (gateway) => gateway }) =>
  async (stage) => {
    if (stage.builds.length === 0) return [];
    const gateways = [await stage.regogate(dialect)];
    for (const folder of stage.builds) {
      const gateway = await stage.regogate(dialect, 0.1, resolve(folder, "dist/gateway/cli/main.js"));
      gateways.push({ ...gateway, name: basename(folder) });
    }
    const results = Object.entries(await race(stage, gateways.map(adapt), body, connections));
    const [[, own]] = results;
    printTable(
      `${title}. Ratios are to this checkout, with their middle half`,
      ["", "A second", "Ratio", "CPU µs each", "Ratio"],
      results.map(([name, one]) => [name, one.rate, ratios(one, own, "rate"), one.cpu, ratios(one, own, "cpu")]),
    );
    return [];
  };

export const BUILD_ROWS = Object.fromEntries(Object.entries(LOADS).map(([row, load]) => [row, compare(load)]));
