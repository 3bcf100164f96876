import { Type, type TOptional, type TUnsafe } from "@sinclair/typebox";
import { Alias, choice, Count, optional } from "../../shared/schema.js";

export const Page = optional(Type.Integer({ minimum: 1, maximum: 1_000_000_000 }));
export const SortOrder = optional(choice(["asc", "desc"]));
/** Text to find anywhere in a row's names, in any letter case. */
export const Search = optional(Alias);

export function pageSize(maximum: number): TOptional<TUnsafe<number | null>> {
  return optional(Type.Integer({ minimum: 1, maximum }));
}

/** Totals count the rows in the caller's scopes, less those that a house rule hid on this page. */
export const PageFacts = { total: Count, page: Count, page_size: Count, total_pages: Count };

export interface Paging {
  limit: number;
  offset: number;
  facts: (inScope: number, hidden: number) => Record<keyof typeof PageFacts, number>;
}

/** A page that is not full ends its list, which then needs no counting. An empty one may lie past the end. */
export async function countOf(
  { limit, offset = 0 }: { limit?: number; offset?: number },
  found: number,
  count: () => Promise<number>,
): Promise<number> {
  return found !== limit && (found > 0 || offset === 0) ? offset + found : count();
}

export function paging(requested: number | null | undefined, size: number): Paging {
  const page = requested ?? 1;
  return {
    limit: size,
    offset: (page - 1) * size,
    facts: (inScope, hidden) => ({
      total: Math.max(0, inScope - hidden),
      page,
      page_size: size,
      total_pages: Math.ceil(inScope / size),
    }),
  };
}

/** The fields that sort a list and choose its page. `sorts` has the column for each name that it can be sorted by. */
export function listFields<Name extends string>(
  sorts: Record<Name, string>,
): { sort_by: TOptional<TUnsafe<Name | null>>; sort_order: typeof SortOrder; page: typeof Page } {
  return { sort_by: optional(choice(Object.keys(sorts) as Name[])), sort_order: SortOrder, page: Page };
}

export const COMMON_SORTS = {
  created_at: "created_at",
  updated_at: "updated_at",
  spend: "spend",
  max_budget: "max_budget",
} as const;
