import { hash, randomBytes, timingSafeEqual } from "node:crypto";
import { replaceSecrets } from "./pasted-secrets.js";

const KEY_START = /(?<![A-Za-z0-9])sk-/.source;
const JWT_OR_PASSWORD = /(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.|:\/\/[^\s/:@]*:[^\s/@]+@/.source;

/** A virtual or provider key, a JWT, or a URL with a password. */
export const SECRET_TEXT = new RegExp(`${KEY_START}[\\w-]{4}|${JWT_OR_PASSWORD}`);
/** The same, with keys only as long as generated ones are. */
const LONG_SECRET_TEXT = new RegExp(`${KEY_START}[\\w-]{20}|${JWT_OR_PASSWORD}`);

/**
 * For names such as a customer's, where a false alarm would split a bill, and `sk-north` is likelier than a key.
 * `keyId` is that of the key which sent the name.
 */
export function holdsSecret(name: string, masterKey: string | undefined, keyId: string | undefined): boolean {
  if (name === masterKey) return true;
  if (!SECRET_TEXT.test(name)) return false;
  return (
    LONG_SECRET_TEXT.test(name) || name.split(" ").some((word) => word === masterKey || hashSecret(word) === keyId)
  );
}

/** No request's text has this character. */
export const HIDDEN = "\0";
const URL_PASSWORD = /(?<=:\/\/[^\s/:@]*:)[^\s/@]+(?=@)/g;
/** Anything shorter that starts like a secret is somebody's name for something. */
const SHORTEST_SECRET = 16;

/** A secret's ASCII characters become `HIDDEN`, but for the first three and the last four, which a key's name shows too. */
export function hideSecrets(text: string): string {
  const hide = (part: string): string => part.replace(/[!-~]/g, HIDDEN);
  return replaceSecrets(text.replace(URL_PASSWORD, hide), (secret) =>
    secret.length < SHORTEST_SECRET ? secret : secret.slice(0, 3) + hide(secret.slice(3, -4)) + secret.slice(-4),
  );
}

export function newSecret(): string {
  return `sk-${randomBytes(16).toString("base64url")}`;
}

/** Unsalted, as LiteLLM has it, so that its keys carry over. A generated key has 128 random bits. */
export function hashSecret(secret: string): string {
  return hash("sha256", secret);
}

export function sameHash(left: string, right: string): boolean {
  const [a, b] = [Buffer.from(left), Buffer.from(right)];
  return a.length === b.length && timingSafeEqual(a, b);
}

/** Those of jsonwebtoken's algorithms that verify with a public key. It has no EdDSA. */
export const PUBLIC_KEY_ALGORITHMS = [
  "RS256",
  "RS384",
  "RS512",
  "PS256",
  "PS384",
  "PS512",
  "ES256",
  "ES384",
  "ES512",
] as const;
