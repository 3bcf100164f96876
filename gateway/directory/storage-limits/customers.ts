import { countMark, readMarks } from "../../../db/directory/storage-marks.js";
import type { Caller } from "../../../shared/caller.js";
import { partyOf } from "../../../shared/party.js";
import { DAY_MS } from "../../../shared/period.js";
import type { Transaction } from "../transaction.js";
import { isUnlimited, storageLimitReached } from "./refusal.js";

const LIMIT = "customers_per_day";

/** A customer belongs to no tenant, so what is bounded is how many the calls of one user or team enrol in a UTC day. */
export async function requireRoomForCustomer(
  { services, work, access, now }: Transaction,
  caller: Caller,
): Promise<void> {
  const most = services.storageLimits[LIMIT];
  const [, holder] = partyOf(caller);
  const enrolled = (await readMarks(services.database, LIMIT, [holder], now)).get(holder) ?? 0;
  if (enrolled < most) {
    const mark = { name: LIMIT, holder, ends_at: now - (now % DAY_MS) + DAY_MS };
    return work.attach({ store: (knex) => countMark(knex, mark, most, now) });
  }
  if (await isUnlimited(services.authority, caller, access.request)) return;
  const rule = `The calls of one user or team may name ${most} new customers in a day`;
  throw storageLimitReached(LIMIT, rule, "Name a known customer");
}
