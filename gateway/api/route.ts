import type { Static, TObject, TSchema } from "@sinclair/typebox";
import type { Database } from "../../db/database.js";
import type { Reader } from "../../db/directory/reader.js";
import type { Workspace } from "../../db/directory/workspace.js";
import type { Reports } from "../../db/reports/reports.js";
import type { Action } from "../../shared/actions.js";
import type { Authority } from "../../shared/authority.js";
import type { Caller } from "../../shared/caller.js";
import type { Stamps } from "../../shared/entities.js";
import type { Log } from "../../shared/log.js";
import type { Credentials } from "../auth/credentials.js";
import type { Defaults } from "../config/defaults.js";
import type { Access } from "../directory/access.js";
import { validate } from "../http/validate.js";
import type { Probe } from "../llm/probe.js";
import type { Registry } from "../models/stored/registry.js";

/** What the admin API is built on. */
export interface Services {
  database: Database;
  reader: Reader;
  reports: Reports;
  authority: Authority;
  /** The built-in actions, and the host's own. */
  actions: string[];
  /** As fresh as the workspace of the request. */
  catalog: Registry;
  probe: Probe;
  defaults: Defaults;
  credentials: Credentials;
  log: Log;
}

/** One attempt at one request, by an authenticated caller. */
export interface Call {
  caller: Caller;
  access: Access;
  /** Read through this whatever a write depends on, so that the write is stored only if it still holds. */
  work: Workspace;
  services: Services;
  address?: string | undefined;
  now: number;
  /** For a new row, and for a changed one. */
  created: Stamps;
  updated: Pick<Stamps, "updated_at" | "updated_by">;
}

/** An answer that is a file, not JSON. */
export class Download {
  constructor(
    readonly type: string,
    readonly filename: string,
    readonly content: AsyncIterable<string> | Iterable<string>,
  ) {}
}

type Method = "get" | "post" | "patch" | "delete";

interface Declaration<Input extends TObject, Output extends TSchema, M extends Method, Path extends string> {
  method: M;
  /** Its `:parameters` are fields of the input. */
  path: Path;
  summary: string;
  /** The query of a GET, or else the body. */
  input: Input;
  output: Output;
  /**
   * What the route may ask of the policy, its main action first. A request that gets through without asking fails, and
   * stores nothing. Only a read may list none, which opens it to every authenticated caller.
   */
  actions: Action[];
}

type Later<T> = () => T | Promise<T>;

/** A declaration keeps its exact types, against which the console's requests are checked. */
export interface Route<
  Input extends TObject = TObject,
  Output extends TSchema = TSchema,
  M extends Method = Method,
  Path extends string = string,
> extends Declaration<Input, Output, M, Path> {
  writes: boolean;
  /** Validates the input once. What it returns may run several times: it stages the writes, and tells how to answer. */
  accept(raw: unknown): (call: Call) => Promise<Later<unknown>>;
}

export function readRoute<Input extends TObject, Output extends TSchema, M extends Method, Path extends string>({
  answer,
  ...declaration
}: Declaration<Input, Output, M, Path> & {
  answer: (input: Static<Input>, call: Call) => Promise<NoInfer<Static<Output>> | Download>;
}): Route<Input, Output, M, Path> {
  const plan = async (input: Static<Input>, call: Call): Promise<Later<unknown>> => {
    const body = await answer(input, call);
    return () => body;
  };
  return declare(declaration, false, plan);
}

/** `plan` asks the policy and stages the writes. The function that it returns is called once they are stored. */
export function writeRoute<Input extends TObject, Output extends TSchema, M extends Method, Path extends string>({
  plan,
  ...declaration
}: Declaration<Input, Output, M, Path> & {
  plan: (input: Static<Input>, call: Call) => Promise<Later<NoInfer<Static<Output>>>>;
}): Route<Input, Output, M, Path> {
  return declare(declaration, true, plan);
}

function declare<Input extends TObject, Output extends TSchema, M extends Method, Path extends string>(
  declaration: Declaration<Input, Output, M, Path>,
  writes: boolean,
  plan: (input: Static<Input>, call: Call) => Promise<Later<unknown>>,
): Route<Input, Output, M, Path> {
  return {
    ...declaration,
    writes,
    accept(raw) {
      const input = validate(declaration.input, raw, declaration.method === "get");
      return (call) => plan(input, call);
    },
  };
}
