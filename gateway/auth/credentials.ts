import type { IncomingMessage } from "node:http";
import type { Principal } from "../../shared/decision.js";
import { presentedSecret } from "../../shared/headers.js";
import { hashSecret, sameHash } from "../../shared/secrets.js";

export interface Credentials {
  /** Whom the request claims to come from. Whether such a key is stored is learnt by loading the caller. */
  principal(request: IncomingMessage): Promise<Principal>;
  isMasterKey(hash: string): Promise<boolean>;
}

export function createCredentials(masterKeyHash: () => Promise<string>): Credentials {
  const isMasterKey = async (hash: string): Promise<boolean> => sameHash(hash, await masterKeyHash());
  return {
    isMasterKey,
    async principal({ headers }) {
      const hash = hashSecret(presentedSecret(headers));
      return (await isMasterKey(hash)) ? { type: "master" } : { type: "key", id: hash };
    },
  };
}
