import type { Reason } from "./decision.js";

declare module "./decision.js" {
  interface Decision {
    /** Set when a model is allowed, but some of its deployments are not. Don't send the call to those. */
    refused_deployments?: { id: string; reasons: Reason[] }[];
  }
}
