import { hash } from "node:crypto";
import type { CallPayer } from "../../shared/decision.js";
import { RegogateError } from "../../shared/errors.js";
import { tryParseJson } from "../../shared/json.js";
import { runsOf } from "../../shared/runs.js";
import type { Task } from "../../shared/scheduler.js";
import { canonicalJson } from "../json.js";
import type { Page, PageQuery } from "./pdp.js";

const CHUNK = { weight: 100 };
/** A page ends after this many candidates however few were allowed, so that each page takes a bounded time. */
const MAX_SCANNED = 2000;

/** A candidate that is allowed. */
export interface Match {
  id: string;
  payer?: CallPayer;
}

/** A search decides every candidate, so it returns exactly what single decisions would allow. */
export interface Search {
  /** Everything but the paging. A cursor works only with the query that it came from. */
  query: unknown;
  /** Ids in a stable order. */
  candidates(after: string | undefined, limit: number): Promise<string[]>;
  /** One entry for each id, which is `undefined` for one that is refused. */
  matches(ids: string[]): Promise<(Match | undefined)[]>;
}

export function listed(ids: readonly string[]): Search["candidates"] {
  const sorted = [...new Set(ids)].sort();
  return (after, limit) => {
    const start = after === undefined ? 0 : sorted.findIndex((id) => id > after);
    return Promise.resolve(start < 0 ? [] : sorted.slice(start, start + limit));
  };
}

export async function runSearch(search: Search, paging: PageQuery, task: Task): Promise<Page<Match>> {
  const queryHash = hash("sha256", canonicalJson(search.query), "base64url").slice(0, 16);
  const from = paging.cursor === undefined ? undefined : readCursor(paging.cursor, queryHash);
  const limit = paging.limit ?? from?.limit;
  const results: Match[] = [];
  let after = from?.after;
  const partial = (): Page<Match> => ({
    results,
    next: Buffer.from(JSON.stringify([queryHash, limit, after])).toString("base64url"),
  });

  do {
    // One query finds them all, as it may cost as much for a few.
    const candidates = await search.candidates(after, MAX_SCANNED);
    for (const ids of runsOf(candidates, CHUNK)) {
      const matches = await search.matches(ids);
      for (const [index, id] of ids.entries()) {
        const match = matches[index];
        // A full page is given up only for one more result, so the last page is not followed by an empty one.
        if (match && results.length === limit) return partial();
        if (match) results.push(match);
        after = id;
      }
      await task.yieldIfDue();
    }
    if (candidates.length < MAX_SCANNED) return { results };
  } while (limit === undefined);
  return partial();
}

export function mapPage<From, To>(page: Page<From>, convert: (result: From) => To): Page<To> {
  return { ...page, results: page.results.map(convert) };
}

function readCursor(cursor: string, expected: string): { limit: number; after: string } {
  const parts = tryParseJson(Buffer.from(cursor, "base64url"));
  const [queryHash, limit, after] = Array.isArray(parts) ? (parts as unknown[]) : [];
  if (queryHash === expected && typeof after === "string" && Number.isSafeInteger(limit) && Number(limit) > 0) {
    return { limit: Number(limit), after };
  }
  const message = "The page token is not one that this search gave. Only the limit may change between pages.";
  throw new RegogateError("invalid_request_error", message, { param: "cursor" });
}
