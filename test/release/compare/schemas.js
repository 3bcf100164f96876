// Compares a release's JSON Schemas and OpenAPI document with today's. Each function gives one line for each loss.
import { isDeepStrictEqual } from "node:util";

const LOWER_BOUNDS = ["minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties"];
const UPPER_BOUNDS = ["maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties"];
/** These can't be ordered by strictness, so a request's schema may only keep or drop them. */
const OTHER_RULES = ["format", "pattern", "multipleOf", "uniqueItems", "not", "allOf", "if", "dependentRequired"];
const TYPES = ["null", "boolean", "number", "string", "array", "object"];

const typeOf = (value) => (value === null ? "null" : Array.isArray(value) ? "array" : typeof value);
const fits = (narrow, wide) => narrow.type === wide.type || (narrow.type === "integer" && wide.type === "number");
const fewest = (lists) => lists.sort((a, b) => a.length - b.length)[0];
const valuesOf = (schema) => Object.values(schema.patternProperties ?? {})[0] ?? schema.additionalProperties;

function resolve(document, node) {
  if (!node?.$ref) return node;
  const [, ...steps] = node.$ref.split("/");
  return resolve(
    document,
    steps.reduce((parent, step) => parent[step], document),
  );
}

/** A schema as a list of alternatives, each of one type and with at most one value, however it was written. */
function alternatives(document, node = true) {
  if (node === false) return [];
  const { anyOf, oneOf, ...schema } = node === true ? {} : resolve(document, node);
  if (anyOf ?? oneOf) return (anyOf ?? oneOf).flatMap((one) => alternatives(document, { ...schema, ...one }));
  const values = "const" in schema ? [schema.const] : schema.enum;
  if (values) return values.map((value) => ({ ...schema, type: typeOf(value), only: { value } }));
  return [schema.type ?? TYPES].flat().map((type) => ({ ...schema, type }));
}

const nameOf = ({ type, only }) => (only ? JSON.stringify(only.value) : type);
const isOpen = (node) => node === undefined || node === true || isDeepStrictEqual(node, {});

/** `documents` is [the release's, today's], in which references are looked up. */
function lostFromRequest(documents, was, now, path) {
  if (isOpen(now)) return [];
  const accepted = alternatives(documents[1], now);
  return alternatives(documents[0], was).flatMap((old) => {
    const candidates = accepted.filter((one) => fits(old, one) && (!one.only || isDeepStrictEqual(one.only, old.only)));
    const losses = candidates.map((one) => tightened(documents, old, one, path));
    return fewest(losses) ?? [`${path} no longer takes ${nameOf(old)}`];
  });
}

function tightened(documents, was, now, path) {
  if (was.only || was.type === "null") return [];
  const losses = [
    ...LOWER_BOUNDS.filter((name) => now[name] > (was[name] ?? -Infinity)),
    ...UPPER_BOUNDS.filter((name) => now[name] < (was[name] ?? Infinity)),
    ...OTHER_RULES.filter((name) => name in now && !isDeepStrictEqual(now[name], was[name])),
  ].map((name) => `${path} has a tighter ${name}`);
  const within = (old, current, step) => losses.push(...lostFromRequest(documents, old, current, `${path}${step}`));
  if (was.type === "array") within(was.items, now.items, "[]");
  if (was.type !== "object") return losses;

  for (const name of now.required ?? []) {
    if (!was.required?.includes(name)) losses.push(`${path}.${name} is newly required`);
  }
  for (const [name, field] of Object.entries(was.properties ?? {})) {
    if (now.properties?.[name]) within(field, now.properties[name], `.${name}`);
    else losses.push(`${path}.${name} is gone`);
  }
  within(valuesOf(was), valuesOf(now), ".*");
  within(was.propertyNames, now.propertyNames, " (its names)");
  return losses;
}

/** An answer may gain fields and choices. It may not lose one, nor hold a type that it never held. */
function lostFromAnswer(documents, was, now, path) {
  if (isOpen(was)) return [];
  const [before, today] = [alternatives(documents[0], was), alternatives(documents[1], now)];
  const surprises = today.filter((one) => !before.some((old) => fits(one, old)));
  const losses = before.flatMap((old) => {
    const candidates = today.filter((one) => fits(one, old) && (!one.only || isDeepStrictEqual(one.only, old.only)));
    if (candidates.length === 0) return old.type === "null" ? [] : [`${path} is no longer ${nameOf(old)}`];
    return fewest(candidates.map((one) => lostFields(documents, old, one, path)));
  });
  // A constant only stands in for a field of LiteLLM's, and a later feature may fill it.
  const wasPlaceholder = before.length === 1 && before[0].only?.value === null;
  return [...(wasPlaceholder ? [] : surprises.map((one) => `${path} may now be ${nameOf(one)}`)), ...losses];
}

function lostFields(documents, was, now, path) {
  if (was.type === "array") return lostFromAnswer(documents, was.items, now.items, `${path}[]`);
  if (was.type !== "object") return [];
  const fields = Object.entries(was.properties ?? {}).flatMap(([name, field]) => {
    if (!now.properties?.[name]) return [`${path}.${name} is gone`];
    if (was.required?.includes(name) && !now.required?.includes(name)) return [`${path}.${name} may now be absent`];
    return lostFromAnswer(documents, field, now.properties[name], `${path}.${name}`);
  });
  return [...fields, ...(valuesOf(was) ? lostFromAnswer(documents, valuesOf(was), valuesOf(now), `${path}.*`) : [])];
}

/** House rules read the input as a client reads an answer. */
export function lostFromInputSchema(was, now) {
  return lostFromAnswer([was, now], was, now, "input");
}

export function lostFromOpenApi(was, now) {
  const operations = Object.entries(was.paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, operation]) => {
      const [name, today] = [`${method.toUpperCase()} ${path}`, now.paths[path]?.[method]];
      return today ? lostFromOperation([was, now], operation, today, name) : [`${name} is gone`];
    }),
  );
  const schemes = Object.keys(was.components.securitySchemes).filter((name) => !now.components.securitySchemes[name]);
  return [...operations, ...schemes.map((name) => `The security scheme ${name} is gone`)];
}

function lostFromOperation(documents, was, now, name) {
  const losses = lostFromRequest(documents, parametersOf(was), parametersOf(now), `${name} parameters`);
  // Generated clients name their methods after it.
  if (was.operationId !== now.operationId) losses.push(`${name} has another operationId`);
  if (was.security?.length === 0 && now.security?.length !== 0) losses.push(`${name} is no longer public`);
  if (now.requestBody?.required && !was.requestBody?.required) losses.push(`${name} newly requires a body`);

  const contents = (compare, old, current, path) => {
    for (const [type, { schema }] of Object.entries(resolve(documents[0], old)?.content ?? {})) {
      const today = resolve(documents[1], current)?.content?.[type];
      losses.push(...(today ? compare(documents, schema, today.schema, path) : [`${path} is no longer ${type}`]));
    }
  };
  contents(lostFromRequest, was.requestBody, now.requestBody, `${name} body`);
  for (const [status, answer] of Object.entries(was.responses)) {
    if (now.responses[status]) contents(lostFromAnswer, answer, now.responses[status], `${name} ${status}`);
    else losses.push(`${name} no longer answers ${status}`);
  }
  return losses;
}

function parametersOf({ parameters = [] }) {
  const keyOf = (parameter) => `${parameter.in}:${parameter.name}`;
  const properties = Object.fromEntries(parameters.map((one) => [keyOf(one), one.schema]));
  return { type: "object", properties, required: parameters.filter((one) => one.required).map(keyOf) };
}
