/** What a write would do, in place of doing it. */
import { Type, type Static } from "@sinclair/typebox";
import type { Kind } from "../../../shared/entities.js";
import { fields } from "../../../shared/schema.js";
import { keyTarget } from "../../../shared/target.js";
import { dryRun, type Services, type Transaction } from "../../directory/transaction.js";
import { PlannedChanges, showPlanned } from "../planned-changes.js";
import { OwnAccess, showOwnAccess } from "./own-access.js";
import type { SentWrite } from "./sent.js";

export const DryRunView = fields({ dry_run: Type.Literal(true), ...PlannedChanges, caller: OwnAccess });

export type DryRunView = Static<typeof DryRunView>;

const READ_AT: Record<Kind, string> = {
  key: "/key/info",
  user: "/user/info",
  team: "/team/info",
  team_member: "/team/info",
  organization: "/organization/info",
  organization_member: "/organization/info",
  budget: "/budget/info",
  customer: "/customer/info",
};

export async function showDryRun(
  services: Services,
  write: SentWrite,
  plan: (tx: Transaction) => Promise<unknown>,
): Promise<DryRunView> {
  // The write that an approval makes is on record already, as its request.
  const tx = await dryRun(services, { ...write, isUnrecorded: write.origin.requested_by === undefined }, plan);
  const { changes, change_counts } = await showPlanned(tx, tx);
  const hidden = await kindsOffRoute(tx);
  const shown = changes.filter(({ kind }) => !hidden.includes(kind));
  return { dry_run: true, changes: shown, change_counts, caller: await showOwnAccess(tx) };
}

/** What the caller may read is asked on the write's own route, which a key's list of routes may admit alone. */
async function kindsOffRoute({ caller, access, services }: Transaction): Promise<string[]> {
  if (!caller.key?.allowed_routes.length) return [];
  const question = { action: "key:read", target: keyTarget(caller.key, caller) };
  const hidden: string[] = [];
  for (const [kind, route] of Object.entries(READ_AT)) {
    const { reasons } = await services.authority.decide(caller, { ...question, context: { ...access.request, route } });
    if (reasons.some(({ code }) => code === "route_not_allowed")) hidden.push(kind);
  }
  return hidden;
}
