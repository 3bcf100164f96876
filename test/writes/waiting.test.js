import { once } from "node:events";
import { request } from "node:http";
import { expect } from "chai";
import { CONFIG } from "../admin/rig.js";
import { createLitellm, runImport } from "../import/litellm.js";
import { connectTo, describeOnPostgres, SQLITE } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { startIssuer } from "../support/identity.js";
import { query } from "../support/postgres.js";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { hashOf, ok } from "../support/world.js";
import { startWiretap } from "./wiretap.js";

const CHAT = "/v1/chat/completions";
const YEAR_MS = 365 * 86_400_000;
let names = 0;

/** Two instances on one database. `t.tapped` reaches PostgreSQL through `t.tap`. */
function useInstances(database) {
  const t = {};
  before(async () => {
    t.issuer = await startIssuer();
    t.healthy = await startGateway({ database, config: CONFIG });
    t.url = t.healthy.databaseUrl;
    t.tap = database === SQLITE ? undefined : await startWiretap(t.url);
    const regogate = { oidc: { ...t.issuer.settings, create_users: true } };
    const config = { ...CONFIG, regogate, litellm_settings: { max_end_user_budget: 1 } };
    t.tapped = await startGateway({ database: t.tap?.url ?? t.url, config });
    t.sql = connectTo(t.url);
    t.post = (path, body) => ok(t.healthy.as(MASTER_KEY).post(path, body));
    t.tenant = async () => {
      const [id, user_id] = [`tenant-${++names}`, `member-${names}@example.com`];
      await t.post("/organization/new", { organization_id: id, organization_alias: id });
      await t.post("/team/new", { team_id: id, organization_id: id, max_budget: 100 });
      const { key } = await t.post("/key/generate", { team_id: id, user_id });
      return {
        key,
        team_id: id,
        call: () => ok(t.healthy.as(key).post(CHAT, chat("m1", { max_tokens: 1 }))),
        write: () => t.post("/team/update", { team_id: id, team_alias: `alias-${++names}` }),
      };
    };
    t.other = await t.tenant();
  });
  afterEach(() => t.tap?.resume());
  after(async () => {
    await Promise.all([t.tapped?.stop(), t.healthy?.stop(), t.sql?.destroy(), t.issuer?.close()]);
    t.tap?.close();
  });
  return t;
}

/** Keeps the reservations from lapsing, however slow the machine is. */
async function renewing({ sql }, steps) {
  const renew = () => sql("reservations").update({ renewed_at: Date.now() });
  let renewals = Promise.resolve(await renew());
  const timer = setInterval(() => (renewals = renewals.then(renew)), 500);
  try {
    return await steps();
  } finally {
    clearInterval(timer);
    await renewals;
  }
}

function itKeepsTurns(t) {
  it("lets a cascade end a stolen key that keeps issuing others", async () => {
    const { key: stolen } = await t.tenant();
    let issued = 0;
    async function issue() {
      while ((await t.healthy.as(stolen).post("/key/generate", {})).status === 200) issued++;
    }
    const thieves = Promise.all([issue(), issue(), issue()]);
    await until(() => issued >= 10, "keys to be issued");
    await ok(t.tapped.as(MASTER_KEY).post("/key/block", { key: stolen, cascade: true }));
    await thieves;
    const descendants = await t
      .sql("keys")
      .where({ issued_with: hashOf(stolen) })
      .pluck("blocked");
    expect(descendants.map(Boolean)).to.deep.equal(Array(issued).fill(true));
    expect(await t.sql("reservations")).to.deep.equal([]);
  });

  it("waits for a reservation until it lapses, but not for one that a wrong clock has dated ahead", async () => {
    const reservation = { id: "left", turn: 1, renewed_at: Date.now() + YEAR_MS, labels: '["*"]' };
    await t.sql("reservations").insert(reservation);
    await t.other.write();
    const { waiting } = await renewing(t, async () => {
      const waiting = t.other.write();
      await until(async () => (await t.sql("reservations")).length === 2, "the write to take its place");
      return { waiting };
    });
    await t.sql("reservations").where({ id: "left" }).decrement("renewed_at", 4000);
    await waiting;
    await t.sql("reservations").delete();
  });
}

