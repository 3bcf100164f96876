/** The headers in which a LiteLLM deployment has told its clients to send their key and their customer. */
import type { IncomingHttpHeaders } from "node:http";
import { Type, type Static } from "@sinclair/typebox";
import { Text } from "./scalars.js";

export const HeaderSettings = Type.Object({
  litellm_key_header_name: Type.Optional(Text),
  user_header_name: Type.Optional(Text),
  user_header_mappings: Type.Optional(Type.Array(Type.Object({ header_name: Text, litellm_user_role: Text }))),
});

type HeaderSettings = Static<typeof HeaderSettings>;

/** In lower case, and in the order in which they count. */
export interface OwnHeaders {
  key: string[];
  customer: string[];
}

export function ownHeaders({
  litellm_key_header_name,
  user_header_name,
  user_header_mappings,
}: HeaderSettings): OwnHeaders {
  const named = (...names: (string | undefined)[]): string[] =>
    names.flatMap((name) => name?.trim().toLowerCase() ?? []);
  const mapped = user_header_mappings?.filter(isForCustomers).map(({ header_name }) => header_name) ?? [];
  return {
    key: named(litellm_key_header_name),
    customer: mapped.length > 0 ? named(...mapped) : named(user_header_name),
  };
}

export function isForCustomers({ litellm_user_role }: { litellm_user_role: string }): boolean {
  return litellm_user_role.toLowerCase() === "customer";
}

/** Copies their values into the standard headers. As in LiteLLM, the key's wins over those, and the customer's loses. */
export function adoptHeaders(headers: IncomingHttpHeaders, { key, customer }: OwnHeaders): void {
  const first = (names: string[]): string | undefined =>
    names.map((name) => headers[name]).find((value): value is string => typeof value === "string" && value !== "");
  const secret = first(key);
  if (secret) headers["x-litellm-api-key"] = secret;
  const endUser = first(customer);
  if (endUser && !headers["x-litellm-end-user-id"]) headers["x-litellm-end-user-id"] = endUser;
}
