import type { Request, Response } from "express";
import type { Decision } from "../../shared/decision.js";
import type { Log } from "../../shared/log.js";
import { refusal } from "../../shared/refusal.js";
import type { Credentials } from "../auth/credentials.js";
import { asRegogateError, sendJson } from "../http/errors.js";
import { noteCaller } from "../http/request-log.js";
import { callerAddress, requestId } from "../http/request.js";
import type { Gate } from "./admission.js";
import { sendFailure } from "./errors.js";
import { decideModels, unknownModel } from "./plan.js";
import { modelNamed } from "./request/references.js";

type Handler = (request: Request, response: Response) => Promise<void>;

/** OpenAI and Anthropic list models on one path. Anthropic's clients are known by their version header. */
export function createModelList(gate: Gate, credentials: Credentials, log: Log): { list: Handler; retrieve: Handler } {
  const { catalog, authority, callers } = gate;
  const created = Math.floor(Date.now() / 1000);
  const isAnthropic = (request: Request): boolean => request.headers["anthropic-version"] !== undefined;

  /** No admission confirms these facts, so they are read afresh. */
  async function decide(request: Request, names: () => string[]): Promise<Map<string, Decision | undefined>> {
    const { caller } = await callers.reload(await credentials.principal(request));
    noteCaller(request, caller);
    await catalog.refresh();
    const address = callerAddress(request);
    const context = { request_id: requestId(request), route: "/v1/models", ...(address !== undefined && { address }) };
    return decideModels(catalog, authority, caller, names(), context);
  }

  function present(id: string, request: Request): object {
    const owned_by = catalog.find(id)?.deployments[0]?.provider.name;
    const model = { id, object: "model", created, owned_by };
    if (!isAnthropic(request)) return model;
    return { ...model, type: "model", display_name: id, created_at: new Date(created * 1000).toISOString() };
  }

  function handler(answer: (request: Request) => Promise<object>): Handler {
    return async (request, response) => {
      try {
        sendJson(response, 200, await answer(request));
      } catch (error) {
        sendFailure(response, asRegogateError(error, request, log), isAnthropic(request));
      }
    };
  }

  return {
    list: handler(async (request) => {
      const decisions = await decide(request, () => catalog.names());
      const [first] = decisions.values();
      if (first?.reasons.some(({ code }) => code === "route_not_allowed")) throw refusal(first);
      const names = [...decisions].filter(([, decision]) => decision?.allow).map(([name]) => name);
      const page = { has_more: false, first_id: names[0] ?? null, last_id: names.at(-1) ?? null };
      return { object: "list", data: names.map((name) => present(name, request)), ...(isAnthropic(request) && page) };
    }),
    retrieve: handler(async (request) => {
      const name = [request.params.name].flat().join("/");
      const decision = (await decide(request, () => [modelNamed(name, "model").name])).get(name);
      if (decision && !decision.allow) throw refusal(decision);
      if (!decision || !catalog.find(name)) throw unknownModel({ name, param: "model" });
      return present(name, request);
    }),
  };
}
