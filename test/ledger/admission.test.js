import { expect } from "chai";
import { forEachDatabase } from "../support/databases.js";
import { until } from "../support/until.js";
import { CENT, MINUTE, NOISE, refusalOf, SECOND, useLedger, WEDNESDAY } from "./rig.js";

const LARGEST = 2n ** 63n - 1n;
const admitted = (calls) => calls.map((call) => call.admitted);

describe("admission and settlement", () => {
  forEachDatabase((database) => {
    const rig = useLedger(database);
    let now;
    const pass = (ms) => rig.setClock((now += ms));
    before(() => rig.setClock((now = WEDNESDAY)));

    it("holds at every level, and replaces the hold by the cost", async () => {
      const { personal, ...levels } = await rig.levels();
      const call = await rig.admit(levels.key, { hold: 3n * CENT });
      for (const level of Object.values(levels))
        expect(await rig.read(level)).to.include({ spend: 0n, held: 3n * CENT });

      const { id, headers } = await call.settle({ cost: CENT });
      expect(Object.keys(headers).filter((name) => name.startsWith("x-ratelimit"))).to.deep.equal([]);
      for (const level of Object.values(levels)) {
        expect(await rig.read(level)).to.include({ spend: CENT, held: 0n, open_calls: 0 });
        expect(await rig.days(level)).to.deep.equal([{ day: Date.parse("2200-03-12"), cost: CENT, requests: 1 }]);
      }
      const [row] = await rig.rows("calls", { id });
      expect(row).to.include({ admitted_at: now, cost: CENT, status: "success", estimated: 0 });
      expect(row).to.include({ completion_tokens: 100, model: "upstream-m1" });
    });

    it("decides calls that arrive together in order, and tells holds from spend", async () => {
      const { key } = await rig.levels({ team: { max_budget: 0.02 } });
      const calls = await rig.together([key, key, key]);
      expect(admitted(calls)).to.deep.equal([true, true, false]);
      expect(refusalOf(calls[2])).to.match(/^429 The team \S+ has the rest of its \$0\.02 budget held.*not reset/);

      await Promise.all(calls.slice(0, 2).map((call) => call.settle()));
      expect(refusalOf(await rig.admit(key))).to.match(/exceeded.*team \S+ has used up its \$0\.02 budget.*not reset/);
    });

    it("keeps a budget across instances", async () => {
      const instances = [rig.gateway, await rig.instance(), await rig.instance()];
      const key = await rig.key({ max_budget: 0.07 });
      const asked = Array.from({ length: 150 }, (_, index) => rig.admit(key, { on: instances[index % 3] }));
      expect(admitted(await Promise.all(asked)).filter(Boolean)).to.have.length(7);
    });

    it("is exact to the nano-dollar in the largest budget", async () => {
      const key = await rig.key({ max_budget: 1e9 });
      await rig.update(key, { spend: 10n ** 18n - 2n });
      await rig.spend(key, 1n);
      await rig.spend(key, 1n);
      expect(refusalOf(await rig.admit(key))).to.include("Budget has been exceeded");
      expect(await rig.read(key)).to.include({ spend: 10n ** 18n });
    });

    it("lets a free call past a spent budget, and refuses one without a price wherever a budget binds", async () => {
      const { personal } = await rig.levels({ user: { max_budget: 0 } });
      expect((await rig.spend(personal, 0n)).status).to.equal(200);
      expect((await rig.spend(await rig.key(), CENT, { model: "unpriced" })).status).to.equal(200);
      expect(refusalOf(await rig.admit(personal, { model: "unpriced" }))).to.match(
        /^403 You have .* as a user.*no known price/,
      );
    });

    it("counts a level that does not bind", async () => {
      const { key, user } = await rig.levels({ user: { max_budget: 0, rpm_limit: 0 } });
      await rig.spend(key, CENT);
      expect(await rig.read(user)).to.include({ spend: CENT, window_requests: 1 });
    });

    it("names a spent budget before a rate limit, which waiting would not help", async () => {
      const { key } = await rig.levels({ key: { rpm_limit: 0 }, team: { max_budget: 0 } });
      expect(refusalOf(await rig.admit(key))).to.include("Budget has been exceeded. The team");
    });

    for (const step of [1, -1]) {
      it(`decides again and counts nothing when a version has moved by ${step}, even where it does not bind`, async () => {
        const { key, user } = await rig.levels();
        await rig.spend(key, 0n);
        await rig.sql("users").where({ id: user.id }).update({ blocked: true });
        await rig.update(user, { version: (await rig.read(user)).version + step });
        expect(refusalOf(await rig.admit(key))).to.include("blocked");
        expect(await rig.read(key)).to.include({ held: 0n, open_calls: 0, window_requests: 1 });
      });
    }

    it("admits and counts nothing for an account that does not exist", async () => {
      const key = await rig.key({ model_rpm_limit: { m1: 5 } });
      const [{ id }] = JSON.parse((await rig.read(key)).per_model);
      await rig.sql("accounts").where({ id }).delete();
      expect(refusalOf(await rig.admit(key))).to.match(/^503 .*kept changing/);
      expect(await rig.read(key)).to.include({ held: 0n, open_calls: 0, window_requests: 0 });
    });

    it("counts requests in a window of 60 s from its first call, and no refused one", async () => {
      const key = await rig.key({ rpm_limit: 2, max_budget: 0 });
      const quota = async () => {
        const { headers } = await rig.spend(key, 0n);
        return ["api_key-limit", "api_key-remaining", "reset"].map((name) => headers[`x-ratelimit-${name}-requests`]);
      };
      expect(refusalOf(await rig.admit(key))).to.include("Budget has been exceeded");
      await pass(10 * SECOND);
      expect(await quota()).to.deep.equal(["2", "1", "60s"]);
      await pass(MINUTE - 1);
      expect(await quota()).to.deep.equal(["2", "0", "1s"]);
      expect(refusalOf(await rig.admit(key, { hold: 0n }))).to.match(
        /^429 The key .*rpm_limit of 2 .*resets in 1 second\./,
      );
      await pass(1);
      expect(await quota()).to.deep.equal(["2", "1", "60s"]);
    });

    it("counts tokens in the window of their call's admission", async () => {
      const key = await rig.key({ tpm_limit: 200 });
      const slow = await rig.admit(key);
      await rig.spend(key, CENT);
      await rig.spend(key, CENT);
      expect(refusalOf(await rig.admit(key))).to.match(/^429 .*tpm_limit.*resets in 60 seconds/);
      await pass(MINUTE);
      await rig.spend(key, CENT);
      await slow.settle();
      expect((await rig.spend(key, CENT)).headers).to.include({ "x-ratelimit-api_key-remaining-tokens": "90" });
    });

    it("frees a parallel slot when a call ends", async () => {
      const { key, team } = await rig.levels();
      await rig.update(team, { max_parallel_requests: 1 });
      const call = await rig.admit(key);
      await pass(5 * MINUTE);
      expect(refusalOf(await rig.admit(key))).to.match(/^429 The team .*max_parallel_requests of 1 /);
      await call.settle({ status: 400 });
      expect((await rig.spend(key, CENT)).status).to.equal(200);
    });

    it("records a call whatever its texts and numbers hold", async () => {
      const key = await rig.key();
      const nasty = `'"\\\0\ud800${NOISE}`;
      const cleaned = `'"\\\ufffd\ufffd${NOISE.slice(0, 251)}`;
      await rig
        .sql("keys")
        .where({ id: key.id })
        .update({ metadata: JSON.stringify({ tags: [nasty.toWellFormed()] }) });
      const call = await rig.admit(key, { model: NOISE.slice(0, 256), user: nasty, max_tokens: 1e30 });
      expect(call.admitted, refusalOf(call)).to.equal(true);
      const details = {
        prompt_tokens_details: { cached_tokens: -4 },
        completion_tokens_details: { reasoning_tokens: 1.5 },
      };
      const { id } = await call.settle({
        model: nasty,
        usage: { prompt_tokens: 0, completion_tokens: 1e300, ...details },
      });

      const [row] = await rig.rows("calls", { id });
      expect(row).to.include({ completion_tokens: 1, cache_read_tokens: 0, estimated: 1 });
      expect(row).to.include({ reasoning_tokens: 2, end_user: cleaned, tags: JSON.stringify([cleaned]) });
      expect(row.cost > 0n).to.equal(true);
      expect(await rig.read(key)).to.include({ spend: row.cost, held: 0n });
    });

    it("lets the rest of a batch through when the database refuses one call's values", async () => {
      const [good, full] = [await rig.key(), await rig.key()];
      await rig.update(full, { held: LARGEST });
      const calls = await rig.together([good, full, good]);
      expect(calls.map(({ refusal }) => refusal?.status)).to.deep.equal([undefined, 503, undefined]);
      expect(await rig.read(good)).to.include({ held: 2n * CENT });
    });

    it("counts nothing of a batch that was rolled back", async () => {
      const { key, personal, user, team } = await rig.levels();
      await rig.update(team, { spend: LARGEST });
      const [fine, stuck] = [await rig.admit(personal), await rig.admit(key)];
      const failures = () => rig.gateway.output.split("The database refused to record a call.").length;
      const before = failures();
      stuck.settle().catch(() => undefined);
      await until(() => failures() > before, "the settlement to fail");
      await fine.settle();
      expect(await rig.read(user)).to.include({ spend: CENT, held: CENT, open_calls: 1 });
      await rig.update(team, { spend: 0n });
    });

    it("commits the other settlements of a batch when the database refuses one", async () => {
      const { key, personal, user, team } = await rig.levels();
      await rig.update(team, { spend: LARGEST });
      const [fine, stuck, other] = [await rig.admit(personal), await rig.admit(key), await rig.key()];
      await rig.holdingLedger(async () => {
        // Both gather behind the batch of this call, and are answered once the gateway has stopped waiting for them.
        await rig.start(other);
        await Promise.all([stuck.settle(), fine.settle()]);
      });
      await until(async () => (await rig.read(user)).spend > 0n, "the settlement");
      expect(await rig.read(user)).to.include({ spend: CENT, held: CENT, open_calls: 1 });
      await rig.update(team, { spend: 0n });
      await until(async () => (await rig.read(user)).open_calls === 0, "the refused settlement to be tried again");
      expect(await rig.read(user)).to.include({ spend: 2n * CENT, held: 0n });
    });

    it("gives stored state to the first call that created it, and keeps no id that it would have to change", async () => {
      const [ada, ben] = [await rig.key(), await rig.key()];
      const responses = { path: "/v1/responses", input: "Hello" };
      for (const [key, id] of [
        [ada, "resp_1"],
        [ada, "resp_\0"],
        [ben, "resp_1"],
        [ben, "resp_2"],
      ]) {
        await rig.spend(key, CENT, { ...responses, answer: { id } });
      }
      const ended = await rig.admit(ada, responses);
      await rig.sql("open_calls").where({ key_account: ada.account }).delete();
      await ended.settle({ id: "resp_3" });

      const stored = (await rig.rows("stored_state")).map(({ id, owner_account }) => [id, owner_account]);
      expect(stored).to.have.deep.members([
        ["resp_1", ada.account],
        ["resp_2", ben.account],
      ]);
      const goOn = (key, previous_response_id) => rig.admit(key, { ...responses, previous_response_id });
      const calls = [
        await goOn(ada, "resp_1"),
        await goOn(ben, "resp_1"),
        await goOn(ada, "resp_\0"),
        await goOn(ada, "resp_\ufffd"),
      ];
      expect(calls.map(({ refusal }) => refusal?.status)).to.deep.equal([undefined, 403, 403, 403]);
    });
  });
});
