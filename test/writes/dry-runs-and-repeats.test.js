import { expect } from "chai";
import { ROUTES } from "../admin/declarations.js";
import { CONFIG, expectError, useWorld } from "../admin/rig.js";
import { useGateway } from "../llm/rig.js";
import { tour } from "../operations/tour.js";
import { connectTo, forEachDatabase } from "../support/databases.js";
import { decisionsOf, requestLine } from "../support/decision-log.js";
import { startGateway } from "../support/gateway.js";
import { hashOf, ok } from "../support/world.js";

const keyed = (key) => ({ "idempotency-key": key });
const countsOf = ({ change_counts }) =>
  Object.fromEntries(change_counts.map(({ kind, action, count }) => [`${kind} ${action}`, count]));

describe("dry runs and repeats", () => {
  describe("of every write", () => {
    const rig = useGateway();

    it("store nothing, and never hold or give a secret", async () => {
      const sql = connectTo(rig.gateway.databaseUrl);
      const version = async () => (await sql("directory").first()).version;
      const [seen, secrets, due] = [{}, [], new Set(ROUTES.filter(({ writes }) => writes).map(({ name }) => name))];
      for (const [index, [route, input = {}, keep, as]] of tour(rig.provider).entries()) {
        const isWrite = ROUTES.some(({ name, writes }) => writes && name === route);
        if (!isWrite && !keep) continue;
        const [method, pattern] = route.split(" ");
        const values = typeof input === "function" ? input(seen) : input;
        const path = pattern.replace(/:(\w+)/g, (_, name) => values[name]);
        const body = Object.fromEntries(Object.entries(values).filter(([name]) => !pattern.includes(`:${name}`)));
        const client = as ? rig.gateway.as(seen[as].key) : rig.master;
        const send = (query = "") => client[method.toLowerCase()](path + query, body, keyed(`step ${index}`));
        if (!isWrite) {
          seen[keep] = await ok(send());
          continue;
        }
        const before = await version();
        const tried = await ok(send("?dry_run=true"));
        expect(tried, route).to.have.keys("dry_run", "changes", "change_counts", "caller");
        expect(await version(), route).to.equal(before);

        const first = await send();
        const stored = await version();
        const again = await send();
        expect([again.status, again.headers["idempotent-replayed"]], again.text).to.eql([first.status, "true"]);
        expect(await version(), route).to.equal(stored);
        const shown = first.text.match(/sk-[\w-]{20,}|(?<=invitation#)[\w-]+/g) ?? [];
        if (shown.length === 0) expect(again.body, route).to.eql(first.body);
        secrets.push(...shown);
        for (const secret of secrets) expect(JSON.stringify(tried) + again.text, route).not.to.include(secret);
        seen[keep] = first.body;
        due.delete(route);
      }
      const rows = JSON.stringify(await sql("idempotency_keys").finally(() => sql.destroy()));
      expect(secrets.length).to.be.above(6);
      for (const secret of secrets) expect(rows).not.to.include(secret);
      expect([...due]).to.eql([]);
    });
  });

  forEachDatabase((database) => {
    const settings = { decision_log: { file: "decisions.jsonl" }, storage_limits: { idempotency_keys_per_user: 3 } };
    const w = useWorld({ database, settings: () => settings });
    const raw = (who) => w.gateway.as(w.keys[who] ?? who);
    const dry = (who, path, body, method = "post") => raw(who)[method](`${path}?dry_run=true`, body);
    let sql;
    before(() => (sql = connectTo(w.gateway.databaseUrl)));
    after(() => sql.destroy());

    it("doesn't tell whether a stranger has an account", async () => {
      const [stranger, nobody, team_id] = [w.email(), w.email(), await w.team({ admins: [w.ta] })];
      await ok(w.master.post("/user/new", { user_id: stranger }));
      for (const [path, bodyOf] of [
        ["/team/member_add", (user_email) => ({ team_id, member: { user_email } })],
        ["/team/member_add", (user_email) => ({ team_id, member: { user_id: w.ta, user_email } })],
        ["/organization/member_add", (user_id) => ({ organization_id: w.A, member: { user_id } })],
        ["/user/new", (user_email) => ({ user_email, organizations: [w.A] })],
        ["/key/generate", (user_id) => ({ user_id, team_id })],
      ]) {
        const answers = [await dry("oa", path, bodyOf(stranger)), await dry("oa", path, bodyOf(nobody))];
        const [first, second] = answers.map(({ status, body }) => [status, body.error?.message]);
        expect(first, path).to.eql(second);
        expect(first[0], path).to.be.oneOf([403, 409]);
      }
      await ok(dry("oa", "/team/member_add", { team_id, member: { user_id: w.u1 } }));
      const added = await ok(dry("pa", "/team/member_add", { team_id, member: { user_email: nobody } }));
      expect(countsOf(added)).to.include({ "user created": 1 });
    });

    it("counts all that would go, shows only what the caller may read, and leaves no record", async () => {
      const user_id = w.email();
      const team_id = await w.team({ admins: [w.ta], members: [user_id] });
      await w.key({ user_id, team_id, key_alias: "of the team" });
      const hidden = await w.key({ user_id, key_alias: "of the organization" });
      const before = await w.writes();
      const answer = await dry("ta", "/team/member_delete", { team_id, user_id });
      expect(countsOf(answer.body)).to.eql({
        "key deleted": 2,
        "team_member deleted": 1,
        "organization_member deleted": 1,
      });
      expect(answer.body.changes.map(({ kind, name }) => name ?? kind)).to.eql(["of the team", "team_member"]);
      expect(answer.text).not.to.include(hashOf(hidden));
      expect(await decisionsOf(w.gateway, answer.headers["x-request-id"])).to.eql([]);
      expect(await requestLine(w.gateway, answer.headers["x-request-id"])).to.include({ dry_run: true });
      expect([await w.writes(), await w.works(hidden)]).to.eql([before, true]);

      const narrow = await w.key({ user_id: w.pa, allowed_routes: ["/team/member_delete", "/team/info"] });
      const { body } = await dry(narrow, "/team/member_delete", { team_id, user_id });
      expect([body.changes.map(({ kind }) => kind), countsOf(body)]).to.eql([["team_member"], countsOf(answer.body)]);

      await ok(raw("ta").post("/team/member_delete?dry_run=false", { team_id, user_id }));
      expect([await w.writes(), await w.works(hidden)]).to.eql([before + 5, false]);
    });

    it("refuses a dry run as it would the write, and never takes a mistyped one for the write", async () => {
      const body = { team_ids: [w.A2] };
      for (const who of ["u1", "ob"]) {
        const [tried, real] = [await dry(who, "/team/delete", body), await raw(who).post("/team/delete", body)];
        expect([tried.status, tried.body.error.reasons]).to.eql([real.status, real.body.error.reasons]);
      }
      for (const query of ["dry_run", "dry_run=", "dry_run=yes", "dry_run=true&dry_run=false", "dryRun=true"]) {
        await w.refused(() => raw("pa").post(`/team/delete?${query}`, body), 422);
      }
      const scim = await dry("pa", "/scim/v2/Users", { userName: w.email() });
      expect([scim.status, scim.text]).to.match(/^4\d\d,.*dry_run/);
    });

    it("says what callers would take from themselves", async () => {
      const own = async (...request) => (await ok(dry(...request))).caller;
      const team_id = await w.team({ team_alias: "Mine", admins: [w.ta], members: [w.u1] });
      const demotion = ["ta", "/team/member_update", { team_id, user_id: w.ta, role: "user" }];
      const team = { type: "team", id: team_id, name: "Mine" };
      expect(await own(...demotion)).to.eql({ revoked: false, stops_managing: [{ ...team, is_last: true }] });
      await w.post("/team/member_update", { team_id, user_id: w.u1, role: "admin" });
      expect((await own(...demotion)).stops_managing).to.eql([{ ...team, is_last: false }]);
      const other = await own("ta", "/team/member_delete", { team_id, user_id: w.u1 });
      expect(other).to.eql({ revoked: false, stops_managing: [] });
      await w.post("/team/member_update", { team_id, user_id: w.u1, blocked: true });
      expect((await own(...demotion)).stops_managing).to.eql([{ ...team, is_last: true }]);

      await w.post("/team/member_add", { team_id, member: { user_id: w.oa, role: "admin" } });
      expect((await own("oa", "/team/member_delete", { team_id, user_id: w.oa })).stops_managing).to.eql([]);
      expect(await own("oa", "/organization/member_delete", { organization_id: w.A, user_id: w.oa }, "delete")).to.eql({
        revoked: true,
        stops_managing: [{ type: "organization", id: w.A, name: w.A, is_last: true }],
      });
      const stops_managing = [{ type: "platform", id: null, name: null, is_last: true }];
      for (const [change, revoked] of [
        [{ blocked: true }, true],
        [{ user_role: "internal_user" }, false],
      ]) {
        expect(await own("pa", "/user/update", { user_id: w.pa, ...change })).to.eql({ revoked, stops_managing });
      }
      expect((await own("u1", "/key/regenerate", { key: w.keys.u1 })).revoked).to.equal(true);
      expect((await own("u1", "/key/regenerate", { key: w.keys.u1, grace_period: "1h" })).revoked).to.equal(false);
    });

    it("makes a write once, when two instances get it at the same moment", async () => {
      const second = await startGateway({ database: w.gateway.databaseUrl, config: CONFIG });
      const together = (path, body) =>
        Promise.all(
          [w.gateway, second, w.gateway, second, w.gateway, second].map((gateway) =>
            ok(gateway.as(w.keys.oa).post(path, body, keyed(path))),
          ),
        );
      try {
        const teams = await together("/team/new", { team_alias: "once", organization_id: w.A });
        for (const team of teams) expect(team).to.eql(teams[0]);
        expect(await sql("teams").where({ alias: "once" })).to.have.length(1);
        await together("/team/member_add", { team_id: teams[0].team_id, member: { user_id: w.u2, role: "user" } });

        const rotations = await together("/key/regenerate", { key: await w.key({ user_id: w.u2, team_id: w.A1 }) });
        const [{ key, token }, ...others] = rotations.filter((answer) => answer.key !== null);
        expect([others, await w.works(key)]).to.eql([[], true]);
        for (const repeat of rotations.filter((answer) => answer.key === null)) {
          expect(repeat).to.include({ token }).and.have.property("secret_withheld").that.includes("not stored");
        }
      } finally {
        await second.stop();
      }
    });

    it("keeps a key to one credential, one route and one body", async () => {
      const [mine, other] = [await w.key({ user_id: w.u3 }), w.keys.u3];
      const send = (who, body, path = "/key/generate") => raw(who).post(path, body, keyed("same"));
      expectError(await send(mine, { team_id: w.B1 }), 403);
      const first = await send(mine, { max_budget: 1, metadata: { a: 1, b: 2 } });
      const again = await send(mine, { metadata: { b: 2, a: 1 }, max_budget: 1 });
      expect(again.body).to.include({ key: null, token: first.body.token });
      expect(again.headers["x-regogate-first-request-id"]).to.equal(first.headers["x-request-id"]);
      await w.refused(() => send(mine, { max_budget: 2 }), 422, "idempotency_key_reused");
      await w.refused(() => send(mine, { keys: [first.body.key] }, "/key/delete"), 422, "Idempotency-Key");
      expect((await ok(send(other, { max_budget: 2 }))).key).to.match(/^sk-/);
      await w.refused(() => raw(other).post("/key/generate", {}, keyed("x".repeat(256))), 422, "Idempotency-Key");
      await w.post("/key/block", { key: mine });
      expectError(await send(mine, { max_budget: 1, metadata: { a: 1, b: 2 } }), 401);
    });

    it("repeats an answer only while its caller has the rights that they had", async () => {
      const user_id = await w.user();
      const organization_id = await w.organization({ admins: [user_id] });
      const [kept, gone] = [await w.team({ organization_id }), await w.team({ organization_id, admins: [user_id] })];
      const key = await w.key({ user_id });
      const remove = () => raw(key).post("/team/delete", { team_ids: [gone] }, keyed("remove"));
      expect(await ok(remove())).to.eql(await ok(remove()));
      const rename = () => raw(key).post("/team/update", { team_id: kept, team_alias: "renamed" }, keyed("rename"));
      const first = await ok(rename());
      await w.team({ organization_id, admins: [user_id] });
      expect(await ok(rename())).to.eql(first);
      await ok(raw("pa").patch("/organization/member_update", { organization_id, user_id, role: "internal_user" }));
      await w.refused(rename, 409, "already_made");
    });

    it("forgets keys past their day and past the limit, and answers that are too large", async () => {
      const isRepeat = async (key, body = {}) =>
        "idempotent-replayed" in (await raw("b1").post("/key/generate", body, keyed(key))).headers;
      const age = (ms) => sql("idempotency_keys").update({ created_at: sql.raw(`created_at - ${ms}`) });
      for (const key of ["a", "b", "c", "d"]) await age(10).then(() => isRepeat(key));
      expect([await isRepeat("b"), await isRepeat("d"), await isRepeat("a")]).to.eql([true, true, false]);
      await age(25 * 3_600_000);
      expect(await isRepeat("d")).to.equal(false);
      expect(await sql("idempotency_keys")).to.have.length(1);

      const large = () => raw("b1").post("/key/generate", { metadata: { text: "x".repeat(65_000) } }, keyed("large"));
      await ok(large());
      await w.refused(large, 409, "already_made");
    });
  });
});
