import type { IncomingMessage } from "node:http";
import type { Principal } from "../../shared/decision.js";
import { presentedSecret } from "../../shared/headers.js";
import { hashSecret, sameHash } from "../../shared/secrets.js";

export interface Credentials {
  /** Whom the request claims to come from. Whether such a key is stored is learnt by loading the caller. */
  principal(request: IncomingMessage): Promise<Principal>;
}

export function createCredentials(masterKeyHash: () => Promise<string>): Credentials {
  return {
    async principal({ headers }) {
      const hash = hashSecret(presentedSecret(headers));
      return sameHash(hash, await masterKeyHash()) ? { type: "master" } : { type: "key", id: hash };
    },
  };
}
