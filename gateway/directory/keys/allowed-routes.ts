/** What a key may be narrowed to, as LiteLLM's clients say it. The policy enforces it. */
import { Type, type Static, type TObject } from "@sinclair/typebox";
import { invalid } from "../../../shared/errors.js";
import { choice, list, optional } from "../../../shared/schema.js";

const OF_TYPE = { llm_api: ["llm_api_routes"], management: ["management_routes"], read_only: ["info_routes"] };

export const RouteFields = {
  allowed_routes: optional(list(Type.String({ maxLength: 256, format: "route" }))),
  key_type: optional(choice(["default", "llm_api", "management", "read_only"])),
};

type RouteRequest = Static<TObject<typeof RouteFields>>;

/** A missing field is unchanged, and an empty list restricts nothing. */
export function requestedRoutes({ allowed_routes: routes, key_type: type }: RouteRequest, stored: string[]): string[] {
  if (!type || type === "default") return routes === undefined ? stored : [...new Set(routes)];
  if (routes?.some((route) => !OF_TYPE[type].includes(route))) {
    throw invalid("allowed_routes", "can't be given with a `key_type`, which sets it.");
  }
  return OF_TYPE[type];
}
