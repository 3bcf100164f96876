/** The only importer of MSAL. It imports nothing of ours, so the command line's bundle needs no copy of it. */
export { ConfidentialClientApplication, ManagedIdentityApplication, PublicClientApplication } from "@azure/msal-node";
export type { AuthenticationResult, INetworkModule, NetworkRequestOptions, NetworkResponse } from "@azure/msal-node";
