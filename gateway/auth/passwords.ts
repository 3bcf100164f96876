import { randomBytes, scrypt, type ScryptOptions } from "node:crypto";
import { promisify } from "node:util";
import type { Database } from "../../db/database.js";
import { findPassword, type Password } from "../../db/sign-in/passwords.js";
import { confinementOf, type SignedIn } from "../../shared/caller.js";
import { BoundedQueue } from "../../shared/capacity.js";
import type { User } from "../../shared/entities.js";
import type { Party } from "../../shared/party.js";
import { sameHash } from "../../shared/secrets.js";

type ScryptCost = Record<"N" | "r" | "p", number>;

const derive = promisify<string, string, number, ScryptOptions, Buffer>(scrypt);

/** One of OWASP's settings, with 32 MiB. Each hash names its own, so these can rise. */
const COST: ScryptCost = { N: 2 ** 15, r: 8, p: 3 };

/** scrypt shares Node's four worker threads with DNS and zlib, which calls need. So it takes one at a time. */
export class Passwords {
  readonly #queue = new BoundedQueue("passwords to check", { running: 1, waiting: 64 });

  async hash(password: string, party: Party): Promise<string> {
    const salt = randomBytes(16).toString("base64url");
    const derived = await this.#derive(password, salt, COST, party);
    return ["scrypt", COST.N, COST.r, COST.p, salt, derived.toString("base64url")].join(":");
  }

  /** It takes as long without a hash, so the time doesn't tell who has a password. */
  async matches(password: string, hash: string | undefined, party: Party): Promise<boolean> {
    const [, N = COST.N, r = COST.r, p = COST.p, salt = "", stored = ""] = hash?.split(":") ?? [];
    const derived = await this.#derive(password, salt, { N: Number(N), r: Number(r), p: Number(p) }, party);
    return sameHash(derived.toString("base64url"), stored);
  }

  #derive(password: string, salt: string, cost: ScryptCost, party: Party): Promise<Buffer> {
    const options = { ...cost, maxmem: 256 * cost.N * cost.r };
    // Keyboards differ in how they compose an accented letter.
    return this.#queue.run(() => derive(password.normalize("NFKC"), salt, 32, options), party);
  }
}

/** A confined password ends with its membership, though its row stays until another replaces it. */
export async function passwordOf(database: Database, user: User): Promise<{ stored?: Password; live?: Password }> {
  const stored = await findPassword(database, user.account.id);
  if (!stored) return {};
  const isLive = stored.membership_account === null || confinementOf(user, stored.membership_account);
  return isLive ? { stored, live: stored } : { stored };
}

export function principalOf(user_id: string, { user_account, membership_account }: Omit<Password, "hash">): SignedIn {
  return { type: "user", id: user_id, account_id: user_account, ...(membership_account && { membership_account }) };
}
