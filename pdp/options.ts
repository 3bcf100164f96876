import type { OnActivation } from "../shared/activation.js";
import type { Decision } from "../shared/decision.js";
import type { Log } from "../shared/log.js";
import { PUBLIC_KEY_ALGORITHMS } from "../shared/secrets.js";
import type { FactSources } from "./gathering.js";

export const SIGNATURE_ALGORITHMS = [...PUBLIC_KEY_ALGORITHMS, "HS256", "HS384", "HS512"] as const;

export interface SignatureOptions {
  /** A public key in PEM, or the shared secret of an HS algorithm. */
  key: string;
  /** Default `RS256`. */
  algorithm?: (typeof SIGNATURE_ALGORITHMS)[number] | undefined;
  /** The `scope` that the signature must name. */
  scope?: string | undefined;
}

export interface BundleOptions {
  /** A path or an HTTP(S) URL. Default: the built-in bundle. */
  bundle?: string | undefined;
  /** A second bundle that is asked everything and decides nothing. Its disagreements go to `log`. */
  shadow?: string | undefined;
  /** Sent as a bearer token to the URLs of `bundle` and `shadow`. */
  bundleToken?: string | undefined;
  /** With this, `bundle` and `shadow` must be signed. */
  signature?: SignatureOptions | undefined;
  /** How often they are checked for a change. Default 2,000. */
  pollMs?: number | undefined;
  /** Rules that run longer than this for one answer are stopped, and refuse. Default: no limit. */
  maxDecisionMs?: number | undefined;
  /** With `false`, the rules are evaluated for every decision, even if they have answered its like. Default `true`. */
  reuseAnswers?: boolean | undefined;
}

/** One decision, in the format of OPA's decision log. */
export interface DecisionRecord {
  labels: { id: string; app: string };
  decision_id: string;
  /** The entrypoint. */
  path: string;
  input?: unknown;
  result?: unknown;
  error?: { code: string; message: string };
  bundles: Record<string, { revision: string }>;
  timestamp: string;
  metrics: Record<string, number>;
  /** JSON Pointers to what was left out of the record. */
  erased?: string[];
  request_id?: string;
  /** Only a gateway's record has it: `allowed`, or the code that refused the request. `result` is the rules' answer. */
  outcome?: string;
}

/** Where records go: to a file, to a collector, or to both. */
export interface DecisionLogOptions {
  /** Gets one line of JSON for each decision. */
  file?: string | undefined;
  /** Gets the records as OPA uploads them, in gzipped batches. */
  url?: string | undefined;
  /** Sent to `url` as a bearer token. */
  token?: string | undefined;
}

/** What is wrong with the options as a whole, to follow their name. */
export function decisionLogFault({ file, url, token }: DecisionLogOptions): string | undefined {
  if (url !== undefined) return undefined;
  if (file === undefined) return "needs a file, a url or both.";
  return token === undefined ? undefined : "has a token, and no url to send it to.";
}

/** Whether a token can go into a header. */
export function isPrintable(token: string): boolean {
  return /^[ -~]*$/.test(token);
}

export interface CustomRole {
  /** Held on everything where the role is held. */
  actions?: string[] | undefined;
  /** Held there on what has the holder's `user_id`. */
  own?: string[] | undefined;
}

export interface PolicyOptions<HostType extends string = string> extends BundleOptions {
  /** Custom roles. A list is short for `{ actions }`. A built-in role may be named to give it more actions. */
  roles?: Record<string, string[] | CustomRole> | undefined;
  /** The host's own types of resource, such as `document`. One keeps its meaning if a later release takes its name. */
  resourceTypes?: readonly HostType[] | undefined;
  /** The host's own actions, such as `report:export`. One keeps its meaning if a later release takes its name. */
  actions?: string[] | undefined;
  /** The names of the headers in a request's `context` that the rules may see. */
  headers?: string[] | undefined;
  /** Default `true`. */
  userLimitsBindTeamKeys?: boolean | undefined;
  /** A string is short for `{ file }`. A function gets each record. */
  decisionLog?: string | DecisionLogOptions | ((record: DecisionRecord) => void) | undefined;
  /** Hears of new, outdated and broken bundles, failing rules and the shadow's disagreements. A pino logger fits. */
  log?: Log | undefined;
}

export interface RemoteOptions {
  url: string;
  token?: string | undefined;
  /** For each call to the PDP. */
  timeoutMs?: number | undefined;
}

/** With `effects`, both bundles allow, and differ in the fields that they set or the codes that they warn of. */
export type ShadowVerdict = "allow" | "deny" | "error" | "effects";

export interface Disagreement {
  liveRevision: string;
  shadowRevision: string;
  /** Of the bundle that refuses, or else of the warnings that only one gives. */
  codes: string[];
  requestId: string | undefined;
}

export interface AuthorityOptions extends PolicyOptions {
  /** Evaluate there, over OPA's Data API, instead of in this process. */
  remote?: RemoteOptions | undefined;
  /** Without them, only the roles and the version can be asked for. */
  sources?: FactSources | undefined;
  /** With this, a decision is logged only when its `publish` is called, and this function then hears of it too. */
  onPublished?: ((action: string, decision: Decision) => void) | undefined;
  /** Hears of each decision on which the live bundle and the shadow differ, with the shadow's verdict. */
  onDisagreement?: ((action: string, shadow: ShadowVerdict, details: Disagreement) => void) | undefined;
  /** Hears of each bundle that begins to decide, the first included. Of a remote PDP's, it hears with the next answer. */
  onActivation?: OnActivation | undefined;
}
