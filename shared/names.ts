/** The stored form of each id that a request may spell in several ways. */
import { hashSecret } from "./secrets.js";

/** LiteLLM's name for the master key in `created_by` and in audit records. No user can be given it. */
export const MASTER_NAME = "default_user_id";

/** Stands there for whoever made an imported row, if LiteLLM didn't keep that. */
export const IMPORT_NAME = "import";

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
