import type { ResourceType } from "./actions.js";

/** Who asks. A key's id is its hash. */
export type Principal = { type: "user"; id: string } | { type: "key"; id: string } | { type: "master"; id?: string };

/** What an action is aimed at. The platform's id is ignored, as the master key's is. */
export type Resource = { type: "platform"; id?: string } | { type: Exclude<ResourceType, "platform">; id: string };

/** Programs read the code, and people the message. */
export interface Reason {
  code: string;
  message: string;
}

export interface Decision {
  allow: boolean;
  /** Why not; empty when allowed. */
  reasons: Reason[];
  /** The revision of the bundle that decided. */
  revision: string;
  /** Names this decision in the decision log. */
  id: string;
}

/** A part of the platform. */
export interface Extent {
  platform: boolean;
  organizations: string[];
  teams: string[];
}

/** Where a caller holds an action: on everything within the extent, and on their own things within `own`. */
export interface Scopes extends Extent {
  own: Extent;
  /** The calling key holds the action on itself. */
  self: boolean;
}
