import { expect } from "chai";
import { allChained, recomputeHead } from "../audit/rig.js";
import { forEachDatabase } from "../support/databases.js";
import { startGateway } from "../support/gateway.js";
import { CONSOLE, signIn, startIssuer } from "../support/identity.js";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { hashOf, ok } from "../support/world.js";
import { lostAnswers, lostValues } from "./compare/values.js";
import { RELEASES } from "./fixtures.js";
import { observeLibrary, sendAll, startOnCopy } from "./observe.js";
import { startFixedProvider } from "./provider.js";
import { emptyTables, lostRows, readTables, restore, withKnex } from "./stored-data.js";
import { TODAY } from "./today.js";

/** A start audits its own bundle and settings. */
function withoutNewRecords(answer, stored) {
  const { audit_logs, total } = answer.body ?? {};
  if (!audit_logs) return answer;
  const old = audit_logs.filter(({ id }) => stored.some((record) => record.id === id));
  return { ...answer, body: { ...answer.body, audit_logs: old, total: total - audit_logs.length + old.length } };
}

for (const release of RELEASES) {
  describe(`the data that ${release.commit} stored`, () => {
    forEachDatabase((database) => {
      let provider, issuer, site, stored;
      const call = (name, body = chat(), path = "/v1/chat/completions") => site.caller(name).post(path, body);
      const statusOf = async (...args) => (await call(...args)).status;
      const read = (path, query) => ok(site.caller("master").get(path, query));
      const write = (path, body) => ok(site.caller("master").post(path, body));
      const spendOf = async (name) => (await read("/key/info", { key: site.notes.keys[name] })).info.spend;

      before(async () => {
        [provider, issuer] = await Promise.all([startFixedProvider(), startIssuer()]);
        const url = await restore(release, database);
        stored = await readTables(url);
        const mappings = [{ claim: "groups", value: "support", team_id: "support" }];
        site = await startOnCopy(TODAY, release, database, {
          url,
          regogate: { oidc: { ...issuer.settings, mappings } },
        });
      });
      after(() => Promise.all([site?.gateway.stop(), provider?.close(), issuer?.close()]));

      // The first five look at the data as it was left, and the others go on to change it.
      it("keeps every row and column", async () => {
        expect(emptyTables(stored)).to.deep.equal([]);
        expect(lostRows(stored, await readTables(site.options.database))).to.deep.equal([]);
      });

      it("can be reviewed, with who gave each role and which keys were in use", async () => {
        const { data } = await read("/policy/review");
        const givers = data.flatMap(({ roles }) => roles.map(({ given_by }) => given_by));
        expect(givers).to.include.members(["default_user_id", "import"]).and.not.include(null);
        const keys = data.flatMap((holder) => holder.keys);
        const isUsed = (name) =>
          keys.find(({ token }) => token === hashOf(site.notes.keys[name])).last_used_at !== null;
        expect(["ben", "imported"].map(isUsed)).to.deep.equal([true, false]);
        const writers = (await read("/audit", { page_size: 100 })).audit_logs.filter(
          (record) => record.changed_by_api_key,
        );
        expect(writers).not.to.be.empty;
        for (const { changed_by_api_key, updated_at } of writers) {
          const { last_used_at } = keys.find(({ token }) => token === changed_by_api_key);
          // A key's use is noted once an hour.
          expect(Date.parse(last_used_at)).to.be.above(Date.parse(updated_at) - 3_600_000);
        }
      });

      it("gives the release's answers to reads, by keys and by sessions", async () => {
        const { requests, answers } = site.notes;
        const today = (await sendAll(site, requests)).map((answer) => withoutNewRecords(answer, stored.audit));
        expect(lostAnswers(requests, answers, today)).to.deep.equal([]);
      });

      it("has its audit records chained", async () => {
        await withKnex(site.options.database, (sql) => allChained(sql).then(() => recomputeHead(sql)));
      });

      it("gives the release's answers through regogate/db and regogate/pdp", async () => {
        const { questions, library } = release.read("directory.json.gz");
        const answers = await observeLibrary(TODAY, release, site.options.database, {}, questions);
        expect(lostValues(library, answers)).to.deep.equal([]);
      });

      it("takes every kind of key, the master key that was made, and both secrets of a rotated key", async () => {
        const names = ["master", "personal", "ada", "ben", "service", "shared", "imported", "retired-new"];
        for (const name of names) expect(await statusOf(name), name).to.equal(200);
        await ok(call("rotated-old"));
        await ok(call("rotated-new"));
        expect(await spendOf("rotated-new")).to.equal(0.03);
      });

      it("refuses the keys that were blocked, expired, replaced, deleted or narrowed", async () => {
        provider.reset();
        for (const name of ["blocked", "blocked-user", "blocked-team", "expired", "retired-old", "deleted"]) {
          expect(await statusOf(name), name).to.equal(401);
        }
        expect(await statusOf("narrow")).to.equal(403);
        expect(await statusOf("ben", chat("m1", { user: "banned" }))).to.equal(403);
        expect(provider.requests).to.deep.equal([]);
      });

      it("sends a stored model's secrets to its provider", async () => {
        await ok(call("personal", chat("stored")));
        const secrets = { authorization: "Bearer sk-provider-stored", "x-tenant": "acme" };
        expect(provider.requests.at(-1).headers).to.include(secrets);
      });

      it("keeps a provider's stored response for its owner alone", async () => {
        const body = { model: "m1", input: "Go on", previous_response_id: site.notes.responseId };
        expect(await statusOf("ben", body, "/v1/responses")).to.equal(200);
        expect(await statusOf("ada", body, "/v1/responses")).to.equal(403);
      });

      it("goes on with each budget from where it stood", async () => {
        expect([await statusOf("capped"), await statusOf("capped")]).to.deep.equal([200, 429]);
        expect([await statusOf("per-model"), await statusOf("per-model", chat("m2"))]).to.deep.equal([429, 200]);
        expect(await statusOf("renewed")).to.equal(200);
        expect(await statusOf("spent")).to.equal(429);
        await write("/key/update", { key: site.notes.keys.spent, max_budget: 0.02 });
        expect([await statusOf("spent"), await statusOf("spent")]).to.deep.equal([200, 429]);
        await ok(call("reset"));
        expect(await spendOf("reset")).to.equal(0.014);
      });

      it("takes the password, honours the open invitation, and still throttles the guessed name", async () => {
        const { password, invitation } = site.notes;
        const ada = await signIn(site.gateway, { username: "ada@example.com", password });
        expect(ada.session).to.include({ via: "password", user_id: "ada@example.com" });
        const cy = await signIn(
          site.gateway,
          { invitation_link: invitation.link, password },
          "/onboarding/claim_token",
        );
        expect(cy.session).to.include({ user_id: "cy@example.com", key_kind: "organization" });
        const guess = await site.gateway
          .as()
          .post("/auth/login", { username: "locked@example.com", password }, CONSOLE);
        expect(guess.status).to.equal(429);
      });

      it("lets a newer token take away the membership that an older one gave", async () => {
        const teams = async () => (await read("/user/info", { user_id: "joy" })).user_info.teams;
        expect(await teams()).to.deep.equal(["support"]);
        await ok(site.gateway.as(issuer.token({ sub: "joy", groups: [] })).get("/auth/session"));
        expect(await teams()).to.deep.equal([]);
      });

      it("stores new rows beside the old, audits them, and deletes along the old relations", async () => {
        const { key, token } = await write("/key/generate", { user_id: "cy@example.com", team_id: "support" });
        await ok(site.gateway.as(key).post("/v1/chat/completions", chat()));
        expect((await read("/audit", { page_size: 1 })).audit_logs[0].object_id).to.equal(token);
        await write("/team/delete", { team_ids: ["support"] });
        expect(await statusOf("cy")).to.equal(401);
      });

      describe("with a second instance, whose master key is the one that was configured before", () => {
        let second;
        before(async () => {
          const env = { ...site.options.env, REGOGATE_MASTER_KEY: site.notes.formerMasterKey };
          second = await startGateway({ ...site.options, env });
        });
        after(() => second?.stop());
        const master = () => second.as(site.notes.formerMasterKey);

        it("opens a secret that was sealed under that master key", async () => {
          await ok(master().post("/v1/chat/completions", chat("unsalted")));
          expect(provider.requests.at(-1).headers.authorization).to.equal("Bearer sk-provider-unsalted");
        });

        it("settles the killed instance's open call once, at its hold", async () => {
          const { keys, openCall } = site.notes;
          const logged = async () => (await ok(master().get("/spend/logs/v2", { request_id: openCall.id }))).data;
          const spend = async () => (await ok(master().get("/key/info", { key: keys.interrupted }))).info.spend;
          const callBoth = () =>
            Promise.all(
              [site.gateway, second].map((one) => ok(one.as(keys.interrupted).post("/v1/chat/completions", chat()))),
            );
          expect([await logged(), await spend()]).to.deep.equal([[], 0.01]);

          await site.lapseLease();
          await callBoth();
          await until(async () => (await logged()).length > 0, "the open call to be settled");
          await callBoth();
          const rows = (await logged()).map(({ status, spend }) => [status, spend]);
          expect(rows).to.deep.equal([["failure", openCall.dollars]]);
          expect(await spend()).to.be.closeTo(0.05 + openCall.dollars, 1e-9);
          const { open_calls, accounts } = await readTables(site.options.database);
          expect(open_calls).to.deep.equal([]);
          expect(accounts.filter((row) => Number(row.held) !== 0 || Number(row.open_calls) !== 0)).to.deep.equal([]);
        });
      });
    });
  });
}
