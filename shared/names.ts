/** The stored form of each id that a request may spell in several ways. */
import { hashSecret } from "./secrets.js";

export function isEmail(text: string): boolean {
  return /^[^\s@]+@[^\s@]+$/.test(text.trim());
}

/** The stored form of an email: one spelling for every letter case and any surrounding spaces. */
export function normalEmail(email: string): string {
  return email.trim().toLowerCase().normalize("NFC");
}

export function normalUserId(id: string): string {
  return isEmail(id) ? normalEmail(id) : id;
}

/** Admin routes take a key by its secret or by its hash. */
export function keyId(secretOrHash: string): string {
  return /^[0-9a-f]{64}$/.test(secretOrHash) ? secretOrHash : hashSecret(secretOrHash);
}
