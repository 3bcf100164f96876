// Has the release fill a database over three starts, kills it in the middle of a call, and dumps what it left.
import { execFileSync } from "node:child_process";
import { readFileSync, realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { stringify } from "yaml";
import { createLitellm } from "../../import/litellm.js";
import { SQLITE } from "../../support/databases.js";
import { signOn, startIdentityProvider } from "../../support/identity-provider.js";
import { CONSOLE, signIn, startIssuer } from "../../support/identity.js";
import { findProgram } from "../../support/programs.js";
import { chat } from "../../support/provider.js";
import { scratchFolder } from "../../support/scratch.js";
import { until } from "../../support/until.js";
import { ok } from "../../support/world.js";
import { emptyTables, readTables, withKnex } from "../stored-data.js";
import {
  ADA,
  AFTER_CALLS,
  BEFORE_CALLS,
  BEN,
  BY_KEYS,
  CONFIG,
  CY,
  ENV,
  KEYED_WRITE,
  KEYS,
  LITELLM,
  model,
  SECOND_PASSWORD,
  secretOf,
} from "./company.js";

const CHAT = "/v1/chat/completions";
const PASSWORD = "correct horse battery staple";
const FORMER_MASTER_KEY = "sk-the-configured-master-key";
const MAPPINGS = [{ claim: "groups", value: "support", team_id: "support" }];

/** Gives the dump, and notes of what a test needs to use it. */
export async function recordDatabase(build, database, provider) {
  const url = await database.create();
  const start = (oidc, env) => {
    const regogate = { ...CONFIG.regogate, oidc: { ...oidc, create_users: true, mappings: MAPPINGS } };
    return build.start({ database: url, config: { ...CONFIG, regogate }, env });
  };
  const names = [...Object.keys(KEYS), "rotated-new", "retired-new", "descendant", "imported", "expired"];
  const keys = Object.fromEntries(names.map((name) => [name, secretOf(name)]));
  const issuer = await startIssuer();

  // Without a salt key, this model's secret is sealed under the master key.
  const first = await start(issuer.settings, { REGOGATE_MASTER_KEY: FORMER_MASTER_KEY });
  await ok(first.as(FORMER_MASTER_KEY).post("/model/new", model("unsalted", { api_key: "sk-provider-unsalted" })));
  await first.stop();

  const env = { ...ENV, REGOGATE_MASTER_KEY: undefined };
  const second = await start(issuer.settings, env);
  [, keys.master] = await second.waitFor(/export KEY=(\S+)\n/);
  for (const [path, body] of BEFORE_CALLS) await ok(second.as(keys.master).post(path, body));
  const responseId = await makeCalls(second, keys, provider);
  for (const [path, body] of AFTER_CALLS) await ok(second.as(keys.master).post(path, body));
  for (const [name, path, body] of BY_KEYS) await ok(second.as(keys[name]).post(path, body));
  await ok(second.as(keys.master).post(...KEYED_WRITE));
  const { headers } = await second
    .as(keys.cy)
    .post("/mcp", { jsonrpc: "2.0", id: 1, method: "initialize", params: {} });
  await ok(
    second.as(issuer.token({ sub: "joy", groups: ["support"], iat: Date.UTC(2020, 0) / 1000 })).get("/auth/session"),
  );
  await ok(second.as(keys.ada).get("/key/info"));
  await Promise.all([second.stop(), issuer.close()]);

  const cwd = scratchFolder({ "config.yaml": stringify(CONFIG) });
  const args = ["import", "--from", await createLitellm(LITELLM), "--config", "config.yaml"];
  await build.run(args, { cwd, env: { ...env, DATABASE_URL: url } });

  const idp = await startIdentityProvider({ sam: { email: "sam@example.com", email_verified: true } });
  const third = await start(idp.settings, env);
  idp.register(third.url);
  const signIns = await signPeopleIn(third, keys);
  // The period of one second must have ended by the ledger's own clock, whatever the date of a test.
  await sleep(1000);
  provider.next({ hold: 0 });
  const interrupted = third.as(keys.interrupted).post(CHAT, chat());
  await until(provider.holding, "the call to reach the provider");
  await Promise.allSettled([interrupted, third.stop("SIGKILL"), idp.close()]);
  provider.reset();

  // With no gateway running, this import's record stays in the queue of the audit chain.
  const late = await createLitellm({ BudgetTable: [{ budget_id: "late" }] });
  await build.run(args.with(2, late), { cwd, env: { ...env, DATABASE_URL: url } });

  // What an instance leaves that dies while one of its writes waits for another.
  const lapsed = { id: "lapsed", turn: 1, renewed_at: Date.now(), labels: '["team id engineering"]' };
  await withKnex(url, (knex) => knex("reservations").insert(lapsed));

  const tables = await readTables(url);
  const empty = emptyTables(tables);
  if (empty.length > 0) throw new Error(`No row is in ${empty.join(", ")}. Make one in test/release/record/.`);
  const [{ id, lease, hold, known_cost }] = tables.open_calls;
  const notes = {
    ...{ dumpedAt: Date.now(), keys, formerMasterKey: FORMER_MASTER_KEY, responseId, ...signIns },
    mcpSession: headers["mcp-session-id"],
    openCall: { id, lease, dollars: Number(known_cost ?? hold) / 1e9 },
  };
  return { dump: database === SQLITE ? await dumpSqlite(url) : dumpPostgres(url), notes };
}

/** Gives the id of a response that the provider keeps for Ben. */
async function makeCalls(gateway, keys, provider) {
  const call = (name, body, path = CHAT) => gateway.as(keys[name]).post(path, body);
  for (const name of Object.keys(KEYS).filter((name) => !["narrow", "fay"].includes(name)))
    await ok(call(name, chat()));
  await call("spent", chat());
  await ok(call("master", chat("stored")));
  await ok(call("narrow", { model: "m2", input: "Hello" }, "/v1/embeddings"));
  await ok(call("ben", chat("m2", { stream: true, user: "trial" })));
  const details = { prompt_tokens_details: { cached_tokens: 4 }, completion_tokens_details: { reasoning_tokens: 30 } };
  provider.next({ usage: { prompt_tokens: 10, completion_tokens: 100, ...details } }, { usage: null }, { status: 500 });
  await ok(call("ada", chat()));
  await ok(call("ada", chat()));
  await call("ada", chat());
  await ok(call("ada", chat("rated")));
  await stopCall(gateway, keys, provider);
  return (await ok(call("ben", { model: "m1", input: "Hello" }, "/v1/responses"))).id;
}

async function stopCall(gateway, keys, provider) {
  const client = new AbortController();
  provider.next({ hold: 0 });
  const [headers, body] = [{ authorization: `Bearer ${keys.ada}` }, JSON.stringify(chat())];
  const call = fetch(gateway.url + CHAT, { method: "POST", headers, body, signal: client.signal });
  await until(provider.holding, "the call to reach the provider");
  client.abort();
  const stopped = async () => (await ok(gateway.as(keys.master).get("/calls", { outcome: "stopped" }))).total;
  await Promise.all([call.catch(() => undefined), until(stopped, "the call to be recorded")]);
  provider.reset();
}

async function signPeopleIn(gateway, keys) {
  const invite = (inviter, body) => ok(gateway.as(keys[inviter]).post("/invitation/new", body));
  const claim = ({ link }, password = PASSWORD) =>
    signIn(gateway, { invitation_link: link, password }, "/onboarding/claim_token");
  const cookies = {
    "password session": (await claim(await invite("master", { user_id: ADA }))).cookie,
    "confined session": (await claim(await invite("ada", { user_id: BEN, team_id: "engineering" }))).cookie,
    "second team's session": (await claim(await invite("master", { user_id: BEN, team_id: "labs" }), SECOND_PASSWORD))
      .cookie,
    "key session": (await signIn(gateway, { key: keys.cy })).cookie,
    "master session": (await signIn(gateway, { key: keys.master })).cookie,
    "sso session": (await signOn(gateway, "sam")).client.cookie,
  };
  for (let attempt = 0; attempt < 10; attempt++) {
    await gateway.as().post("/auth/login", { username: "locked@example.com", password: "a wrong guess" }, CONSOLE);
  }
  const { id, link } = await invite("ada", { user_id: CY, organization_id: "acme" });
  return { cookies, password: PASSWORD, invitation: { id, link } };
}

async function dumpSqlite(url) {
  await withKnex(url, (knex) => knex.raw("pragma wal_checkpoint(truncate)"));
  return readFileSync(url.slice("sqlite:".length));
}

/** Plain SQL for any client and server: no comments, no commands of psql, and no timeouts, which vary by version. */
function dumpPostgres(url) {
  const program = join(dirname(realpathSync(findProgram("postgres"))), "pg_dump");
  const sql = execFileSync(program, ["--column-inserts", "--no-owner", "--no-privileges", url], { encoding: "utf8" });
  return sql.replace(/^(--|\\(un)?restrict |SET \w+_timeout ).*\n/gm, "");
}
