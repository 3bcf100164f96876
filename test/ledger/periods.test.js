import { expect } from "chai";
import { parseDuration, periodAt } from "../../dist/shared/period.js";
import { describeOnPostgres, forEachDatabase } from "../support/databases.js";
import { query } from "../support/postgres.js";
import { until } from "../support/until.js";
import { CENT, DAY, HOUR, MINUTE, openBooks, request, SECOND, settlement, WEDNESDAY } from "./books.js";

const at = (time) => Date.parse(`${time}Z`);

describe("durations", () => {
  it("have the length of their unit, with a month of 30 days", () => {
    expect(["90s", "15m", "5h", "3d", "2w", "2mo"].map(parseDuration)).to.deep.equal([
      90 * SECOND,
      15 * MINUTE,
      5 * HOUR,
      3 * DAY,
      14 * DAY,
      60 * DAY,
    ]);
  });

  it("are positive, whole, bounded and spelt in one way", () => {
    const refused = ["", "0d", "-1", "-1d", "1.5h", "10", "d", "1y", "07d", " 1d", "1d\n", "1D", "1e3s", "99999d"];
    expect(refused.filter((text) => parseDuration(text) !== undefined)).to.deep.equal([]);
  });

  for (const [duration, start, end] of [
    ["30s", "2026-03-11T10:17:00", "2026-03-11T10:17:30"],
    ["1h", "2026-03-11T10:00", "2026-03-11T11:00"],
    ["1d", "2026-03-11T00:00", "2026-03-12T00:00"],
    ["24h", "2026-03-11T00:00", "2026-03-12T00:00"],
    ["7d", "2026-03-09T00:00", "2026-03-16T00:00"],
    ["1w", "2026-03-09T00:00", "2026-03-16T00:00"],
    ["30d", "2026-03-01T00:00", "2026-04-01T00:00"],
    ["1mo", "2026-03-01T00:00", "2026-04-01T00:00"],
    ["3d", "2026-03-11T00:00", "2026-03-14T00:00"],
  ]) {
    it(`put a Wednesday morning in the ${duration} period from ${start}`, () => {
      const period = { start: at(start), end: at(end) };
      for (const now of [at("2026-03-11T10:17:20"), period.start, period.end - 1]) {
        expect(periodAt(duration, now)).to.deep.equal(period);
      }
    });
  }

  describeOnPostgres("on PostgreSQL", (database) => {
    it("give the same periods in SQL", async () => {
      const books = await openBooks(await database.create());
      await books.close();
      const durations = ["1s", "7m", "5h", "1d", "3d", "7d", "1w", "2w", "30d", "1mo", "2mo", "36500d"];
      const edges = ["2026-03-09T00:00", "2027-01-01T00:00", "2028-03-01T00:00", "2200-03-12T10:17:20"].map(at);
      const rows = await query(
        books.url,
        "select d, m, p.* from unnest($1::text[]) d, unnest($2::bigint[]) m, ledger_period(d, m) p",
        [durations, edges.flatMap((edge) => [edge - 1, edge])],
      );
      expect(rows).to.have.length(96);
      for (const { d, m, starts, ends } of rows) {
        expect({ start: Number(starts), end: Number(ends) }, `${d} at ${m}`).to.deep.equal(periodAt(d, Number(m)));
      }
    });
  });
});

