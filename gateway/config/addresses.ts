/** Where clients and browsers reach the gateway. */
import { Type, type Static } from "@sinclair/typebox";
import { textThatIs, type InvalidSetting } from "../../shared/json-schema.js";
import { isHttpUrl } from "../../shared/url.js";
import { isBasePath } from "../http/base-path.js";
import type { Environment } from "../models/deployment.js";

export const AddressSettings = Type.Object({
  public_url: Type.Optional(Type.String(textThatIs("an http(s) URL without a query or a password", isPlainUrl))),
  base_path: Type.Optional(
    Type.String(
      textThatIs(
        "a path such as /llm, of up to 200 letters, digits and /-_.~, in which no part is empty or begins with a dot",
        isBasePath,
      ),
    ),
  ),
});
type AddressSettings = Static<typeof AddressSettings>;

function isPlainUrl(text: string): boolean {
  if (!isHttpUrl(text)) return false;
  const { href, origin, pathname } = new URL(text);
  return href === origin + pathname;
}

/** Empty, or a path with no slash at its end. */
export function basePathOf({ base_path = "" }: AddressSettings): string {
  return base_path.replace(/\/$/, "");
}

export function addressProblems(settings: AddressSettings): InvalidSetting[] {
  const path = URL.parse(settings.public_url ?? "")?.pathname.replace(/\/$/, "");
  if (!path || path === basePathOf(settings)) return [];
  const message = "Its path must be that of regogate.base_path. Set both to the same, or leave the path out here.";
  return [{ path: ["regogate", "public_url"], message }];
}

/** To follow LiteLLM's variable unasked would move every route of a gateway that has always ignored it. */
export function addressNotices({ base_path }: AddressSettings, { SERVER_ROOT_PATH = "" }: Environment): string[] {
  if (base_path !== undefined || ["", "/"].includes(SERVER_ROOT_PATH.trim())) return [];
  return ["SERVER_ROOT_PATH is ignored. To serve under it, set regogate.base_path to os.environ/SERVER_ROOT_PATH."];
}
