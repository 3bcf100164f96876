// Under the built-in rules alone, a list's rows are settled by the caller's scopes, and not decided one by one.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import Database from "better-sqlite3";
import { expect } from "chai";
import { CONFIG } from "../admin/rig.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat } from "../support/provider.js";
import { seeded } from "../support/random.js";
import { BUILT_IN, repack } from "../support/repack.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";

const SEED = Number(process.env.FUZZ_SEED ?? 1);
const ROLES = { people: ["user:read", "team:read"], money: ["spend:read", "audit:read", "key:read"] };
const TODAY = new Date().toISOString().slice(0, 10);
const LISTS = [
  "/team/list",
  "/organization/list",
  "/user/list",
  "/key/list?return_full_object=true&size=100",
  "/user/info",
  "/audit?page_size=100",
  `/team/daily/activity?start_date=${TODAY}&end_date=${TODAY}`,
];

const start = (regogate, more) =>
  startGateway({ config: { ...CONFIG, regogate: { roles: ROLES, ...regogate } }, ...more });

async function decisionsOf(gateway) {
  const { text } = await gateway.as(MASTER_KEY).get("/metrics");
  return [...text.matchAll(/^regogate_decisions_total.* (\d+)$/gm)].reduce((sum, [, count]) => sum + Number(count), 0);
}

/** Resolves to keys of every kind, whose owners have random roles in random places. */
async function randomDirectory(gateway, random) {
  const post = (path, body) => ok(gateway.as(MASTER_KEY).post(path, body));
  const teams = { A1: "A", A2: "A", B1: "B", B2: "B", alone: undefined };
  for (const id of ["A", "B"]) {
    await post("/organization/new", { organization_id: id, organization_alias: id });
    await post("/organization/member_add", { organization_id: id, member: { user_id: "boss", role: "org_admin" } });
  }
  // What an organization's admin issues for someone else is an Organization key.
  const keys = [await post("/key/generate", { user_id: "boss", organization_id: "A" })];
  const boss = gateway.as(keys[0].key);
  for (const [team_id, organization_id] of Object.entries(teams)) {
    const team_member_permissions = random.chance(0.3) ? ["/team/daily/activity"] : undefined;
    await post("/team/new", { team_id, team_alias: team_id, organization_id, team_member_permissions });
  }
  const owners = [{ team_id: "A1" }];
  const platformRoles = ["proxy_admin_viewer", "internal_user_viewer", "money", ...Array(3).fill("internal_user")];
  for (const [index, user_role] of platformRoles.entries()) {
    const [user_id, team_id, organization_id] = [`u${index}`, random.pick(Object.keys(teams)), random.pick(["A", "B"])];
    await post("/user/new", { user_id, user_role, user_email: `${user_id}@example.com`, auto_create_key: false });
    const role = random.pick(["org_admin", "internal_user", "internal_user_viewer", "people", "money"]);
    await post("/organization/member_add", { organization_id, member: { user_id, role } });
    for (const id of new Set([team_id, random.pick(Object.keys(teams))])) {
      const member = { user_id, role: random.pick(["admin", "user", "user", "people", "money"]) };
      await post("/team/member_add", { team_id: id, member });
    }
    owners.push({ user_id }, index % 2 ? { user_id, team_id } : { user_id, organization_id });
  }
  for (const [index, owner] of owners.entries()) {
    const request = { ...owner, key_alias: `k${index}` };
    keys.push(await (owner.organization_id ? ok(boss.post("/key/generate", request)) : post("/key/generate", request)));
    // Most of these are allowed, and so leave spend to report.
    await gateway.as(keys.at(-1).key).post("/v1/chat/completions", chat("m1", { max_tokens: 1 }));
  }
  for (const allowed_routes of [["llm_api_routes"], ["/team/list"]]) {
    keys.push(await post("/key/generate", { user_id: "u0", allowed_routes }));
  }
  return keys;
}

