/** The auth hook of a reverse proxy, which lets a request through on a 200 and passes on only a 401 or a 403. */
import { openWorkspace } from "../../db/directory/workspace.js";
import { badRequest, RegogateError, withReason } from "../../shared/errors.js";
import { Access } from "../directory/access.js";
import { Reply } from "../http/reply.js";
import { validate } from "../http/validate.js";
import { ask, Check } from "./policy/question.js";
import { requestOf, route } from "./route.js";

const DECLARATION = {
  method: "all",
  path: "/auth/forward/:action/:type/:id",
  subtree: true,
  summary: "Tell a proxy whether the request's credential may do an action on a resource",
  section: "Operations",
  queue: { what: "questions of proxies", running: 64, waiting: 4096, spare: 16 },
} as const;

const FAULTS = new Map([
  ["action", "unknown_action"],
  ["resource.type", "unknown_type"],
]);

/**
 * Only the path counts, since the client writes the query and the headers. It opens no transaction: that would refuse a
 * key of `llm_api_routes` before the question, which may be about a model.
 */
export const forwardAuth = route({
  ...DECLARATION,
  async handle(_, context) {
    const { request, caller, services } = context;
    const { action, type, id } = request.params;
    const { origin, trail } = requestOf(DECLARATION, context);
    const work = await openWorkspace(services.database, services.reader);
    try {
      if (!id) throw badRequest("The path is not validly encoded.");
      const check = validate(Check, { action, resource: { type, id } }, false);
      const question = await ask({ services, work }, caller, check, "");
      await new Access(caller, work, services, origin, trail).requireAll([question]);
    } catch (error) {
      throw error instanceof RegogateError ? forProxies(error) : error;
    }
    // A proxy replaces only the headers that it is given, so an empty one is sent too.
    return new Reply(
      { "x-regogate-user": asHeader(caller.user?.id), "x-regogate-team": asHeader(caller.team?.id) },
      "",
    );
  },
});

/** nginx would turn any other refusal into a 500. */
function forProxies(error: RegogateError): RegogateError {
  const { status, message, param, reasons } = error;
  if (status >= 500 || status === 401 || status === 403) return error;
  return reasons.length > 0
    ? new RegogateError("permission_error", message, { reasons })
    : withReason("permission_error", FAULTS.get(param ?? "") ?? "invalid_input", message);
}

/** Percent-encodes `%`, spaces and all that is not printable ASCII. */
function asHeader(id = ""): string {
  return id.replace(/[^!-$&-~]/gu, (character) => encodeURIComponent(character));
}
