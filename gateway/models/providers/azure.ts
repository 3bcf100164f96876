import { keyHeader, OPENAI_OPERATIONS, withQuery, type Provider } from "./provider.js";

export const azure: Provider = {
  name: "azure",
  apiHints: ["responses/"],
  keyVariable: "AZURE_API_KEY",
  priceList: "azure",
  operations: OPENAI_OPERATIONS,
  needsCompletionCap: true,
  urlOf({ base, model, entry }, operation, query) {
    const root = `${base.replace(/\/(chat\/completions|messages)$/, "").replace(/\/openai(\/.*)?$/, "")}/openai`;
    const version = entry.litellm_params.api_version ?? "";
    // A dated version selects the older API, which has a path for each deployment and none there for Responses.
    if (!/^\d/.test(version) || operation.startsWith("responses")) return withQuery(`${root}/v1/${operation}`, query);
    const address = `${root}/deployments/${encodeURIComponent(model)}/${operation}`;
    return withQuery(address, [...query, `api-version=${encodeURIComponent(version)}`]);
  },
  sign: (_request, { apiKey }) => keyHeader("api-key", apiKey),
};
