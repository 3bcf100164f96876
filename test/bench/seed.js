// Fills a database. One organization, team, user, key and call are made through the API, and SQL then copies their rows,
// since a million calls through the gateway would take longer than all the rest of the benchmark.
//
// There are 10 organizations, 20 users in a team and 10 keys for each user. Keys, users, teams and organizations all have
// a budget and rate limits. The calls cover the last 30 days: nine in ten are the 1,000 busy keys', the rest any key's.
// A key calls one of four models, costs vary, and one call in 47 fails. The calls of every seventh team have its tag. The
// audit log has a record for each row.
import { connectTo } from "../support/databases.js";
import { spawnGateway, MASTER_KEY } from "../support/gateway.js";
import { hashOf, ok } from "../support/world.js";
import { BODIES, CLAUDE, MODEL } from "./traffic.js";

export const BUSY_KEYS = 1000;
export const DAYS = 30;
export const DAY_MS = 86_400_000;
export const secretOf = (index) => `sk-bench-${String(index).padStart(16, "0")}`;

const ORGANIZATIONS = 10;
const LIMITS = { max_budget: 1e6, budget_duration: "30d", rpm_limit: 1e8, tpm_limit: 1e9, models: [MODEL, CLAUDE] };
const HOLDERS = ["key", "user", "team", "organization"];
const LEVELS = [...HOLDERS, "team_member", "organization_member"];

/** `size` 1 is 100,000 keys, 10,000 users and 1,000,000 calls. The schema is that of the build `main`. */
export async function seed(url, config, size, main) {
  await makeOriginals(url, config, main);
  const users = 20 * Math.round(size * 500);
  const db = connectTo(url);
  const isSqlite = url.startsWith("sqlite:");
  const eager = ["pragma cache_size = -1000000", "pragma journal_mode = off", "pragma temp_store = memory"];
  for (const setting of isSqlite ? eager : ["set work_mem = '256MB'", "set jit = off"]) await db.raw(setting);
  await db.transaction(async (trx) => {
    await listPayers(trx, users);
    await copyDirectory(trx, users);
    await copyAudit(trx, users);
    await indexingAfter(trx, isSqlite, () => copyCalls(trx, 10 * users, 100 * users, isSqlite));
    await trx.schema.dropTable("payers");
  });
  // What autovacuum would have done by the time that a database is this large.
  if (!isSqlite) await db.raw("vacuum analyze").then(() => db.raw("checkpoint"));
  else await db.raw("pragma journal_mode = wal");
  await db.destroy();
}

async function makeOriginals(database, config, main) {
  const gateway = await spawnGateway({ database, config, main });
  const post = (path, body) => ok(gateway.as(MASTER_KEY).post(path, { ...body, ...LIMITS }));
  const [organization_id, team_id, user_id] = ["original", "original", "original@example.com"];
  await post("/organization/new", { organization_id, organization_alias: "original" });
  await post("/user/new", { user_id, auto_create_key: false });
  await post("/team/new", { team_id, organization_id, members_with_roles: [{ user_id, role: "user" }] });
  const { key } = await post("/key/generate", { user_id, team_id, key_alias: "original-key" });
  await ok(gateway.as(key).post("/v1/chat/completions", BODIES.plain));
  await gateway.stop();
}

/** A row for each key, with all the ids and accounts that go with it. Row `n` also stands for user `n`. */
async function listPayers(trx, users) {
  await trx.schema.createTable("payers", (table) => {
    table.integer("n").primary();
    for (const holder of HOLDERS) table.text(`${holder}_id`);
    for (const level of LEVELS) table.text(`${level}_account`);
    table.text("tags");
  });
  const account = (name) => hashOf(name).slice(0, 16);
  const rows = Array.from({ length: 10 * users }, (_, n) => {
    const [user, team] = [n % users, Math.floor((n % users) / 20)];
    const ids = {
      key_id: hashOf(secretOf(n)),
      user_id: `user-${user}@example.com`,
      team_id: `team-${team}`,
      organization_id: `organization-${team % ORGANIZATIONS}`,
    };
    const accounts = LEVELS.map((level) => [`${level}_account`, account(level + (ids[`${level}_id`] ?? user))]);
    return { n, ...ids, tags: team % 7 === 0 ? `["cc-${team}"]` : null, ...Object.fromEntries(accounts) };
  });
  await trx.batchInsert("payers", rows, 400);
}

