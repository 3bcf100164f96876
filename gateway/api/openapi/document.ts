import { Type, type TObject, type TSchema } from "@sinclair/typebox";
import { fields, nullable, Text } from "../../../shared/schema.js";
import { publishedPath, type Declaration } from "../../http/declaration.js";
import type { Section } from "./sections.js";

const Reasons = Type.Array(Type.Object({ code: Text, message: Text }));

export const Failure = fields({
  error: fields({
    message: Text,
    type: Text,
    param: nullable(Type.String({ description: "The field at fault" })),
    code: Type.String({ description: "The status" }),
    reasons: Reasons,
    request_id: Text,
  }),
});

const NO_INPUT: TObject = Type.Object({});
const CONSOLE_HEADER = { name: "x-regogate-console", in: "header", required: true, schema: { const: "1" } };

/** The schemas are the very ones that validate requests and type the answers. */
export function openApiDocument(sections: Section[], version: string): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const section of sections) {
    for (const route of section.routes) {
      (paths[publishedPath(route.path)] ??= {})[route.method] = operationOf(route, section);
    }
  }
  const description = "`x-actions` lists what a route may ask of the policy, its main action first.";
  return {
    openapi: "3.1.0",
    info: { title: "Regogate", version, description },
    tags: sections.map(({ name, about }) => ({ name, description: about })),
    security: [{ bearer: [] }],
    paths,
    components: {
      securitySchemes: { bearer: { type: "http", scheme: "bearer", description: "A key, the master key or a JWT" } },
      schemas: { Failure },
      responses: {
        Failure: {
          description: "A refusal or a failure. Anthropic's routes and a provider's own errors have other envelopes.",
          content: { "application/json": { schema: { $ref: "#/components/schemas/Failure" } } },
        },
      },
    },
  };
}

export function operationId({ method, path }: Declaration): string {
  return `${method}${path.replace(/\W+/g, "_")}`;
}

function operationOf(route: Declaration, section: Section): object {
  const { method, path, input = NO_INPUT, takes = "application/json" } = route;
  const inPath = [...path.matchAll(/:(\w+)/g)].map(([, name = ""]) => name);
  const rest = Type.Omit(input, inPath);
  const parameters = [
    ...inPath.map((name) => ({
      name,
      in: "path",
      required: true,
      schema: withoutNull(input.properties[name] ?? Text),
    })),
    ...Object.entries<TSchema>(method === "get" ? rest.properties : {}).map(([name, schema]) => {
      return { name, in: "query", required: input.required?.includes(name) ?? false, schema: withoutNull(schema) };
    }),
    ...(section.fromConsole && method === "post" ? [CONSOLE_HEADER] : []),
  ];
  const required = input.required?.some((name) => !inPath.includes(name)) ?? false;
  return {
    operationId: operationId(route),
    summary: route.summary,
    tags: [section.name],
    "x-actions": route.actions ?? [],
    ...(route.public && { security: [] }),
    ...(parameters.length > 0 && { parameters }),
    ...(method !== "get" && { requestBody: { required, content: { [takes]: { schema: rest } } } }),
    responses: { ...successOf(route), default: { $ref: "#/components/responses/Failure" } },
  };
}

/** A path or a query has no way to say `null`. */
function withoutNull(schema: Record<string, unknown>): object {
  const { type, enum: values } = schema;
  const types: unknown[] = [type].flat().filter((name) => name !== "null");
  const choices = Array.isArray(values) && { enum: values.filter((value) => value !== null) };
  return { ...schema, type: types.length === 1 ? types[0] : types, ...choices };
}

function successOf(route: Declaration): object {
  if (route.output === null) return { 302: { description: "Sends the browser on." } };
  const json = route.output && { "application/json": { schema: route.output } };
  const others = Object.fromEntries(otherAnswers(route).map((type) => [type, {}]));
  return { 200: { description: "Success.", content: { ...json, ...others } } };
}

/** A report that takes `format` can be had as a file. */
export function otherAnswers({ gives = [], input }: Declaration): string[] {
  return input && "format" in input.properties ? [...gives, "text/csv"] : gives;
}
