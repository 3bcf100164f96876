import type { Entity, Kind } from "../../../shared/entities.js";
import type { Changes } from "../../../shared/policy-input.js";
import { PLATFORM } from "../../../shared/target.js";
import { asTeamFields } from "../teams/member-budget.js";
import type { Transaction } from "../transaction.js";

/** A `budget_id` may stand for one holder's limits. Changing them then needs what it needs on that holder's own route. */
export async function requireOfHolder(tx: Transaction, kind: Kind, entity: Entity, changes: Changes): Promise<void> {
  const { access, work } = tx;
  if (!("id" in entity)) {
    const [scope, id] =
      "team_id" in entity ? (["team", entity.team_id] as const) : (["organization", entity.organization_id] as const);
    const action = `${scope}:manage_members` as const;
    const member = await work.user(entity.user_id);
    await access.require(action, await access.existing(action, scope, id), { changes, ...(member && { member }) });
  } else if (kind === "organization") {
    const organization = await access.existing("organization:set_limits", "organization", entity.id);
    await access.require("organization:set_limits", organization, { changes });
  } else if (kind === "customer") {
    await access.require("customer:manage", PLATFORM, { changes });
  } else {
    for (const { id } of await work.find("team", { where: { member_budget_id: entity.id } })) {
      const team = await access.existing("team:set_limits", "team", id);
      await access.require("team:set_limits", team, { changes: asTeamFields(changes) });
    }
  }
}
