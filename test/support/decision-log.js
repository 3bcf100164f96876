// Reads what a gateway has logged of one request. Its config needs `decision_log: { file: "decisions.jsonl" }`.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { MASTER_KEY } from "./gateway.js";
import { until } from "./until.js";

/** The whole lines of the decision log in a folder. */
export function decisionsIn(cwd) {
  const lines = readFileSync(join(cwd, "decisions.jsonl"), "utf8").split("\n");
  return lines.slice(0, -1).map((line) => JSON.parse(line));
}

/** All of a request's records, which may be none. Lines are written in order, so a later request's shows that they are. */
export async function decisionsOf(gateway, id) {
  const { headers } = await gateway.as(MASTER_KEY).get("/budget/list");
  const recordsOf = (wanted) => decisionsIn(gateway.cwd).filter(({ request_id }) => request_id === wanted);
  await until(() => recordsOf(headers["x-request-id"]).length > 0, "the decision log");
  return recordsOf(id);
}

/** The request's line in the gateway's own log. */
export function requestLine(gateway, id) {
  return until(() => gateway.logs().find(({ msg, request_id }) => msg === "Request" && request_id === id));
}

/** A record as "action: the rules' answer, the outcome". */
export function summary({ input, result, outcome }) {
  return `${input.action}: ${result.allow}, ${outcome}`;
}
