import { randomBytes, scrypt, type ScryptOptions } from "node:crypto";
import { promisify } from "node:util";
import type { Database } from "../../db/database.js";
import { findPasswords, type Password } from "../../db/sign-in/passwords.js";
import { confinementOf, type SignedIn } from "../../shared/caller.js";
import { BoundedQueue } from "../../shared/capacity.js";
import type { User } from "../../shared/entities.js";
import type { Party } from "../../shared/party.js";
import { sameHash } from "../../shared/secrets.js";

type ScryptCost = Record<"N" | "r" | "p", number>;

const derive = promisify<string, string, number, ScryptOptions, Buffer>(scrypt);

/** One of OWASP's settings, with 32 MiB. Each hash names its own, so these can rise. */
const COST: ScryptCost = { N: 2 ** 15, r: 8, p: 3 };
const DEFAULTS = ["scrypt", COST.N, COST.r, COST.p].join(":");

/** A hash's cost and salt. */
const settingsOf = (hash: string): string => hash.slice(0, hash.lastIndexOf(":"));

/** scrypt shares Node's four worker threads with DNS and zlib, which calls need. So it takes one at a time. */
export class Passwords {
  readonly #queue = new BoundedQueue("passwords to check", { running: 1, waiting: 64 });

  /** A user's passwords share the salt of `sibling`, so that a sign-in takes no longer however many they have. */
  async hash(password: string, party: Party, sibling?: string): Promise<string> {
    const salt = randomBytes(16).toString("base64url");
    return this.#hashWith(password, sibling ? settingsOf(sibling) : [DEFAULTS, salt].join(":"), party);
  }

  /** The one that was typed. It takes as long if there are none, so the time doesn't tell who has a password. */
  async find(password: string, among: Password[], party: Party): Promise<Password | undefined> {
    const typed = await this.#hashWith(password, among[0] ? settingsOf(among[0].hash) : DEFAULTS, party);
    return among.find(({ hash }) => sameHash(hash, typed));
  }

  async #hashWith(password: string, settings: string, party: Party): Promise<string> {
    const [, N, r, p, salt = ""] = settings.split(":");
    const derived = await this.#derive(password, salt, { N: Number(N), r: Number(r), p: Number(p) }, party);
    return `${settings}:${derived.toString("base64url")}`;
  }

  #derive(password: string, salt: string, cost: ScryptCost, party: Party): Promise<Buffer> {
    const options = { ...cost, maxmem: 256 * cost.N * cost.r };
    // Keyboards differ in how they compose an accented letter.
    return this.#queue.run(() => derive(password.normalize("NFKC"), salt, 32, options), party);
  }
}

/** A confined password ends with its membership, though its row may stay until another is set. */
export async function passwordsOf(database: Database, user: User): Promise<Record<"stored" | "live", Password[]>> {
  const stored = await findPasswords(database, user.account.id);
  const live = stored.filter(
    ({ membership_account }) => !membership_account || confinementOf(user, membership_account),
  );
  return { stored, live };
}

export function principalOf(user_id: string, { user_account, membership_account }: Omit<Password, "hash">): SignedIn {
  return { type: "user", id: user_id, account_id: user_account, ...(membership_account && { membership_account }) };
}
