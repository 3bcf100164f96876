import { RESOURCE_TYPE_NAMES } from "../../shared/actions.js";
import type { Reason } from "../../shared/decision.js";
import type { Task } from "../../shared/scheduler.js";
import * as args from "../library/arguments.js";
import type { DirectoryPdp } from "../library/embedded.js";
import type { Page, RequestContext } from "../library/pdp.js";
import { mapPage, type Match } from "../library/search.js";
import type { Evaluation, SearchRequest } from "./authzen-request.js";
import type { Evaluator } from "./authzen.js";

/** AuthZEN on Regogate's directory. Facts come from the database, so the caller's `properties` count for nothing. */
export function directoryEvaluator({ searches, decide }: DirectoryPdp): Evaluator {
  async function search({ kind, template, paging }: SearchRequest, task: Task): Promise<Page<Match>> {
    const { subject, action, resource } = template;
    if (unknownType(template)) return { results: [] };
    const rest = { context: contextOf(template), ...paging };
    if (kind === "subject") {
      const { type } = subject;
      // The master key is no stored subject.
      if (type !== "user" && type !== "key") return { results: [] };
      const query = { type, action: action.name, resource: args.validateResource(resource), ...rest } as const;
      return searches.principals(query, task);
    }
    const principal = args.validatePrincipal(subject, "subject");
    if (kind === "action") {
      const page = await searches.actions({ principal, resource: args.validateResource(resource), ...rest }, task);
      return mapPage(page, (id) => ({ id }));
    }
    const type = args.validateArgument(args.ResourceType, resource.type, "resource.type");
    return searches.resources({ principal, action: action.name, type, ...rest }, task);
  }

  return {
    async evaluate(evaluation, requestId) {
      const reason = unknownType(evaluation);
      if (reason) return { decision: false, context: { reasons: [reason] } };
      const request = {
        principal: args.validatePrincipal(evaluation.subject, "subject"),
        action: evaluation.action.name,
        resource: args.validateResource(evaluation.resource),
        context: { ...contextOf(evaluation), request_id: requestId },
        explain: evaluation.context?.explain === true,
      };
      const { allow, ...context } = await decide(request);
      return { decision: allow, context };
    },
    search,
    canSearch: () => true,
  };
}

function unknownType({ subject, resource }: Evaluation): Reason | undefined {
  const unknown = (name: string, type: string, known: readonly string[]): Reason | undefined =>
    known.includes(type)
      ? undefined
      : { code: "unknown_type", message: `${name}.type must be one of ${known.join(", ")}.` };
  return (
    unknown("subject", subject.type, args.PRINCIPAL_TYPES) ?? unknown("resource", resource.type, RESOURCE_TYPE_NAMES)
  );
}

function contextOf({ context }: Evaluation): RequestContext {
  const given = ["address", "params", "headers", "claims"].map((name) => [name, context?.[name] ?? undefined]);
  return args.validateContext(Object.fromEntries(given));
}
