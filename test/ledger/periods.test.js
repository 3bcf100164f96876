import { expect } from "chai";
import { forEachDatabase } from "../support/databases.js";
import { until } from "../support/until.js";
import { CENT, DAY, HOUR, iso, MINUTE, PLATFORM, refusalOf, SECOND, useLedger, WEDNESDAY } from "./rig.js";

describe("budget periods", () => {
  forEachDatabase((database) => {
    const rig = useLedger(database);
    let now;
    let week = WEDNESDAY;
    const goTo = (time) => rig.setClock((now = time));
    const midnight = () => now - (now % DAY);
    const spendOf = async (account) => (await rig.read(account)).spend;
    const setSpend = (key, nanos) => rig.admin("/key/update", { key: key.secret, spend: Number(`${nanos}e-9`) });
    const changePeriod = ({ level, secret, id, team_id = id, user_id }, budget_duration) =>
      level === "key"
        ? rig.admin("/key/update", { key: secret, budget_duration })
        : rig.admin(level === "team" ? "/team/update" : "/team/member_update", { team_id, user_id, budget_duration });

    // Each test starts at 10:17:20 on a Wednesday of its own.
    beforeEach(() => goTo((week += 35 * DAY)));

    it("start afresh when the clock passes their end", async () => {
      const key = await rig.key({ max_budget: 0.01, budget_duration: "1d" });
      await rig.spend(key, CENT);
      const resets_at = midnight() + DAY;
      await goTo(resets_at - 1);
      expect(refusalOf(await rig.admit(key))).to.match(
        RegExp(`exceeded.*resets on ${new Date(resets_at).getUTCDate()} \\w+, in 1 second\\.`),
      );
      await goTo(resets_at);
      await rig.spend(key, 2n * CENT);
      expect(await rig.read(key)).to.include({ spend: 2n * CENT, period_end: resets_at + DAY });
    });

    it("keep a call that runs over midnight, with its hold, in the day of its admission", async () => {
      const key = await rig.key({ max_budget: 0.01, budget_duration: "1d" });
      const [call, day] = [await rig.admit(key), midnight()];
      await goTo(day + DAY);
      await rig.admit(key, { hold: 3n * CENT });
      await call.settle();
      expect(await rig.read(key)).to.include({ spend: 0n, held: 3n * CENT, open_calls: 1 });
      const totals = await rig.days(key);
      expect(totals).to.deep.equal([{ day, cost: CENT, requests: 1 }]);
    });

    it("never admit a call before the start of a period that an account has entered", async () => {
      const start = now + 10 * SECOND;
      const key = await rig.key({ budget_duration: "1d" });
      await rig.update(key, { period_start: start, period_end: start + DAY });
      const { id } = await rig.spend(key, CENT);
      expect(await rig.read(key)).to.include({ spend: CENT, held: 0n });
      expect((await rig.rows("calls", { id }))[0].admitted_at).to.equal(start);
    });

    it("come back from the future with the spend of their history, and take no other call there", async () => {
      const key = await rig.key({ budget_duration: "1d", rpm_limit: 5 });
      await rig.spend(key, CENT);
      const ahead = midnight() + 365 * DAY;
      await rig.update(key, { spend: 0, period_start: ahead, period_end: ahead + DAY, window_start: ahead });
      const { id } = await rig.spend(key, 2n * CENT);
      expect((await rig.rows("calls", { id }))[0].admitted_at).to.equal(now);
      await until(async () => !(await rig.read(key)).needs_recount, "the recount");
      expect(await rig.read(key)).to.include({ spend: 3n * CENT, period_start: midnight(), window_start: now });
    });

    for (const level of ["key", "team_member", "team"]) {
      it(`are recomputed for a ${level} when the duration changes, holds included`, async () => {
        const { key, [level]: account } = await rig.levels();
        const wednesday = midnight();
        await rig.spend(key, 1n);
        for (const [time, cost] of [
          [6 * DAY, 20n],
          [7 * DAY + 9 * HOUR, 300n],
          [7 * DAY + 10 * HOUR, 4000n],
        ]) {
          await goTo(wednesday + time);
          await rig.admit(key, { hold: cost });
          await rig.spend(key, cost);
        }
        for (const [duration, spend, held, period_end] of [
          ["1d", 4300n, 4300n, wednesday + 8 * DAY],
          ["1h", 4000n, 4000n, now + HOUR],
          ["7d", 4320n, 4320n, wednesday + 12 * DAY],
          [null, 4321n, 4320n, null],
        ]) {
          await changePeriod(account, duration);
          expect(await rig.read(account)).to.include({ budget_duration: duration, spend, held, period_end });
        }
      });
    }

    it("keep a reset through any later change of duration", async () => {
      const key = await rig.key({ budget_duration: "7d" });
      await rig.spend(key, 50n);
      await goTo(now + DAY);
      await rig.spend(key, 5n);
      await setSpend(key, 0n);
      await rig.spend(key, 2n);
      for (const duration of ["1d", "1h", null, "7d"]) {
        await changePeriod(key, duration);
        expect(await spendOf(key), duration).to.equal(2n);
      }
      const adjustments = await rig.rows("adjustments", { account_id: key.account });
      expect(adjustments).to.have.length(1);
      expect(adjustments[0]).to.include({ at: now, previous_spend: 55, spend: 0n });
    });

    it("forgive by a daily reset only that day", async () => {
      const key = await rig.key({ budget_duration: "1d" });
      await rig.spend(key, 50n);
      await goTo(now + DAY);
      await rig.spend(key, 5n);
      await setSpend(key, 1n);
      await changePeriod(key, "7d");
      expect(await spendOf(key)).to.equal(51n);
    });

    it("count spend that was set in every period that holds the moment of setting", async () => {
      const key = await rig.key({ budget_duration: "1mo" });
      await setSpend(key, 700n);
      await rig.spend(key, 5n);
      await changePeriod(key, "1d");
      expect(await spendOf(key)).to.equal(705n);
      await goTo(now + DAY);
      await rig.spend(key, 1n);
      await changePeriod(key, "1h");
      expect(await spendOf(key)).to.equal(1n);
      await changePeriod(key, "7d");
      expect(await spendOf(key)).to.equal(706n);
    });

    it("give no allowance for a cut that may have been about earlier days", async () => {
      const key = await rig.key();
      await rig.spend(key, 50n);
      await goTo(now + DAY);
      await rig.spend(key, 5n);
      await setSpend(key, 40n);
      await changePeriod(key, "1d");
      expect(await spendOf(key)).to.equal(5n);
    });

    it("alert once a period when spend reaches the soft budget, whichever instance settles", async () => {
      const key = await rig.key({ soft_budget: 0.02, max_budget: 0.99, budget_duration: "1d" });
      const alerts = () =>
        rig.gateways.flatMap((one) => one.logs()).flatMap(({ alert }) => (alert?.includes(key.id) ? alert : []));
      await rig.spend(key, CENT);
      expect(alerts()).to.deep.equal([]);
      await rig.spend(key, CENT);
      await rig.spend(key, CENT, { on: await rig.instance() });
      expect(alerts()).to.have.length(1);
      expect(alerts()[0]).to.match(
        RegExp(`key \`${key.id}\` has spent \\$0.02 of \\$0.02.*\\$0.99.*${iso(midnight() + DAY)}`),
      );

      await goTo(now + DAY);
      await rig.spend(key, 3n * CENT);
      await rig.admin("/key/update", { key: key.secret, soft_budget: 0.04 });
      await rig.spend(key, CENT);
      await setSpend(key, 0n);
      await rig.spend(key, 5n * CENT);
      await rig.spend(key, CENT);
      expect(alerts().map((alert) => /spent \$(\S+)/.exec(alert)[1])).to.deep.equal(["0.02", "0.03", "0.04", "0.05"]);
    });

    it("name a shared level in its alert", async () => {
      const { key, team } = await rig.levels({ team: { soft_budget: 0.01 } });
      await rig.spend(key, CENT);
      expect(rig.gateway.output).to.include(`team \`${team.id}\` has spent $0.01 of $0.01.`);
    });

    it("lose no total to retention, and then count doubtful calls against the spender", async () => {
      const key = await rig.key();
      await goTo(midnight() + 9 * HOUR);
      const usage = { input_tokens: 0, output_tokens: 600_000 };
      const responses = { path: "/v1/responses", input: "Hello", answer: { id: "resp_old", usage } };
      const { id } = await rig.spend(key, 1n, responses);
      await rig.copy("calls", { id }, 599, { cost: 0 });
      await goTo(midnight() + 10 * HOUR);
      await rig.spend(key, 20n);
      await goTo(now + 20 * MINUTE);
      await rig.spend(key, 1n);
      const tables = ["accounts", "daily_totals", "daily_usage"];
      await rig.read(PLATFORM);
      const totals = async () => (await Promise.all(tables.map((table) => rig.rows(table)))).flat();
      const before = await totals();

      const sweeper = await rig.instance({ maximum_spend_logs_retention_period: "10m" });
      await until(async () => (await rig.rows("calls")).length === 1, "old calls to expire");
      await sweeper.stop();
      expect(await totals()).to.have.deep.members(before);
      expect(await rig.rows("stored_state", { id: "resp_old" })).to.have.length(1);

      for (const [duration, spend] of [
        ["5m", 1n],
        ["1d", 600_021n],
        ["1h", 600_021n],
      ]) {
        await changePeriod(key, duration);
        expect(await spendOf(key), duration).to.equal(spend);
      }
    });
  });
});
