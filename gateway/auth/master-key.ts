import type { Database } from "../../db/database.js";
import { claimMasterKey } from "../../db/directory/master-key.js";
import { hashSecret, newSecret } from "../../shared/secrets.js";

/**
 * Gives the master key's hash. Without a configured key, the first start makes one and stores its hash; `onMade` gets
 * the secret, once. That needs the database, so until it answers each use tries again.
 */
export function openMasterKey(
  configured: string | undefined,
  database: Database,
  onMade: (secret: string) => void,
): () => Promise<string> {
  // The same secret on every try: a write whose commit was in doubt may have stored it.
  const secret = configured ?? newSecret();
  const own = hashSecret(secret);
  let known = configured === undefined ? undefined : Promise.resolve(own);
  const claim = async (): Promise<string> => {
    const stored = await claimMasterKey(database, own);
    if (stored === own) onMade(secret);
    return stored;
  };
  return () =>
    (known ??= claim().catch((error: unknown) => {
      known = undefined;
      throw error;
    }));
}
