import { Type, type TObject } from "@sinclair/typebox";
import { fields, nullable, Text } from "../../../shared/schema.js";
import { PATH_PARAMETER, publishedPath, readsQuery, type Declaration } from "../../http/route.js";
import { VERSION } from "../version.js";
import { DryRunView } from "../writes/dry-run.js";
import { IDEMPOTENCY_KEY, MAX_KEY_LENGTH } from "../writes/idempotency.js";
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

const ANY_METHOD = ["get", "post", "put", "patch", "delete"] as const;
const NO_INPUT: TObject = Type.Object({});
const CONSOLE_HEADER = { name: "x-regogate-console", in: "header", required: true, schema: { const: "1" } };
const WRITE_PARAMETERS = [
  {
    name: "dry_run",
    in: "query",
    required: false,
    description: "Stores nothing, and answers with the schema DryRun",
    schema: { type: "boolean" },
  },
  {
    name: IDEMPOTENCY_KEY,
    in: "header",
    required: false,
    description: "A repeat gets the first answer, with null for a secret",
    schema: { type: "string", maxLength: MAX_KEY_LENGTH },
  },
];

/** The schemas are the very ones that validate requests and type the answers. */
export function openApiDocument(sections: Section[], basePath: string): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const section of sections) {
    for (const route of section.routes) {
      const operations = (paths[publishedPath(route.path)] ??= {});
      for (const method of route.method === "all" ? ANY_METHOD : [route.method]) {
        operations[method] = operationOf({ ...route, method }, section);
      }
    }
  }
  const description = "`x-actions` lists what a route may ask of the policy, its main action first.";
  return {
    openapi: "3.1.0",
    info: { title: "Regogate", version: VERSION, description },
    ...(basePath !== "" && { servers: [{ url: basePath }] }),
    tags: sections.map(({ name, about }) => ({ name, description: about })),
    security: [{ bearer: [] }],
    paths,
    components: {
      securitySchemes: { bearer: { type: "http", scheme: "bearer", description: "A key, the master key or a JWT" } },
      schemas: { Failure, DryRun: DryRunView },
      responses: {
        Failure: {
          description:
            "A refusal or a failure. Anthropic's and Gemini's routes and a provider's own errors have other envelopes.",
          content: { "application/json": { schema: { $ref: "#/components/schemas/Failure" } } },
        },
      },
    },
  };
}

export function operationId({ method, path }: Declaration): string {
  return `${method}${path.replace(/[{}]/g, "").replace(/\W+/g, "_")}`;
}

function operationOf(route: Declaration, section: Section): object {
  const { path, input = NO_INPUT, takes = "application/json" } = route;
  const inPath = [...path.matchAll(PATH_PARAMETER)].map(([, name = ""]) => name);
  const rest = Type.Omit(input, inPath);
  const inQuery = readsQuery(route) ? Object.keys(rest.properties) : [];
  const parameter = (name: string, place: string, required: boolean): object => {
    return { name, in: place, required, schema: withoutNull(input.properties[name] ?? Text) };
  };
  const parameters = [
    ...inPath.map((name) => parameter(name, "path", true)),
    ...inQuery.map((name) => parameter(name, "query", input.required?.includes(name) ?? false)),
    ...(route.fromConsole ? [CONSOLE_HEADER] : []),
    ...(route.isWrite ? WRITE_PARAMETERS : []),
  ];
  const required = input.required?.some((name) => !inPath.includes(name)) ?? false;
  return {
    operationId: operationId(route),
    summary: route.summary,
    tags: [section.name],
    "x-actions": route.actions ?? [],
    ...(route.public && { security: [] }),
    ...(parameters.length > 0 && { parameters }),
    ...(route.input && !readsQuery(route) && { requestBody: { required, content: { [takes]: { schema: rest } } } }),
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
  const { status = 200 } = route;
  if (status >= 300) return { [status]: { description: "Sends the browser on." } };
  const json = route.output && { "application/json": { schema: route.output } };
  const others = Object.fromEntries(otherAnswers(route).map((type) => [type, {}]));
  return { [status]: { description: "Success.", content: { ...json, ...others } } };
}

/** A report that takes `format` can be had as a file. */
export function otherAnswers({ gives = [], input }: Declaration): string[] {
  return input && "format" in input.properties ? [...gives, "text/csv"] : gives;
}
