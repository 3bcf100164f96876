import type { RequestListener, ServerResponse } from "node:http";
import { Type, type Static } from "@sinclair/typebox";
import { BodyShare, overloaded } from "../../shared/capacity.js";
import type { RegogateError } from "../../shared/errors.js";

/** The settings under `regogate:` that say how much one process takes on. */
export const CapacitySettings = Type.Object({
  max_open_requests: Type.Optional(Type.Integer({ minimum: 1 })),
  max_body_memory_mb: Type.Optional(Type.Integer({ minimum: 1 })),
});
export type CapacitySettings = Static<typeof CapacitySettings>;

interface Shedding {
  /** Paths that are answered whatever the load. A full process that looked dead would be restarted, with its calls. */
  probes: RegExp;
  /** Answers in the format of the request's route. */
  refuse: (response: ServerResponse, error: RegogateError) => void;
}

/** Turns a request away before anything is read or looked up for it. */
export function shedding(app: RequestListener, capacity: CapacitySettings, options: Shedding): RequestListener {
  const { max_open_requests = 8000, max_body_memory_mb = 512 } = capacity;
  const memory = { held: 0, most: max_body_memory_mb * 2 ** 20 };
  // Made once, since a stack trace would be most of the cost of a refusal.
  const full = overloaded("open requests");
  let open = 0;

  return (request, response) => {
    if (open >= max_open_requests && !options.probes.test(request.url ?? "")) return options.refuse(response, full);
    // A request that waited for the start may have lost its client, and would never be heard to close.
    if (response.destroyed) return;
    const share = new BodyShare(request, memory);
    open++;
    response.once("close", () => {
      open--;
      share.close();
    });
    app(request, response);
  };
}
