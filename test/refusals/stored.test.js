import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { deskWithRules, houseRule } from "../authoring/rig.js";
import { ROOT } from "../support/cli.js";
import { connectTo, forEachDatabase, SQLITE } from "../support/databases.js";
import { startGateway } from "../support/gateway.js";
import { CONSOLE, signIn, startIssuer } from "../support/identity.js";
import { describeWith } from "../support/programs.js";
import { chat, startProvider } from "../support/provider.js";
import { hashOf, MARKER, ok } from "../support/world.js";
import { codesOf, openSite } from "./rig.js";

const CHAT = "/v1/chat/completions";
const idsOf = (rows) => rows.map(({ request_id }) => request_id);

async function allStored({ databaseUrl }) {
  const sql = connectTo(databaseUrl);
  return JSON.stringify(await sql("refusals").finally(() => sql.destroy()));
}

describe("the record of refusals", () => {
  forEachDatabase((database) => {
    let w, other, issuer, provider;
    before(async () => {
      [issuer, provider] = await Promise.all([startIssuer(), startProvider()]);
      const settings = { models: [provider.model("real")], router_settings: { num_retries: 0 } };
      w = await openSite(database, { oidc: issuer.settings }, settings);
      other = await startGateway({ database: w.gateway.databaseUrl, config: w.config });
    });
    after(() => Promise.all([w?.close(), other?.stop(), issuer?.close(), provider?.close()]));

    it("has a row for each kind, which agrees with the answer and is read on another instance", async () => {
      const began = Date.now();
      const mine = { user_id: w.u1, team_id: w.A1 };
      const [blocked, spent, slow, narrow] = [
        await w.key(mine),
        await w.key({ ...mine, max_budget: 0 }),
        await w.key({ ...mine, rpm_limit: 0 }),
        await w.key({ ...mine, models: ["m1"] }),
      ];
      await ok(w.chat(blocked));
      await w.post("/key/block", { key: blocked });
      const { revision } = await w.get("/policy/info");
      const cases = [
        [blocked, () => w.chat(blocked), { status: 401, route: CHAT, model: "m1", revision: null }],
        [blocked, () => w.with(blocked).get("/key/info"), { status: 401, route: "/key/info", revision: null }],
        [spent, () => w.chat(spent), { status: 429, route: CHAT, model: "m1" }],
        [slow, () => w.chat(slow, "m2"), { status: 429, route: CHAT, model: "m2" }],
        [narrow, () => w.chat(narrow, "m2"), { status: 403, route: CHAT, model: "m2" }],
        [
          narrow,
          () => w.with(narrow).post(`/key/${w.keys.b1}/regenerate`, {}),
          { status: 403, route: "/key/{key}/regenerate" },
        ],
      ];
      const expected = [];
      for (const [key, request, fields] of cases) {
        const { request_id, reasons } = await w.errorOf(request());
        const holders = { ...mine, organization_id: w.A, api_key: hashOf(key) };
        expected.unshift({ request_id, reasons, ...holders, model: null, revision, count: 1, ...fields });
      }
      await w.stored();

      const { data, ...page } = await ok(other.as(w.keys.u1).get("/refusals"));
      expect(page).to.deep.equal({ total: 6, page: 1, page_size: 50, total_pages: 1 });
      expect(data.map(({ time: _, ...row }) => row)).to.deep.equal(expected);
      for (const { time } of data) expect(Date.parse(time)).to.be.within(began, Date.now());
      const stored = await allStored(w.gateway);
      for (const target of [w.keys.b1, hashOf(w.keys.b1), narrow]) expect(stored).not.to.include(target);

      const found = async (query) => idsOf(await w.rows(w.as("u1"), query)).map((id) => idsOf(data).indexOf(id));
      expect(await found({ api_key: narrow })).to.deep.equal([0, 1]);
      expect(await found({ api_key: hashOf(spent), user_id: w.u1.toUpperCase() })).to.deep.equal([3]);
      expect(await found({ model: "m2", team_id: w.A1, organization_id: w.A })).to.deep.equal([1, 2]);
      expect(await found({ code: "key_blocked" })).to.deep.equal([4, 5]);
      expect(await found({ request_id: data[2].request_id })).to.deep.equal([2]);
      expect(await found({ start_date: data[5].time, end_date: data[0].time.slice(0, 10) })).to.have.length(6);
      const nothing = {
        code: "blocked",
        team_id: w.A2,
        user_id: w.u2,
        end_date: "2020-01-01",
        start_date: "2200-01-01",
      };
      for (const [name, value] of Object.entries(nothing)) expect(await found({ [name]: value }), name).to.eql([]);
      const second = await ok(w.as("u1").get("/refusals", { page: 2, page_size: 2 }));
      expect(second).to.deep.equal({ data: data.slice(2, 4), total: 6, page: 2, page_size: 2, total_pages: 3 });
    });

    it("has the 401 of every known credential, and nothing of an unknown one or of a provider's 429", async () => {
      const user_id = await w.user();
      const team_id = await w.team({ members: [user_id] });
      const [key, retired, deleted] = [await w.key({ user_id }), await w.key({ user_id }), await w.key({ user_id })];
      const [session, token] = [await signIn(w.gateway, { key }), issuer.token({ sub: user_id })];
      const ofTeam = await w.key({ team_id });
      await ok(w.chat(token));
      await ok(w.chat(deleted));
      await w.post("/key/delete", { keys: [deleted] });
      const sql = connectTo(w.gateway.databaseUrl);
      await sql("keys")
        .where({ id: hashOf(retired) })
        .update({ expires_at: 1 });
      await sql.destroy();
      provider.next({ status: 429 });
      const expired = issuer.token({ sub: user_id, exp: 1 });
      const forged = expired.replace(/[^.]+$/, token.split(".")[2]);
      const before = (await w.get("/refusals")).total;
      for (const pending of [
        w.chat(deleted),
        w.chat("sk-unknown"),
        w.chat(undefined),
        w.chat(forged),
        w.chat(issuer.token({ sub: "a stranger", exp: 1 })),
        w.gateway.as(key).post(CHAT, chat("real")),
      ]) {
        expect((await pending).status).to.be.oneOf([401, 429]);
      }

      const errors = [
        await w.errorOf(w.with(retired).get("/key/info")),
        await w.errorOf(w.chat(expired)),
        await w.errorOf(w.with(token).post(CHAT, chat("m1"), { "x-litellm-team-id": w.B1 })),
      ];
      await w.post("/user/update", { user_id, blocked: true });
      for (const request of [
        () => w.chat(key),
        () => w.chat(token),
        () => w.chat(issuer.token({ sub: user_id })),
        () => session.get("/key/list"),
        () => w.gateway.as().post("/auth/login", { key }, CONSOLE),
      ]) {
        errors.push(await w.errorOf(request()));
      }
      await w.post("/team/block", { team_id });
      errors.push(await w.errorOf(w.chat(ofTeam)));
      await w.stored();

      const rows = (await w.rows(w.as("oa"))).slice(0, errors.length).reverse();
      expect(idsOf(rows)).to.deep.equal(idsOf(errors));
      expect(rows.flatMap(codesOf)).to.eql([
        "key_expired",
        "token_expired",
        "not_team_member",
        ...Array(5).fill("user_blocked"),
        "team_blocked",
      ]);
      expect(rows.map((row) => row.user_id)).to.deep.equal([...Array(8).fill(user_id), null]);
      expect((await w.get("/refusals")).total).to.equal(before + errors.length + 1);
    });

    it("shows people their own, others' calls with spend:read, and others' admin requests with audit:read", async () => {
      const [ben, cy] = [await w.user(), await w.user()];
      const team_id = await w.team({ members: [ben, cy], admins: [w.ta], models: ["m1"] });
      await w.post("/team/member_add", { team_id: w.B1, member: { user_id: ben } });
      const [inA, inB, service] = [
        await w.key({ user_id: ben, team_id }),
        await w.key({ user_id: ben, team_id: w.B1, models: ["m1"] }),
        await w.key({ team_id }),
      ];
      const made = new Map();
      for (const [name, key] of Object.entries({ A: inA, B: inB, service })) {
        made.set((await w.errorOf(w.chat(key, "m2"))).request_id, `${name} call`);
        made.set((await w.errorOf(w.with(key).post("/team/delete", { team_ids: [w.B1] }))).request_id, `${name} admin`);
      }
      await w.stored();

      const seenBy = async (key) => {
        const { data, total } = await ok(w.with(key).get("/refusals", { page_size: 100 }));
        expect(total).to.equal(data.length);
        return idsOf(data.reverse()).flatMap((id) => made.get(id) ?? []);
      };
      const both = (...names) => names.flatMap((name) => [`${name} call`, `${name} admin`]);
      expect(await seenBy(await w.key({ user_id: ben }))).to.deep.equal(both("A", "B"));
      expect(await seenBy(inA)).to.deep.equal(both("A"));
      expect(await seenBy(service)).to.deep.equal(both("service"));
      expect(await seenBy(await w.key({ user_id: cy }))).to.deep.equal([]);
      expect(await seenBy(w.keys.ta)).to.deep.equal(["A call", "service call"]);
      expect(await seenBy(w.keys.oa)).to.deep.equal(both("A", "service"));
      expect(await seenBy(w.keys.ob)).to.deep.equal(both("B"));
      expect(await seenBy(w.keys.pv)).to.deep.equal(both("A", "B", "service"));
      const ofBen = await w.as("oa").get("/refusals", { user_id: ben });
      expect(ofBen.text).not.to.include(MARKER);
      expect(ofBen.body.data[0].reasons[0].message).to.match(/^This needs team:delete\. /);
    });

    it("shows a total only to those who heard it, or who read the whole platform", async () => {
      const user_id = await w.user({ max_budget: 0.005 });
      const team_id = await w.team({ members: [user_id], admins: [w.ta] });
      const [token, ofTeam] = [issuer.token({ sub: user_id }), await w.key({ user_id, team_id })];
      await ok(w.chat(token));
      const error = await w.errorOf(w.chat(token));
      expect(error.message).to.include("You have spent $0.01 of your $0.005 budget");
      await w.stored();

      const heardBy = async (key) => (await w.rowOf(error, w.with(key))).reasons[0].message;
      for (const key of [token, await w.key({ user_id }), w.keys.pv])
        expect(await heardBy(key)).to.equal(error.message);
      for (const key of [ofTeam, w.keys.ta, w.keys.oa]) {
        expect(await heardBy(key)).to.equal(
          "Budget has been exceeded. The user has used up their budget. It does not reset. A platform admin can raise it.",
        );
      }
    });

    it("stays with a rotated key, and gives nothing to whoever takes an id again", async () => {
      const [user_id, organization_id] = [await w.user(), await w.organization()];
      await w.post("/organization/member_add", { organization_id, member: { user_id, role: "org_admin" } });
      const key = await w.key({ user_id, organization_id, rpm_limit: 0 });
      const made = [await w.errorOf(w.chat(key)), await w.errorOf(w.with(key).get("/global/spend"))].reverse();
      const { key: rotated } = await w.post("/key/regenerate", { key });
      await w.stored();
      for (const api_key of [key, rotated])
        expect(idsOf(await w.rows(w.with(rotated), { api_key }))).to.eql(idsOf(made));

      await ok(w.master.delete("/organization/delete", { organization_ids: [organization_id] }));
      await w.post("/user/delete", { user_ids: [user_id] });
      expect(idsOf(await w.rows(w.master, { user_id, organization_id }))).to.deep.equal(idsOf(made));
      await w.organization({ organization_id, admins: [await w.user({ user_id })] });
      expect(await w.rows(w.with(await w.key({ user_id })))).to.deep.equal([]);
      expect(await w.rows(w.master, { user_id })).to.deep.equal([]);
    });

    it("files a refusal under the organization that the caller's team is in now, whatever was cached", async () => {
      const team_id = await w.team();
      const [calls, asks] = [await w.key({ team_id, models: ["m1"] }), await w.key({ team_id })];
      for (const key of [calls, asks]) await ok(w.chat(key));
      await w.post("/team/update", { team_id, organization_id: w.B });
      await w.errorOf(w.with(asks).get("/audit"));
      await w.errorOf(w.chat(calls, "m2"));
      await w.stored();
      expect((await w.rows(w.master, { team_id })).map((row) => row.organization_id)).to.deep.equal([w.B, w.B]);
    });

    it("keeps no typed text that could be a secret, and does not tell which forbidden models exist", async () => {
      const key = await w.key({ models: ["m1"] });
      const secrets = [w.keys.pa, "AIzaSyA1b2C3d4E5f6G7h8I9j0K", "my password is hunter2"];
      const errors = [];
      for (const name of ["m2", "gpt-typo", ...secrets]) errors.push(await w.errorOf(w.chat(key, name)));
      errors.push(await w.errorOf(w.with(key).post(CHAT, chat("m1", { fallbacks: [w.keys.pv] }))));
      await w.stored();

      const rows = (await w.rows(w.with(key))).reverse();
      expect(rows.map(({ model }) => model)).to.deep.equal(["m2", "gpt-typo", null, null, null, "m1"]);
      expect(rows[2].reasons).to.eql([
        { code: "model_not_allowed", message: "The key's list of models lacks the model." },
      ]);
      const stored = await allStored(w.gateway);
      for (const secret of [...secrets, w.keys.pv]) expect(stored).not.to.include(secret);
    });
  });

  describeWith("opa", "under house rules", (opa) => {
    let w;
    after(() => w?.close());

    it("keeps a rule's code for all readers, its message from most, and hides the rows that a rule hides", async () => {
      const author = deskWithRules(opa);
      const deny = (code, message, ...conditions) =>
        `deny contains {"code": ${code}, "message": $"${message}"} if {\n\t${conditions.join("\n\t")}\n}`;
      const rules = houseRule(
        deny('"frozen"', "{input.resource.id} is frozen.", 'input.action == "team:delete"'),
        deny('"read_only"', "{input.resource.id} is archived.", 'input.action == "team:block"'),
        deny('"clearance"', "You are in {input.principal.user.teams}.", 'input.resource.id == "m2"'),
        deny('"another"', "Number {n}.", 'input.resource.id == "m2"', "some n in numbers.range(1, 12)"),
        deny("input.resource.id", "No.", 'input.resource.type == "model"', 'startswith(input.resource.id, "sk-")'),
        deny(
          '"hidden"',
          "Hidden.",
          'input.action in {"spend:read", "audit:read"}',
          "input.resource.team.metadata.secret",
        ),
      );
      author.write("rules/custom/house.rego", rules);
      await author.succeed("build", "rules", "--out", "bundle.tar.gz");
      w = await openSite(SQLITE, { policy: { bundle: join(author.cwd, "bundle.tar.gz") } });

      await w.post("/team/member_add", { team_id: w.B1, member: { user_id: w.u1 } });
      const hidden = await w.key({ team_id: await w.team({ metadata: { secret: true } }), rpm_limit: 0 });
      const frozen = await w.errorOf(w.as("oa").post("/team/delete", { team_ids: [w.A2] }));
      const archived = await w.errorOf(w.master.post("/team/block", { team_id: w.A2 }));
      const [clearance, typed] = [
        await w.errorOf(w.chat(w.keys.u1, "m2")),
        await w.errorOf(w.chat(w.keys.u1, w.keys.u2)),
      ];
      await Promise.all([w.errorOf(w.chat(hidden)), w.errorOf(w.with(hidden).get("/audit"))]);
      await w.stored();

      const house = (code) => [{ code, message: "A house rule refuses this." }];
      for (const { message } of [frozen, archived]) expect(message).to.include(w.A2);
      expect(clearance.message).to.include(MARKER);
      expect(codesOf(await w.rowOf(archived))).to.deep.equal(["read_only"]);
      expect((await w.rowOf(frozen)).reasons).to.deep.equal(house("frozen"));
      expect((await w.rowOf(clearance, w.as("u1"))).reasons.at(-1)).to.deep.equal(clearance.reasons.at(-1));
      expect((await w.rowOf(clearance, w.as("oa"))).reasons).to.deep.equal([
        ...house("another"),
        ...house("clearance"),
      ]);
      expect(codesOf(await w.rowOf(typed))).to.deep.equal(["denied"]);
      expect(await allStored(w.gateway))
        .not.to.include(w.keys.u2)
        .and.not.include(w.A2);
      const { data, total } = await ok(w.as("oa").get("/refusals"));
      expect([idsOf(data), total]).to.deep.equal([idsOf([typed, clearance, frozen]), 3]);
    });
  });

  it("has an outline for every code of the built-in rules, so that none passes for a house rule's", () => {
    const folder = join(ROOT, "policies/regogate");
    const files = readdirSync(folder, { recursive: true }).filter((file) => /(?<!_test)\.rego$/.test(file));
    const codes = files.flatMap((file) => readFileSync(join(folder, file), "utf8").match(/(?<="code": ")\w+/g) ?? []);
    const outlined = readFileSync(join(ROOT, "gateway/refusals/outlines.ts"), "utf8").match(/(?<=^ +)\w+(?=: ")/gm);
    expect([...outlined, "unknown_principal", "not_found"]).to.include.members([...new Set(codes)]);
  });
});
