import { randomUUID } from "node:crypto";
import { expect } from "chai";
import { SQLITE } from "../support/databases.js";
import { MASTER_KEY } from "../support/gateway.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { accountsOf, CENT, DAY, refusalOf, useLedger } from "./rig.js";

const NO_CALL = Object.fromEntries(
  ["key", "user", "team", "organization", "team_member", "organization_member"]
    .map((level) => `${level}_account`)
    .concat(
      "key_id",
      "user_id",
      "team_id",
      "organization_id",
      "other_accounts",
      "end_user",
      "address",
      "tags",
      "tag_set",
    )
    .map((column) => [column, null]),
);
const OUTCOME = {
  ...{
    status: "success",
    estimated: false,
    abandoned: false,
    first_byte_ms: 1,
    prompt_tokens: 10,
    completion_tokens: 100,
  },
  ...{ cache_read_tokens: 0, cache_write_tokens: 0, reasoning_tokens: 0 },
  ...{ model: "upstream-m1", model_id: "m1", provider: "openai", api_base: "http://127.0.0.1" },
};

describe("SQLite's journal", () => {
  const rig = useLedger(SQLITE);
  const lease = `2:${randomUUID()}`;
  before(() => rig.sql("leases").insert({ id: lease, expires_at: Date.now() + 3_600_000 }));

  /** A batch as a busy instance leaves it. Later releases must read this form too. */
  const append = ({ admitted = [], endings = [], at = Date.now() }, sql = rig.sql) => {
    const batch = { lease, ended_at: at, endings, admitted_at: at, admitted };
    return sql("ledger_journal").insert({ batch: JSON.stringify(batch) });
  };
  const callOf = (key) => ({
    ...{ ...NO_CALL, id: randomUUID(), key_id: key.id, key_account: key.account, payer: key.account },
    ...{ call_type: "acompletion", model_group: "m1", hold: Number(CENT) },
    ...{ known_cost: 1000, prompt_tokens: 10, completion_tokens: 0 },
  });
  const endingOf = ({ id }, cost = CENT) => ({
    id,
    outcome: { ...OUTCOME, cost: Number(cost) },
    unrated_tokens: 0,
    stored: [],
  });
  const spendOf = async (key, on = rig.gateway) =>
    (await ok(on.as(MASTER_KEY).get(`/key/info?key=${key.id}`))).info.spend;

  it("counts another instance's batches towards a budget, once", async () => {
    const key = await rig.key({ max_budget: 0.03 });
    await rig.spend(key, CENT);
    const [ended, open] = [callOf(key), callOf(key)];
    await append({ admitted: [ended, open] });
    await append({ endings: [endingOf(ended)] });
    expect(refusalOf(await rig.admit(key))).to.include("$0.01 is held");

    await append({ endings: [endingOf(open, 2n * CENT)] });
    await append({ endings: [endingOf(ended)] });
    expect(await spendOf(key)).to.equal(0.04);
    expect(await rig.read(key)).to.include({ held: 0n, open_calls: 0, window_requests: 3 });
    expect((await rig.days(key))[0]).to.include({ cost: 4n * CENT, requests: 3 });
    expect(await rig.rows("open_calls")).to.deep.equal([]);
  });

  it("is in the next list of calls, and in the tables of an instance that starts on it", async () => {
    const key = await rig.key();
    const [first, second, open] = [callOf(key), callOf(key), callOf(key)];
    await append({ admitted: [first] });
    await append({ endings: [endingOf(first)] });
    expect(await ok(rig.master.get(`/spend/logs?request_id=${first.id}`))).to.have.length(1);

    await append({ admitted: [second, open] });
    await append({ endings: [endingOf(second)] });
    expect(await spendOf(key, await rig.instance())).to.equal(0.02);
    expect(await rig.rows("open_calls", { lease })).to.have.length(1);
    await append({ endings: [endingOf(open)] });
  });

  it("leaves a call in the period of its admission, however late it is replayed", async () => {
    const key = await rig.key({ max_budget: 0.01, budget_duration: "1d" });
    const [ended, open, at] = [callOf(key), callOf(key), Date.now() - DAY];
    await rig.sql.transaction(async (trx) => {
      await append({ admitted: [ended, open], at }, trx);
      await append({ endings: [endingOf(ended)], at }, trx);
      await append({ endings: [endingOf(open)] }, trx);
    });
    await rig.spend(key, CENT);
    expect(await rig.read(key)).to.include({ spend: CENT, held: 0n, open_calls: 0 });
    expect((await rig.days(key)).find(({ day }) => day === at - (at % DAY))).to.include({ cost: 2n * CENT });
  });

  it("is flushed by a write that sets spend, however late a batch comes", async () => {
    const key = await rig.key();
    const call = callOf(key);
    const batches = [
      { admitted: [call], endings: [] },
      { admitted: [], endings: [endingOf(call)] },
    ].map((batch) => JSON.stringify({ lease, ended_at: Date.now(), admitted_at: Date.now(), ...batch }));
    await rig.sql.raw(`create trigger late after update of version on directory begin
      insert into ledger_journal (batch) values ${batches.map((batch) => `('${batch}')`)}; end`);
    await rig.admin("/key/update", { key: key.secret, spend: 0.5 }).finally(() => rig.sql.raw("drop trigger late"));
    expect(await spendOf(key)).to.equal(0.5);
    expect(await rig.rows("calls", { id: call.id })).to.have.length(1);
  });

  it("leaves no cached limit in force after a change, of one account or of very many", async () => {
    const key = await rig.key();
    await rig.spend(key, CENT);
    await rig.update(key, { max_budget: CENT });
    expect(refusalOf(await rig.admit(key))).to.include("Budget has been exceeded");

    await rig.sql.transaction(async (trx) => {
      await trx.raw(`with recursive n (i) as (select 1 union all select i + 1 from n where i < 1500)
        insert into changed_accounts select '!' || i from n`);
      await trx("accounts").where({ id: key.account }).update({ max_budget: null });
    });
    await rig.spend(key, CENT);
    expect(await rig.rows("changed_accounts")).to.deep.equal([]);
  });

  it("lets the first release admit no call past it", async () => {
    const row = { id: "old", admitted_at: 0, payer: "", call_type: "", model_group: "", lease: randomUUID(), hold: 0 };
    const admission = rig.sql.transaction((trx) => append({}, trx).then(() => trx("open_calls").insert(row)));
    expect(await admission.catch(String)).to.include("behind the journal");
  });

  it("takes a busy instance's batches, while budgets, revocations and reads hold on every instance", async () => {
    const [levels, other] = [await rig.levels({ team: { max_budget: 2.7 } }), await rig.instance()];
    const { key, team } = levels;
    await rig.sql.raw("create table appended (position)");
    await rig.sql.raw(`create trigger appended after insert on ledger_journal when new.batch is not null begin
      insert into appended values (new.position); end`);
    // On a slow machine the ledger gives up on the first calls before the last have come.
    const admit = () => rig.admit(key).then((call) => (call.refusal?.status === 503 ? admit() : call));
    const asked = await rig.holdingLedger(async () => {
      const all = Array.from({ length: 280 }, admit);
      await until(async () => (await rig.waiting()) === all.length, "the calls to reach the ledger");
      return all;
    });
    const [last, ...calls] = (await Promise.all(asked)).filter(({ admitted }) => admitted);
    expect(calls).to.have.length(269);
    expect(refusalOf(await rig.admit(key, { on: other }))).to.include("held");

    await Promise.all(calls.map((call) => call.settle({ cost: CENT / 2n })));
    expect(await spendOf(key, other)).to.equal(1.345);
    await rig.spend(key, CENT);
    await ok(other.as(MASTER_KEY).post("/key/block", { key: key.secret }));
    await last.settle();
    expect((await rig.admit(key)).refusal.status).to.equal(401);
    expect(await spendOf(key)).to.equal(1.365);
    for (const level of accountsOf(levels)) {
      expect(await rig.read(level)).to.include({
        spend: 1_365_000_000n,
        held: 0n,
        open_calls: 0,
        window_requests: 271,
      });
    }
    expect((await rig.days(team))[0]).to.include({ cost: 1_365_000_000n, requests: 271 });
    expect(await rig.rows("appended")).not.to.have.length(0);
  });
});
