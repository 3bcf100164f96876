// FUZZ_SCALE multiplies the random histories, and FUZZ_SEED changes them.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { createPdp } from "regogate/pdp";
import { deskWithRules, houseRule } from "../authoring/rig.js";
import { startSidecar } from "../pdp/support/sidecar.js";
import { builtOnce } from "../support/built-once.js";
import { ROOT } from "../support/cli.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { seeded } from "../support/random.js";
import { until } from "../support/until.js";
import { hashOf, MARKER, ok } from "../support/world.js";
import { CONFIG, expectError, openWorld } from "./rig.js";

const HOUSE_RULES = houseRule(
  'deny contains "On leave." if input.principal.user.metadata.on_leave',
  'deny contains "Frozen." if { input.action == "model:invoke"; input.principal.team.metadata.frozen }',
  'deny contains "Too long." if input.context.params.max_tokens > 1000',
  'deny contains "Hidden." if { input.action == "user:read"; input.resource.metadata.hidden; input.principal.user }',
);
const ROLES = { finance: ["spend:read", "team:read"] };

const calling = (id) => ({ action: "model:invoke", resource: { type: "model", id } });
const idsOf = ({ data }) => data.map(({ user_id }) => user_id);

describeWith("opa", "who may do something", (opa) => {
  let w, bundle, directory, pdp;
  const who = (question, client = w.master) => ok(client.post("/policy/who", { page_size: 1000, ...question }));
  const rowOf = async (user, ...asked) => (await who(...asked)).data.find(({ user_id }) => user_id === user);
  const addMember = (team_id, user_id) => w.post("/team/member_add", { team_id, member: { user_id } });

  before(async () => {
    const built = builtOnce([opa, HOUSE_RULES], (folder) => {
      const author = deskWithRules(opa);
      author.write("rules/custom/house.rego", HOUSE_RULES);
      const command = [join(ROOT, "dist/gateway/cli/main.js"), "policy", "build", "rules", "--out", `${folder}/b.tgz`];
      execFileSync(process.execPath, command, { cwd: author.cwd, env: { ...process.env, OPA: opa }, stdio: "pipe" });
    });
    bundle = join(built, "b.tgz");
    const regogate = { roles: ROLES, policy: { bundle }, decision_log: { file: "log.jsonl" } };
    w = await openWorld(await startGateway({ config: { ...CONFIG, regogate } }));
    directory = await openDirectory(w.gateway.databaseUrl);
    pdp = await createPdp({ directory, bundle, roles: ROLES });
  });
  after(() => Promise.all([pdp?.close(), directory?.close(), w?.close(), w?.gateway.stop()]));

  it("names each user with the roles that grant it, a page at a time", async () => {
    const question = { action: "team:update", resource: { type: "team", id: w.A1 } };
    const { data, total } = await who(question);
    expect(total).to.equal(3);
    expect(data.map(({ user_id, granted_by, payers }) => [user_id, granted_by, payers])).to.eql([
      [w.oa, [{ role: "org_admin", scope: "organization", id: w.A }], []],
      [w.pa, [{ role: "proxy_admin", scope: "platform", id: null }], []],
      [w.ta, [{ role: "admin", scope: "team", id: w.A1 }], []],
    ]);
    const pages = await Promise.all([1, 2, 3].map((page) => who({ ...question, page, page_size: 2 })));
    expect(pages.map(idsOf)).to.eql([[w.oa, w.pa], [w.ta], []]);
    for (const page of pages) expect(page).to.include({ total: 3, total_pages: 2, page_size: 2 });
    const uncounted = await Promise.all(
      [1, 3].map((page) => who({ ...question, page, page_size: 1, page_only: true })),
    );
    expect(uncounted.map((page) => [idsOf(page), page.total_pages])).to.eql([
      [[w.oa], 2],
      [[w.ta], 3],
    ]);
    expect(idsOf(await who(question, w.as("oa")))).to.eql([w.oa, w.ta]);
    expect(await who(question, w.as("u1"))).to.deep.include({ data: [], total: 0 });
  });

  it("finds Ben through his second team, and says which", async () => {
    const ben = await w.user();
    await w.team({ members: [ben], models: ["m1"] });
    expect(await rowOf(ben, calling("m2"))).to.equal(undefined);
    await addMember(w.A2, ben);
    const { payers, granted_by } = await rowOf(ben, calling("m2"), w.as("oa"));
    expect(payers).to.eql([{ team_id: w.A2, organization_id: w.A, api_key: null }]);
    expect(granted_by).to.deep.include({ role: "user", scope: "team", id: w.A2 });
    expect((await rowOf(ben, calling("m1"))).payers).to.have.length(2);
  });

  it("finds someone who is allowed only by a key, while that key works and the asker may read it", async () => {
    const kim = await w.user();
    const key = await w.key({ user_id: kim, allowed_routes: ["/v1/chat/completions"] });
    await w.team({ members: [kim], models: ["m1"] });
    await ok(w.chat(key, "m2"));
    const { payers } = await rowOf(kim, calling("m2"));
    expect(payers).to.eql([{ team_id: null, organization_id: null, api_key: hashOf(key) }]);
    expect(await rowOf(kim, calling("m2"), w.as("oa"))).to.equal(undefined);
    expect(await rowOf(kim, { ...calling("m2"), route: "/v1/embeddings" })).to.equal(undefined);
    await w.post("/key/block", { key });
    expect(await rowOf(kim, calling("m2"))).to.equal(undefined);
  });

  it("tells nothing of another organization, not even that it would pay", async () => {
    const lee = await w.user();
    await w.team({ members: [lee], models: ["m1"] });
    await addMember(w.B1, lee);
    expect((await rowOf(lee, calling("m2"))).payers.map(({ team_id }) => team_id)).to.eql([w.B1]);
    expect(await rowOf(lee, calling("m2"), w.as("oa"))).to.equal(undefined);
    for (const question of [calling("m1"), { action: "user:read", resource: { type: "user", id: lee } }]) {
      const answer = await who(question, w.as("oa"));
      expect(idsOf(answer)).to.include(lee);
      expect(JSON.stringify(answer)).not.to.include(MARKER);
    }
    for (const id of [w.B1, "missing"]) {
      const question = { action: "team:read", resource: { type: "team", id } };
      expectError(await w.as("oa").post("/policy/who", question), 403, "not_granted");
    }
  });

  it("obeys house rules, those that hide a user too", async () => {
    const hidden = await w.user({ metadata: { hidden: true } });
    const { total } = await who(calling("m1"), w.as("oa"));
    await addMember(w.A2, hidden);
    expect(await who({ ...calling("m1"), page_size: 1 }, w.as("oa"))).to.include({ total });
    expect(idsOf(await who(calling("m1")))).to.include(hidden);
    expect(await who({ ...calling("m1"), params: { max_tokens: 5000 } })).to.include({ total: 0 });
  });

  it("names a faulty question, even to someone who may read nobody", async () => {
    const service = w.with(await w.key({ team_id: w.A1 }));
    expectError(await service.post("/policy/who", { ...calling("m1"), action: "team:update" }), 422, "resource.type");
    expectError(await service.post("/policy/who", { ...calling("m1"), action: "model:invok" }), 422, "action");
    expect(await who(calling("m1"), service)).to.include({ total: 0 });
  });

  it("stops trying when its client leaves", async () => {
    const body = JSON.stringify(calling("m1"));
    const head = `POST /policy/who HTTP/1.1\r\nhost: a\r\nauthorization: Bearer ${MASTER_KEY}\r\ncontent-length: ${body.length}`;
    const members_with_roles = Array.from({ length: 201 }, (_, n) => ({ user_id: `z-many-${n}`, role: "user" }));
    await w.post("/team/new", { members_with_roles });
    connect(new URL(w.gateway.url).port, "127.0.0.1").end(`${head}\r\n\r\n${body}`).resume();
    const line = await until(() => w.gateway.logs().find(({ status }) => status === 499));
    expect(line).to.include({ route: "/policy/who", outcome: "client_closed" });
    await w.post("/user/delete", { user_ids: members_with_roles.map(({ user_id }) => user_id) });
  });

  it("logs only the asker's reading of the rows that it shows", async () => {
    const { headers, body } = await w.as("oa").post("/policy/who", { ...calling("m1"), page_size: 2 });
    const later = (await w.as("oa").get("/team/info", { team_id: w.A1 })).headers["x-request-id"];
    const log = () => readFileSync(join(w.gateway.cwd, "log.jsonl"), "utf8");
    await until(() => log().includes(later), "a later record");
    const lines = log().split("\n");
    const inputs = lines.filter((line) => line.includes(headers["x-request-id"])).map((line) => JSON.parse(line).input);
    expect(inputs.map(({ principal, action, resource }) => [principal.user_id, action, resource.id])).to.eql(
      idsOf(body).map((id) => [w.oa, "user:read", id]),
    );
  });

  it("answers the same through a remote PDP, which logs no decision of those who are tried", async () => {
    const config = { regogate: { policy: { bundle }, decision_log: { file: "log.jsonl" } } };
    const sidecar = await startSidecar({ config, env: { DATABASE_URL: w.gateway.databaseUrl } });
    const regogate = { roles: ROLES, pdp: { url: sidecar.url, timeout_seconds: 30 } };
    const remote = await startGateway({ database: w.gateway.databaseUrl, config: { ...CONFIG, regogate } });
    const answer = await who(calling("m2"), remote.as(MASTER_KEY)).finally(() =>
      remote.stop().then(() => sidecar.stop()),
    );
    expect(answer).to.eql(await who(calling("m2")));
    const records = readFileSync(join(sidecar.cwd, "log.jsonl"), "utf8").trim().split("\n");
    expect([...new Set(records.map((line) => JSON.parse(line).input.principal.type))]).to.eql(["master"]);
  });

  for (let round = 0; round < Number(process.env.FUZZ_SCALE ?? 1); round++) {
    it(`equals trying everyone, after random history ${round}`, async () => {
      const { users, teams, issued } = await randomHistory(w, seeded(process.env.FUZZ_SEED ?? "1", `who ${round}`));
      const among = (ids) => ids.filter((id) => users.includes(id));
      const questions = teams.flatMap((id) =>
        ["team:update", "spend:read", "key:create"].map((action) => ({ action, resource: { type: "team", id } })),
      );
      for (const question of questions) {
        const expected = [];
        for (const user_id of users.toSorted()) {
          const { allow, granted_by } = await w.post("/policy/explain", { ...question, user_id });
          if (allow) expected.push([user_id, granted_by]);
        }
        const found = (await who(question)).data.filter(({ user_id }) => users.includes(user_id));
        expect(found.map(({ user_id, granted_by }) => [user_id, granted_by])).to.eql(expected);
      }

      const models = ["m1", "m2"];
      const answers = await Promise.all(models.map((model) => who(calling(model))));
      const searches = await Promise.all(
        models.map((model) => pdp.searchPrincipals({ type: "user", ...calling(model) })),
      );
      const keys = [...issued, ...(await keyForEachPayer(w, users))];
      for (const [index, model] of models.entries()) {
        const served = [];
        for (const { key, user_id, team_id, organization_id } of keys) {
          if ((await w.chat(key, model)).status === 200) served.push([user_id, team_id, organization_id].join());
        }
        const rows = answers[index].data.filter(({ user_id }) => users.includes(user_id));
        const listed = rows.flatMap((row) =>
          row.payers.map((by) => [row.user_id, by.team_id, by.organization_id].join()),
        );
        expect(listed, model).to.have.members([...new Set(served)]);
        expect(among(searches[index].results.map(({ id }) => id))).to.eql(among(idsOf(answers[index])));
      }
    });
  }
});

