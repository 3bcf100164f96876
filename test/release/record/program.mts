// A service that uses every export. It is compiled against the release when that is recorded, and against today's types.
import { openDirectory, type Directory } from "regogate/db";
import { authorize, type Authorization } from "regogate/express";
import { openGateway, type Gateway, type GatewayOptions } from "regogate/gateway";
import { connectPdp, createPdp, RegogateError } from "regogate/pdp";
import type * as regogate from "regogate/pdp";

const directory: Directory & regogate.Directory = await openDirectory("sqlite:regogate.db");
const models: regogate.Models = {
  names: () => ["m1"],
  describe: (name) => (name === "m1" ? { aliases: ["default"], groups: [], is_group: false } : undefined),
  describeDeployments: (id): regogate.ModelDeployment[] => [
    { id, provider: "openai", model: id, region: "eu", info: {} },
  ],
};
const records: regogate.DecisionRecord[] = [];
const ignore = (): void => undefined;
const options: regogate.PdpOptions = {
  directory,
  models,
  masterKey: "sk-1234",
  roles: { finance: ["spend:read", "report:export"] },
  actions: ["report:export"],
  userLimitsBindTeamKeys: false,
  bundle: "house.tgz",
  shadow: "next.tgz",
  bundleToken: "token",
  pollMs: 500,
  maxDecisionMs: 5000,
  reuseAnswers: false,
  signature: { key: "secret", algorithm: "HS256", scope: "live" },
  decisionLog: (record) => void records.push(record),
  log: { debug: ignore, info: ignore, warn: ignore, error: ignore },
};
options.decisionLog = records[0]?.outcome ?? {
  file: "decisions.jsonl",
  url: "http://127.0.0.1:9/logs",
  token: "token",
};
const remote: regogate.RemoteOptions = { url: "http://127.0.0.1:8181", token: "token", timeoutMs: 1000 };
const pdp: regogate.Pdp = records.length > 0 ? connectPdp(remote) : await createPdp(options);

const principal: regogate.Principal = (await pdp.identify("sk-1234")) ?? { type: "master" };
const resource: regogate.Resource = { type: "team", id: "engineering" };
const context: regogate.RequestContext = { address: "192.0.2.1", params: { max_tokens: 1 } };
const request: regogate.DecisionRequest = { principal, action: "team:read", resource, context };
const decisions: regogate.Decision[] = [await pdp.decide(request), ...(await pdp.decideAll([request]))];
const reasons: regogate.Reason[] = decisions.flatMap((decision) => (decision.allow ? [] : decision.reasons));

const who: regogate.PrincipalSearch = { type: "user", action: "team:read", resource, limit: 10 };
const what: regogate.ResourceSearch = { type: "team", action: "team:read", principal, cursor: undefined };
const how: regogate.ActionSearch = { principal, resource: { type: "platform" } };
const [users, teams] = [await pdp.searchPrincipals(who), await pdp.searchResources(what)];
await pdp.decide({ principal: users.results[0], action: "team:read", resource: teams.results[0] });
const found: regogate.SearchResult<"user" | "key">[] = users.results;
const roles: regogate.GrantingRole[] = (await pdp.decide({ ...request, explain: true })).granted_by ?? [];
const { grants, set_params, warnings } = await pdp.decide(request);
const effects: [regogate.Grant[]?, Record<string, unknown>?, regogate.Reason[]?] = [grants, set_params, warnings];
const actions: regogate.Page<string> = await pdp.searchActions(how);
const status: regogate.PolicyStatus = await pdp.status();

const host: regogate.HostPdp<"report"> = connectPdp({ ...remote, resourceTypes: ["report"] });
await createPdp({ directory, resourceTypes: ["report"], roles: { author: { actions: [], own: ["report:export"] } } });
const mcpServers: regogate.McpServerFacts[] = [{ id: "1", name: "files", accessGroups: [], allowAllKeys: true }];
await createPdp({ directory, mcpServers });
const identity: regogate.Identity | undefined = await host.identify("sk-1234");
const report: regogate.HostResource<"report"> = {
  type: "report",
  id: "q1",
  user_id: identity?.user_id,
  attributes: {},
};
const scopes: regogate.HeldScopes = await host.scopes({ principal, action: "report:export", includeTeams: true });
await host.filter({ principal, action: "report:export", resources: [{ ...report, team_id: scopes.own.teams[0] }] });
authorize(host, "report:export", report, (_, { team_id }) => ({ params: { team_id } }));

const guard = authorize(pdp, "report:export", async ({ params }) => ({ type: "team", id: params.team }));
const response = { locals: {} as Express.Locals, setHeader: ignore, status: () => ({ json: ignore }) };
guard({ headers: { authorization: "Bearer sk-1234" }, params: { team: "engineering" } }, response, ignore);
const authorization: Authorization | undefined = response.locals.regogate;

const error = new RegogateError("unavailable", "The rules are away.", { param: "action", reasons });
export const numbers: number[] = [error.status, records[0].metrics.timer];
export const texts: (string | null | undefined)[] = [
  error.type,
  error.param,
  error.reasons[0].code,
  actions.next,
  found[0].payer?.team_id,
  roles[0].id,
  status.revision,
  authorization?.decision.id,
  records[0].bundles.regogate.revision,
];

const embedding: GatewayOptions = {
  configFile: "config.yaml",
  environment: { DATABASE_URL: "sqlite:regogate.db" },
  logStream: { write: (line) => texts.push(line) },
  onMasterKey: (secret) => void texts.push(secret),
};
const gateway: Gateway = await openGateway(embedding);
export const { handler } = gateway;

await Promise.all([pdp.close(), directory.close(), gateway.close()]);
