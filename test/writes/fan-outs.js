// The writes that reach many rows, in an order in which each finds what it needs.
import { randomUUID } from "node:crypto";
import { hashOf, ok } from "../support/world.js";

const MOST_NAMED = 1000;

/**
 * Builds a tenant of `size` members, each with a key, and makes every kind of write on it. Each goes through
 * `measure(name, send)`. Gives the tenant's ids.
 */
export async function makeFanOuts(master, sql, size, measure, afterEach = () => {}) {
  const tag = randomUUID().slice(0, 8);
  const post = (path, body) => ok(master.post(path, body));
  const many = (kind, count = size) => Array.from({ length: count }, (_, index) => `${tag}-${kind}${index}`);
  const [first, second, team_id, budget_id] = ["first", "second", "team", "budget"].map((name) => `${tag}-${name}`);
  const users = many("user").map((name) => `${name}@example.com`);
  const named = (ids) => ids.slice(0, MOST_NAMED);
  const tenant = { first, second, team_id, budget_id, users };
  async function write(name, path, body, method = "post") {
    await measure(name, () => ok(master[method](path, body)));
    await afterEach(name, tenant);
  }

  for (const id of [first, second]) await post("/organization/new", { organization_id: id, organization_alias: id });
  await post("/budget/new", { budget_id, max_budget: 5 });
  await post("/team/new", { team_id, organization_id: first });
  const member = users.map((user_id) => ({ user_id }));
  await write("Add new users to a team", "/team/member_add", { team_id, member: named(member) });
  for (let start = MOST_NAMED; start < size; start += MOST_NAMED) {
    await post("/team/member_add", { team_id, member: named(member.slice(start)) });
  }
  const { key: issuer } = await post("/key/generate", { user_id: users[0], team_id, budget_id });
  const keys = await copyKey(sql, hashOf(issuer), users);

  const memberBudget = { team_id, team_member_budget: 10, team_member_budget_duration: "30d" };
  await write("Give a team's members a budget", "/team/update", memberBudget);
  await write("Change that budget's period", "/team/update", { team_id, team_member_budget_duration: "12h" });
  await write("Change a budget that keys follow", "/budget/update", { budget_id, budget_duration: "1d" });
  await write("Block a key and its descendants", "/key/block", { key: issuer, cascade: true });
  await write("Move a team", "/team/update", { team_id, organization_id: second });

  const byEmail = named(users).map((user_email) => ({ user_email }));
  const limited = { organization_id: first, member: byEmail, max_budget_in_organization: 3 };
  await write("Add known users to an organization", "/organization/member_add", limited);
  const team_ids = many("small", Math.ceil(size / 20) + 1);
  for (const [index, id] of team_ids.entries()) {
    const members_with_roles = member.slice(index, index + 2);
    await post("/team/new", { team_id: id, organization_id: first, team_member_budget: 1, members_with_roles });
  }
  await write("Make a user in many teams", "/user/new", { teams: team_ids });
  await write("Delete many teams", "/team/delete", { team_ids });
  await write("Delete many keys", "/key/delete", { keys: named(keys.slice(0, size >> 1)) });
  await write("Delete many users", "/user/delete", { user_ids: named(users.slice(-(size >> 1))) });
  const user_ids = named(many("customer"));
  await write("Block many customers", "/customer/block", { user_ids });
  await write("Delete many customers", "/customer/delete", { user_ids });
  await write("Delete organizations", "/organization/delete", { organization_ids: [first, second] }, "delete");
  return tenant;
}

/** Gives each user a copy that descends from the key. Through the API, that would take longer than all the rest. */
async function copyKey(sql, id, users) {
  const key = await sql("keys").where({ id }).first();
  const account = await sql("accounts").where({ id: key.account_id }).first();
  const keys = users.map((user_id) => ({ ...key, user_id, id: hashOf(user_id), account_id: randomUUID() }));
  const tables = {
    accounts: keys.map(({ account_id }) => ({ ...account, id: account_id })),
    keys,
    lineage: keys.map((copy) => ({ parent: id, child: copy.id, same_key: false })),
  };
  for (const [table, rows] of Object.entries(tables)) await sql.batchInsert(table, rows, 200);
  return keys.map((copy) => copy.id);
}
