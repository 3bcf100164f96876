/** A tool call takes the steps of an LLM call: decide, admit, forward, settle. */
import { parse } from "node:url";
import type { Circumstances } from "../../shared/authority.js";
import type { Caller } from "../../shared/caller.js";
import { RegogateError } from "../../shared/errors.js";
import type { JsonObject } from "../../shared/json.js";
import { NO_TOKENS, TOOL_CALL, type Settlement } from "../../shared/ledger.js";
import { offersTool, toolTarget } from "../../shared/tools.js";
import type { AdmittedCall, CallPlan, ProposedCall } from "../calls/admission.js";
import { sentTags } from "../calls/tags.js";
import { byName } from "../http/raw-headers.js";
import { factsOf } from "../http/request-facts.js";
import { allowedParamsOf, costOf, type McpServer } from "../mcp-servers/server.js";
import { Hidden, McpAccess } from "./access.js";
import { argumentsIn, assertArguments } from "./arguments.js";
import { paramHeaders } from "./bridge.js";
import { forward, type LastEvent } from "./forward.js";
import type { Exchange } from "./servers/exchange.js";
import { isServerFault, ServerRefusal } from "./servers/faults.js";
import type { Links } from "./servers/link.js";
import type { ToolFacts } from "./servers/tool-index.js";
import type { McpParts, McpPost } from "./services.js";

const DISABLED = {
  code: "mcp_tool_disabled",
  message: "The server's allowed_tools or disallowed_tools exclude the tool.",
};

export interface NamedTool {
  /** Its name or its id. */
  server: string;
  tool: string;
  /** The names, ids and access groups to which the client has narrowed the servers. */
  only?: string[] | undefined;
}

export interface ToolCall extends NamedTool {
  arguments: JsonObject;
  endUser: string | null;
  tags?: string[];
}

export interface ToolPlan extends CallPlan {
  server: McpServer;
  listed: ToolFacts;
}

export function proposeToolCall(
  mcp: McpParts,
  links: Links,
  call: ToolCall,
  context: ProposedCall<ToolPlan>["context"],
): ProposedCall<ToolPlan> {
  const { tool } = call;
  // A call is decided again when its facts were old, and the server is not asked again for that.
  let known: { server: McpServer; listed: Promise<ToolFacts | undefined> } | undefined;

  async function decide(caller: Caller, context: Circumstances): Promise<ToolPlan> {
    const access = new McpAccess(mcp, caller, context);
    const server = await access.server(call.server);
    if (!access.isAmong(server, call.only)) throw new Hidden("item");
    const isOffered = offersTool(server, tool);
    if (isOffered && known?.server !== server) {
      known = { server, listed: links.with(server, (link) => mcp.toolIndex.find(links.own, link, tool)) };
    }
    const listed = isOffered ? await known?.listed : undefined;
    const refusal = await access.judge("mcp:call", toolTarget(server, tool, listed?.annotations), call.arguments);
    if (!listed) throw new Hidden("item", isOffered ? [] : [DISABLED]);
    if (refusal) throw refusal;
    assertArguments(call.arguments, listed.names, allowedParamsOf(server, tool), mcp.authority);
    return { name: `${server.name}/${tool}`, hold: costOf(server, tool), counted: [], server, listed };
  }
  return { context, callType: TOOL_CALL.callType, endUser: call.endUser, tags: call.tags, decide };
}

/** Resolves once the call is settled, to what is left to send. */
export function callTool(request: McpPost, links: Links, named: NamedTool): Promise<LastEvent> {
  const { mcp, requester, reply, message } = request;
  const { tool } = named;
  const tags = sentTags(requester.request.headers);
  const call = { ...named, arguments: argumentsIn(message.params), endUser: requester.endUser, tags };
  const facts = Object.assign(factsOf(requester.request), { model: `${named.server}/${tool}`, hasArguments: true });
  const proposed = { ...proposeToolCall(mcp, links, call, requester.context), client: requester.request.socket };

  return mcp.calls.run(requester, proposed, requester, async (admitted, settle) => {
    const { server, listed, name } = admitted.plan;
    [requester.caller, requester.fresh, facts.model] = [admitted.caller, true, name];
    requester.recheck = async (caller) => {
      const access = new McpAccess(mcp, caller, { ...requester.context, trail: undefined });
      await access.require("mcp:call", [toolTarget(await access.server(server.id), tool, listed.annotations)]);
    };
    Object.assign(reply.headers, byName(admitted.headers));
    let [exchange, last, failure]: [Exchange?, LastEvent?, unknown?] = [];
    try {
      const toolName = tool === message.params.name ? undefined : tool;
      const onExchange = (begun: Exchange): void => void (exchange = begun);
      return (last = await links.with(server, (link) => {
        const headers = paramHeaders(link, listed, call.arguments);
        return forward(request, links, link, { toolName, headers, onExchange });
      }));
    } catch (error) {
      throw (failure = error);
    } finally {
      await settle(settlementOf(admitted, exchange, last, failure));
      Object.assign(reply.headers, byName(admitted.headers));
    }
  });
}

/**
 * A tool that ran is paid for, even if it reports an error. So is one that may have run, or a client could leave before
 * each result. A protocol error is free, and so is a round in which the server only asks for more input.
 */
function settlementOf(
  { id, levels, plan, admittedAt }: AdmittedCall<ToolPlan>,
  exchange: Exchange | undefined,
  last: LastEvent | undefined,
  failure: unknown,
): Settlement {
  const { server, name, hold } = plan;
  const { part, fields } = last?.message ?? {};
  const acceptedAt = exchange?.acceptedAt;
  const type = failure instanceof RegogateError ? failure.type : "internal_error";
  const wasCut = !isServerFault(failure) || type === "provider_timeout";
  const mayHaveRun = !part && (acceptedAt !== undefined || (wasCut && exchange?.isSent === true));
  const cost = mayHaveRun || (part === "result" && fields?.resultType !== "input_required") ? (hold ?? 0n) : 0n;
  const isSuccess = last !== undefined && part !== "error" && fields?.isError !== true;
  // The runner knows whether the client left or the gateway stopped.
  const wasLeft = type === "invalid_request_error" || type === "unavailable";
  const error_type = last ? (part === "error" ? "jsonrpc_error" : "tool_error") : wasLeft ? null : type;
  const provider_status = failure instanceof ServerRefusal ? failure.httpStatus : acceptedAt === undefined ? null : 200;
  const { protocol, host } = parse(server.url);
  return {
    id,
    levels,
    status: isSuccess ? "success" : "failure",
    error: isSuccess ? undefined : { provider_status, error_type, client_disconnected: false },
    cost,
    estimated: mayHaveRun && cost > 0n,
    tokens: NO_TOKENS,
    model: name,
    model_id: server.id,
    provider: TOOL_CALL.provider,
    api_base: `${protocol}//${host}`,
    first_byte_ms: acceptedAt === undefined ? null : Math.round(acceptedAt - admittedAt),
  };
}