describe("budget periods", () => {
  forEachDatabase((database) => {
    let books, ledger, now;
    let week = WEDNESDAY;
    const goTo = (time) => books.setClock((now = time));
    const midnight = () => now - (now % DAY);
    const spendOf = async (account) => (await books.read(account)).spend;

    before(async () => {
      books = await openBooks(await database.create());
      ledger = books.ledger;
    });
    // Each test starts at 10:17:20 on a Wednesday of its own.
    beforeEach(() => goTo((week += 35 * DAY)));
    after(() => books.close());

    it("start afresh when the clock passes their end", async () => {
      const key = await books.account("key", { max_budget: CENT, budget_duration: "1d" });
      await books.spend([key], CENT);
      const resets_at = midnight() + DAY;
      await goTo(resets_at - 1);
      expect((await ledger.admit(request([key]))).refusal).to.include({ cause: "budget", resets_at });
      await goTo(resets_at);
      await books.spend([key], 2n * CENT);
      expect(await books.read(key)).to.include({ spend: 2n * CENT, period_end: resets_at + DAY });
    });

    it("keep a call that runs over midnight, with its hold, in the day of its admission", async () => {
      const key = await books.account("key", { max_budget: CENT, budget_duration: "1d" });
      const [call, day] = [request([key]), midnight()];
      await ledger.admit(call);
      await goTo(day + DAY);
      await ledger.admit(request([key], { hold: 3n * CENT }));
      await ledger.settle(settlement(call));
      expect(await books.read(key)).to.include({ spend: 0n, held: 3n * CENT, open_calls: 1 });
      const totals = await books.days(key);
      expect(totals).to.deep.equal([{ day, cost: CENT, requests: 1 }]);
    });

    it("never admit a call before the start of a period that an account has entered", async () => {
      const start = now + HOUR;
      const key = await books.account("key", { budget_duration: "1d", period_start: start, period_end: start + DAY });
      await books.spend([key], CENT);
      expect(await books.read(key)).to.include({ spend: CENT, held: 0n });
      expect((await ledger.admit(request([]))).now).to.equal(start);
    });

    for (const level of ["key", "team_member", "team"]) {
      it(`are recomputed for a ${level} when the duration changes, holds included`, async () => {
        const account = await books.account(level);
        const wednesday = midnight();
        await books.spend([account], 1n);
        for (const [time, cost] of [
          [6 * DAY, 20n],
          [7 * DAY + 9 * HOUR, 300n],
          [7 * DAY + 10 * HOUR, 4000n],
        ]) {
          await goTo(wednesday + time);
          await ledger.admit(request([account], { hold: cost }));
          await books.spend([account], cost);
        }
        for (const [duration, spend, held] of [
          ["1d", 4300n, 4300n],
          ["1h", 4000n, 4000n],
          ["7d", 4320n, 4320n],
          [null, 4321n, 4320n],
        ]) {
          await books.changePeriod(account, duration);
          const period_end = duration && periodAt(duration, now).end;
          expect(await books.read(account)).to.include({ budget_duration: duration, spend, held, period_end });
        }
      });
    }

    it("keep a reset through any later change of duration", async () => {
      const key = await books.account("key", { budget_duration: "7d" });
      await books.spend([key], 50n);
      await goTo(now + DAY);
      await books.spend([key], 5n);
      await books.setSpend(key, 0n);
      await books.spend([key], 2n);
      for (const duration of ["1d", "1h", null, "7d"]) {
        await books.changePeriod(key, duration);
        expect(await spendOf(key), duration).to.equal(2n);
      }
      const adjustments = await books.rows("adjustments", { account_id: key.account_id });
      expect(adjustments).to.have.length(1);
      expect(adjustments[0]).to.include({ at: now, previous_spend: 55, spend: 0n });
    });

    it("forgive by a daily reset only that day", async () => {
      const key = await books.account("key", { budget_duration: "1d" });
      await books.spend([key], 50n);
      await goTo(now + DAY);
      await books.spend([key], 5n);
      await books.setSpend(key, 1n);
      await books.changePeriod(key, "7d");
      expect(await spendOf(key)).to.equal(51n);
    });

    it("count spend that was set in every period that holds the moment of setting", async () => {
      const key = await books.account("key", { budget_duration: "1mo" });
      await books.setSpend(key, 700n);
      await books.spend([key], 5n);
      await books.changePeriod(key, "1d");
      expect(await spendOf(key)).to.equal(705n);
      await goTo(now + DAY);
      await books.spend([key], 1n);
      await books.changePeriod(key, "1h");
      expect(await spendOf(key)).to.equal(1n);
      await books.changePeriod(key, "7d");
      expect(await spendOf(key)).to.equal(706n);
    });

    it("give no allowance for a cut that may have been about earlier days", async () => {
      const key = await books.account("key");
      await books.spend([key], 50n);
      await goTo(now + DAY);
      await books.spend([key], 5n);
      await books.setSpend(key, 40n);
      await books.changePeriod(key, "1d");
      expect(await spendOf(key)).to.equal(5n);
    });

    it("alert once a period when spend reaches the soft budget, whichever instance settles", async () => {
      const team = await books.account("team", {
        soft_budget: 2n * CENT,
        max_budget: 99n * CENT,
        budget_duration: "1d",
      });
      const alerts = () => books.alerts.filter(({ team_id }) => team_id === team.account_id);
      await books.spend([team], CENT);
      expect(alerts()).to.deep.equal([]);
      await books.spend([team], CENT);
      const [other, call] = [books.instance(), request([team])];
      await other.admit(call);
      await other.settle(settlement(call));
      const ids = { key_id: null, user_id: null, team_id: team.account_id, organization_id: null, end_user: null };
      const amounts = { spend: 2n * CENT, soft_budget: 2n * CENT, max_budget: 99n * CENT };
      expect(alerts()).to.deep.equal([{ level: "team", ...ids, ...amounts, resets_at: midnight() + DAY }]);

      await goTo(now + DAY);
      await books.spend([team], 3n * CENT);
      await books.update(team, { soft_budget: 4n * CENT });
      await books.spend([team], CENT);
      await books.setSpend(team, 0n);
      await books.spend([team], 5n * CENT);
      await books.spend([team], CENT);
      expect(alerts().map(({ spend }) => spend / CENT)).to.deep.equal([2n, 3n, 4n, 5n]);
    });

    it("lose no total to retention, and then count doubtful calls against the spender", async () => {
      const key = await books.account("key");
      const stored = { owner_account: "ada", deployment: "first", ids: ["resp_old"] };
      await goTo(midnight() + 9 * HOUR);
      await Promise.all(Array.from({ length: 600 }, () => books.spend([key], 1000n, { stored })));
      await goTo(midnight() + 10 * HOUR);
      await books.spend([key], 20n);
      await goTo(now + 20 * MINUTE);
      await books.spend([key], 1n);
      const totals = () => Promise.all(["accounts", "daily_totals", "daily_usage"].map((table) => books.rows(table)));
      const before = await totals();

      const sweeper = books.instance({ retention: 10 * MINUTE });
      await until(async () => (await books.rows("calls")).length === 1, "old calls to expire");
      await sweeper.close();
      expect(await totals()).to.deep.equal(before);
      expect(await ledger.storedState(["resp_old"])).to.have.length(1);

      for (const [duration, spend] of [
        ["5m", 1n],
        ["1d", 600_021n],
        ["1h", 600_021n],
      ]) {
        await books.changePeriod(key, duration);
        expect(await spendOf(key), duration).to.equal(spend);
      }
    });
  });
});
