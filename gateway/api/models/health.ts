import { Type, type Static } from "@sinclair/typebox";
import { RegogateError } from "../../../shared/errors.js";
import { Count, fields, Name, nullable, optional, Text, timestamp, Timestamp } from "../../../shared/schema.js";
import { PLATFORM } from "../../../shared/target.js";
import type { HealthResult } from "../../llm/probe.js";
import { readRoute } from "../route.js";

const DeploymentHealth = fields({
  model_name: Text,
  model_id: Text,
  model: Text,
  api_base: Text,
  checked_at: Timestamp,
  error: nullable(Text),
});

export const checkModels = readRoute({
  method: "get",
  path: "/health",
  summary: "Send each deployment a small call, charged to the caller",
  input: fields({ model: optional(Name), model_id: optional(Name) }),
  output: fields({
    healthy_endpoints: Type.Array(DeploymentHealth),
    unhealthy_endpoints: Type.Array(DeploymentHealth),
    unchecked_endpoints: Type.Array(DeploymentHealth),
    healthy_count: Count,
    unhealthy_count: Count,
  }),
  actions: ["model:manage", "model:invoke"],
  async answer({ model, model_id }, tx, { llm }) {
    const { access, caller, services } = tx;
    await access.require("model:manage", PLATFORM);
    const candidates = model ? (services.catalog.find(model)?.deployments ?? []) : services.catalog.deployments();
    const named = candidates.filter(({ id }) => !model_id || id === model_id);
    if (named.length === 0 && (model ?? model_id)) {
      throw new RegogateError("not_found_error", "There is no such model.", { param: model_id ? "model_id" : "model" });
    }
    const targets = named.map((deployment) => ({ deployment, name: model ?? deployment.entry.model_name }));
    const managed = await access.allowed("model:manage", targets, ({ name }) => services.catalog.target(name));
    const checks = await llm.probe(managed, caller.principal, access.request);
    const having = (verdict: HealthResult["verdict"]): Static<typeof DeploymentHealth>[] =>
      checks.filter((check) => check.verdict === verdict).map(show);
    const [healthy, unhealthy] = [having("healthy"), having("unhealthy")];
    return {
      healthy_endpoints: healthy,
      unhealthy_endpoints: unhealthy,
      unchecked_endpoints: having("unchecked"),
      healthy_count: healthy.length,
      unhealthy_count: unhealthy.length,
    };
  },
});

function show({ name, deployment, at, error }: HealthResult): Static<typeof DeploymentHealth> {
  const { id, provider, model, base } = deployment;
  const names = { model_name: name, model_id: id, model: `${provider.name}/${model}` };
  return { ...names, api_base: base, checked_at: timestamp(at), error };
}
