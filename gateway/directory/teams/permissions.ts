import { choice, list } from "../../../shared/schema.js";

/** LiteLLM's names. The policy says what each of them gives. */
export const PERMISSIONS = [
  ...["/key/generate", "/key/update", "/key/delete", "/key/block", "/key/regenerate", "/key/{key_id}/regenerate"],
  ...["/key/service-account/generate", "/team/daily/activity"],
  ...["/key/info", "/key/health", "/key/list", "/key/aliases", "/key/unblock", "/key/bulk_update"],
  "/key/{key_id}/reset_spend",
];

export const Permissions = list(choice(PERMISSIONS));

/** A team that has set none leaves its members their own keys, which is what these six say. */
export const DEFAULT_PERMISSIONS = PERMISSIONS.slice(0, 6);
