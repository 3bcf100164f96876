// Calls, failures and refusals of today, and a month of spend that is made from them.
import { connectTo } from "../../support/databases.js";
import { MASTER_KEY } from "../../support/gateway.js";
import { chat } from "../../support/provider.js";
import { until } from "../../support/until.js";
import { ok } from "../../support/world.js";

const DAY_MS = 86_400_000;
const SUMS = /^(cost|requests|\w+_tokens)$/;

export async function makeHistory({ gateway, provider, keys, models }) {
  let made = 0;
  const call = (name, model, fields) => (
    made++,
    gateway.as(keys[name].key).post("/v1/chat/completions", chat(model, fields))
  );
  for (const name of ["unnamed", "newsletter", "ci", "pat-laptop", "ada-laptop", "tom-laptop", "notebook"]) {
    for (const [index, model] of models.entries()) {
      provider.always({ usage: { prompt_tokens: 90_000 - 14_000 * index, completion_tokens: 4000 } });
      await call(name, model, { max_tokens: 4000 });
    }
  }
  provider.next({ status: 500 }, { status: 401 }, { cut: 2 });
  for (const stream of [false, false, true]) await call("notebook", "gpt-4o", { stream }).catch(() => undefined);
  await call("notebook", "gpt-4o", { temperature: 2 });
  await call("evaluation", "gpt-4o");
  await until(async () => (await ok(gateway.as(MASTER_KEY).get("/calls"))).total === made);

  const sql = connectTo(gateway.databaseUrl);
  for (const table of ["daily_usage", "daily_tags"]) {
    const today = await sql(table);
    for (let days = 1; days < 30; days++) await sql(table).insert(today.map((row, index) => earlier(row, days, index)));
  }
  await sql.destroy();
}

/** Weekends are quiet, and no two days are alike. */
function earlier(row, days, index) {
  const day = row.day - days * DAY_MS;
  const factor =
    (new Date(day).getUTCDay() % 6 === 0 ? 0.25 : 1.2) * (1.2 - days / 70 + Math.sin(days * (index + 1)) / 2);
  const sums = Object.keys(row).filter((column) => SUMS.test(column));
  return { ...row, day, failures: 0, ...Object.fromEntries(sums.map((sum) => [sum, Math.ceil(row[sum] * factor)])) };
}
