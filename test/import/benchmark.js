// Imports 10,000 users and 100,000 keys into each database, and then calls a model with old keys. See `make bench-import`.
import { cpus, loadavg } from "node:os";
import { expect } from "chai";
import { stringify } from "yaml";
import { spawnCli } from "../support/cli.js";
import { describeOnPostgres, SQLITE } from "../support/databases.js";
import { MASTER_KEY, spawnGateway } from "../support/gateway.js";
import { query, startPostgres } from "../support/postgres.js";
import { scratchFolder } from "../support/scratch.js";
import { CONFIG } from "./deployment.js";
import { createLitellm, secret } from "./litellm.js";

const [ORGANIZATIONS, TEAMS, USERS, KEYS] = [20, 500, 10_000, 100_000];
const LIMIT_SECONDS = 60;

// Every user is in one team, with a budget there. Half of the keys are team keys, and every row has spend.
const FILL = `
  insert into "LiteLLM_BudgetTable" (budget_id, max_budget) values ('organization', 1e6), ('member', 1000);
  insert into "LiteLLM_OrganizationTable" (organization_id, organization_alias, budget_id, spend)
    select 'org-' || n, 'Organization ' || n, 'organization', n + 1 from generate_series(0, ${ORGANIZATIONS - 1}) n;
  insert into "LiteLLM_UserTable" (user_id, user_email, user_role, spend, max_budget)
    select 'user-' || n, 'user-' || n || '@example.com', 'internal_user', 1 + n % 50, 500
    from generate_series(0, ${USERS - 1}) n;
  insert into "LiteLLM_TeamTable" (team_id, organization_id, spend, models, members_with_roles)
    select 'team-' || n % ${TEAMS}, 'org-' || n % ${TEAMS} % ${ORGANIZATIONS}, 100, '{m1,m2}',
      jsonb_agg(jsonb_build_object('user_id', 'user-' || n, 'role', case when n < ${TEAMS} then 'admin' else 'user' end))
    from generate_series(0, ${USERS - 1}) n group by n % ${TEAMS};
  insert into "LiteLLM_TeamMembership" (user_id, team_id, budget_id, spend)
    select 'user-' || n, 'team-' || n % ${TEAMS}, 'member', 1 from generate_series(0, ${USERS - 1}) n;
  insert into "LiteLLM_VerificationToken"
      (token, key_name, key_alias, user_id, team_id, models, spend, max_budget, budget_duration, budget_reset_at, metadata)
    select encode(sha256(('${secret("")}' || n)::bytea), 'hex'), 'sk-...' || right(n::text, 4), 'key-' || n,
      'user-' || n % ${USERS}, case when n < ${KEYS / 2} then 'team-' || n % ${TEAMS} end,
      (array['m1', 'm2', 'm3'])[1 : 1 + n % 3], 0.5 + n % 7, 50, '30d', now() + interval '2 days',
      jsonb_build_object('cost_center', 'cc-' || n % 100)
    from generate_series(0, ${KEYS - 1}) n;`;

describeOnPostgres(`an import of ${USERS} users and ${KEYS} keys`, function () {
  this.timeout(20 * 60_000);
  let source;
  before(async () => {
    source = await createLitellm();
    await query(source, FILL);
    console.log(`    ${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}`);
  });

  async function timedImport(target) {
    const started = performance.now();
    const cli = spawnCli(["import", "--from", source, "--config", "config.yaml"], {
      cwd: scratchFolder({ "config.yaml": stringify(CONFIG) }),
      env: { DATABASE_URL: target },
    });
    let ending;
    // Each wait gives up after a while, and a slow run should still be measured.
    while (!ending) ending = await cli.exit().catch(() => undefined);
    expect(ending.code, cli.stderr).to.equal(0);
    return (performance.now() - started) / 1000;
  }

  // A server of its own, since the shared one does not vacuum.
  const postgres = { name: "PostgreSQL", create: async () => (await startPostgres()).createDatabase() };
  for (const database of [SQLITE, postgres]) {
    it(`goes into ${database.name} within ${LIMIT_SECONDS} s, and the old keys call models`, async () => {
      const target = await database.create();
      const [first, repeat] = [await timedImport(target), await timedImport(target)];
      const load = loadavg()[0].toFixed(1);
      console.log(`    ${database.name}: ${first.toFixed(1)} s, repeated ${repeat.toFixed(1)} s, load average ${load}`);

      const gateway = await spawnGateway({ database: target, config: CONFIG });
      try {
        expect((await gateway.as(MASTER_KEY).get("/key/list", { size: 1 })).body.total_count).to.equal(KEYS);
        for (let n = 0; n < KEYS; n += 997) {
          const holder = gateway.as(secret(n));
          expect((await holder.get("/key/info")).body.info.spend).to.equal(0.5 + (n % 7));
          const call = await holder.post("/v1/chat/completions", {
            model: "m1",
            messages: [{ role: "user", content: "Hi" }],
          });
          expect(call.status, call.text).to.equal(200);
        }
      } finally {
        await gateway.stop();
      }
      expect(first).to.be.below(LIMIT_SECONDS);
    });
  }
});
