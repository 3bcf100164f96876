/** What lists of MCP servers and tools would admit nothing of. The rules say what a list admits. */
import { Type } from "@sinclair/typebox";
import type { Chain } from "../../../shared/caller.js";
import { mcpLevelsOf, namesServers, type McpLists } from "../../../shared/object-permission.js";
import { fields, list, Name } from "../../../shared/schema.js";
import { PLATFORM, type Target } from "../../../shared/target.js";
import { serverTarget, toolTarget } from "../../../shared/tools.js";
import type { Transaction } from "../../directory/transaction.js";
import { byName } from "../../mcp-servers/settings.js";
import { shutOutWarnings, type Lower } from "./below.js";
import type { ReadableLevel } from "./limits.js";
import { supposedKey } from "./lists.js";
import { headOf } from "./models.js";
import { whose } from "./obstacles.js";

export const ProposedLists = fields({
  mcp_servers: Type.Array(Name, { maxItems: 200, description: "Ids" }),
  mcp_access_groups: Type.Array(Name, { maxItems: 32 }),
  mcp_tool_permissions: byName(list(Name)),
});

const OFF_LIST = ["mcp_server_not_allowed", "mcp_tool_not_allowed"];

export async function toolWarnings(
  tx: Transaction,
  lists: McpLists,
  chain: Chain,
  above: ReadableLevel[],
): Promise<string[]> {
  const wider = (mcpLevelsOf(chain) ?? []).filter(({ level }) => above.some((one) => one.level === level));
  const warnings: string[] = [];
  for (const [entry, targets] of await entriesOf(tx, lists)) {
    for (const one of wider) {
      if (targets.length === 0 || (await admitted(tx, one, targets)).length > 0) continue;
      warnings.push(`${entry} is not on ${whose(one.level)} list, so calls to it will be refused.`);
      break;
    }
  }
  return warnings;
}

export async function toolWarningsBelow(tx: Transaction, lists: McpLists, below: Lower[]): Promise<string[]> {
  const servers = tx.services.mcpServers.list();
  const keepsAny = async (lower: McpLists): Promise<boolean> => {
    const targets = servers.flatMap((server) => {
      const tools = toolsOn(lower, server.id) ?? toolsOn(lists, server.id);
      return tools?.map((tool) => toolTarget(server, tool)) ?? serverTarget(server);
    });
    return (await admitted(tx, lists, await admitted(tx, lower, targets))).length > 0;
  };
  return shutOutWarnings(
    below,
    "MCP tool",
    ({ tools }) => (tools && namesServers(tools) ? tools : undefined),
    keepsAny,
  );
}

function toolsOn({ mcp_tool_permissions: tools }: McpLists, id: string): string[] | undefined {
  const names = Object.hasOwn(tools, id) ? tools[id] : undefined;
  return names?.length ? headOf(names) : undefined;
}

/** Each server, group and tool, with what it stands for. Only a manager of servers learns what is in a group. */
async function entriesOf(tx: Transaction, lists: McpLists): Promise<[string, Target[]][]> {
  const servers = tx.services.mcpServers.list();
  const groups = (await tx.access.wouldAllow("mcp:manage", PLATFORM)) ? lists.mcp_access_groups : [];
  const entries: [string, Target[]][] = groups.map((group) => [
    `The group ${group}`,
    servers.filter(({ accessGroups }) => accessGroups.includes(group)).map(serverTarget),
  ]);
  for (const server of servers) {
    const tools = toolsOn(lists, server.id) ?? [];
    for (const tool of tools) entries.push([`The tool ${tool} of ${server.name}`, [toolTarget(server, tool)]]);
    if (tools.length > 0 || !lists.mcp_servers.includes(server.id)) continue;
    entries.push([`The server ${server.name}`, [serverTarget(server)]]);
  }
  return entries;
}

async function admitted(tx: Transaction, tools: McpLists, targets: Target[]): Promise<Target[]> {
  const questions = targets.map((target) => ({
    action: target.tool?.kind === "tool" ? "mcp:call" : "mcp:read",
    target,
  }));
  const decisions = await tx.access.suppose(supposedKey({ tools }), questions);
  return targets.filter((_, index) => !decisions[index]?.reasons.some(({ code }) => OFF_LIST.includes(code)));
}
