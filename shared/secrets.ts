import { hash, randomBytes, timingSafeEqual } from "node:crypto";

/** A virtual or provider key, a JWT, or a URL with a password. */
export const SECRET_TEXT = /(?<![A-Za-z0-9])sk-[\w-]{4}|(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.|:\/\/[^\s/:@]*:[^\s/@]+@/;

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