/** Adds a copy of the table's first matching row for each row of `source`, with some columns changed. */
export async function copy(trx, table, where, source, changes) {
  const columns = Object.keys(await trx(table).columnInfo());
  const values = columns.map((column) => changes[column] ?? `o."${column}"`);
  await trx.raw(`insert into ${table} (${columns.map((column) => `"${column}"`)})
    select ${values} from (select * from ${table} where ${where} limit 1) o, ${source}`);
}

async function copyDirectory(trx, users) {
  const ids = Object.fromEntries(HOLDERS.map((holder) => [`${holder}_id`, `p.${holder}_id`]));
  const tables = [
    ["organization", `n < ${20 * ORGANIZATIONS} and n % 20 = 0`, { alias: "p.organization_id" }],
    ["team", `n < ${users} and n % 20 = 0`, { alias: "p.team_id" }],
    ["user", `n < ${users}`, { email: "p.user_id" }],
    ["organization_member", `n < ${users}`, { joined: "p.n" }],
    ["team_member", `n < ${users}`, { joined: "p.n" }],
    ["key", "true", { alias: "'key-' || p.n" }],
  ];
  for (const [level, which, changes] of tables) {
    const [source, account] = [`payers p where ${which}`, `p.${level}_account`];
    const stamps = { created_at: "o.created_at - p.n", updated_at: "o.updated_at - p.n" };
    const own = { id: `p.${level}_id`, account_id: account, ...stamps };
    await copy(trx, "accounts", `level = '${level}'`, source, { id: account, spend: "0" });
    await copy(trx, `${level}s`, "true", source, { ...ids, ...own, ...changes });
  }
}

async function copyAudit(trx, users) {
  for (const kind of ["user", "organization_member", "team_member", "key"]) {
    const { last } = await trx("audit").max({ last: "position" }).first();
    await copy(trx, "audit", `kind = '${kind}'`, `payers p where ${kind === "key" || `n < ${users}`}`, {
      position: `${last} + 1 + p.n`,
      id: `'${kind}-' || p.n`,
      request_id: `'request-${kind}-' || p.n`,
      at: `o.at + ${last} + p.n`,
      after_value: "replace(replace(o.after_value, 'original@example.com', p.user_id), 'original-key', 'key-' || p.n)",
      object_id: `p.${kind.replace("_member", "")}_id`,
      ...(kind !== "user" && { organization_account: "p.organization_account" }),
      ...((kind === "team_member" || kind === "key") && { team_account: "p.team_account" }),
    });
  }
  // The first release, as a build to compare, has no chain.
  if (await trx.schema.hasTable("audit_queue")) await chainAudit(trx);
}

/** In the form that docs/audit.md gives. A gateway would otherwise do this while it is being measured. */
async function chainAudit(trx) {
  let { link, hash } = await trx("audit_chain").orderBy("link", "desc").first();
  const queued = trx({ q: "audit_queue" }).join("audit", "id", "record_id").orderBy("q.position");
  const links = (await queued.select("audit.*", "stored_at")).map(({ stored_at, ...record }) => {
    const columns = Object.keys(record)
      .sort()
      .filter((column) => record[column] !== null);
    const texts = Object.fromEntries(columns.map((column) => [column, String(record[column])]));
    hash = hashOf(`${hash}\n${stored_at}\n${JSON.stringify(texts)}`);
    return { link: ++link, position: record.position, record_id: record.id, stored_at, hash };
  });
  await trx.batchInsert("audit_chain", links, 400);
  await trx("audit_queue").delete();
}

