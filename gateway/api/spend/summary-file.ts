/** A summary as CSV: every group, under the name that the console shows. */
import type { Grouping } from "../../../db/reports/subtotals.js";
import { dateOf, DAY_MS } from "../../../shared/period.js";
import { runsOf } from "../../../shared/runs.js";
import type { Transaction } from "../../directory/transaction.js";
import type { Download } from "../../http/reply.js";
import { csvFile, type CsvColumns } from "../csv.js";
import { descending } from "../grouping.js";
import { entriesById } from "../search/entries.js";
import { keyNamer, type Naming } from "./key-names.js";
import { GROUPS_AT_ONCE, sumByDay, sumOf, type SubtotalGroups, type Sums } from "./ranking.js";

interface SummaryLine extends Sums {
  from: number;
  until: number;
  id: string | null;
  entry: Naming | undefined;
}

interface SummaryShape {
  by: Grouping;
  from: number;
  until: number;
  /** A line for each day on which a group had calls, and not one for the whole range. */
  isDaily: boolean;
}

export function summaryFile(
  tx: Transaction,
  shape: SummaryShape,
  chunks: AsyncGenerator<SubtotalGroups>,
): Promise<Download> {
  const { by } = shape;
  const columns: CsvColumns<SummaryLine> = {
    start_date: ({ from }) => dateOf(from),
    end_date: ({ until }) => dateOf(until - DAY_MS),
    [by]: ({ id, entry }) => entry?.name ?? id ?? `No ${by}`,
    id: ({ id }) => id,
    detail: ({ entry }) => (entry?.deleted_at ? "Deleted" : (entry?.detail ?? null)),
    api_requests: ({ requests }) => requests,
    failed_requests: ({ failures }) => failures,
    stopped_requests: ({ stops }) => stops,
    total_tokens: ({ tokens }) => tokens,
    spend: ({ cost }) => cost,
  };
  return csvFile(`spend-by-${by}`, columns, linesOf(tx, shape, chunks));
}

async function* linesOf(
  tx: Transaction,
  { by, from, until, isDaily }: SummaryShape,
  chunks: AsyncGenerator<SubtotalGroups>,
): AsyncGenerator<SummaryLine[]> {
  const nameKeys = keyNamer(tx);
  for await (const chunk of chunks) {
    const groups = [];
    for (const [id, rows] of chunk) {
      const days = [...(await sumByDay(tx.task, rows)).values()].sort((a, b) => a.day - b.day);
      groups.push({ id, days, total: sumOf(days) });
    }
    const ranked = await descending(tx.task, groups, ({ id, total }) => (id === null ? -1 : Number(total.cost)));
    for (const run of runsOf(ranked, { weight: GROUPS_AT_ONCE }, ({ days }) => (isDaily ? days.length : 1))) {
      const ids = run.flatMap(({ id }) => id ?? []);
      const entries =
        by === "model" || by === "tag" ? undefined : await (by === "key" ? nameKeys(ids) : entriesById(tx, by, ids));
      yield run.flatMap(({ id, days, total }) => {
        const spans = isDaily
          ? days.map(({ day, ...sums }) => ({ ...sums, from: day, until: day + DAY_MS }))
          : [{ ...total, from, until }];
        return spans.map((span) => ({ ...span, id, entry: entries?.get(id ?? "") }));
      });
    }
  }
}