async function randomHistory(w, { pick, chance }) {
  const models = () => pick([[], ["m1"], ["m2"]]);
  const organizations = [await w.organization(), await w.organization({ models: models() })];
  const [users, teams, keys] = [[], [], []];
  for (const organization_id of [organizations[0], ...organizations, null]) {
    teams.push(await w.team({ organization_id }));
  }
  while (users.length < 8) users.push(await w.user());
  const member = (...roles) => ({ user_id: pick(users), role: pick(roles) });
  const joinTeam = () => ["/team/member_add", { team_id: pick(teams), member: member("user", "admin", "finance") }];
  const steps = [
    ...Array(4).fill(joinTeam),
    () => [
      "/organization/member_add",
      { organization_id: pick(organizations), member: member("org_admin", "internal_user_viewer", "finance") },
    ],
    () => ["/team/member_delete", { team_id: pick(teams), user_id: pick(users) }],
    () => ["/team/update", { team_id: pick(teams), models: models(), metadata: chance(0.2) ? { frozen: true } : {} }],
    () => ["/team/update", { team_id: pick(teams), models: models(), blocked: chance(0.2) }],
    () => ["/user/update", { user_id: pick(users), models: models(), metadata: chance(0.3) ? { on_leave: true } : {} }],
    () => ["/user/update", { user_id: pick(users), user_role: pick(["proxy_admin", "finance", "internal_user"]) }],
    () => ["/key/generate", { user_id: pick(users), models: models(), blocked: chance(0.2) }],
  ];
  // A step that is refused, as for someone who is a member already, is part of a history too.
  for (let count = 0; count < 50; count++) {
    const { body } = await w.master.post(...pick(steps)());
    if (body.key) keys.push(body);
  }
  return { users, teams, issued: keys };
}

/** A new key for each payer that they could choose. */
async function keyForEachPayer(w, users) {
  const keys = [];
  for (const user_id of users) {
    const { teams, organization_memberships } = await w.userInfo(user_id);
    const direct = organization_memberships.filter((membership) => membership.direct);
    const payers = [
      ...teams.map((team_id) => ({ team_id })),
      ...direct.map(({ organization_id }) => ({ organization_id })),
    ];
    for (const payer of payers.length > 0 ? payers : [{}])
      keys.push(await w.post("/key/generate", { user_id, ...payer }));
  }
  return keys;
}
