/** The only importer of the AWS SDK. It imports nothing of ours, so the command line's bundle needs no copy of it. */
export { fromIni, fromNodeProviderChain, fromTemporaryCredentials, fromWebToken } from "@aws-sdk/credential-providers";
export { SignatureV4, type SignatureV4Init } from "@smithy/signature-v4";
