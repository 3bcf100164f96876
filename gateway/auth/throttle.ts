import type { Database } from "../../db/database.js";
import { countAttempt, readAttempts, uncountAttempt, type AttemptCount } from "../../db/sign-in/attempts.js";
import { steadyNow } from "../../shared/clock.js";
import { RegogateError, withReason } from "../../shared/errors.js";
import { hashSecret } from "../../shared/secrets.js";
import { networkOf } from "../http/request.js";

interface FailureLimit {
  bucket: string;
  failures: number;
  windowMs: number;
}

interface SignInAttempt {
  method: keyof typeof FAILURES_A_MINUTE;
  address: string | undefined;
  /** The username, whether or not anyone has it. */
  name?: string;
  /** It tells whether a guess at that name's password was right, even if it succeeds. */
  isGuess?: boolean;
}

const MINUTE = 60_000;
const FAILURES_A_MINUTE = { key: 10, invitation: 10, password: 30, sso: 30 };

/**
 * Runs a sign-in unless too many have failed. A whole office may share an address, so its window is short. A name is
 * locked from one address well before it is locked from all, so that a stranger can't cheaply lock its owner out.
 */
export async function throttled<T>(database: Database, attempt: SignInAttempt, signIn: () => Promise<T>): Promise<T> {
  const { method, name } = attempt;
  const address = networkOf(attempt.address);
  const ofAddress = limit([method, address], FAILURES_A_MINUTE[method], MINUTE);
  const ofName =
    name === undefined ? [] : [limit(["pair", address, name], 10, 15 * MINUTE), limit(["name", name], 50, 15 * MINUTE)];
  const limits = [ofAddress, ...ofName];

  const buckets = limits.map(({ bucket }) => bucket);
  for (const tally of await readAttempts(database, buckets, steadyNow())) {
    if (limits.some(({ bucket, failures }) => bucket === tally.bucket && tally.attempts >= failures)) refuse(tally);
  }
  // Guesses at a password are counted before they are checked, or a burst would get past the limit.
  const counted: FailureLimit[] = [];
  let failed = false;
  try {
    for (const one of ofName) {
      const tally = await countAttempt(database, one.bucket, steadyNow(), one.windowMs);
      counted.push(one);
      if (tally.attempts > one.failures) refuse(tally);
    }
    return await signIn();
  } catch (error) {
    failed = error instanceof RegogateError && error.type === "auth_error";
    if (failed) await countAttempt(database, ofAddress.bucket, steadyNow(), ofAddress.windowMs);
    throw error;
  } finally {
    if (!failed && !attempt.isGuess) for (const { bucket } of counted) await uncountAttempt(database, bucket);
  }
}

/** People type their password into the name's field, so only a hash is stored. */
function limit(parts: (string | undefined)[], failures: number, windowMs: number): FailureLimit {
  return { bucket: hashSecret(JSON.stringify(parts)), failures, windowMs };
}

function refuse({ ends_at }: AttemptCount): never {
  const seconds = Math.max(1, Math.ceil((ends_at - steadyNow()) / 1000));
  const message = `Too many sign-ins have failed. Try again in ${seconds} seconds.`;
  throw withReason("rate_limit_error", "too_many_attempts", message, { headers: { "retry-after": String(seconds) } });
}
