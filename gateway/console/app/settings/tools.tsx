/** A holder's lists of MCP servers and tools. They grant if a manager of servers sets them, and otherwise only narrow. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { NO_LISTS, namesServers, type McpLists } from "../../../../shared/object-permission.js";
import { api } from "../api/client.js";
import { useLoad } from "../state/load.js";
import { useViewer } from "../state/viewer.js";
import { FormDialog } from "../ui/dialog.js";
import type { FormValues } from "../ui/form.js";
import { NamesField, namesIn } from "../ui/names-field.js";
import { Loaded, Notice } from "../ui/states.js";
import { TickBox } from "../ui/tick-box.js";
import type { SettingsHolder } from "./holder.js";
import { GONE_SERVER, offeredServers, offeredTools, type OfferedServer, type ToolLists } from "./offered-tools.js";

const SERVER_LISTS = ["mcp_servers", "mcp_access_groups"] as const;

const toolsIn = (lists: McpLists | null, id: string): string[] | undefined =>
  new Map(Object.entries(lists?.mcp_tool_permissions ?? {})).get(id);

export function toolsInWords(lists: ToolLists): string[] {
  if (!lists) return [];
  const { granted } = lists;
  const effect = (isGranted: boolean): string => (isGranted ? "granted" : "only narrows");
  const servers = Object.entries(lists.server_names).map(([id, name]) => {
    if (name === null) return GONE_SERVER;
    const isGranted = granted.mcp_servers.includes(id);
    const [tools, bound] = [toolsIn(lists, id), isGranted ? toolsIn(granted, id) : undefined];
    const reach = bound && String(bound) !== String(tools) ? ` for ${bound.join(", ")}` : "";
    return `${name}: ${tools?.join(", ") ?? "all tools"} (${effect(isGranted)}${reach})`;
  });
  const groups = lists.mcp_access_groups.map(
    (group) => `The group ${group} (${effect(granted.mcp_access_groups.includes(group))})`,
  );
  return [...new Set(servers), ...groups];
}

function typedLists(values: FormValues, servers: OfferedServer[]): McpLists {
  const ids = servers.map(({ id }) => id);
  const tools = ids.map((id): [string, string[]] => [id, namesIn(values.text(`tools ${id}`))]);
  return {
    mcp_servers: ids.filter((id) => values.has(`server ${id}`)),
    mcp_access_groups: namesIn(values.text("groups")),
    mcp_tool_permissions: Object.fromEntries(tools.filter(([, names]) => names.length > 0)),
  };
}

function grantWarnings(stored: ToolLists, lists: McpLists, manages: boolean): string[] {
  const changed = SERVER_LISTS.filter((list) => String([...lists[list]].sort()) !== String((stored ?? NO_LISTS)[list]));
  const endsGrant = !manages && changed.some((list) => stored?.granted[list].length);
  const opens = stored && namesServers(stored) && !namesServers(lists);
  return [
    ...(endsGrant ? ["This ends the grant that a platform admin made here, and only they can make it again."] : []),
    ...(opens
      ? [
          "An empty list shuts nothing out. Servers that are open to everyone, or granted at another level, can be used.",
        ]
      : []),
  ];
}

async function spellingWarnings(stored: ToolLists, lists: McpLists, servers: OfferedServer[]): Promise<string[]> {
  const ofServers = servers.map(async (server) => {
    const added = (toolsIn(lists, server.id) ?? []).filter((tool) => !toolsIn(stored, server.id)?.includes(tool));
    const known = added.length > 0 ? await offeredTools(server) : [];
    const unknown = known.length > 0 ? added.filter((tool) => !known.includes(tool)) : [];
    return unknown.map((tool) => `${server.name} offers no tool named ${tool}. Check its spelling.`);
  });
  return (await Promise.all(ofServers)).flat();
}

export function EditTools({ of: { name, place, stored, update } }: { of: SettingsHolder }): VNode {
  const { object_permission: before } = stored;
  const manages = useViewer().onPlatform("mcp:manage");
  const load = useLoad(() => offeredServers(before, manages), []);
  const servers = load.data ?? [];
  const groups = [...new Set(servers.flatMap((server) => server.groups))];
  async function warn(values: FormValues): Promise<string[]> {
    const lists = typedLists(values, servers);
    const strayGroups = lists.mcp_access_groups.filter((group) => manages && !groups.includes(group));
    const { warnings } = await api("post /policy/limit_warnings", { ...place, object_permission: lists });
    return [
      ...warnings,
      ...grantWarnings(before, lists, manages),
      ...strayGroups.map((group) => `No server is in the group ${group}.`),
      ...(await spellingWarnings(before, lists, servers).catch(() => [])),
    ];
  }
  async function save(values: FormValues): Promise<string> {
    await update({ object_permission: typedLists(values, servers) }).send();
    return "The servers are saved.";
  }
  return (
    <FormDialog title={`MCP servers of ${name}`} submit="Save" waits={!load.data} warn={warn} onSubmit={save}>
      <p>
        {manages
          ? "A list that you change here is a grant."
          : "Your list only narrows: a platform admin grants servers."}{" "}
        Once it has a server or a group, all others are shut out. A call must also fit the lists of its other levels.
      </p>
      <Loaded load={load}>
        {() => (
          <div class="form">
            {servers.length === 0 && (
              <Notice>
                {manages
                  ? "Add a server under Models and tools first."
                  : "No server is open to you. Ask a platform admin for one."}
              </Notice>
            )}
            {servers.map((server) => (
              <ServerChoice key={server.id} of={server} stored={before} />
            ))}
            <NamesField
              name="groups"
              label="Access groups"
              value={before?.mcp_access_groups}
              offered={groups}
              hint="Each stands for all the servers in it."
            />
          </div>
        )}
      </Loaded>
    </FormDialog>
  );
}

/** A list of tools outlives the tick, since it also narrows a server that a group or another level grants. */
function ServerChoice({ of: server, stored }: { of: OfferedServer; stored: ToolLists }): VNode {
  const [isTicked, setTicked] = useState(stored?.mcp_servers.includes(server.id) === true);
  const listed = toolsIn(stored, server.id);
  const showsTools = isTicked || listed !== undefined;
  const tools = useLoad(async () => (showsTools ? offeredTools(server) : []), [showsTools]);
  return (
    <>
      <TickBox name={`server ${server.id}`} label={server.name} ticked={isTicked} onChange={setTicked} />
      {showsTools && (
        <div class="nested" aria-busy={tools.busy}>
          <NamesField
            name={`tools ${server.id}`}
            label={`Tools of ${server.name}`}
            value={listed}
            placeholder="All"
            offered={tools.data}
          />
        </div>
      )}
    </>
  );
}
