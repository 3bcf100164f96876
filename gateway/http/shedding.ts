import type { RequestListener } from "node:http";
import { Type, type Static } from "@sinclair/typebox";
import { Capacity, shareOf } from "../../shared/request-share.js";

/** The settings under `regogate:` that say how much one process takes on. */
export const CapacitySettings = Type.Object({
  max_open_requests: Type.Optional(Type.Integer({ minimum: 1 })),
  max_body_memory_mb: Type.Optional(Type.Integer({ minimum: 1 })),
  body_timeout_seconds: Type.Optional(Type.Number({ minimum: 0.1, maximum: 300 })),
});
export type CapacitySettings = Static<typeof CapacitySettings>;

/** Gives each request a share of the capacity until it ends. The app takes a place with it once it knows the caller. */
export function sharing(app: RequestListener, settings: CapacitySettings): RequestListener {
  const { max_open_requests = 8000, max_body_memory_mb = 512, body_timeout_seconds = 60 } = settings;
  const capacity = new Capacity(max_open_requests, max_body_memory_mb * 2 ** 20, body_timeout_seconds * 1000);

  return (request, response) => {
    // A request that waited for the start may have lost its client, and would never be heard to close.
    if (response.destroyed) return;
    const share = shareOf(request, capacity);
    response.on("close", () => share.close());
    app(request, response);
  };
}
