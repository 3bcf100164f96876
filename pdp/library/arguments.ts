/** Callers may be plain JavaScript, so every argument is checked. No message repeats a value: it could be a secret. */
import { isIP } from "node:net";
import type { Principal, Resource } from "../../shared/decision.js";
import { RegogateError } from "../../shared/errors.js";
import { isObject } from "../../shared/json.js";
import { jsonFault } from "../engine/json.js";
import type { ActionSearch, DecisionRequest, Paging, PrincipalSearch, RequestContext, ResourceSearch } from "./pdp.js";

export const PRINCIPAL_TYPES = ["user", "key", "master"] as const;
export const RESOURCE_TYPES = ["platform", "organization", "team", "user", "key", "model"] as const;

const KEY_HASH = /^[0-9a-f]{64}$/;

export function invalid(param: string, fault: string): RegogateError {
  return new RegogateError("invalid_request_error", `${param} ${fault}.`, { param });
}

export function readObject(value: unknown, name: string): Record<string, unknown> {
  if (isObject(value)) return value;
  throw invalid(name, value === undefined ? "is missing" : "must be an object");
}

export function readText(value: unknown, name: string): string {
  if (value === undefined) throw invalid(name, "is missing");
  if (typeof value !== "string" || value === "") throw invalid(name, "must be a string that is not empty");
  if (!value.isWellFormed()) throw invalid(name, "holds a lone surrogate");
  return value;
}

export function readChoice<Choice extends string>(value: unknown, name: string, choices: readonly Choice[]): Choice {
  const choice = choices.find((candidate) => candidate === value);
  if (choice === undefined) throw invalid(name, `must be one of ${choices.join(", ")}`);
  return choice;
}

export function readLimit(value: unknown, name: string): number | undefined {
  if (value === undefined || (typeof value === "number" && Number.isSafeInteger(value) && value > 0)) return value;
  throw invalid(name, "must be a whole number above 0");
}

export function readPrincipal(value: unknown, name = "principal"): Principal {
  const fields = readObject(value, name);
  const type = readChoice(fields.type, `${name}.type`, PRINCIPAL_TYPES);
  return type === "master" ? { type } : { type, id: readId(type, fields.id, name) };
}

export function readResource(value: unknown): Resource {
  const fields = readObject(value, "resource");
  const type = readChoice(fields.type, "resource.type", RESOURCE_TYPES);
  return type === "platform" ? { type } : { type, id: readId(type, fields.id, "resource") };
}

/** What is no hash names no key, and may be a secret. It must not reach the rules, whose input is logged. */
function readId(type: string, value: unknown, owner: string): string {
  const id = readText(value, `${owner}.id`);
  if (type !== "key" || KEY_HASH.test(id)) return id;
  if (id.startsWith("sk-")) throw invalid(`${owner}.id`, "must be the key's SHA-256 hash, not the key itself");
  return "unknown";
}

export function readContext(value: unknown): RequestContext {
  if (value === undefined) return {};
  const { address, params, ...others } = readObject(value, "context");
  const [other] = Object.keys(others);
  if (other !== undefined) throw invalid(`context.${other}`, "is not known; values of your own go in context.params");
  const context: RequestContext = {};
  if (address !== undefined) {
    if (typeof address !== "string" || isIP(address) === 0) throw invalid("context.address", "must be an IP address");
    // As the gateway gives it. A rule about an IPv4 range would miss the form that a dual-stack socket reports.
    context.address = address.replace(/^::ffff:(?=\d+\.)/i, "").replace(/%.*/, "");
  }
  if (params !== undefined) {
    context.params = readObject(params, "context.params");
    const fault = jsonFault(params);
    if (fault) throw invalid("context.params", fault);
  }
  return context;
}

export function readRequest(value: unknown): DecisionRequest {
  const { principal, action, resource, context } = readObject(value, "The request");
  return {
    principal: readPrincipal(principal),
    action: readText(action, "action"),
    resource: readResource(resource),
    context: readContext(context),
  };
}

export function readRequests(value: unknown): DecisionRequest[] {
  if (!Array.isArray(value)) throw invalid("The requests", "must be an array");
  return Array.from(value, readRequest);
}

export function readPrincipalSearch(value: unknown): PrincipalSearch {
  const fields = readObject(value, "The search");
  const type = readChoice(fields.type, "type", ["user", "key"]);
  return { type, action: readText(fields.action, "action"), resource: readResource(fields.resource), ...rest(fields) };
}

export function readResourceSearch(value: unknown): ResourceSearch {
  const fields = readObject(value, "The search");
  const principal = readPrincipal(fields.principal);
  const type = readChoice(fields.type, "type", RESOURCE_TYPES);
  return { principal, action: readText(fields.action, "action"), type, ...rest(fields) };
}

export function readActionSearch(value: unknown): ActionSearch {
  const fields = readObject(value, "The search");
  return { principal: readPrincipal(fields.principal), resource: readResource(fields.resource), ...rest(fields) };
}

function rest({ context, limit, cursor }: Record<string, unknown>): Paging & { context: RequestContext } {
  return {
    context: readContext(context),
    limit: readLimit(limit, "limit"),
    cursor: cursor === undefined ? undefined : readText(cursor, "cursor"),
  };
}

/** `undefined` when no key was presented. */
export function readSecret(value: unknown): string | undefined {
  if (value === undefined || value === null || value === "") return undefined;
  if (typeof value !== "string") throw invalid("The key", "must be a string");
  return value;
}
