import { isIP } from "node:net";
import { Type, type Static } from "@sinclair/typebox";
import { invalid } from "../../../shared/errors.js";
import { fields, JsonObject, Name, nullable, optional, Text } from "../../../shared/schema.js";
import { withoutIPv4Prefix } from "../../../shared/url.js";
import type { Transaction } from "../../directory/transaction.js";
import type { SupposedCall } from "../../llm/dry-run.js";
import { endpointAt, LLM_PATHS } from "../../llm/routes.js";
import { SupposedHeaders, supposedHeaders } from "../policy/question.js";
import { SetParams, Warnings } from "../policy/effects.js";
import { readRoute } from "../route.js";
import { CheckView, showChecks } from "./checks.js";
import { SubjectFields, subjectOf } from "./subject.js";
import { verdictFor } from "./verdict.js";

const CHAT = "/v1/chat/completions";

const Simulation = fields({
  ...SubjectFields,
  model: Name,
  route: optional({ ...Name, description: `The call's path. The default is ${CHAT}` }),
  params: optional({ ...JsonObject, description: "The other fields of the call's body" }),
  address: optional({ ...Name, description: "The IP address that it comes from. The default is this request's" }),
  headers: SupposedHeaders,
});

export const simulatePolicy = readRoute({
  method: "post",
  path: "/policy/simulate",
  summary: "Ask how an LLM call by the caller, a key or a user would end now, without making it",
  input: Simulation,
  output: fields({
    allow: Type.Boolean(),
    status: Type.Integer({ description: "The call's HTTP status, or 200 if it would be forwarded" }),
    message: nullable(Text),
    reasons: Type.Array(fields({ code: Text, message: Text })),
    warnings: Type.Optional(Warnings),
    changed: Type.Optional(SetParams),
    checks: Type.Array(CheckView),
  }),
  actions: ["key:read", "user:read", "team:read", "organization:read", "spend:read"],
  async answer(input, tx, { llm }) {
    // First, so that a complaint about the input shows nothing of who exists.
    const call = supposedCall(input, tx);
    const run = await llm.dryRun(tx, { ...call, caller: await subjectOf(tx, input) });
    const verdict = await verdictFor(tx, run);
    const warnings = run.warnings?.map(({ code, message }) => ({ code, message }));
    return { ...verdict, warnings, changed: run.changed, checks: await showChecks(tx, run, verdict) };
  },
});

function supposedCall(
  { model, route, params, address, headers }: Static<typeof Simulation>,
  tx: Transaction,
): Omit<SupposedCall, "caller"> {
  const endpoint = endpointAt(route ?? CHAT);
  if (!endpoint) throw invalid("route", `must be the path of an LLM call: ${LLM_PATHS.join(", ")}.`);
  if ((params?.model ?? model) !== model) throw invalid("params.model", "must be left out, or be the same as `model`.");
  if (address && isIP(address) === 0) throw invalid("address", "must be an IP address.");
  const source = {
    ...tx.access.request,
    headers: supposedHeaders(tx, headers),
    ...(address && { address: withoutIPv4Prefix(address) }),
  };
  return { endpoint, fields: { ...params, model }, source };
}
