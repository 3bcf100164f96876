import type { PolicyStatus } from "../../shared/authority.js";
import type { QueryResult } from "../bundle/load.js";
import type { InputReads } from "../bundle/reads.js";

export interface Answer extends QueryResult {
  /** On an engine that defers its records: gives the decision to the decision log and the shadow. */
  publish?: (outcome?: string) => void;
}

/** Something that evaluates Rego: the WASM in this process, or a PDP elsewhere. */
export interface Engine {
  /** One result for each input, in order and from one revision. Every input must have passed `jsonFault`. */
  evaluate(entrypoint: string, inputs: readonly unknown[], requestId?: string): Promise<Answer[]>;
  /** Those of the live bundle. */
  entrypoints(): readonly string[];
  /** Of the rules that `evaluate` would ask if it were called now, before any await. */
  reads(): InputReads;
  status(): Promise<PolicyStatus>;
  close(): Promise<void>;
}

/** OPA reports a revision under its bundle's name, and we serve one bundle. */
export const BUNDLE_NAME = "regogate";
