import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { api, download } from "../api/client.js";
import type { DirectoryKind } from "../directory/lookup.js";
import { entryOf } from "../directory/named.js";
import { useLoad } from "../state/load.js";
import { useParams } from "../state/location.js";
import type { SelectOption } from "../ui/fields.js";
import { count, money } from "../ui/format.js";
import { Button, Card, Facts } from "../ui/layout.js";
import { FilterSelect } from "../ui/list.js";
import { Empty, Loaded } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { Chart } from "./chart.js";
import { ExportButton } from "./export.js";
import { Groups, MOST_GROUPS } from "./groups.js";
import { useRange, type SpendFilter } from "./range.js";
import { barsOf, seriesOf, utcDate, type SpendSummary } from "./series.js";
import { TagFilter, useTag } from "./tag-filter.js";

/** The holders that can differ among the chosen calls. */
function groupingsOf({ api_key, user_id, team_id, organization_id }: SpendFilter): DirectoryKind[] {
  if (api_key) return [];
  if (user_id) return ["team", "key"];
  if (team_id) return ["user", "key"];
  return organization_id ? ["team", "user", "key"] : ["organization", "team", "user", "key"];
}

export function SpendReport({ of: holders }: { of: SpendFilter }): VNode {
  const [[range, rangeFilters], params] = [useRange(), useParams()];
  const groupings = [...groupingsOf(holders), "tag" as const];
  const by = groupings.find((kind) => kind === params.get("by")) ?? "model";
  const [asTable, setAsTable] = useState(false);
  const query = { ...holders, ...range, tag: useTag(), group_by: by } as const;
  const top = params.has("rows") ? MOST_GROUPS : undefined;
  const load = useLoad<SpendSummary>(
    async () => withNames({ ...(await api("get /spend/summary", { ...query, top })), by }),
    [query, top],
  );
  const file = (): Promise<Blob> => download("get /spend/summary", { ...query, format: "csv", daily: asTable });
  const options = groupings.map((kind): SelectOption => [kind, `By ${kind}`]);
  return (
    <Card
      title="Spend"
      lead={`${utcDate(range.start_date)} to ${utcDate(range.end_date)}, in US dollars and UTC days.`}
      actions={
        <>
          {rangeFilters.map((filter) => (
            <FilterSelect key={filter.name} {...filter} />
          ))}
          <TagFilter among={{ ...holders, ...range }} />
          <FilterSelect name="by" label="Grouping" options={[["", "By model"], ...options]} />
          <Button onClick={() => setAsTable(!asTable)}>{asTable ? "Show chart" : "Show table"}</Button>
          <ExportButton name={`spend-by-${by}-${range.start_date}-${range.end_date}`} read={file} />
        </>
      }
    >
      <Loaded load={load}>
        {(summary) =>
          summary.api_requests === 0 ? (
            <Empty icon="chart" title={query.tag ? "No calls with this tag in this period" : "No calls in this period"}>
              A call's cost shows here as soon as it ends.
            </Empty>
          ) : (
            <>
              <Facts
                look="tiles"
                facts={[
                  ["Spend", money(summary.spend)],
                  ["Calls", count(summary.api_requests)],
                  ["Failed", count(summary.failed_requests - summary.stopped_requests)],
                  ["Stopped by client", count(summary.stopped_requests)],
                  ["Tokens", count(summary.total_tokens)],
                ]}
              />
              {asTable ? <Days summary={summary} /> : <Bars summary={summary} />}
              <Groups summary={summary} />
            </>
          )
        }
      </Loaded>
    </Card>
  );
}

/** The chart's groups go by the names that the table shows. */
async function withNames(summary: SpendSummary): Promise<SpendSummary> {
  const { by } = summary;
  const groups = summary.groups.map(async (group) => {
    const entry = by === "model" || by === "tag" || group.id === null ? null : await entryOf(by, group.id);
    return { ...group, alias: entry?.name ?? group.alias };
  });
  return { ...summary, groups: await Promise.all(groups) };
}

function Bars({ summary }: { summary: SpendSummary }): VNode {
  const { unit, ...bars } = barsOf(summary);
  return <Chart label={`Bar chart of spend by ${unit}. Show table gives the figures.`} {...bars} />;
}

function Days({ summary }: { summary: SpendSummary }): VNode {
  const rows = summary.days.map((day, index) => ({ ...day, index })).filter(({ api_requests }) => api_requests > 0);
  return (
    <Table
      label="Spend by day"
      rows={rows.reverse()}
      idOf={({ date }) => date}
      columns={[
        { title: "Day", look: "nowrap", cell: ({ date }) => utcDate(date) },
        ...seriesOf(summary).map(({ name, values }) => ({
          title: name,
          look: "number" as const,
          cell: ({ index }: { index: number }) => money(values[index] ?? 0),
        })),
        { title: "Total", look: "number", cell: ({ spend }) => money(spend) },
      ]}
    />
  );
}
