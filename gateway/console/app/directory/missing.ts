import { api, Failure } from "../api/client.js";

/** A list is silent about what it leaves out, so the policy is asked for the reason. */
export async function whyMissing(resource: { type: "organization" | "team"; id: string }): Promise<never> {
  const { reasons } = await api("post /policy/explain", { action: `${resource.type}:read`, resource });
  const isRefused = reasons.some(({ code }) => code !== "not_found");
  throw new Failure(isRefused ? 403 : 404, { message: `There is no such ${resource.type}.`, reasons });
}
