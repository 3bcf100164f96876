// One bundle whose effects are scripted by metadata, on a gateway that decides in each of the three ways.
//
//   user metadata   grants: [{ grant, until?, address? }]; deputy_of: an organization
//   key metadata    set: { MODEL, DEPLOYMENT or "*": fields }; halve: true; warn: [entries]
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { deskWithRules } from "../authoring/rig.js";
import { geminiModel } from "../clients/gemini-rig.js";
import { useGateway } from "../llm/rig.js";
import { serve } from "../pdp/support/servers.js";
import { startSidecar } from "../pdp/support/sidecar.js";
import { builtOnce } from "../support/built-once.js";
import { ROOT } from "../support/cli.js";
import { SQLITE } from "../support/databases.js";
import { client, MASTER_KEY, startGateway } from "../support/gateway.js";
import { tether } from "../support/scratch.js";
import { until } from "../support/until.js";

const EFFECTS = `package regogate.effects

import data.regogate.access
import data.regogate.places
import data.regogate.rights

grant contains entry.grant if {
	some entry in input.principal.user.metadata.grants
	input.context.time_ms < object.get(entry, "until", 1e15)
	object.get(entry, "address", null) in {null, object.get(input.context, "address", null)}
}

grant contains {"role": "org_admin", "scope": "organization", "id": id} if {
	id := input.principal.user.metadata.deputy_of
	some holding in rights.caller_holdings
	holding.role == "admin"
	places.covers(places.organization(id), holding.place)
	is_string(access.refusal.code)
}

grant contains {"role": "admin", "scope": "team", "id": id} if some id in input.principal.claims.on_call_for

set_params := input.principal.key.metadata.set[input.resource.id]

set_params := input.principal.key.metadata.set["*"]

set_params := input.principal.key.metadata.set[input.resource.deployment.id]

set_params := {"store": false} if _calls_old_model

warn contains {"code": "old_model", "message": "It is old."} if _calls_old_model

_calls_old_model if [input.resource.id, input.context.route] == ["gpt-4", "/v1/chat/completions"]

set_params := {"max_tokens": ceil(input.context.params.max_tokens / 2)} if input.principal.key.metadata.halve

warn contains entry if some entry in input.principal.key.metadata.warn
`;

const DENY = `package regogate.custom

deny contains {"code": "frozen", "message": "The team is frozen."} if {
	input.action == "team:block"
	input.resource.metadata.frozen
}

deny contains {"code": "paused", "message": "The key is paused."} if {
	input.action == "model:invoke"
	input.principal.key.metadata.paused_on == input.resource.id
}

deny contains {"code": "too_hot", "message": "Too hot."} if input.context.params.temperature > 1
`;

export function effectsBundle(opa) {
  const built = builtOnce([opa, EFFECTS, DENY], (folder) => {
    const author = deskWithRules(opa);
    author.write("rules/custom/effects.rego", EFFECTS);
    author.write("rules/custom/house.rego", DENY);
    const command = [join(ROOT, "dist/gateway/cli/main.js"), "policy", "build", "rules", "--out", `${folder}/b.tgz`];
    execFileSync(process.execPath, command, { cwd: author.cwd, env: { ...process.env, OPA: opa }, stdio: "pipe" });
  });
  return join(built, "b.tgz");
}

/** Each starts what decides, and gives its address and a way to stop it. */
export const WAYS = {
  "in process": () => ({}),
  async "in the sidecar"(opa, database) {
    const config = { regogate: { policy: { bundle: effectsBundle(opa) } } };
    return startSidecar({ config, env: { DATABASE_URL: database, REGOGATE_MASTER_KEY: MASTER_KEY } });
  },
  async "on a stock OPA"(opa) {
    const { url, close } = await serve();
    await close();
    const args = ["run", "--server", "--skip-version-check", "--addr", new URL(url).host, "-b", effectsBundle(opa)];
    const server = tether(spawn(opa, args, { stdio: "ignore" }));
    const isUp = async () => (await client(url).get("/health")).status === 200;
    await until(() => isUp().catch(() => false), "OPA to start");
    return { url, stop: () => server.kill() && once(server, "exit") };
  },
};

/** The rig of `useGateway`, with `decider`. */
export function useEffects(opa, way) {
  let database, decider;
  before(async () => {
    database = await SQLITE.create();
    rig.decider = decider = await WAYS[way](opa, database);
  });
  const launch = (given) => startGateway({ ...given, database });
  const rig = useGateway(
    (provider) => ({
      model_list: [
        ...provider.config.model_list,
        provider.model("flaky"),
        ...["left", "right"].map((id) => provider.model("pair", { model: `openai/${id}` }, { id })),
        provider.model("claude", { model: "anthropic/upstream-claude", api_base: provider.url }),
        geminiModel(provider, "gemini"),
      ],
      router_settings: { num_retries: 0, disable_cooldowns: true, fallbacks: [{ flaky: ["m2"] }] },
      regogate: {
        trusted_proxies: ["127.0.0.1"],
        decision_log: { file: "decisions.jsonl" },
        ...(decider.url
          ? { pdp: { url: decider.url, timeout_seconds: 30 } }
          : { policy: { bundle: effectsBundle(opa) } }),
      },
    }),
    { launch },
  );
  after(() => decider?.stop?.());
  return rig;
}

/** The status of an answer, and the codes of its reasons. */
export function verdictOf({ status, body }) {
  return [status, ...(body.error?.reasons ?? []).map(({ code }) => code)].join(" ");
}
