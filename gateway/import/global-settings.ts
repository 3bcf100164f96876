/** What LiteLLM keeps in its database, and Regogate takes from the config file or lacks. */
import { showName } from "../config/diagnostics.js";
import { restrictionOf } from "../config/ignored.js";
import { ConfigFile } from "../config/settings.js";
import type { Draft } from "./draft.js";
import type { ImportFinding } from "./report.js";
import { byAge, isSet, json, object } from "./row.js";

const SECTIONS = ["general_settings", "litellm_settings", "router_settings"] as const;

/**
 * Reports each of them, and gives the restrictions that are not acknowledged. These bind every key, or keys by a pattern,
 * so blocking keys is no answer. They go by the names that they would have in the config file.
 */
export function reportGlobalSettings(draft: Draft, acknowledged: string[]): string[] {
  const open = new Set<string>();
  const restricts = (kind: ImportFinding["kind"], id: string, name: string, effect: string): void => {
    const remedy = acknowledged.includes(name)
      ? ""
      : ` To go without, list ${name} under regogate.acknowledge_ignored.`;
    if (remedy) open.add(name);
    draft.skip(kind, id, "not_enforced", `It ${effect} in LiteLLM, and Regogate does not enforce it.${remedy}`);
  };

  for (const { guardrail_name, litellm_params, status } of byAge(draft.source.guardrails, "guardrail_name")) {
    const [id, isDefault] = [String(guardrail_name), isSet(object(litellm_params).default_on)];
    if (isDefault && (status ?? "active") === "active") restricts("guardrail", id, "guardrails", "screens every call");
    else
      draft.skip("guardrail", id, "not_imported", "Guardrails are not run. Keys and teams that name it are blocked.");
  }
  for (const id of [...new Set(draft.source.policies.map(({ policy_name }) => String(policy_name)))].sort()) {
    restricts("policy", id, "policy_attachments", "screens the calls of the teams, keys and models that it names");
  }

  const copy = (id: string): void =>
    draft.skip(
      "setting",
      id,
      "not_imported",
      "Settings come from the config file alone. Copy it there if you need it.",
    );
  for (const { param_name, param_value } of byAge(draft.source.settings, "param_name")) {
    const section = SECTIONS.find((name) => name === param_name);
    if (!section) copy(showName(String(param_name)));
    for (const [name, value] of Object.entries(section ? object(param_value) : {})) {
      const id = `${section}.${showName(name)}`;
      const isOurs = section && Object.hasOwn(ConfigFile.properties[section].properties, name);
      const effect = isOurs ? undefined : restrictionOf(name, json(value));
      if (effect) restricts("setting", id, id, effect);
      else if (isSet(value)) copy(id);
    }
  }
  return [...open];
}