describe("the rows of a list", () => {
  let settling, deciding, keys;
  before(async () => {
    settling = await start({});
    keys = await randomDirectory(settling, seeded(SEED));
    deciding = await start({ decision_log: { file: "decisions.jsonl" } }, { database: settling.databaseUrl });
  });
  after(() => Promise.all([settling.stop(), deciding.stop()]));

  it(`are the same by scopes as when each is decided, in a random directory (seed ${SEED})`, async () => {
    expect(keys.map(({ key_kind }) => key_kind)).to.include.members(["personal", "organization", "team", "service"]);
    const before = await decisionsOf(settling);
    for (const { key, key_alias } of keys) {
      for (const path of LISTS) {
        const [settled, decided] = await Promise.all(
          [settling, deciding].map(async (gateway) => {
            const { status, body } = await gateway.as(key).get(path);
            return { status, body: body.error?.reasons ?? body };
          }),
        );
        expect(settled, `${path} for ${key_alias}`).to.eql(decided);
      }
    }
    expect((await decisionsOf(settling)) - before).to.be.below((await decisionsOf(deciding)) / 2);
  });

  it("are each in the decision log, if there is one", async () => {
    const { headers, body } = await deciding.as(MASTER_KEY).get("/key/list", { size: 100 });
    const logged = () =>
      readFileSync(join(deciding.cwd, "decisions.jsonl"), "utf8")
        .split("\n")
        .slice(0, -1)
        .filter((line) => line.includes(headers["x-request-id"]));
    await until(() => logged().length >= keys.length, "a record for each key");
    expect(logged().map((line) => JSON.parse(line).input.resource.id)).to.eql(body.keys);
  });

  it("are all in the log of a gateway that stops as soon as their request has failed", async () => {
    const gateway = await start({ decision_log: { file: "decisions.jsonl" } });
    const master = gateway.as(MASTER_KEY);
    const members = Array.from({ length: 300 }, (_, n) => ({ user_id: `user-${n}`, role: "user" }));
    await ok(master.post("/team/new", { members_with_roles: members }));
    const database = new Database(gateway.databaseUrl.replace(/^sqlite:(\/\/)?/, ""));
    database.exec("create trigger refuse before delete on users begin select abs(-9223372036854775808); end").close();
    const { status, headers } = await master.post("/user/delete", { user_ids: members.map(({ user_id }) => user_id) });
    await gateway.stop();
    expect(status).to.equal(503);
    const lines = readFileSync(join(gateway.cwd, "decisions.jsonl"), "utf8").split("\n");
    const logged = lines.filter((line) => line.includes(headers["x-request-id"]) && line.includes('"user:delete"'));
    expect(logged.length).to.be.at.least(members.length);
  });

  /** How many decisions a list of all the keys takes on another instance. */
  async function decisionsUnder(regogate, files) {
    const gateway = await start(regogate, { database: settling.databaseUrl, files });
    try {
      const before = await decisionsOf(gateway);
      expect((await ok(gateway.as(MASTER_KEY).get("/key/list", { size: 100 }))).keys).to.have.length(keys.length);
      // Reading the metrics is a decision too.
      return (await decisionsOf(gateway)) - before - 1;
    } finally {
      await gateway.stop();
    }
  }

  it("are settled by one decision under a bundle that is the built-in one by another name", async () => {
    const files = { "live.tgz": repack({ ".manifest": '{"revision": "ours"}' }) };
    expect(await decisionsUnder({ policy: { bundle: "live.tgz" } }, files)).to.equal(1);
  });

  it("are each decided under other data or other code, though the revision is the built-in one, and with a shadow", async () => {
    const role_overlay = { team: { user: { add: ["key:read"] } } };
    const customSection = Buffer.from([0, 2, 1, 120]);
    const files = {
      "overlaid.tgz": repack({ "data.json": JSON.stringify({ ...JSON.parse(BUILT_IN["data.json"]), role_overlay }) }),
      "edited.tgz": repack({ "policy.wasm": Buffer.concat([BUILT_IN["policy.wasm"], customSection]) }),
    };
    for (const policy of [{ bundle: "overlaid.tgz" }, { bundle: "edited.tgz" }, { shadow: "overlaid.tgz" }]) {
      expect(await decisionsUnder({ policy }, files), JSON.stringify(policy)).to.equal(keys.length);
    }
  });

  it("are each decided by a remote PDP", async () => {
    const everywhere = { platform: true, organizations: [], teams: [] };
    const results = {
      "/v1/data/regogate/scopes": { ...everywhere, own: everywhere, self: false },
      "/v1/data/regogate/decision": { allow: true, reasons: [] },
    };
    const pdp = createServer((request, response) => {
      const result = results[request.resume().url.split("?")[0]];
      response.writeHead(result ? 200 : 404).end(JSON.stringify({ result }));
    });
    await once(pdp.listen(0, "127.0.0.1"), "listening");
    const decisions = decisionsUnder({ pdp: { url: `http://127.0.0.1:${pdp.address().port}` } });
    expect(await decisions.finally(() => pdp.close())).to.equal(keys.length);
  });
});
