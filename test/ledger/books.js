// A ledger without a gateway, for what HTTP can't reach: exact interleavings, the clock, and lost answers.
//
//   const books = await openBooks(await database.create());
//   const key = await books.account("key", { max_budget: 5n * CENT });
//   const call = request([key]);
//   await books.ledger.admit(call);
//   await books.ledger.settle(settlement(call));
//   await books.read(key);  // → { spend, held, … }
import { randomUUID } from "node:crypto";
import { openDatabase } from "../../dist/db/database.js";
import { changePeriod, setSpend } from "../../dist/db/ledger/adjustments.js";
import { openLedger } from "../../dist/db/ledger/ledger.js";
import { SILENT } from "../../dist/shared/log.js";

export const CENT = 10_000_000n;
export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
/** A Wednesday so far ahead that the ledger's clock, once set to it, stands still. */
export const WEDNESDAY = Date.parse("2200-03-12T10:17:20Z");
export const PLATFORM = { level: "platform", account_id: "platform" };

const MONEY = ["spend", "held", "cost", "hold"];

export async function openBooks(url) {
  const database = await openDatabase(url);
  const ledgers = [];
  const alerts = [];
  const write = (work) =>
    database.write(async (trx) => {
      await trx("directory").increment("version");
      return work(trx);
    });
  const locked = (account, work) =>
    write(async (trx) => {
      await trx("accounts").where({ id: account.account_id }).update({ level: account.level });
      return work(trx);
    });

  const books = {
    url,
    alerts,
    write,
    /** Another instance on the same database. */
    instance(options) {
      const ledger = openLedger({ database, log: SILENT, onSoftBudget: (alert) => alerts.push(alert), ...options });
      ledgers.push(ledger);
      return ledger;
    },
    async account(level, limits = {}) {
      const id = randomUUID();
      await write((trx) => trx("accounts").insert({ id, level, version: 1, ...limits }));
      return { level, account_id: id, version: 1, binds: true };
    },
    rows: async (table, where = {}) => (await database.read((knex) => knex(table).where(where))).map(plain),
    read: async (account) => (await books.rows("accounts", { id: account.account_id }))[0],
    /** What an account's calls came to on each day. */
    async days({ level, account_id }) {
      const totals = await books.rows("daily_totals", { account_id });
      const rows = totals.length > 0 ? totals : await books.rows("daily_usage", { [`${level}_account`]: account_id });
      const sum = (day, field) =>
        rows
          .filter((row) => row.day === day)
          .map((row) => row[field])
          .reduce((a, b) => a + b);
      return [...new Set(rows.map(({ day }) => day))].map((day) => ({
        day,
        cost: sum(day, "cost"),
        requests: sum(day, "requests"),
      }));
    },
    update: (account, values) => write((trx) => trx("accounts").where({ id: account.account_id }).update(values)),
    changePeriod: (account, duration) => locked(account, (trx) => changePeriod(trx, account.account_id, duration)),
    setSpend: (account, spend) => locked(account, (trx) => setSpend(trx, account.account_id, spend)),
    /** Moves the clock, while every instance keeps its lease. */
    setClock: (now) =>
      write(async (trx) => {
        await trx("ledger_clock").update({ latest: now });
        await trx("leases").update({ expires_at: now + 30 * SECOND });
      }),
    /** Admits and settles one call. */
    async spend(levels, cost, more) {
      const call = request(levels, { hold: cost });
      const { outcome } = await books.ledger.admit(call);
      if (outcome !== "admitted") throw new Error(`The call was ${outcome}.`);
      await books.ledger.settle(settlement(call, { cost, ...more }));
      return call;
    },
    async close() {
      await Promise.all(ledgers.map((ledger) => ledger.close()));
      await database.close();
    },
  };
  books.ledger = books.instance();
  return books;
}

export function request(levels, more = {}) {
  const idOf = (wanted) => levels.find(({ level }) => level === wanted)?.account_id ?? null;
  return {
    id: randomUUID(),
    levels,
    hold: CENT,
    call_type: "acompletion",
    model_group: "m1",
    key_id: idOf("key"),
    user_id: idOf("user"),
    team_id: idOf("team"),
    organization_id: idOf("organization"),
    end_user: null,
    address: "127.0.0.1",
    tags: [],
    ...more,
  };
}

export function settlement({ id }, { tokens, ...more } = {}) {
  return {
    id,
    status: "success",
    cost: CENT,
    estimated: false,
    tokens: {
      prompt_tokens: 10,
      completion_tokens: 100,
      cache_read_tokens: 0,
      cache_write_tokens: 0,
      reasoning_tokens: 0,
      ...tokens,
    },
    model: "gpt-m1",
    model_id: "first",
    provider: "openai",
    api_base: "https://llm.example.com/v1",
    first_byte_ms: 5,
    ...more,
  };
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
