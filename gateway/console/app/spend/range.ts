import { dateOf, DAY_MS } from "../../../../shared/period.js";
import type { ApiInput } from "../api/client.js";
import { useParams } from "../state/location.js";
import type { ListFilter } from "../ui/list.js";

/** Whose calls to count. With nothing named, all that the viewer may read. */
export type SpendFilter = Pick<ApiInput<"get /spend/summary">, "api_key" | "user_id" | "team_id" | "organization_id">;

export const RANGE: ListFilter = {
  name: "range",
  label: "Period",
  options: [
    ["", "Last 30 days"],
    ["7", "Last 7 days"],
    ["90", "Last 90 days"],
    ["month", "This month"],
    ["last-month", "Last month"],
  ],
};

/** The days chosen in the address. They are UTC days, as the ledger's totals and the budget periods are. */
export function useRange(): { start_date: string; end_date: string } {
  const chosen = useParams().get(RANGE.name);
  const now = new Date();
  const inMonth = (offset: number, day: number): number =>
    Date.UTC(now.getUTCFullYear(), now.getUTCMonth() + offset, day);
  const between = (start: number, end = now.getTime()): ReturnType<typeof useRange> => ({
    start_date: dateOf(start),
    end_date: dateOf(end),
  });
  if (chosen === "month") return between(inMonth(0, 1));
  if (chosen === "last-month") return between(inMonth(-1, 1), inMonth(0, 0));
  const days = chosen === "7" || chosen === "90" ? Number(chosen) : 30;
  return between(now.getTime() - (days - 1) * DAY_MS);
}
