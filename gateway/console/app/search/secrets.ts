/** A secret is sent only in the body of a request. Addresses are kept by browsers, proxies and logs. */
import { secretsIn } from "../../../../shared/pasted-secrets.js";
import { api, type ApiOutput } from "../api/client.js";

export type FoundSecret = NonNullable<ApiOutput<"post /directory/search">["secret"]>;

export const NO_SUCH_SECRET = "No key that you can see has this secret.";

export const SECRET_STATES: Record<FoundSecret["state"], string> = {
  current: "This is the key's present secret.",
  in_grace_period: "The key was rotated, and this secret works until its grace period ends.",
  replaced: "The key was rotated, and this secret no longer works.",
  deleted: "The key was deleted, and this secret no longer works.",
};

export interface SafeSearch {
  /** Nothing if there is nothing to search for. */
  text: string | undefined;
  note?: string;
}

/** A secret becomes the hash of its key. The gateway works that out, since a browser can't over plain HTTP. */
export async function withoutSecret(text: string): Promise<SafeSearch> {
  if (secretsIn(text).length === 0) return { text };
  const { secret, entries } = await api("post /directory/search", { text });
  if (secret) return { text: secret.key.id, note: SECRET_STATES[secret.state] };
  const isName = entries.some(({ name, detail }) =>
    `${name} ${detail}`.toLowerCase().includes(text.trim().toLowerCase()),
  );
  return isName ? { text } : { text: undefined, note: NO_SUCH_SECRET };
}
