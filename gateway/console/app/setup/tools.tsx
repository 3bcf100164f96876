import type { VNode } from "preact";
import { api } from "../api/client.js";
import { PayerSelect, usePayer } from "../playground/payer.js";
import { useLoad } from "../state/load.js";
import { href } from "../state/location.js";
import { Card } from "../ui/layout.js";
import { Empty, Loaded, Notice } from "../ui/states.js";
import { Table } from "../ui/table.js";

const NO_TOOLS = (
  <Empty icon="model" title="No tool is open to you">
    An admin can grant an MCP server to you, your team or one of your keys.
  </Empty>
);

export function MyTools(): VNode {
  const { team } = usePayer();
  const load = useLoad(() => api("get /v1/mcp/tools", {}, { team }), [team]);
  const lead = (
    <>
      What your agents can call as you are signed in. A key may have others.{" "}
      <a href={href("my-models", { tab: "set-up", team })}>Set up a client</a>
    </>
  );
  return (
    <Card title="MCP tools" lead={lead}>
      <PayerSelect isToolbar />
      <Loaded load={load}>
        {({ tools, error, message }) => (
          <>
            {error !== null && (
              <Notice tone="warn">
                <strong>Some tools are missing from this list</strong>
                <p>{message} Try again later, or tell a platform admin.</p>
              </Notice>
            )}
            <Table
              label="Tools"
              rows={tools}
              idOf={({ name }) => name}
              empty={error === null ? NO_TOOLS : <></>}
              columns={[
                { title: "Tool", cell: ({ name }) => <strong>{name}</strong> },
                { title: "Server", cell: ({ mcp_info }) => mcp_info.server_name },
                { title: "What it does", cell: ({ description }) => description },
              ]}
            />
          </>
        )}
      </Loaded>
    </Card>
  );
}
