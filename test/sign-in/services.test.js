// Programs that call in their own name, or in a user's. Writes go to one instance, and calls to another.
import { forEachDatabase, SQLITE } from "../support/databases.js";
import { FIRST_RELEASE } from "../release/fixtures.js";
import { noting } from "../inputs/rig.js";
import { plainServer } from "../mcp/servers.js";
import { startGateway } from "../support/gateway.js";
import { startIssuer } from "../support/identity.js";
import { startProvider } from "../support/provider.js";
import { buildWorld, ok } from "../support/world.js";
import { describeNamedUsers } from "./named-users.js";
import { describeWorkloads } from "./workloads.js";

const user_header_mappings = [
  { header_name: "X-OpenWebUI-User-Id", litellm_user_role: "internal_user" },
  { header_name: "X-OpenWebUI-User-Email", litellm_user_role: "customer" },
];

async function open(database) {
  const [issuer, other, provider, tools] = await Promise.all([
    startIssuer(),
    startIssuer(),
    startProvider(),
    plainServer([{ name: "a" }]),
  ]);
  const { url } = tools;
  const paidBy = (team_id) => ({ ...issuer.settings, required_claims: { project: team_id }, team_id });
  const workloads = [
    ...["ci", "frugal", "doomed"].map((team_id) => ({ ...paidBy(team_id), policy_claims: ["ref"] })),
    { ...other.settings, required_claims: { protected: true, owner_id: 65, scope: "llm" }, team_id: "ci" },
  ];
  const start = (database, policy) => {
    const regogate = { oidc: issuer.settings, workloads, policy, decision_log: { file: "decisions.jsonl" } };
    const config = { ...provider.config, regogate, general_settings: { user_header_mappings } };
    const mcp_servers = { github: { url }, payroll: { url } };
    return startGateway({ database, config: { ...config, mcp_servers }, files: { "all.tgz": noting(["*"]).archive } });
  };
  const one = await start(database, {});
  const two = await start(one.databaseUrl, { bundle: "all.tgz" });
  const old =
    database === SQLITE ? await start(one.databaseUrl, { bundle: FIRST_RELEASE.path("built-in.tgz") }) : undefined;
  const world = await buildWorld(one);
  return {
    ...{ ...world, one, two, old, issuer, other },
    post: (path, body) => ok(world.master.post(path, body)),
    get: (path, query) => ok(world.master.get(path, query)),
    close: () =>
      Promise.all([one.stop(), two.stop(), old?.stop(), issuer.close(), other.close(), provider.close(), tools.stop()]),
  };
}

describe("services", () => {
  forEachDatabase((database) => {
    // `once` is for what does not depend on the database.
    const site = { once: database === SQLITE ? it : () => undefined };
    site.onPostgres = database === SQLITE ? () => undefined : it;
    before(async () => Object.assign(site, await open(database)));
    after(() => site.close?.());

    describe("a workload", () => describeWorkloads(site));
    describe("a key that is trusted to name users", () => describeNamedUsers(site));
  });
});
