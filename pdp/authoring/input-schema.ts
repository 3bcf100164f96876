/** The schema of the policy's input, for what an author adds to a made-up request. */
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { closed, type JsonSchema } from "../../shared/json-schema.js";
import { isObject, type JsonObject } from "../../shared/json.js";
import type { PolicyInput } from "../../shared/policy-input.js";
import { SCHEMA, SHIPPED } from "./sources.js";

export type InputSchema = JsonSchema<PolicyInput> & { definitions?: unknown };

export async function readInputSchema(): Promise<InputSchema> {
  const worded = (_: string, node: unknown): unknown => {
    if (!isObject(node) || node.additionalProperties !== false) return node;
    return closed(node, "is not a field of the policy's input.");
  };
  return JSON.parse(await readFile(join(SHIPPED, SCHEMA), "utf8"), worded) as JsonObject;
}
