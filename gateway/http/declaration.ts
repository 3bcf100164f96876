import type { TObject, TSchema } from "@sinclair/typebox";
import type { Action } from "../../shared/actions.js";

/** What is published of any route. */
export interface Declaration {
  method: "get" | "post" | "patch" | "delete";
  path: string;
  summary: string;
  /** Its path's parameters, and the query of a GET or else the body. */
  input?: TObject;
  /** Of a JSON answer. `null` for a redirect. */
  output?: TSchema | null;
  /** The media type of a body that is not JSON. */
  takes?: string;
  /** The media types of answers that are not JSON. */
  gives?: string[];
  actions?: Action[];
  /** It needs no credential. */
  public?: boolean;
}

/** Express's form of a path in OpenAPI's: `{/v1}/models/*name` is `/v1/models/{name}`. */
export function publishedPath(path: string): string {
  return path.replace(/[{}]/g, "").replace(/[:*](\w+)/g, "{$1}");
}
