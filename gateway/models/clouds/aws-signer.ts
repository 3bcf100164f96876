/** The only user of the AWS SDK. */
import { createHash, createHmac, type Hash, type Hmac } from "node:crypto";
import { inPieces } from "../../../shared/body.js";
import { Task } from "../../../shared/scheduler.js";
import * as aws from "./aws-sdk.js";
import type { AwsCredential } from "./credential.js";
import { renewing } from "./renewing.js";
import type { Signer, SignerContext } from "./signers.js";

type Credentials = Exclude<aws.SignatureV4Init["credentials"], () => unknown>;

export function awsSigner(credential: AwsCredential, context: SignerContext): Signer {
  const credentials = credentialsOf(credential, context);
  const signer = new aws.SignatureV4({ credentials, region: credential.region, service: "bedrock", sha256: Sha256 });
  return async (request) => {
    const url = new URL(request.url);
    // What is signed must be what is sent, and a default port would be sent as it was written.
    request.url = url.href;
    const hash = createHash("sha256");
    await new Task().forEach(inPieces(request.body), (piece) => hash.update(piece));
    const own = Object.entries(request.headers).filter(([name]) => /^(x-amz|content-type$)/.test(name));
    const headers = { ...Object.fromEntries(own), host: url.host, "x-amz-content-sha256": hash.digest("hex") };
    const { protocol, hostname, pathname: path } = url;
    const signed = await signer.sign(
      { method: request.method, protocol, hostname, path, query: Object.fromEntries(url.searchParams), headers },
      { signingService: /(^|\.)bedrock-mantle\./.test(hostname) ? "bedrock-mantle" : "bedrock" },
    );
    // These are cleared from the provider's errors, and so must be no more than the signature.
    const added = Object.entries(signed.headers).filter(([name]) => name !== "host" && !(name in request.headers));
    return Object.fromEntries(added);
  };
}

function credentialsOf(
  { region, keys, profile, role, webIdentity, stsEndpoint }: AwsCredential,
  { proxy, timeoutMs, readToken }: SignerContext,
): aws.SignatureV4Init["credentials"] {
  // A container's or an instance's credentials are fetched by other code, and so never through the proxy.
  const agent = proxy.agentFor(stsEndpoint ?? `https://sts.${region}.amazonaws.com`);
  const timeouts = { connectionTimeout: timeoutMs, requestTimeout: timeoutMs, throwOnRequestTimeout: true };
  const shared = { region, requestHandler: { ...timeouts, ...(agent && { httpAgent: agent, httpsAgent: agent }) } };
  const clientConfig = { ...shared, ...(stsEndpoint && { endpoint: stsEndpoint }) };
  if (role && webIdentity) {
    const assumed = { roleArn: role.arn, roleSessionName: role.sessionName, clientConfig };
    // The SDK would keep the first token for ever.
    return renewing(
      async (): Promise<Credentials> =>
        aws.fromWebToken({ ...assumed, webIdentityToken: await readToken(webIdentity) })(),
      ({ expiration }) => expiration,
    );
  }
  const { sessionToken, ...pair } = keys ?? { accessKeyId: "", secretAccessKey: "", sessionToken: undefined };
  const source = profile
    ? aws.fromIni({ profile, clientConfig: shared })
    : keys
      ? { ...pair, ...(sessionToken && { sessionToken }) }
      : aws.fromNodeProviderChain({ clientConfig: shared });
  if (!role) return source;
  const params = { RoleArn: role.arn, RoleSessionName: role.sessionName, ExternalId: role.externalId };
  return aws.fromTemporaryCredentials({ masterCredentials: source, params, clientConfig });
}

type Bytes = string | ArrayBuffer | ArrayBufferView;

class Sha256 {
  readonly #hash: Hash | Hmac;

  constructor(secret?: Bytes) {
    this.#hash = secret === undefined ? createHash("sha256") : createHmac("sha256", bytesOf(secret));
  }

  update(data: Bytes): void {
    this.#hash.update(bytesOf(data));
  }

  digest(): Promise<Uint8Array> {
    return Promise.resolve(this.#hash.digest());
  }
}

function bytesOf(data: Bytes): string | Uint8Array {
  if (typeof data === "string") return data;
  return ArrayBuffer.isView(data)
    ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength)
    : new Uint8Array(data);
}
