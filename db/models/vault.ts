import { createCipheriv, createDecipheriv, randomBytes, scryptSync } from "node:crypto";

/** Encrypts text for one context, outside which it can't be opened. */
export interface Vault {
  /** Nothing, if there is no key. */
  seal(text: string, context: string): string | undefined;
  /** Nothing, if no key fits or anything was altered. */
  open(sealed: string, context: string): string | undefined;
}

const CIPHER = "aes-256-gcm";
const FORMAT = "v1.";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** The first passphrase seals and any of them opens, so a salt key can be added after the master key has served. */
export function createVault(passphrases: (string | undefined)[]): Vault {
  const keys = passphrases.flatMap((passphrase) => (passphrase === undefined ? [] : [keyOf(passphrase)]));
  return {
    seal(text, context) {
      const [key] = keys;
      if (!key) return undefined;
      const nonce = randomBytes(NONCE_BYTES);
      const cipher = createCipheriv(CIPHER, key(), nonce).setAAD(Buffer.from(context));
      const body = Buffer.concat([cipher.update(text), cipher.final()]);
      return FORMAT + Buffer.concat([nonce, body, cipher.getAuthTag()]).toString("base64url");
    },
    open(sealed, context) {
      const bytes = Buffer.from(sealed.slice(FORMAT.length), "base64url");
      for (const key of keys) {
        const text = decrypt(key(), bytes, context);
        if (text !== undefined) return text;
      }
      return undefined;
    },
  };
}

/** A passphrase may be one that a person chose, so deriving is slow. It is put off until a secret needs it. */
function keyOf(passphrase: string): () => Buffer {
  let key: Buffer | undefined;
  return () => (key ??= scryptSync(passphrase, "regogate provider secrets", 32));
}

function decrypt(key: Buffer, bytes: Buffer, context: string): string | undefined {
  try {
    const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
    decipher.setAAD(Buffer.from(context)).setAuthTag(bytes.subarray(-TAG_BYTES));
    return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString();
  } catch {
    return undefined;
  }
}
