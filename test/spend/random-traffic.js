// The ledger's three invariants, checked against seeded waves of simultaneous calls, faults and admin writes.
import { expect } from "chai";
import fc from "fast-check";
import { MASTER_KEY } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { CHAT, inDatabase, LEVELS, newTenant, openStream } from "./tenant.js";

const MOST_TOKENS = 100;
const NANOS_A_TOKEN = 100_000;
const EXCESS_TOKENS = 150;

/** Each model has one way of ending. */
const PLANS = {
  cheap: { usage: { prompt_tokens: 1, completion_tokens: 3 } },
  dear: { usage: { prompt_tokens: 1, completion_tokens: EXCESS_TOKENS } },
  refusing: { status: 500 },
  dying: { cut: 2 },
  stalling: { hold: 2 },
};

export async function startFaultyProviders() {
  const providers = [];
  const models = [];
  for (const [name, plan] of Object.entries(PLANS)) {
    const provider = await startProvider();
    provider.always(plan);
    providers.push(provider);
    models.push(provider.model(name));
  }
  return { models, close: () => Promise.all(providers.map((provider) => provider.close())) };
}

const level = fc.constantFrom(...LEVELS);
const cents = fc.integer({ min: 1, max: 12 });
const call = fc.record({
  model: fc.constantFrom("m1", "m1", "m1", "free", ...Object.keys(PLANS)),
  max_tokens: fc.integer({ min: 20, max: MOST_TOKENS }),
  stream: fc.boolean(),
  via: fc.nat(1),
  who: fc.constantFrom(0, 0, 1, 2),
});
const write = fc.oneof(
  fc.record({ level, cents }),
  fc.record({ level, limits: fc.record({ budget_duration: fc.constantFrom(null, "1d", "7d", "1mo") }) }),
  fc.record({ level, limits: fc.record({ max_parallel_requests: fc.constantFrom(null, 3) }) }),
  fc.record({ blocked: fc.boolean() }),
);
const scenario = fc.record({
  budgets: fc.uniqueArray(fc.record({ level, cents }), { selector: (one) => one.level, minLength: 1, maxLength: 3 }),
  waves: fc.array(fc.array(fc.oneof({ arbitrary: call, weight: 4 }, write), { minLength: 6, maxLength: 12 }), {
    minLength: 3,
    maxLength: 4,
  }),
});

export async function checkRandomTraffic(gateways) {
  const seen = new Set();
  await fc.assert(
    fc.asyncProperty(scenario, async (steps) => {
      for (const event of await play(gateways, steps)) seen.add(event);
    }),
    { seed: 20_250_131, numRuns: 6, endOnFailure: true },
  );
  expect([...seen], "what the traffic reached").to.include.members([200, 429, "success", "failure", "estimated"]);
}

async function play(gateways, { budgets, waves }) {
  const [gateway] = gateways;
  const tenant = await newTenant(gateway);
  const { team_id, organization_id } = tenant;
  const master = gateway.as(MASTER_KEY);
  const newKey = async (fields) => (await ok(master.post("/key/generate", fields))).key;
  const otherTeam = await ok(master.post("/team/new", { organization_id }));
  /** Each key with the tenant's levels that it is charged to, so that the levels' sums differ. */
  const payers = [
    { key: tenant.key, levels: LEVELS },
    { key: await newKey({ team_id }), levels: ["team", "organization"] },
    { key: await newKey({ team_id: otherTeam.team_id }), levels: ["organization"] },
  ];
  const highest = new Map(budgets.map((budget) => [budget.level, budget.cents]));
  for (const budget of budgets) await tenant.limit(budget.level, { max_budget: budget.cents / 100 });

  async function take({ model, max_tokens, stream, via, who, level, cents, limits, blocked }) {
    if (blocked !== undefined) {
      await ok(master.post(blocked ? "/key/block" : "/key/unblock", { key: tenant.key }));
    } else if (level) {
      if (cents && highest.has(level)) highest.set(level, Math.max(highest.get(level), cents));
      await tenant.limit(level, limits ?? { max_budget: cents / 100 });
    } else if (stream || model === "stalling") {
      const opened = await openStream(gateways[via], payers[who].key, chat(model, { max_tokens }));
      await (model === "stalling" ? opened.abort() : opened.rest());
      return [opened.status];
    } else {
      return [(await gateways[via].as(payers[who].key).post(CHAT, chat(model, { max_tokens }))).status];
    }
    return [];
  }
  const statuses = [];
  for (const wave of waves) statuses.push(...(await Promise.all(wave.map(take))).flat());
  expect(statuses).not.to.include(503);

  await until(() => inDatabase(gateway.databaseUrl, hasNoHold), "every hold to be released");
  const rows = await tenant.rows();
  expect(rows).to.have.length(statuses.filter((status) => status !== 401 && status !== 429).length);
  const rowsByPayer = await Promise.all(payers.map(({ key }) => ok(master.get("/spend/logs", { api_key: key }))));
  for (const name of LEVELS) {
    const own = rowsByPayer.filter((_, index) => payers[index].levels.includes(name)).flat();
    const nanos = own.reduce((total, { spend }) => total + Math.round(spend * 1e9), 0);
    expect(await tenant.spend(name), name).to.equal(nanos / 1e9);

    // One call's hold, and what the dear ones cost beyond the least that they can have held.
    const dear = own.filter(({ model_group }) => model_group === "dear").length;
    const allowed = (MOST_TOKENS + dear * (EXCESS_TOKENS - 20)) * NANOS_A_TOKEN;
    if (highest.has(name)) expect(nanos, name).to.be.below(highest.get(name) * 1e7 + allowed);
  }
  return [...statuses, ...rows.flatMap(({ status, estimated }) => (estimated ? [status, "estimated"] : [status]))];
}

async function hasNoHold(trx) {
  const busy = await trx("accounts").whereNot({ held: 0 }).orWhereNot({ open_calls: 0 }).first();
  return !busy && !(await trx("open_calls").first());
}
