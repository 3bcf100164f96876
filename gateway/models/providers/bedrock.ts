import { keyedProvider, type Provider } from "./provider.js";

const BASE = "https://bedrock-runtime.{region}.amazonaws.com/openai/v1";

/** A region becomes part of a host name, and other names there belong to other services. */
const REGION = /^[a-z]{2,4}(-[a-z]+)+-\d+$/;
const REGION_IN_ADDRESS =
  /^https?:\/\/[^/]*\.([a-z]{2,4}(?:-[a-z]+)+-\d+)\.(?:(?:vpce\.)?amazonaws\.com|api\.aws)(?:[:/]|$)/i;
const HOST_LABEL = /^[a-z0-9-]+$/;

export const bedrock: Provider = {
  ...keyedProvider({
    name: "bedrock",
    base: BASE,
    keyVariable: "AWS_BEARER_TOKEN_BEDROCK",
    apiHints: ["converse/", "invoke/"],
    priceList: "aws",
    operations: ["chat/completions", "responses", "messages"],
    messagesPath: "/anthropic/v1",
    anthropicKeyHeader: true,
  }),
  defaultBase: ({ aws_region_name }, { AWS_REGION_NAME }) =>
    BASE.replace("{region}", aws_region_name || AWS_REGION_NAME || "us-east-1"),
  // The address decides where a call goes, whatever `aws_region_name` says beside an `api_base`.
  regionOf: ({ base, entry }) =>
    REGION_IN_ADDRESS.exec(base)?.[1]?.toLowerCase() ?? entry.litellm_params.aws_region_name ?? undefined,
  validate: ({ aws_region_name: region }, isStored) =>
    !region || (isStored ? REGION : HOST_LABEL).test(region)
      ? []
      : [{ param: "aws_region_name", message: "must be a region such as us-east-1" }],
  whyLeftOut: (params) =>
    params.api_key === undefined && "aws_access_key_id" in params
      ? { param: "aws_access_key_id", message: "Bedrock is reached with an api_key, not with AWS credentials" }
      : undefined,
};
