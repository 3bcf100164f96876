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
export type PageFacts = Record<keyof typeof PageFacts, number>;

/** One page of a list. */
export class Pagination {
  readonly page: number;
  readonly range: { limit: number; offset: number };

  constructor(page: number | null | undefined, size: number) {
    this.page = page ?? 1;
    this.range = { limit: size, offset: (this.page - 1) * size };
  }

  /** `found` rows were read, of which `shown` are left. A page that is not full ends its list, so nothing is counted. */
  async facts(found: number, shown: number, count: () => Promise<number> | number): Promise<PageFacts> {
    const { limit, offset } = this.range;
    // An empty page may lie past the end.
    const inScope = found !== limit && (found > 0 || offset === 0) ? offset + found : await count();
    const total = Math.max(0, inScope - (found - shown));
    return { total, page: this.page, page_size: limit, total_pages: Math.ceil(inScope / limit) };
  }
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
