// Large tenants, made quickly: one row of each kind through the API, and copies of it by SQL. Each has its own ids, so
// they can share a gateway, which must serve the model `m1`.
import { connectTo } from "../../support/databases.js";
import { MASTER_KEY } from "../../support/gateway.js";
import { ok } from "../../support/world.js";
import { copy } from "../seed.js";
import { range } from "./send.js";

export const configWith = (models) => ({
  model_list: range(models, (n) => ({
    model_name: `m${n + 1}`,
    litellm_params: { model: "openai/gpt-4o-mini", mock_response: "Hello" },
  })),
});
export const CONFIG = configWith(1000);
export const CALL = { model: "m1", messages: [{ role: "user", content: "Hello" }] };

/** An organization with one team, whose one member has a key there. All three have the id `id`. */
export async function smallTenant(gateway, id, keyFields = {}) {
  const post = (path, body) => ok(gateway.as(MASTER_KEY).post(path, body));
  await post("/organization/new", { organization_id: id, organization_alias: id });
  await post("/user/new", { user_id: id, user_email: `${id}@example.com`, auto_create_key: false });
  await post("/team/new", { team_id: id, organization_id: id, members_with_roles: [{ user_id: id, role: "user" }] });
  const { key } = await post("/key/generate", { user_id: id, team_id: id, ...keyFields });
  return { id, key, post };
}

export const unlimited = (gateway) => smallTenant(gateway, "unlimited");
export const withoutBudget = (gateway) => smallTenant(gateway, "no-budget", { max_budget: 0 });
export const withoutRate = (gateway) => smallTenant(gateway, "no-rate", { rpm_limit: 0 });

/** 54 kB, in 5,000 fields. */
const heavyMetadata = (variant = 0) => Object.fromEntries(range(5000, (n) => [`f${n}`, (n + variant) % 100]));

/** A key whose heavy metadata was changed many times. */
export async function heavyAudit(gateway, records = 50) {
  const { id, key, post } = await smallTenant(gateway, "heavy-audit");
  for (let count = 0; count < records; count++) await post("/key/update", { key, metadata: heavyMetadata(count) });
  return { id, key };
}

/** A member with many keys, each with heavy metadata. */
export async function heavyKeys(gateway, keys = 300) {
  const tenant = await smallTenant(gateway, "heavy-keys", { metadata: heavyMetadata() });
  await inSql(gateway, (trx) => copyRows(trx, "key", tenant.id, keys - 1, { id: nth("key", tenant.id) }));
  return tenant;
}

/** A team whose members each have a key and a call. `admin` is the key of the organization's admin. */
export async function largeTeam(gateway, members = 20_000, id = "large-team") {
  const { key, post } = await smallTenant(gateway, id);
  await ok(gateway.as(key).post("/v1/chat/completions", CALL));
  await inSql(gateway, async (trx) => {
    const [user_id, key_id] = [nth("user", id), nth("key", id)];
    await copyRows(trx, "user", id, members - 1, { id: user_id, email: `${user_id} || '@example.com'` });
    for (const kind of ["organization_member", "team_member"]) {
      await copyRows(trx, kind, id, members - 1, { user_id, joined: "o.joined + n" });
    }
    await copyRows(trx, "key", id, members - 1, { id: key_id, user_id, alias: key_id });
    const accounts = ["key", "user", "team_member", "organization_member"].map((kind) => [
      `${kind}_account`,
      nth(kind, id),
    ]);
    const payer = { user_id, key_id, payer: key_id, cost: "n", ...Object.fromEntries(accounts) };
    await copy(trx, "daily_usage", `team_id = '${id}'`, upTo(members - 1), payer);
    await copy(trx, "calls", `team_id = '${id}'`, upTo(members - 1), { ...payer, id: nth("call", id) });
  });
  const member = { user_id: `${id}-admin`, role: "org_admin" };
  await post("/organization/member_add", { organization_id: id, member });
  return { id, key, admin: (await post("/key/generate", { user_id: member.user_id })).key };
}

/** An organization with many audit records. */
export async function longAudit(gateway, records = 20_000) {
  const tenant = await largeTeam(gateway, 2, "long-audit");
  await inSql(gateway, async (trx) => {
    const { last } = await trx("audit").max({ last: "position" }).first();
    const original = `kind = 'key' and team_account in (${originalsOf(trx, "team", tenant.id)})`;
    await copy(trx, "audit", original, upTo(records), { position: `${last} + n`, id: nth("record", tenant.id) });
    // A gateway would otherwise chain these while it is being measured.
    await trx("audit_queue").where("position", ">", last).delete();
  });
  return tenant;
}

/** A user in many teams, with a Personal key. */
export async function manyTeams(gateway, teams = 1000) {
  const { id, post } = await smallTenant(gateway, "many-teams");
  await inSql(gateway, async (trx) => {
    await copyRows(trx, "team", id, teams - 1, { id: nth("team", id) });
    await copyRows(trx, "team_member", id, teams - 1, { team_id: nth("team", id), joined: "o.joined + n" });
  });
  return { id, key: (await post("/key/generate", { user_id: id })).key };
}

/** A key under five lists of patterns, of which only the last admits anything. */
export async function longModelLists(gateway, patterns = 1000) {
  const { id, key } = await smallTenant(gateway, "long-lists");
  const models = JSON.stringify([...range(patterns - 1, (n) => `other-${n}-*`), "m*"]);
  await inSql(gateway, async (trx) => {
    for (const kind of ["organization", "team", "user", "team_member", "key"]) {
      await trx("accounts")
        .update({ models })
        .whereIn("id", originalsOf(trx, kind, id));
    }
  });
  return { id, key };
}

async function inSql(gateway, work) {
  const db = connectTo(gateway.databaseUrl);
  try {
    await db.transaction(async (trx) => {
      // SQLite waits for the gateway's writes only if a transaction begins with one of its own.
      await trx("accounts").where({ id: "" }).delete();
      await work(trx);
    });
    // What autovacuum would have done by the time that a tenant is this large.
    if (!gateway.databaseUrl.startsWith("sqlite:")) await db.raw("analyze");
  } finally {
    await db.destroy();
  }
}

const upTo = (count) =>
  `(with recursive r (n) as (select 1 union all select n + 1 from r where n < ${count}) select n from r) r`;
/** The id of the tenant's nth row of a kind, and also that of its account. */
const nth = (kind, id) => `'${id}-${kind}-' || n`;
const ownerOf = (kind) => (kind === "key" || kind.endsWith("_member") ? "user_id" : "id");
const originalsOf = (trx, kind, id) => trx(`${kind}s`).select("account_id").where(ownerOf(kind), id);

/** Copies the tenant's row of one kind, each time with an account of its own. */
async function copyRows(trx, kind, id, count, changes) {
  const account_id = nth(kind, id);
  await copy(trx, "accounts", `id in (${originalsOf(trx, kind, id)})`, upTo(count), { id: account_id });
  await copy(trx, `${kind}s`, `${ownerOf(kind)} = '${id}'`, upTo(count), { ...changes, account_id });
}
