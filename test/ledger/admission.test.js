import { expect } from "chai";
import { forEachDatabase } from "../support/databases.js";
import { CENT, MINUTE, openBooks, request, SECOND, settlement, WEDNESDAY } from "./books.js";

const LEVELS = ["key", "team_member", "team", "organization_member", "organization", "user"];
const outcomes = (admissions) => admissions.map(({ outcome }) => outcome);

describe("admission and settlement", () => {
  forEachDatabase((database) => {
    let books, ledger;
    let now = WEDNESDAY;
    const pass = (ms) => books.setClock((now += ms));

    before(async () => {
      books = await openBooks(await database.create());
      ledger = books.ledger;
      await books.setClock((now = WEDNESDAY));
    });
    after(() => books.close());

    it("holds at every level, and replaces the hold by the cost", async () => {
      const levels = await Promise.all(LEVELS.map((level) => books.account(level)));
      const call = request(levels, { hold: 3n * CENT });
      expect(await ledger.admit(call)).to.deep.equal({ outcome: "admitted", now, quotas: [] });
      for (const level of levels) expect(await books.read(level)).to.include({ spend: 0n, held: 3n * CENT });

      await ledger.settle(settlement(call));
      for (const level of levels) {
        expect(await books.read(level)).to.include({ spend: CENT, held: 0n, open_calls: 0 });
        expect(await books.days(level)).to.deep.equal([{ day: Date.parse("2200-03-12"), cost: CENT, requests: 1 }]);
      }
      const [row] = await books.rows("calls", { id: call.id });
      expect(row).to.include({ cost: CENT, status: "success", estimated: 0, completion_tokens: 100, model: "gpt-m1" });
    });

    it("judges calls that arrive together in order, and tells holds from spend", async () => {
      const team = await books.account("team", { max_budget: 2n * CENT });
      const calls = [1, 2, 3].map(() => request([team]));
      const admissions = await Promise.all(calls.map((call) => ledger.admit(call)));
      expect(outcomes(admissions)).to.deep.equal(["admitted", "admitted", "refused"]);
      const about = { level: "team", max_budget: 2n * CENT, resets_at: null };
      expect(admissions[2].refusal).to.deep.equal({ cause: "holds", spend: 0n, held: 2n * CENT, ...about });

      await Promise.all(calls.slice(0, 2).map((call) => ledger.settle(settlement(call))));
      expect((await ledger.admit(calls[2])).refusal).to.deep.equal({ cause: "budget", spend: 2n * CENT, ...about });
    });

    it("keeps a budget across instances", async () => {
      const instances = [ledger, books.instance(), books.instance()];
      const key = await books.account("key", { max_budget: 7n * CENT });
      const asked = Array.from({ length: 600 }, (_, index) => instances[index % 3].admit(request([key])));
      expect(outcomes(await Promise.all(asked)).filter((outcome) => outcome === "admitted")).to.have.length(7);
    });

    it("is exact to the nano-dollar in the largest budget", async () => {
      const key = await books.account("key", { max_budget: 10n ** 18n, spend: 10n ** 18n - 2n });
      await books.spend([key], 1n);
      await books.spend([key], 1n);
      expect((await ledger.admit(request([key]))).refusal).to.include({ cause: "budget", spend: 10n ** 18n });
    });

    it("lets a free call past a spent budget, and refuses one without a price wherever a budget binds", async () => {
      const [key, user] = [await books.account("key"), await books.account("user", { max_budget: 0n })];
      expect((await ledger.admit(request([key, user], { hold: 0n }))).outcome).to.equal("admitted");
      expect((await ledger.admit(request([key], { hold: null }))).outcome).to.equal("admitted");
      const { refusal } = await ledger.admit(request([key, user], { hold: null }));
      expect(refusal).to.deep.equal({ cause: "no_price", level: "user" });
    });

    it("counts a level that does not bind", async () => {
      const user = await books.account("user", { max_budget: 0n, rpm_limit: 0 });
      await books.spend([{ ...user, binds: false }], CENT);
      expect(await books.read(user)).to.include({ spend: CENT, window_requests: 1 });
    });

    it("names a spent budget before a rate limit, which waiting would not help", async () => {
      const levels = [await books.account("key", { rpm_limit: 0 }), await books.account("team", { max_budget: 0n })];
      expect((await ledger.admit(request(levels))).refusal).to.include({ cause: "budget", level: "team" });
    });

    it("answers stale for another version or an unknown account, and counts nothing", async () => {
      const [key, user] = [await books.account("key"), await books.account("user")];
      for (const other of [{ version: 2 }, { version: 0, binds: false }, { account_id: "none" }]) {
        expect(await ledger.admit(request([key, { ...user, ...other }]))).to.deep.equal({ outcome: "stale" });
      }
      expect(await books.read(key)).to.include({ held: 0n, open_calls: 0, window_requests: 0 });
    });

    it("counts requests in a window of 60 s from its first call, and no refused one", async () => {
      const key = await books.account("key", { rpm_limit: 2 });
      const spent = await books.account("team", { max_budget: 0n });
      await ledger.admit(request([key, spent]));
      await pass(10 * SECOND);
      const resets_at = now + MINUTE;
      const quota = { level: "key", limit: "rpm_limit", value: 2, resets_at };
      expect((await ledger.admit(request([key]))).quotas).to.deep.equal([{ ...quota, remaining: 1 }]);
      await pass(MINUTE - 1);
      expect((await ledger.admit(request([key]))).quotas).to.deep.equal([{ ...quota, remaining: 0 }]);
      expect((await ledger.admit(request([key]))).refusal).to.deep.equal({ cause: "rate", ...quota });
      await pass(1);
      expect((await ledger.admit(request([key]))).quotas[0]).to.include({ remaining: 1, resets_at: now + MINUTE });
    });

    it("counts tokens in the window of their call's admission", async () => {
      const key = await books.account("key", { tpm_limit: 200 });
      const slow = request([key]);
      await ledger.admit(slow);
      await books.spend([key], CENT);
      await books.spend([key], CENT);
      expect((await ledger.admit(request([key]))).refusal).to.include({ limit: "tpm_limit", resets_at: now + MINUTE });
      await pass(MINUTE);
      await books.spend([key], CENT);
      await ledger.settle(settlement(slow));
      expect((await ledger.admit(request([key]))).quotas[0]).to.include({ limit: "tpm_limit", remaining: 90 });
    });

    it("frees a parallel slot when a call ends", async () => {
      const team = await books.account("team", { max_parallel_requests: 1 });
      const call = request([team]);
      await ledger.admit(call);
      await pass(5 * MINUTE);
      expect((await ledger.admit(request([team]))).refusal).to.include({ limit: "max_parallel_requests", value: 1 });
      await ledger.settle(settlement(call, { status: "failure", cost: 0n }));
      expect((await ledger.admit(request([team]))).outcome).to.equal("admitted");
    });

    it("counts a repeated admission or settlement once, together or apart", async () => {
      const key = await books.account("key", { rpm_limit: 1 });
      const call = request([key]);
      const admissions = await Promise.all([ledger.admit(call), ledger.admit(call)]);
      await Promise.all([ledger.settle(settlement(call)), ledger.settle(settlement(call, { cost: 9n * CENT }))]);
      admissions.push(await ledger.admit(call));
      await ledger.settle(settlement(call, { cost: 7n * CENT }));
      expect(outcomes(admissions)).to.deep.equal(["admitted", "admitted", "admitted"]);
      expect(await books.read(key)).to.include({ spend: CENT, held: 0n, open_calls: 0, window_requests: 1 });
    });

    it("records a call whatever its texts and numbers hold", async () => {
      const key = await books.account("key");
      const noise = Array.from({ length: 5000 }, (_, index) => String.fromCodePoint(0x4e00 + index * 3)).join("");
      const nasty = `'"\\\0\ud800${noise}`;
      const call = request([key], { model_group: nasty, end_user: nasty, call_type: nasty, hold: 10n ** 30n });
      expect((await ledger.admit(call)).outcome).to.equal("admitted");
      const tokens = { prompt_tokens: NaN, completion_tokens: 1e300, cache_read_tokens: -4, reasoning_tokens: 1.5 };
      const model = [...nasty].reverse().join("");
      await ledger.settle(settlement(call, { model, provider: model, tokens, first_byte_ms: 0.4 }));

      const [row] = await books.rows("calls", { id: call.id });
      expect(row).to.include({ cost: CENT, prompt_tokens: 0, cache_read_tokens: 0, reasoning_tokens: 2 });
      expect(row.end_user).to.equal(`'"\\\ufffd\ufffd${noise.slice(0, 251)}`);
      expect(await books.read(key)).to.include({ spend: CENT, held: 0n });
    });

    it("lets the rest of a batch through when the database refuses one call's values", async () => {
      const [good, full] = [await books.account("key"), await books.account("key", { held: 2n ** 63n - 1n })];
      const results = await Promise.allSettled([good, full, good].map((key) => ledger.admit(request([key]))));
      expect(results.map(({ value, reason }) => value?.outcome ?? reason.type)).to.deep.equal([
        "admitted",
        "unavailable",
        "admitted",
      ]);
      expect(await books.read(good)).to.include({ held: 2n * CENT });
    });

    it("counts nothing of a batch that was rolled back", async () => {
      const [good, full] = [await books.account("key"), await books.account("team", { spend: 2n ** 63n - 1n })];
      const [fine, stuck] = [request([good]), request([good, full])];
      await Promise.all([ledger.admit(fine), ledger.admit(stuck)]);
      void ledger.settle(settlement(stuck));
      await ledger.settle(settlement(fine));
      expect(await books.read(good)).to.include({ spend: CENT, held: CENT, open_calls: 1 });
      await books.update(full, { spend: 0n });
    });

    it("gives stored state to the first call that created it, and keeps no id that it would have to change", async () => {
      const key = await books.account("key");
      const stored = (owner_account, ids) => ({ stored: { owner_account, deployment: "first", ids } });
      const call = await books.spend([key], CENT, stored("ada", ["resp_1", "resp_1", "resp_\0"]));
      await books.spend([key], CENT, stored("ben", ["resp_1", "resp_2"]));
      await ledger.settle(settlement(call, stored("ada", ["resp_3"])));
      expect(await ledger.storedState(["resp_1", "resp_2", "resp_3", "resp_\0", "resp_\ufffd"])).to.have.deep.members([
        { id: "resp_1", owner_account: "ada", deployment: "first" },
        { id: "resp_2", owner_account: "ben", deployment: "first" },
      ]);
    });
  });
});
