/** The only user of MSAL. */
import { readResponseBody } from "../../../shared/body.js";
import { sendThrough } from "../../http/outbound-proxy.js";
import type { EntraCredential } from "./credential.js";
import * as msal from "./msal.js";
import { renewing } from "./renewing.js";
import type { Signer, SignerContext } from "./signers.js";

type Acquire = () => Promise<msal.AuthenticationResult | null>;

const MAX_ANSWER_BYTES = 2 ** 20;

export function entraSigner(credential: EntraCredential, context: SignerContext): Signer {
  if (credential.grant === "token") return () => Promise.resolve({ authorization: `Bearer ${credential.token}` });
  // MSAL's own cache lets every call that finds it empty make a request.
  const token = renewing(acquirer(credential, context), (result) => result?.expiresOn);
  return async () => {
    const accessToken = (await token())?.accessToken;
    if (!accessToken) throw new Error("Entra ID sent no token.");
    return { authorization: `Bearer ${accessToken}` };
  };
}

function acquirer(credential: Exclude<EntraCredential, { grant: "token" }>, context: SignerContext): Acquire {
  const scopes = [credential.scope];
  if (credential.grant === "managed") {
    const { clientId: userAssignedClientId, scope: resource } = credential;
    const managedIdentityIdParams = userAssignedClientId ? { userAssignedClientId } : {};
    const identity = new msal.ManagedIdentityApplication({ managedIdentityIdParams });
    return () => identity.acquireToken({ resource, forceRefresh: true });
  }
  const { clientId, authority } = credential;
  // An authority that MSAL doesn't know would be looked up in the public cloud.
  const auth = { clientId, authority, knownAuthorities: [new URL(authority).host] };
  const system = { networkClient: networkClient(context) };
  if (credential.grant === "password") {
    const [{ username, password }, application] = [credential, new msal.PublicClientApplication({ auth, system })];
    return () => application.acquireTokenByUsernamePassword({ scopes, username, password });
  }
  const proof =
    credential.grant === "secret"
      ? { clientSecret: credential.secret }
      : { clientAssertion: () => context.readToken(credential.assertion) };
  const application = new msal.ConfidentialClientApplication({ auth: { ...auth, ...proof }, system });
  return () => application.acquireTokenByClientCredential({ scopes, skipCache: true });
}

/** MSAL's own uses `fetch`, which takes no agent. */
function networkClient({ proxy, timeoutMs }: SignerContext): msal.INetworkModule {
  const send =
    (method: string) =>
    async <Body>(url: string, options?: msal.NetworkRequestOptions): Promise<msal.NetworkResponse<Body>> => {
      const signal = AbortSignal.timeout(timeoutMs);
      const answer = await sendThrough(proxy, url, { method, headers: options?.headers, body: options?.body, signal });
      const body = JSON.parse(String(await readResponseBody(answer, MAX_ANSWER_BYTES))) as Body;
      const headers = Object.fromEntries(Object.entries(answer.headers).map(([name, value]) => [name, String(value)]));
      return { status: answer.statusCode ?? 502, headers, body };
    };
  return { sendGetRequestAsync: send("GET"), sendPostRequestAsync: send("POST") };
}
