// Admin writes by which one tenant could hold up the others.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { connectTo } from "../../support/databases.js";
import { MASTER_KEY } from "../../support/gateway.js";
import { until } from "../../support/until.js";
import { makeFanOuts } from "../../writes/fan-outs.js";
import { startWiretap } from "../../writes/wiretap.js";
import { flood } from "./floods.js";
import { atOnce, CHAT, send, SHED } from "./send.js";
import { CALL, largeTeam } from "./tenants.js";

const MEMBERS = 2000;
/** Longer than the 5 s for which a silent instance may delay its own tenant. */
const SILENCE_MS = 6000;

const busyTeam = (gateway) => largeTeam(gateway, MEMBERS, "busy-team");
const smallTeam = (gateway) => largeTeam(gateway, 20, "small-team");

/** One of the tenant's members calls for as long as the work takes. */
async function whileCalling(url, { key }, work) {
  let isDone = false;
  async function call() {
    for (; !isDone; await sleep(10)) await send(url + CHAT, key, { body: CALL, statuses: [200, SHED] });
  }
  await Promise.all([call(), work.finally(() => (isDone = true))]);
}

function giveBudget(url, { id, admin }, statuses) {
  const body = { team_id: id, team_member_budget: 10 + Math.random(), team_member_budget_duration: "30d" };
  return send(`${url}/team/update`, admin, { body, statuses });
}

async function startTapped({ start, databaseUrl, onClose }) {
  const tap = await startWiretap(databaseUrl);
  onClose(tap.close);
  return { ...(await start({ url: tap.url })), tap };
}

export const BASIC_WRITES = [
  {
    name: `a budget for ${MEMBERS} members, while one calls`,
    seed: busyTeam,
    once: true,
    run: ({ url }, tenant) => whileCalling(url, tenant, giveBudget(url, tenant)),
  },
  {
    name: "an instance goes silent inside /team/update",
    seed: smallTeam,
    startInstance: startTapped,
    needsPostgres: true,
    isCutOff: true,
    once: true,
    run({ url, tap }, tenant) {
      tap.silenceAt("regogate.outcome");
      const silence = until(tap.isSilent, "the write to reach its commit").then(() => sleep(SILENCE_MS));
      return Promise.all([giveBudget(url, tenant, [200, SHED]), silence.finally(tap.resume)]);
    },
  },
];

const asAdmin = (path, bodyOf, method) => (url, tenant) =>
  send(url + path, tenant.admin, { method, body: bodyOf(tenant), statuses: [200, SHED] });
const updateOrganization = asAdmin(
  "/organization/update",
  ({ id }) => ({ organization_id: id, organization_alias: randomUUID() }),
  "PATCH",
);
const updateTeam = asAdmin("/team/update", ({ id }) => ({ team_id: id, team_alias: randomUUID() }));
const newUser = asAdmin("/user/new", ({ id }) => ({ organizations: [id], auto_create_key: false }));
const invite = (url, { id, admin }) =>
  send(`${url}/invitation/new`, admin, { body: { user_id: id, organization_id: id }, statuses: [200, 403, SHED] });

const backToBack = flood("updates of an organization while a member calls", smallTeam, updateOrganization, 3);

export const WRITES = [
  {
    ...backToBack,
    run: (instance, tenant) => whileCalling(instance.url, tenant, backToBack.run(instance, tenant)),
  },
  flood("updates of one team", smallTeam, updateTeam, 100),
  flood("invitations", smallTeam, invite, 100),
  {
    name: "2000 /user/new at once",
    seed: smallTeam,
    once: true,
    run: ({ url }, tenant) => atOnce(2000, () => newUser(url, tenant)),
  },
  {
    name: `${MEMBERS} members`,
    async runSteps(instance, measure) {
      const sql = connectTo(instance.databaseUrl);
      await makeFanOuts(instance.as(MASTER_KEY), sql, MEMBERS, measure).finally(() => sql.destroy());
    },
  },
];
