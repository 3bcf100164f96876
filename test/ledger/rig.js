// A gateway whose calls a test ends one by one, with the database beside it for the clock, locks and counters.
//
//   const rig = useLedger(database);
//   const key = await rig.key({ max_budget: 0.05 });    // { secret, level, account }
//   const call = await rig.admit(key, { hold: CENT });  // waits at the provider, or has the gateway's `refusal`
//   await call.settle({ cost: CENT });                  // the gateway's answer
//   await rig.read(key);                                // its account: { spend, held, … }
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import knex from "knex";
import { flushed } from "../support/databases.js";
import { MASTER_KEY, migratedDatabase, startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { hashOf, ok } from "../support/world.js";

/** Amounts are nano-dollars. */
export const CENT = 10_000_000n;
export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
/** A Wednesday so far ahead that the ledger's clock, once set to it, stands still. */
export const WEDNESDAY = Date.parse("2200-03-12T10:17:20Z");
export const PLATFORM = { level: "platform", account: "platform" };

/** Text of three bytes a letter, which does not compress. Its first 256 letters name a model. */
export const NOISE = Array.from({ length: 5000 }, (_, index) => String.fromCodePoint(0x4e00 + index * 3)).join("");

/** Every batch on PostgreSQL ends with a statement that writes to this table. */
const LOCK_BATCHES = "lock table postings in exclusive mode";
const MONEY = ["spend", "held", "cost", "hold", "known_cost"];
const TOKEN_OF_M1 = CENT / 100n;

export function useLedger(database) {
  const rig = {};
  before(async () => Object.assign(rig, await openRig(await migratedDatabase(database))));
  after(() => rig.close?.());
  return rig;
}

/** `gatewayUrl` is how the gateway reaches the database, where that is another way than the test's. */
export async function openRig(url, gatewayUrl = url) {
  const provider = await startCalls();
  const gateways = [];
  const sql = connect(url);

  /** One more gateway on the same database. */
  async function instance({ database = gatewayUrl, regogate: own, litellm_settings, ...general_settings } = {}) {
    const regogate = { user_limits_bind_team_keys: false, ...own };
    const config = { ...provider.config, general_settings, regogate, ...(litellm_settings && { litellm_settings }) };
    gateways.push(await startGateway({ database, config }));
    return gateways.at(-1);
  }
  const gateway = await instance();
  const master = gateway.as(MASTER_KEY);
  const admin = (path, body) => ok(master.post(path, body));
  const rows = async (table, where = {}) => (await flushed(sql).then(() => sql(table).where(where))).map(plain);
  const holder = async (level, where) => ({ level, account: (await rows(`${level}s`, where))[0].account_id, ...where });

  async function key(fields) {
    const { key: secret } = await admin("/key/generate", fields);
    return { ...(await holder("key", { id: hashOf(secret) })), secret };
  }

  /** An amount that m1 can't charge goes to a model whose tokens cost a nano-dollar. */
  async function admit(caller, { hold = CENT, on = gateway, path = "/v1/chat/completions", ...body } = {}) {
    const [model, price] = hold % TOKEN_OF_M1 === 0n ? ["m1", TOKEN_OF_M1] : ["nano", 1n];
    const { tag, arrival } = provider.expect();
    const asked = chat(hold === 0n ? "free" : model, { max_tokens: Number(hold / price) || 1, seed: tag, ...body });
    const answer = on.as(caller.secret).post(path, asked);
    const reply = await Promise.race([arrival, answer.then(() => undefined)]);
    if (!reply) return { admitted: false, refusal: await answer };
    const settle = async ({ cost = hold, status = 200, ...more } = {}) => {
      reply(status, { id: "chat", usage: { prompt_tokens: 10, completion_tokens: Number(cost / price) }, ...more });
      const answered = await answer;
      return { ...answered, id: answered.headers["x-litellm-call-id"] };
    };
    answer.catch(() => undefined);
    return { admitted: true, settle };
  }

  /** How many of an instance's calls wait for the ledger. */
  async function waiting(on = gateway) {
    const { text } = await on.as(MASTER_KEY).get("/metrics");
    return Number(/^regogate_waiting_calls (\d+)/m.exec(text)[1]);
  }

  /** Resolves once a call waits for the ledger, where none is leaving it. */
  async function start(caller, options) {
    const before = await waiting(options?.on);
    const call = admit(caller, options);
    await until(async () => (await waiting(options?.on)) > before, "the call to reach the ledger");
    return { call };
  }

  /** Runs work in a transaction that no batch can pass. */
  const holdingLedger = (work) =>
    sql.transaction(async (trx) => {
      await (url.startsWith("sqlite:") ? trx("ledger_clock").update({ id: 1 }) : trx.raw(LOCK_BATCHES));
      return work(trx);
    });

  /** Admits and settles one call, and gives the answer. */
  async function spend(caller, cost, { answer, ...options } = {}) {
    const call = await admit(caller, { hold: cost, ...options });
    if (!call.admitted) throw new Error(`The call was refused: ${call.refusal.text}`);
    return call.settle(answer);
  }
  const anyone = await key();

  return {
    url,
    sql,
    gateway,
    gateways,
    instance,
    master,
    admin,
    rows,
    key,
    admit,
    spend,
    start,
    waiting,
    provider,
    holdingLedger,
    /** Causes a batch, and gives its time. */
    async nextBatch() {
      const { id } = await spend(anyone, 0n);
      return (await rows("calls", { id }))[0].admitted_at;
    },
    /** A team key with every level above it, by level, and its owner's `personal` key. Its owner may be a `member` of others. */
    async levels({ key: keyFields, team: teamFields, user: userFields, organization, member } = {}) {
      const [id, user_id] = [randomUUID(), member?.id ?? `${randomUUID()}@example.com`];
      const personal = member ? undefined : { secret: (await admin("/user/new", { user_id, ...userFields })).key };
      await admin("/organization/new", { organization_id: id, organization_alias: id, ...organization });
      const members_with_roles = [{ user_id, role: "user" }];
      await admin("/team/new", { team_id: id, organization_id: id, members_with_roles, ...teamFields });
      return {
        personal,
        key: await key({ user_id, team_id: id, ...keyFields }),
        team_member: await holder("team_member", { team_id: id, user_id }),
        team: await holder("team", { id }),
        organization_member: await holder("organization_member", { organization_id: id, user_id }),
        organization: await holder("organization", { id }),
        user: await holder("user", { id: user_id }),
      };
    },
    /** Admits calls of these keys in one batch, in order. */
    async together(callers) {
      const started = await holdingLedger(async () => {
        // The others gather behind the batch of this one.
        const all = [await start(anyone, { hold: 0n })];
        for (const caller of callers) all.push(await start(caller));
        return all;
      });
      const [first, ...calls] = await Promise.all(started.map(({ call }) => call));
      await first.settle();
      return calls;
    },
    /** An account's row, once its postings have been folded in. */
    async read({ account }) {
      await until(async () => (await rows("postings", { account_id: account })).length === 0, "the postings");
      return (await rows("accounts", { id: account }))[0];
    },
    update: ({ account }, values) => sql("accounts").where({ id: account }).update(values),
    /** What an account's calls came to on each day. */
    async days({ level, account }) {
      const totals = await rows("daily_totals", { account_id: account });
      const lines = totals.length > 0 ? totals : await rows("daily_usage", { [`${level}_account`]: account });
      const days = new Map();
      for (const { day: part, cost, requests } of lines) {
        const day = part - (part % DAY);
        const sum = days.get(day) ?? { cost: 0n, requests: 0 };
        days.set(day, { day, cost: sum.cost + cost, requests: sum.requests + requests });
      }
      return [...days.values()];
    },
    /** Stores copies of a row under new ids. */
    async copy(table, where, count, changes) {
      const [row] = await sql(table).where(where);
      const copies = Array.from({ length: count }, () => ({ ...row, id: randomUUID(), ...changes }));
      await sql.batchInsert(table, copies, 200);
    },
    /** Moves the clock, while every instance keeps its lease. */
    setClock: (now) =>
      sql.transaction(async (trx) => {
        await trx("ledger_clock").update({ latest: now });
        await trx("leases").update({ expires_at: now + 30 * SECOND });
      }),
    async close() {
      await Promise.all(gateways.map((one) => one.stop()));
      await Promise.all([provider.close(), sql.destroy()]);
    },
  };
}

/** A provider that answers each call when it is told to. Calls are told apart by their `seed`. */
async function startCalls() {
  const provider = await startProvider();
  const expected = new EventTarget();
  let tags = 0;
  provider.always({
    handle(_, response, { body }) {
      const detail = (status, answer) =>
        response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(answer));
      expected.dispatchEvent(new CustomEvent(String(body.seed), { detail }));
    },
  });
  const nano = provider.model("nano", {}, { input_cost_per_token: 0, output_cost_per_token: 1e-9 });
  const others = [
    nano,
    provider.model("dear", {}, { input_cost_per_token: 0.00025, output_cost_per_token: 0.000025 }),
    provider.model("unpriced", {}, {}),
    provider.model(NOISE.slice(0, 256), { model: `openai/${NOISE.slice(256, 756)}` }),
  ];
  return {
    config: { ...provider.config, model_list: [...provider.config.model_list, ...others] },
    expect: () => ({ tag: ++tags, arrival: once(expected, String(tags)).then(([{ detail }]) => detail) }),
    next: (plan) => provider.next(plan),
    close: () => provider.close(),
  };
}

/** With a second connection, for looking on while a transaction is open. */
function connect(url) {
  const pool = { min: 0, max: 2 };
  if (!url.startsWith("sqlite:")) return knex({ client: "pg", connection: url, pool });
  const connection = { filename: url.slice("sqlite:".length), options: { safeIntegers: true } };
  return knex({ client: "better-sqlite3", connection, useNullAsDefault: true, pool });
}

/** One form for both drivers: money as bigints, and other integers and flags as numbers. */
function plain(row) {
  const convert = (name, value) => {
    if (value === null) return null;
    if (MONEY.includes(name)) return BigInt(value);
    return typeof value !== "string" || /^-?\d+$/.test(value) ? Number(value) : value;
  };
  return Object.fromEntries(Object.entries(row).map(([name, value]) => [name, convert(name, value)]));
}

export const iso = (time) => new Date(time).toISOString();

/** A refused call's status and message, in one text. */
export const refusalOf = ({ refusal }) => `${refusal?.status} ${refusal?.body.error.message}`;

/** The six accounts of what `levels` gave. */
export const accountsOf = ({ personal, ...levels }) => Object.values(levels);