/** It is several times as fast to build the history's indexes from its rows as to keep them up for each. */
async function indexingAfter(trx, isSqlite, fill) {
  const all = isSqlite
    ? trx("sqlite_schema").select("name", "sql", { of: "tbl_name" })
    : trx("pg_indexes").select({ name: "indexname", sql: "indexdef", of: "tablename" });
  const indexes = (await all).filter(({ name, of }) => name.endsWith("_index") && /^(calls|daily_)/.test(of));
  for (const { name } of indexes) await trx.raw(`drop index ${name}`);
  await fill();
  for (const { sql } of indexes) await trx.raw(sql);
}

async function copyCalls(trx, keys, calls, isSqlite) {
  const [begin, step] = [Date.now() - DAYS * DAY_MS, Math.floor((DAYS * DAY_MS) / calls)];
  const time = `(${begin} + i * cast(${step} as bigint))`;
  const numbers = `(with recursive r (i) as (select 0 union all select i + 1 from r where i < ${calls - 1}) select i from r) r`;
  const payer = `case when i % 10 = 0 then i / 10 % ${keys} else (i - i / 10) % ${BUSY_KEYS} end`;
  const own = [...HOLDERS.map((holder) => `${holder}_id`), ...LEVELS.map((level) => `${level}_account`)];
  const { id: original } = await trx("calls").first("id");
  await copy(trx, "calls", "true", `${numbers} cross join payers p where p.n = ${payer} order by i`, {
    ...Object.fromEntries(own.map((column) => [column, `p.${column}`])),
    id: isSqlite ? `printf('%012x%024x', ${time}, i)` : `lpad(to_hex(${time}), 12, '0') || lpad(to_hex(i), 24, '0')`,
    payer: "p.key_account",
    tags: "p.tags",
    tag_set: "p.tags",
    admitted_at: time,
    ended_at: `${time} + i % 900`,
    model_group: "'m' || (1 + p.n / 7 % 4)",
    status: "case when i % 47 = 0 then 'failure' else 'success' end",
    cost: "case when i % 47 = 0 then 0 else o.cost + i % 1009 * 1000 end",
  });
  // It has no row in `payers`, and so would be in no daily line.
  await trx("calls").where({ id: original }).delete();

  const day = `admitted_at / ${DAY_MS} * ${DAY_MS}`;
  const line = ["payer", "model_group", "call_type", "model", "provider"];
  const sums = ["cost", "prompt_tokens", "completion_tokens"];
  await trx("daily_usage").delete();
  // A payer stands for all its holders, and sorting them along with each call would take most of the time.
  await trx.raw(`insert into daily_usage (day, ${line}, requests, failures, ${sums}, ${own})
    select l.*, ${own} from (
      select ${day}, ${line}, count(*), count(*) filter (where status = 'failure'), ${sums.map((sum) => `sum(${sum})`)}
      from calls group by ${day}, ${line}
    ) l join (select ${own} from payers) p on p.key_account = l.payer order by 1, 2`);
  if (await trx.schema.hasTable("daily_tags")) {
    const columns = Object.keys(await trx("daily_usage").columnInfo());
    await trx.raw(`insert into daily_tags (${columns}, tags, tag_set)
      select ${columns.map((column) => `l.${column}`)}, p.tags, p.tags
      from daily_usage l join payers p on p.key_account = l.payer where p.tags is not null`);
  }
  await trx("daily_totals").delete();
  const platform = "cast('platform' as text)";
  for (const account of ["team_account", "organization_account", platform]) {
    await trx.raw(`insert into daily_totals (account_id, day, cost, requests)
      select ${account}, day, sum(cost), sum(requests) from daily_usage group by 1, 2`);
  }
  for (const account of [...LEVELS.map((level) => `${level}_account`), platform]) {
    await trx.raw(`update accounts set spend = t.cost
      from (select ${account} as id, sum(cost) as cost from daily_usage group by 1) t where t.id = accounts.id`);
  }
}
