import type { VNode } from "preact";
import { api, download, type ApiOutput, type SortOf } from "../api/client.js";
import { Named } from "../directory/named.js";
import { Payer } from "../keys/list.js";
import { useParams } from "../state/location.js";
import { cost, count, shortDateTime } from "../ui/format.js";
import { Badge } from "../ui/layout.js";
import { List } from "../ui/list.js";
import { Empty } from "../ui/states.js";
import { ExportButton } from "./export.js";
import { RANGE, useRange, type SpendFilter } from "./range.js";

type SpendLogItem = ApiOutput<"get /spend/logs/v2">["data"][number];

function FailureBadge({ of: { metadata } }: { of: SpendLogItem }): VNode {
  return metadata.client_disconnected ? <Badge tone="warn">Stopped by client</Badge> : <Badge tone="bad">Failed</Badge>;
}

function providerError({ metadata: { error_information: error } }: SpendLogItem): string | false {
  return error !== null && error.error_class !== "ClientDisconnected" && `${error.error_code} ${error.error_class}`;
}

export function CallList({ of: holders }: { of: SpendFilter }): VNode {
  const [range, status] = [useRange(), useParams().get("status")];
  const status_filter = status === "success" || status === "failure" ? status : null;
  const filter = { ...holders, ...range, status_filter } as const;
  const file = (): Promise<Blob> => download("get /spend/logs/v2", { ...filter, format: "csv" });
  return (
    <List<SpendLogItem, SortOf<"get /spend/logs/v2">>
      label="Calls"
      filters={[
        RANGE,
        {
          name: "status",
          label: "Outcome",
          options: [
            ["", "All outcomes"],
            ["success", "Succeeded"],
            ["failure", "Failed"],
          ],
        },
      ]}
      actions={<ExportButton name={`calls-${range.start_date}-${range.end_date}`} read={file} />}
      inputs={[filter]}
      load={async ({ search: _, ...query }) => {
        const page = await api("get /spend/logs/v2", { ...filter, ...query });
        return { ...page, rows: page.data };
      }}
      idOf={(call) => call.request_id}
      empty={
        <Empty icon="calls" title="No calls in this period">
          Each call is listed with its tokens and its cost. Prompts and answers are never stored.
        </Empty>
      }
      columns={[
        { title: "Time", sort: "startTime", look: "nowrap", cell: (call) => shortDateTime(call.startTime) },
        {
          title: "Model",
          look: "nowrap",
          cell: (call) => (
            <>
              {call.model_group} {call.status === "failure" && <FailureBadge of={call} />}
            </>
          ),
          note: providerError,
        },
        !holders.user_id && !holders.api_key && { title: "User", cell: (call) => <Named kind="user" id={call.user} /> },
        !holders.api_key && { title: "Key", cell: (call) => <Named kind="key" id={call.api_key} /> },
        !holders.team_id && { title: "Charged to", cell: (call) => <Payer {...call} /> },
        { title: "Tokens", sort: "total_tokens", look: "number", cell: (call) => count(call.total_tokens) },
        {
          title: "Took",
          sort: "request_duration_ms",
          look: "number",
          cell: (call) => `${count(call.request_duration_ms)} ms`,
        },
        {
          title: "Cost",
          sort: "spend",
          look: "number",
          cell: (call) => cost(call.spend),
          note: (call) => call.estimated && "Estimated",
        },
      ]}
    />
  );
}
