import type { PolicyStatus } from "../../shared/authority.js";

/** What one entrypoint answered for one input. */
export interface QueryResult {
  id: string;
  revision: string;
  /** `undefined` when the entrypoint has no value, or when the rules failed. */
  result: unknown;
  /** Why the rules failed, if they did. */
  error?: string;
}

/** Something that evaluates Rego: the WASM in this process, or a PDP elsewhere. */
export interface Engine {
  /** One result for each input, in order and from one revision. Every input must have passed `jsonFault`. */
  evaluate(entrypoint: string, inputs: readonly unknown[], requestId?: string): Promise<QueryResult[]>;
  /** Those of the live bundle. */
  entrypoints(): readonly string[];
  status(): Promise<PolicyStatus>;
  close(): Promise<void>;
}

/** OPA reports a revision under its bundle's name, and we serve one bundle. */
export const BUNDLE_NAME = "regogate";
