import type { Holder } from "../ledger/columns.js";

/** A refused call is read like spend, and a refused admin request like an audit record. */
export type RefusalKind = "call" | "admin";

export interface StoredReason {
  code: string;
  /** For any reader of the row. It holds no name, no amount and nobody else's text. */
  outline: string;
  /** As the caller heard it, if that may be stored. */
  message?: string;
}

/** The caller's own key, user and payer. A row belongs to their accounts, so an id that is used again inherits none. */
export type RefusalHolders = Record<`${Holder}_${"account" | "id"}`, string | null>;

/** One refused request, and `count - 1` more of its kind. */
export interface RefusalRow extends RefusalHolders {
  request_id: string;
  at: number;
  kind: RefusalKind;
  status: number;
  route: string;
  reasons: StoredReason[];
  model: string | null;
  revision: string | null;
  count: number;
}

/** All of a user's sessions and tokens count as one credential. */
export function credentialOf(row: RefusalHolders): string {
  return row.key_account ?? row.user_account ?? "master";
}

/** Each code between spaces, so that a search for one can't match a part of another. */
export function codesText(codes: string[]): string {
  return ` ${[...new Set(codes)].join(" ")} `;
}

/** Refusals are counted in one row only if they agree in this: then they have the same readers, and the same codes. */
export function likenessOf(row: RefusalRow): string {
  const { kind, key_account, user_account, team_account, organization_account, reasons } = row;
  const codes = codesText(reasons.map(({ code }) => code));
  return [kind, key_account, user_account, team_account, organization_account, codes].join();
}
