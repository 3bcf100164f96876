import type { Caller } from "../../shared/caller.js";
import type { RegogateError } from "../../shared/errors.js";
import type { Log } from "../../shared/log.js";
import { NOBODY, partyOf } from "../../shared/party.js";
import { SECRET_TEXT } from "../../shared/secrets.js";

const INTERVAL_MS = 1000;
const MOST_LINES = 10;

interface Interval {
  endsAt: number;
  /** Each tenant that has had its line, with the message of that line. */
  logged: Set<string>;
  /** Since the last line. */
  refused: number;
}

const intervals = new WeakMap<Log, Interval>();

/**
 * Names whose request was shed. A line for each refusal would add to the load, so a tenant gets one a second for each
 * cause, which gives the number of all refusals since the last line.
 */
export function logShed({ message }: RegogateError, caller: Caller | undefined, log: Log): void {
  const now = performance.now();
  let interval = intervals.get(log);
  if (!interval || now >= interval.endsAt) {
    intervals.set(log, (interval = { endsAt: now + INTERVAL_MS, logged: new Set(), refused: interval?.refused ?? 0 }));
  }
  const refused = ++interval.refused;
  const [tenant] = caller ? partyOf(caller) : NOBODY;
  const subject = `${tenant} ${message}`;
  if (interval.logged.size >= MOST_LINES || interval.logged.has(subject)) return;
  interval.logged.add(subject);
  interval.refused = 0;
  const { principal, key, user, team, organization } = caller ?? {};
  const key_alias = key?.alias && !SECRET_TEXT.test(key.alias) ? key.alias : undefined;
  const holders = { user_id: user?.id, team_id: team?.id, organization_id: organization?.id };
  log.warn({ refused, principal: principal?.type, key_id: key?.id, key_alias, ...holders }, message);
}
