// Puts recorded requests and questions to a build. The recorder runs this against the release and the tests against
// today's code, so that both see in the same way. `build` is { start, main, createPdp, connectPdp, openDirectory }.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { spawnCli } from "../support/cli.js";
import { SQLITE } from "../support/databases.js";
import { CONSOLE, withCookie } from "../support/identity.js";
import { fileNames, holdLease, restore } from "./stored-data.js";

/** Starts a gateway on a new copy of the release's data, with the release's settings and more under `regogate:`. */
export async function startOnCopy(build, release, database, { url, regogate } = {}) {
  const { config, env } = release.read("release.json");
  const notes = release.read(fileNames(database).notes);
  const options = {
    database: url ?? (await restore(release, database)),
    config: { ...config, regogate: { ...config.regogate, ...regogate } },
    env: { ...env, REGOGATE_MASTER_KEY: undefined },
  };
  const gateway = await build.start(options);
  const lapseLease = await holdLease(options.database, notes.openCall.lease);
  const caller = (name) =>
    name in notes.cookies ? withCookie(gateway, notes.cookies[name]) : gateway.as(notes.keys[name]);
  return { gateway, options, notes, caller, lapseLease };
}

/** A request is [caller, "METHOD /path", query or body, headers]. */
export async function sendAll({ caller }, requests) {
  const answers = [];
  for (const [name, route, input, headers] of requests) {
    const [method, path] = route.split(" ");
    const answer = await caller(name)[method.toLowerCase()](path, input, { ...CONSOLE, ...headers });
    answers.push({ status: answer.status, body: withoutWording(answer.body), id: answer.headers["x-request-id"] });
  }
  return answers;
}

/** The product may reword its messages. Those of the house rules stay, since they repeat what the rules read. */
function withoutWording(value) {
  if (Array.isArray(value)) return value.map(withoutWording);
  if (value === null || typeof value !== "object") return value;
  const isWording = ([name, text]) =>
    ["message", "problem", "description"].includes(name) && typeof text === "string" && !/^house_/.test(value.code);
  const kept = Object.entries(value).filter((entry) => !isWording(entry));
  return Object.fromEntries(kept.map(([name, field]) => [name, withoutWording(field)]));
}

/** What the gateway answers under one of the release's bundles, what it asked the rules, and its metrics afterwards. */
export async function observeGateway(build, release, { bundle, signature }, requests) {
  const regogate = { policy: { bundle: release.path(bundle), signature }, decision_log: { file: "decisions.jsonl" } };
  const site = await startOnCopy(build, release, SQLITE, { regogate });
  let answers, metrics;
  try {
    answers = await sendAll(site, requests);
    metrics = metricsIn((await site.caller("master").get("/metrics")).text);
  } finally {
    await site.gateway.stop();
  }
  const log = readFileSync(join(site.gateway.cwd, "decisions.jsonl"), "utf8").trim().split("\n");
  const decisions = log.map((line) => JSON.parse(line)).filter(({ path }) => path === "regogate/decision");
  const inputs = answers.map(({ id }) => decisions.filter((one) => one.request_id === id).map(({ input }) => input));
  return { answers, inputs, metrics, options: site.options, cwd: site.gateway.cwd };
}

/** Each metric's type and the names of its labels. Node's own differ between systems, so two stand for them all. */
export function metricsIn(text) {
  const metrics = {};
  const declared = /^# TYPE (regogate_\w+|process_cpu_seconds_total|nodejs_version_info) (\w+)$/gm;
  for (const [, name, type] of text.matchAll(declared)) {
    const samples = text.match(new RegExp(`^${name}(_bucket)?\\{.*`, "gm")) ?? [];
    const labels = samples.join().match(/(?<=[{,])\w+(?==")/g) ?? [];
    metrics[name] = { type, labels: Object.fromEntries(labels.map((label) => [label, true])) };
  }
  return metrics;
}

export async function observeLibrary(build, release, url, { bundle, signature }, questions) {
  const { roles, actions, resource_types } = release.read("release.json").config.regogate;
  const declared = resource_types && { resourceTypes: resource_types };
  const directory = await build.openDirectory(url);
  try {
    return await ask(await build.createPdp({ directory, roles, actions, ...declared, bundle, signature }), questions);
  } finally {
    await directory.close();
  }
}

/** The sidecar gets the config file and the database of a gateway that `observeGateway` ran. */
export async function observeSidecar(build, { options, cwd }, questions) {
  const env = { ...options.env, DATABASE_URL: options.database };
  const sidecar = spawnCli(["pdp", "--config", "config.yaml", "--port", "0"], { cwd, env, main: build.main });
  try {
    const [url] = await sidecar.waitFor(/http:\/\/127\.0\.0\.1:\d+(?=\D)/);
    return await ask(build.connectPdp({ url }), questions);
  } finally {
    await sidecar.stop();
  }
}

/** Each answer is under its question's text, so that a failure names it. */
async function ask(pdp, { decisions, searches, secrets }) {
  const answers = {};
  try {
    for (const [index, { allow, reasons }] of (await pdp.decideAll(decisions)).entries()) {
      answers[JSON.stringify(decisions[index])] = { allow, reasons: withoutWording(reasons) };
    }
    for (const [method, search] of searches) answers[`${method} ${JSON.stringify(search)}`] = await pdp[method](search);
    for (const secret of secrets) answers[`identify ${secret}`] = (await pdp.identify(secret)) ?? null;
    return answers;
  } finally {
    await pdp.close();
  }
}