describe("a write among others", () => {
  describe("on SQLite", () => itKeepsTurns(useInstances(SQLITE)));

  describeOnPostgres("on PostgreSQL", (database) => {
    const t = useInstances(database);
    itKeepsTurns(t);

    const lockWaiters = async () =>
      (
        await query(
          t.url,
          "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'",
        )
      ).length;

    it("holds up nobody, at whichever message its instance goes silent", async () => {
      const own = await t.tenant();
      let message = 0;
      for (let isAnswered = false; !isAnswered;) {
        t.tap.silenceAt(++message);
        const change = {
          team_id: own.team_id,
          team_member_budget: message,
          team_member_budget_duration: `${message}d`,
        };
        const write = ok(t.tapped.as(MASTER_KEY).post("/team/update", change));
        isAnswered = await Promise.race([
          write.then(() => true),
          until(() => t.tap.isSilent() || isAnswered).then(() => false),
        ]);
        await Promise.all([own.call(), own.write(), t.other.call(), t.other.write()]);
        t.tap.resume();
        expect((await write).data.team_member_budget_table.max_budget).to.equal(message);
      }
      expect(message).to.be.above(20);
    });

    it("is stored at its third attempt at the latest, and meanwhile holds up only what would spoil it", async () => {
      const own = await t.tenant();
      const issue = () => t.healthy.as(own.key).post("/key/generate", {});
      async function nextAttempt() {
        t.tap.resume();
        t.tap.silenceAt('delete from \\"teams\\"');
        await until(t.tap.isSilent, "an attempt to delete the team");
      }
      const deletion = t.tapped.as(MASTER_KEY).post("/team/delete", { team_ids: [own.team_id] });
      await nextAttempt();
      for (let spoiled = 0; spoiled < 2; spoiled++) await ok(issue()).then(nextAttempt);

      await renewing(t, async () => {
        const late = issue();
        await until(async () => (await t.sql("reservations")).length === 2, "the next key to wait");
        await Promise.all([own.call(), t.other.call(), t.other.write()]);
        t.tap.resume();
        expect([(await deletion).status, (await late).status]).to.deep.equal([200, 401]);
      });
    });

    it("goes on beside an import that is silent, which then plans again and is stored whole", async () => {
      const source = await createLitellm({ UserTable: [{ user_id: "imported" }, { user_id: "contested" }] });
      t.tap.silenceAt("regogate.outcome");
      const imported = runImport(source, t.tap.url);
      await until(t.tap.isSilent, "the import to commit");
      await Promise.all([t.other.call(), t.post("/user/new", { user_id: "contested", user_role: "proxy_admin" })]);
      t.tap.resume();
      const { code, about } = await imported;
      expect([code, about("contested")]).to.deep.equal([0, ["skipped conflict"]]);
      await ok(t.healthy.as(MASTER_KEY).get("/user/info", { user_id: "imported" }));
      expect(await t.sql("reservations")).to.deep.equal([]);
    });

    it("lets other tenants write while it waits for one of its accounts", async () => {
      const own = await t.tenant();
      const { writes } = await t.sql.transaction(async (trx) => {
        await trx("accounts")
          .whereIn("id", trx("teams").where({ id: own.team_id }).select("account_id"))
          .forUpdate();
        const writes = Promise.all([own.write(), own.write(), own.write()]);
        await until(lockWaiters, "a write to wait");
        for (let round = 0; round < 3; round++) await t.other.write();
        return { writes };
      });
      await writes;
    });

    it("gives way to a writer of the first release, which locks the directory and then the same account", async () => {
      const own = await t.tenant();
      const { write } = await t.sql.transaction(async (trx) => {
        await trx("directory").increment("version");
        const write = own.write();
        await until(lockWaiters, "the write to wait");
        await own.call();
        await trx("accounts")
          .whereIn("id", trx("teams").where({ id: own.team_id }).select("account_id"))
          .increment("version");
        return { write };
      });
      await write;
    });

    it("is not stored once its client has gone, whatever its kind and wherever it waits", async () => {
      const { key } = await t.tenant();
      const users = Array.from({ length: 20 }, (_, index) => ["/user/new", MASTER_KEY, { user_id: `gone-${index}` }]);
      const requests = [
        [CHAT, key, chat("m1", { user: "gone-customer" })],
        ["/key/generate", t.issuer.token({ sub: "gone-person" }), {}],
        ...users,
      ];
      const left = () => t.tapped.logs().filter(({ status }) => status === 499);
      await t.sql.transaction(async (trx) => {
        await trx("directory").increment("version", 0);
        const sent = requests.map(([path, secret, body]) => {
          const headers = { authorization: `Bearer ${secret}` };
          const one = request(t.tapped.url + path, { method: "POST", headers }).on("error", () => undefined);
          return one.end(JSON.stringify(body));
        });
        await Promise.all(sent.map((one) => once(one, "finish")));
        await until(lockWaiters, "a write to wait");
        await ok(t.tapped.as(key).post(CHAT, chat("m1", { max_tokens: 1 })));
        for (const one of sent) one.destroy();
        await until(() => left().length === requests.length, "every request to be given up");
      });
      await ok(t.tapped.as(MASTER_KEY).post("/user/new", {}));
      expect(new Set(left().map(({ outcome }) => outcome))).to.deep.equal(new Set(["client_closed"]));
      expect(await t.sql("audit").whereLike("object_id", "gone-%")).to.deep.equal([]);
    });
  });
});
