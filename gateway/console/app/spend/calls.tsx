import type { VNode } from "preact";
import { api, download, type SortOf } from "../api/client.js";
import { Named } from "../directory/named.js";
import { Payer } from "../keys/list.js";
import { useParams } from "../state/location.js";
import { DialogButton } from "../ui/dialog.js";
import { cost, count, shortDateTime } from "../ui/format.js";
import { List } from "../ui/list.js";
import { Empty } from "../ui/states.js";
import { actionsColumn } from "../ui/table.js";
import { CallDetails, causeOf, Outcome, type Attempt } from "./call-details.js";
import { ExportButton } from "./export.js";
import { useRange, type SpendFilter } from "./range.js";
import { TagFilter, useTag } from "./tag-filter.js";

const OUTCOMES = [
  ["success", "Succeeded"],
  ["failure", "Failed"],
  ["stopped", "Stopped by client"],
  ["refused", "Refused"],
] as const;

export function CallList({ of: holders }: { of: SpendFilter }): VNode {
  const [[range, rangeFilters], params] = [useRange(), useParams()];
  const outcome = OUTCOMES.find(([name]) => name === params.get("status"))?.[0];
  const filter = { ...holders, ...range, tag: useTag() };
  const search = params.get("search")?.trim() || null;
  const exporting = (
    <ExportButton
      name={`calls-${range.start_date}-${range.end_date}`}
      read={() => download("get /calls", { ...filter, outcome, search, format: "csv" })}
    />
  );
  return (
    <List<Attempt, SortOf<"get /calls">>
      label="Calls"
      search="Name, model or request id"
      filters={[...rangeFilters, { name: "status", label: "Outcome", options: [["", "All outcomes"], ...OUTCOMES] }]}
      actions={
        <>
          <TagFilter among={{ ...holders, ...range }} />
          {exporting}
        </>
      }
      inputs={[filter]}
      load={async (query) => {
        const page = await api("get /calls", { ...filter, ...query, outcome });
        return { ...page, rows: page.data };
      }}
      idOf={({ request_id, call }) => `${request_id} ${call !== null}`}
      empty={
        <Empty icon="calls" title={filter.tag ? "No calls with this tag in this period" : "No calls in this period"}>
          Each call is listed with its tokens and its cost, and each refusal with its reason. Prompts and answers are
          never stored.
        </Empty>
      }
      columns={[
        { title: "Time", sort: "time", look: "nowrap", cell: ({ time }) => shortDateTime(time) },
        { title: "Model", look: "nowrap", cell: ({ model }) => model ?? <span class="muted">—</span> },
        { title: "Outcome", cell: (attempt) => <Outcome of={attempt} />, note: causeOf },
        !holders.api_key && {
          title: holders.user_id ? "Key" : "By",
          cell: ({ user_id, api_key }) =>
            holders.user_id || !user_id ? <Named kind="key" id={api_key} /> : <Named kind="user" id={user_id} />,
          note: ({ user_id, api_key }) => !holders.user_id && user_id && api_key && <Named kind="key" id={api_key} />,
        },
        !holders.team_id && { title: "Charged to", cell: (attempt) => <Payer {...attempt} /> },
        { title: "Tokens", sort: "total_tokens", look: "number", cell: ({ call }) => call && count(call.total_tokens) },
        {
          title: "Took",
          sort: "request_duration_ms",
          look: "number",
          cell: ({ call }) => call && `${count(call.request_duration_ms)} ms`,
        },
        {
          title: "Cost",
          sort: "spend",
          look: "number",
          cell: ({ call }) => call && cost(call.spend),
          note: ({ call }) => call?.estimated && "Estimated",
        },
        actionsColumn((attempt) => (
          <DialogButton
            text="Details"
            look="quiet"
            label={`Details: ${attempt.model ?? "request"}, ${shortDateTime(attempt.time)}`}
            dialog={<CallDetails of={attempt} />}
          />
        )),
      ]}
    />
  );
}
